"""The market's settings, and every departure from its default penalty factors."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import combinations, pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator
from pydantic_core import to_json

from rtsced_schemas import limits
from rtsced_schemas.base import Message, Part
from rtsced_schemas.digests import content, digest
from rtsced_schemas.fields import (
    ControlPercent,
    Coordination,
    Id,
    MarketType,
    NonNegativePrice,
    Note,
    Number,
    Price,
    Revision,
    RunName,
    Time,
    if_used,
)

OverrideReason = Literal["feasibility", "m2m_practice", "reliability"]
_COORDINATION = "coordination", "relief_adder_percent"


class PenaltyStep(Part):
    up_to_percent: Annotated[float, Number(gt=100, le=10_000)] | None = None
    """Flow in percent of the target. The last step has none: it is open-ended."""
    price: NonNegativePrice


def _rising(steps: list[PenaltyStep]) -> list[PenaltyStep]:
    ends = [step.up_to_percent for step in steps[:-1] if step.up_to_percent is not None]
    if len(ends) < len(steps) - 1:
        raise ValueError("every step but the last needs up_to_percent")
    if steps[-1].up_to_percent is not None:
        raise ValueError("the last step is open-ended, so it takes no up_to_percent")
    if any(above <= below for below, above in pairwise(ends)):
        raise ValueError("up_to_percent must rise from step to step")
    for below, above in pairwise(steps):
        if above.price < below.price:
            raise ValueError(f"price must not fall, but {above.price:g} follows {below.price:g}")
    return steps


PenaltyCurve = Annotated[
    list[PenaltyStep], Field(min_length=1, max_length=limits.CURVE_STEPS), AfterValidator(_rising)
]


class Windowed(Part):
    """A rule in effect from its start, up to but not at its end."""

    effective_from: Time | None = None
    effective_until: Time | None = None

    def ended_by(self, time: datetime) -> bool:
        return self.effective_until is not None and self.effective_until <= time

    @property
    def withdrawn(self) -> bool:
        """It ends as it starts, so it never applies."""
        return self.effective_from is not None and self.ended_by(self.effective_from)

    def in_effect(self, time: datetime) -> bool:
        started = self.effective_from is None or self.effective_from <= time
        return started and not self.ended_by(time)

    def overlaps(self, other: "Windowed") -> bool:
        starts = [rule.effective_from for rule in (self, other) if rule.effective_from]
        return not starts or (self.in_effect(max(starts)) and other.in_effect(max(starts)))

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        start, end = self.effective_from, self.effective_until
        # An empty window is allowed: it is how a scheduled override is withdrawn.
        if start and end and end < start:
            raise ValueError(
                f"effective_until {end.isoformat()} is before effective_from {start.isoformat()}"
            )
        return self


class Valued(Windowed):
    """A rule that may set a penalty factor, flat or stepped."""

    penalty_factor: NonNegativePrice | None = None
    penalty_curve: PenaltyCurve | None = None

    @property
    def steps(self) -> list[PenaltyStep] | None:
        """The value as a curve, which has one step if it is flat."""
        if self.penalty_factor is None:
            return self.penalty_curve
        return [PenaltyStep(price=self.penalty_factor)]

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if self.penalty_factor is not None and self.penalty_curve is not None:
            raise ValueError("give penalty_factor or penalty_curve, not both")
        return self


class Agreement(Valued):
    """What a joint operating agreement says of a partner's M2M constraints."""

    partner: Id
    constraints: list[Id] | None = Field(default=None, min_length=1, max_length=limits.RULES)
    """All of the partner's, if not given."""
    when_violated: Literal["penalty_factor", "relax"] = "penalty_factor"
    coordination: Coordination = if_used("none")
    relief_adder_percent: Annotated[float, Number(ge=0, le=25)] = if_used(4.0)
    """relief_request: the most, in percent of the limit, that is asked for beyond an overload."""

    def without_coordination(self) -> "Agreement":
        fields = type(self).model_fields
        return self.model_copy(update={name: fields[name].default for name in _COORDINATION})

    @field_validator("constraints")
    @classmethod
    def _in_order(cls, names: list[str] | None) -> list[str] | None:
        return names and sorted(names)  # so that their order does not change the digest

    @property
    def scopes(self) -> list[str | None]:
        """Its constraints; None stands for all of the partner's."""
        return list(self.constraints) if self.constraints else [None]


class Override(Valued, Message):
    """An operator's change to one penalty factor. A higher revision amends or ends it."""

    id: Id
    revision: Revision = 0
    issued_at: Time | None = None
    constraint: Id
    reason: OverrideReason
    note: Note | None = None
    coordinated_with: Id | None = None
    """The partner who agreed to it. Without one it does not apply to an M2M constraint."""
    market_type: MarketType = "real_time"
    run: RunName | None = None
    """Day-ahead only; both runs, if not given."""
    effective_from: Time

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.steps is None:
            raise ValueError("give penalty_factor or penalty_curve")
        if self.run is not None and self.market_type != "day_ahead":
            raise ValueError("run is for day_ahead only: both real-time runs share one factor")
        return self


