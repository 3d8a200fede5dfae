"""Which penalty factor, target and relaxation apply to a constraint."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import inf

from rtsced_schemas import M2M, Agreement, Constraint, Flowgate, Override, Rules, Snapshot
from rtsced_schemas.fields import BASE_CASE, ConstraintKind, Coordination, RunName
from rtsced_schemas.result import PenaltySource
from rtsced_schemas.rules import Valued


def constraint_name(branch: str, contingency: str | None) -> str:
    return branch if contingency is None else f"{branch}|{contingency}"


def parse_constraint_name(name: str) -> tuple[str, str | None]:
    """The branch and the contingency in a name that someone typed."""
    branch, separator, contingency = name.partition("|")
    return branch, contingency if separator else None


@dataclass(frozen=True)
class AppliedPenalty:
    steps: tuple[tuple[float, float], ...]
    """(overload at the step's end as a share of the target, price)"""
    source: PenaltySource
    rule: str | None = None
    scope: str | None = None
    """The constraint that an agreement names, which tells a pair's own value from its branch's."""

    def price(self, overload_mw: float, target_mw: float) -> float:
        """The cost of the next MW of flow."""
        if overload_mw < 0:
            return 0.0
        for end, price in self.steps[:-1]:
            if overload_mw < end * abs(target_mw):
                return price
        return self.steps[-1][1]

    def cost(self, overload_mw: float, target_mw: float) -> float:
        if overload_mw <= 0:
            return 0.0
        total = start = 0.0
        for end, price in self.steps:
            end_mw = inf if end == inf else end * abs(target_mw)
            total += price * max(0.0, min(overload_mw, end_mw) - start)
            start = end_mw
        return total


@dataclass(frozen=True)
class ConstraintTerms:
    control_percent: float
    kind: ConstraintKind
    partner: str | None
    relaxed: bool
    penalty: dict[RunName, AppliedPenalty]


class RuleBook:
    """The rules as they stand for one snapshot."""

    def __init__(self, snapshot: Snapshot, rules: Rules) -> None:
        now = snapshot.interval_start
        self.rules = rules.as_of(now, snapshot.created_at)
        self._real_time = snapshot.market_type == "real_time"
        self._control_percent = snapshot.control_percent
        self._flowgates = {gate.constraint_id: gate for gate in snapshot.flowgates}
        self._excepted = {e.constraint for e in self.rules.limit_exceptions if e.in_effect(now)}
        self._overrides: dict[str, list[Override]] = defaultdict(list)
        for override in self.rules.overrides:
            if override.in_effect(now) and override.market_type == snapshot.market_type:
                self._overrides[override.constraint].append(override)
        self._agreements: dict[tuple[str, str | None], list[Agreement]] = defaultdict(list)
        for agreement in self.rules.agreements:
            if agreement.in_effect(now) and self._real_time:
                scopes: list[str | None] = [*(agreement.constraints or ())]
                for name in scopes or [None]:
                    self._agreements[agreement.partner, name].append(agreement)
        agreed = (name for _, name in self._agreements if name)
        self._named = {*self._flowgates, *self._excepted, *self._overrides, *agreed}
        self._partner_values: dict[str, float] = {}
        self._only_reported: set[str] = set()

    def coordination(self, given: Constraint | Flowgate) -> tuple[Coordination, float]:
        """A flowgate's method, and its relief_adder_percent."""
        names = [given.id] if isinstance(given, Constraint) else [given.constraint_id, given.branch]
        for _, agreement in self._agreements_for(names, given.m2m):
            return agreement.coordination, agreement.relief_adder_percent
        return "none", 0.0

    def take_partner_value(self, flowgate: str, value: float) -> None:
        """For the flowgate's own pair only, as is `only_report`."""
        self._partner_values[flowgate] = value

    def only_report(self, flowgate: str) -> None:
        self._only_reported.add(flowgate)

    @cached_property
    def ordinary(self) -> ConstraintTerms:
        """The terms of a network row that no flowgate or rule singles out."""
        return self._terms([], [])

    def singled_out(self) -> list[tuple[str, str | None]]:
        """The branch and the contingency of every row that a flowgate or a rule names."""
        return list(map(parse_constraint_name, self._named))

    def of_supplied(self, constraint: Constraint) -> ConstraintTerms:
        return self._terms([constraint.id], [constraint], constraint.id)

    def of_network(self, branch: str, contingency: str | None = None) -> ConstraintTerms:
        """Without a contingency, the terms that the facility's rows have in common."""
        return self._of_network(branch, contingency, None)

    def _of_network(self, branch: str, contingency: str | None, row: str | None) -> ConstraintTerms:
        names = [branch] if contingency is None else [constraint_name(branch, contingency), branch]
        if self._named.isdisjoint(names):
            return self.ordinary
        return self._terms(names, [self._flowgates[n] for n in names if n in self._flowgates], row)

    def with_facilities(
        self, branch: str, contingency: str | None
    ) -> tuple[ConstraintTerms, dict[RunName, str]]:
        """A network row's terms, and by run the facility whose violation it shares."""
        shared = self.of_network(branch)
        own = self._of_network(branch, contingency, constraint_name(branch, contingency))
        if own is shared:
            return own, dict.fromkeys(own.penalty, branch)
        pair = constraint_name(branch, contingency or BASE_CASE)
        return own, {
            run: branch if penalty == shared.penalty[run] else pair
            for run, penalty in own.penalty.items()
        }

    def _agreements_for(
        self, names: list[str], m2m: M2M | None
    ) -> list[tuple[str | None, Agreement]]:
        return [
            (name, agreement)
            for name in [*names, None]
            for agreement in (self._agreements.get((m2m.partner, name), []) if m2m else [])
        ]

    def _terms(
        self, names: list[str], tags: list[Constraint] | list[Flowgate], row: str | None = None
    ) -> ConstraintTerms:
        """Names and tags come with the most specific first. A partner's row applies to `row`."""
        m2m = next((tag.m2m for tag in tags if tag.m2m), None)
        percent = next((tag.control_percent for tag in tags if tag.control_percent), None)
        agreements, free = self._agreements_for(names, m2m), None
        if m2m and row in self._partner_values:
            m2m = m2m.model_copy(update={"partner_marginal_value": self._partner_values[row]})
        if m2m and row in self._only_reported:
            free = AppliedPenalty(((inf, 0.0),), "partner", m2m.partner)
        runs: list[RunName] = ["dispatch", "pricing"]
        return ConstraintTerms(
            control_percent=self.rules.control_percent or percent or self._control_percent,
            kind=next((tag.kind for tag in tags if tag.kind), "thermal"),
            partner=m2m.partner if m2m else None,
            relaxed=not self._real_time
            or not self._excepted.isdisjoint(names)
            or (bool(agreements) and agreements[0][1].when_violated == "relax"),
            penalty={
                run: free
                or self._override(names, m2m, run)
                or self._agreed_or_default(m2m, agreements, run)
                for run in runs
            },
        )

    def _override(self, names: list[str], m2m: M2M | None, run: RunName) -> AppliedPenalty | None:
        if not self._overrides:
            return None
        usable = [
            override
            for name in names
            for override in self._overrides.get(name, [])
            if override.run in (None, run) and (not m2m or override.coordinated_with == m2m.partner)
        ]
        if not usable:
            return None
        latest = max(usable, key=lambda o: (o.effective_from, o.constraint == names[0], o.id))
        return AppliedPenalty(_steps(latest), "override", latest.id)

    def _agreed_or_default(
        self, m2m: M2M | None, agreements: list[tuple[str | None, Agreement]], run: RunName
    ) -> AppliedPenalty:
        factors = self.rules.penalty_factors
        if not self._real_time:
            price = factors.day_ahead_dispatch if run == "dispatch" else factors.day_ahead_pricing
            return AppliedPenalty(((inf, price),), "default")
        if m2m is None:
            return AppliedPenalty(((inf, factors.real_time),), "default")
        agreed = (
            AppliedPenalty(steps, "agreement", m2m.partner, name)
            for name, agreement in agreements
            if (steps := _steps(agreement))
        )
        ours = next(agreed, AppliedPenalty(((inf, factors.real_time_m2m),), "m2m_default"))
        theirs = m2m.partner_marginal_value
        if m2m.role == "monitoring" or theirs is None or theirs >= ours.steps[-1][1]:
            return ours
        capped = tuple((end, min(price, theirs)) for end, price in ours.steps)
        return AppliedPenalty(capped, "partner", m2m.partner, ours.scope)


def _steps(rule: Valued) -> tuple[tuple[float, float], ...]:
    if rule.penalty_factor is not None:
        return ((inf, rule.penalty_factor),)
    return tuple(
        (inf if step.up_to_percent is None else step.up_to_percent / 100 - 1, step.price)
        for step in rule.penalty_curve or []
    )
