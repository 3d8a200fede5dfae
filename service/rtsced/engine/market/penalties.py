"""Which penalty factor applies to a constraint, and whether it is relaxed when violated."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.market.m2m import Exchange, Names, exchanges_of
from rtsced_schemas import M2M, Agreement, Override, PenaltyStep, Rules, Snapshot
from rtsced_schemas.fields import MarketType, RunName
from rtsced_schemas.result import PenaltySource
from rtsced_schemas.rules import Windowed

_NEGLIGIBLE = 1e-8  # a step this far below a curve's top is worth under a cent, and counts as free


@dataclass(frozen=True)
class Penalty:
    """A penalty factor: flat, or a curve whose last step is open-ended."""

    prices: tuple[float, ...]
    up_to_percent: tuple[float, ...]  # of each step but the last
    source: PenaltySource
    rule: str | None = None  # the override's id, or the partner
    scope: str | None = None  # the constraint that the rule names

    def _breaks_mw(self, target_mw: float) -> list[float]:
        """Return the overload at which each step starts."""
        return [0.0, *(abs(target_mw) * (percent / 100 - 1) for percent in self.up_to_percent)]

    def factor_at(self, flow_mw: float, target_mw: float) -> float:
        """Return the price of the next MW of flow."""
        overload = flow_mw - target_mw + MW_TOLERANCE
        return self.prices[sum(start <= overload for start in self._breaks_mw(target_mw)[1:])]

    def lines(self, target_mw: float) -> list[tuple[float, float]]:
        """Return (slope, bound) pairs. The penalty is the top price x the least v >= 0 where each

        flow - slope x v <= bound

        holds. When the factor is flat, v is the overload in MW.
        """
        top = self.prices[-1]
        if len(self.prices) == 1 or top < _NEGLIGIBLE:
            return [(1.0, target_mw)]
        lines, cost, below, last_start = {}, 0.0, 0.0, 0.0
        for price, start in zip(self.prices, self._breaks_mw(target_mw), strict=True):
            cost += below * (start - last_start)
            if price > _NEGLIGIBLE * top:
                lines[price] = (top / price, target_mw + start - cost / price)
            below, last_start = price, start
        return list(lines.values())


def _penalty(
    steps: list[PenaltyStep], source: PenaltySource, rule: str, scope: str | None
) -> Penalty:
    ends = tuple(step.up_to_percent for step in steps if step.up_to_percent is not None)
    return Penalty(tuple(step.price for step in steps), ends, source, rule, scope)


class RuleBook:
    """The rules in effect for one interval."""

    def __init__(self, rules: Rules, interval_start: datetime, market_type: MarketType) -> None:
        self.rules = rules
        self.day_ahead = market_type == "day_ahead"
        self.exchanges: dict[str, Exchange] = {}  # by flowgate
        self.relieved: list[str] = []  # the flowgates on which a partner's relief is counted
        self.passed_over: set[str] = set()  # why overrides did not apply
        self._overrides: dict[str, list[Override]] = defaultdict(list)
        for override in rules.overrides:
            if override.in_effect(interval_start) and override.market_type == market_type:
                self._overrides[override.constraint].append(override)
        self._agreements: dict[tuple[str, str | None], list[Agreement]] = defaultdict(list)
        for agreement in rules.agreements:
            if agreement.in_effect(interval_start) and not self.day_ahead:
                for name in agreement.scopes:
                    self._agreements[agreement.partner, name].append(agreement)
        self._excepted = {
            rule.constraint for rule in rules.limit_exceptions if rule.in_effect(interval_start)
        }

    def with_exchanges(
        self, snapshot: Snapshot, limit_mw_of: Callable[[str, bool], float], distrust: str
    ) -> Self:
        """Take in the M2M flowgates. With `distrust`, each row is refused for that cause."""
        for each in exchanges_of(snapshot, self.agreement_on, limit_mw_of):
            self.exchanges[each.id] = each.refused(distrust) if distrust and each.row else each
        self.relieved = [each.id for each in self.exchanges.values() if each.curve]
        return self

    @cached_property
    def named(self) -> list[tuple[str, str]]:
        """(rule, constraint) for each constraint that a current or scheduled rule names."""
        rules = self.rules
        named: list[tuple[Windowed, str, str]] = [
            *((rule, f"override {rule.id}", rule.constraint) for rule in rules.overrides),
            *(
                (rule, f"the agreement with {rule.partner}", name)
                for rule in rules.agreements
                for name in rule.constraints or ()
            ),
            *((rule, "a limit exception", rule.constraint) for rule in rules.limit_exceptions),
        ]
        return [(text, name) for rule, text, name in named if not rule.withdrawn]

    def agreement_on(self, names: Names, m2m: M2M) -> Agreement | None:
        """Return the most specific agreement."""
        return next((agreement for _, agreement in self._agreed(names, m2m)), None)

    def penalty(
        self, names: Names, m2m: M2M | None, run: RunName, exchange: Exchange | None
    ) -> Penalty:
        """Return the penalty that applies, given what the partner has sent."""
        if m2m and exchange:
            if exchange.reports_only:
                return Penalty((0.0,), (), "partner", m2m.partner)
            if request := exchange.request:
                m2m = m2m.model_copy(update={"partner_marginal_value": request.marginal_value})
        return self.listed_penalty(names, m2m, run)

    def listed_penalty(self, names: Names, m2m: M2M | None, run: RunName) -> Penalty:
        """Return the first match of: override, partner, agreement, M2M default, default."""
        if override := self._override(names, m2m, run):
            return _penalty(override.steps or [], "override", override.id, override.constraint)
        defaults = self.rules.penalty_factors
        if self.day_ahead:
            factor = (
                defaults.day_ahead_dispatch if run == "dispatch" else defaults.day_ahead_pricing
            )
            return Penalty((factor,), (), "default")
        if m2m is None:
            return Penalty((defaults.real_time,), (), "default")

        agreed = Penalty((defaults.real_time_m2m,), (), "m2m_default")
        for scope, agreement in self._agreed(names, m2m):
            if agreement.steps:
                agreed = _penalty(agreement.steps, "agreement", m2m.partner, scope)
                break
        theirs = m2m.partner_marginal_value
        if m2m.role == "non_monitoring" and theirs is not None and theirs < agreed.prices[-1]:
            prices = tuple(min(price, theirs) for price in agreed.prices)
            return replace(agreed, prices=prices, source="partner", rule=m2m.partner)
        return agreed

    def relaxes(self, names: Names, m2m: M2M | None) -> bool:
        """Return whether offers, not the penalty factor, set its value when it is violated."""
        if self.day_ahead or not self._excepted.isdisjoint(names):
            return True
        agreement = self.agreement_on(names, m2m) if m2m else None
        return agreement is not None and agreement.when_violated == "relax"

    def _agreed(self, names: Names, m2m: M2M) -> list[tuple[str | None, Agreement]]:
        return [
            (scope, agreement)
            for scope in (*names, None)
            for agreement in self._agreements.get((m2m.partner, scope), ())
        ]

    def _override(self, names: Names, m2m: M2M | None, run: RunName) -> Override | None:
        candidates = []
        for name in names:
            for override in self._overrides.get(name, ()):
                if m2m and override.coordinated_with != m2m.partner:
                    self._pass_over(override, names[0], m2m.partner)
                elif override.run in (None, run):
                    candidates.append(override)
        return max(
            candidates,
            key=lambda o: (o.effective_from, o.constraint == names[0], o.id),
            default=None,
        )

    def _pass_over(self, override: Override, name: str, partner: str) -> None:
        self.passed_over.add(
            f"override {override.id} is not applied to {name}: it is an M2M constraint, and the "
            f"override is not coordinated with {partner}"
        )