class LimitException(Windowed):
    """While it lasts, offers set the value of a violated constraint."""

    constraint: Id
    reason: Note


class PenaltyFactors(Part):
    real_time: NonNegativePrice = 2000.0
    real_time_m2m: NonNegativePrice = 1000.0
    day_ahead_dispatch: NonNegativePrice = 30000.0
    day_ahead_pricing: NonNegativePrice = 2000.0


class PricingRules(Part):
    shortage_cap: NonNegativePrice = 3700.0
    """The energy component in an energy shortage, and its cap in a reserve shortfall."""
    surplus_price: Price = -1000.0
    offer_cap: NonNegativePrice = 2000.0
    relaxation_margin_mw: Annotated[float, Number(ge=1e-4, le=1000)] = 0.01


class ReserveRules(Part):
    requirement_price: NonNegativePrice = 850.0
    extra_price: NonNegativePrice = 300.0
    storage_minutes: Annotated[float, Number(ge=1, le=1440)] = if_used(30.0)
    """For how long stored energy must be able to sustain the reserves that it backs."""

    @model_validator(mode="after")
    def _demand_falls(self) -> Self:
        if self.extra_price > self.requirement_price:
            raise ValueError("extra_price must not be above requirement_price")
        return self


class AdviceRules(Part):
    buffer_percent: Annotated[float, Number(ge=0, le=1000)] = 25.0
    material_dfax: Annotated[float, Number(gt=0, le=1)] = 0.03
    near_target_percent: Annotated[float, Number(ge=0, le=50)] = 2.0


class Rules(Message):
    """The market's settings. Every part is optional."""

    penalty_factors: PenaltyFactors = Field(default_factory=PenaltyFactors)
    pricing: PricingRules = Field(default_factory=PricingRules)
    reserves: ReserveRules = Field(default_factory=ReserveRules)
    advice: AdviceRules = Field(default_factory=AdviceRules)
    control_percent: ControlPercent | None = None
    """Replaces every control percentage in the snapshots; for studies."""
    agreements: list[Agreement] = Field(default=[], max_length=limits.RULES, fail_fast=True)
    overrides: list[Override] = Field(default=[], max_length=limits.RULES, fail_fast=True)
    limit_exceptions: list[LimitException] = Field(
        default=[], max_length=limits.RULES, fail_fast=True
    )

    def with_overrides(self, overrides: Iterable[Override]) -> "Rules":
        """These rules and further overrides, or revisions of them."""
        return Rules(**{**dict(self), "overrides": [*self.overrides, *overrides]})

    def as_of(self, interval_start: datetime, created_at: datetime | None = None) -> "Rules":
        """The rules that are current or scheduled at an interval, in a fixed order.

        Of each override this keeps the highest revision issued by `created_at`.
        """
        latest: dict[str, Override] = {}
        for override in sorted(self.overrides, key=lambda o: (o.id, o.revision)):
            if not (created_at and override.issued_at and override.issued_at > created_at):
                latest[override.id] = override
        listed: dict[str, Iterable[Windowed]] = {
            "overrides": latest.values(),
            "agreements": sorted(self.agreements, key=_as_text),
            "limit_exceptions": sorted(self.limit_exceptions, key=_as_text),
        }
        return self.model_copy(
            update={
                field: [rule for rule in rules if not rule.ended_by(interval_start)]
                for field, rules in listed.items()
            }
        )

    def digest(self) -> str:
        """A fingerprint of the content."""
        return digest(content(self))

    @model_validator(mode="after")
    def _one_content_per_revision(self) -> Self:
        seen: dict[tuple[str, int], Override] = {}
        for override in self.overrides:
            first = seen.setdefault((override.id, override.revision), override)
            if first is not override and dict(first, meta=None) != dict(override, meta=None):
                raise ValueError(
                    f"overrides[{override.id}]: revision {override.revision} is given twice, "
                    "with different content; a change needs a higher revision"
                )
        return self

    @model_validator(mode="after")
    def _agreements_agree(self) -> Self:
        by_scope: dict[tuple[str, str | None], list[tuple[int, Agreement]]] = defaultdict(list)
        for position, agreement in enumerate(self.agreements):
            for name in agreement.scopes:
                by_scope[agreement.partner, name].append((position, agreement))
        for (partner, name), entries in by_scope.items():
            for (first, one), (second, other) in combinations(entries, 2):
                if one.overlaps(other) and (field := _contradiction(one, other)):
                    scope = f"constraint {name!r}" if name else "all constraints"
                    raise ValueError(
                        f"agreements[{first}] and agreements[{second}] contradict each other on "
                        f"{field} for {scope} of partner {partner!r}, and their windows overlap"
                    )
        return self


def _as_text(rule: Windowed) -> bytes:
    """To sort by. The order is part of the digest, so an unused field must not bear on it."""
    return to_json(content(rule))


def _contradiction(one: Agreement, other: Agreement) -> str | None:
    if one.steps and other.steps and one.steps != other.steps:
        return "the penalty factor"
    fields = "when_violated", *_COORDINATION
    return next((name for name in fields if getattr(one, name) != getattr(other, name)), None)
