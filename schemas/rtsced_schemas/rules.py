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
    """One step of a penalty curve. Prices must not fall from step to step."""

    up_to_percent: Annotated[float, Number(gt=100, le=10_000)] | None = None
    """Where the step ends, in percent of the target. Leave it out of the last step only."""
    price: NonNegativePrice
    """The penalty for each MW of violation within the step, in $/MWh."""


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
    """The rule applies to intervals that start at this time or later."""
    effective_until: Time | None = None
    """The rule does not apply to intervals that start at this time or later."""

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
    """A flat penalty factor, in $/MWh."""
    penalty_curve: PenaltyCurve | None = None
    """A stepped penalty factor, in place of `penalty_factor`."""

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
    """The name of the other market."""
    constraints: list[Id] | None = Field(default=None, min_length=1, max_length=limits.RULES)
    """The constraints that it covers. By default it covers all that are shared with the partner."""
    when_violated: Literal["penalty_factor", "relax"] = "penalty_factor"
    """What sets a violated constraint's value: the penalty factor, or with `relax` an offer."""
    coordination: Coordination = if_used("none")
    """The method by which the two markets share the relief."""
    relief_adder_percent: Annotated[float, Number(ge=0, le=25)] = if_used(4.0)
    """Under `relief_request`, the most to ask for beyond an overload, in percent of the limit."""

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
    """An operator's change to one penalty factor. It needs `penalty_factor` or `penalty_curve`."""

    id: Id
    """Names the override through all of its revisions."""
    revision: Revision = 0
    """Send a higher revision to amend or end the override."""
    issued_at: Time | None = None
    """When it was issued. It does not apply to a snapshot that was created earlier."""
    constraint: Id
    """A supplied constraint, a facility, or one pair written as `FACILITY|CONTINGENCY`."""
    reason: OverrideReason
    """The ground for the change. It is published, and not checked."""
    note: Note | None = None
    """Free text for people."""
    coordinated_with: Id | None = None
    """The partner who agreed to it. Without one it does not apply to an M2M constraint."""
    market_type: MarketType = "real_time"
    """The market to which it applies."""
    run: RunName | None = None
    """In the day-ahead market, the run to which it applies. By default it applies to both."""
    effective_from: Time
    """The override applies to intervals that start at this time or later."""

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
    """A supplied constraint, a facility, or one pair written as `FACILITY|CONTINGENCY`."""
    reason: Note
    """Free text that says why."""


class PenaltyFactors(Part):
    """The default penalty factors, in $/MWh."""

    real_time: NonNegativePrice = 2000.0
    """For both real-time runs."""
    real_time_m2m: NonNegativePrice = 1000.0
    """For real-time M2M constraints that have no agreed value."""
    day_ahead_dispatch: NonNegativePrice = 30000.0
    """For the day-ahead dispatch run."""
    day_ahead_pricing: NonNegativePrice = 2000.0
    """For the day-ahead pricing run."""


class PricingRules(Part):
    """Caps and floors on prices, in $/MWh, and the margin of relaxation."""

    shortage_cap: NonNegativePrice = 3700.0
    """The energy component in an energy shortage, and its cap in a reserve shortfall."""
    surplus_price: Price = -1000.0
    """The energy component in a surplus."""
    offer_cap: NonNegativePrice = 2000.0
    """Dearer offers are dispatched in merit order, but priced at this."""
    relaxation_margin_mw: Annotated[float, Number(ge=1e-4, le=1000)] = 0.01
    """A relaxed constraint's target is the flow reached plus this."""


class ReserveRules(Part):
    """The reserve demand curve, and what storage needs to give reserves."""

    requirement_price: NonNegativePrice = 850.0
    """What reserves are worth up to `requirement_mw`, in $/MWh."""
    extra_price: NonNegativePrice = 300.0
    """What a further `extra_mw` are worth. It must not be above `requirement_price`."""
    storage_minutes: Annotated[float, Number(ge=1, le=1440)] = if_used(30.0)
    """For how long stored energy must be able to sustain the reserves that it backs."""

    @model_validator(mode="after")
    def _demand_falls(self) -> Self:
        if self.extra_price > self.requirement_price:
            raise ValueError("extra_price must not be above requirement_price")
        return self


class AdviceRules(Part):
    """The thresholds of advice on changing a penalty factor."""

    buffer_percent: Annotated[float, Number(ge=0, le=1000)] = 25.0
    """The recommended factor is this much above the resource's effective cost."""
    material_dfax: Annotated[float, Number(gt=0, le=1)] = 0.03
    """A resource with a smaller dfax than this gives no material relief."""
    near_target_percent: Annotated[float, Number(ge=0, le=50)] = 2.0
    """Raising a factor is considered once the flow is this close to its target."""


class Rules(Message):
    """The market's settings. Every part is optional."""

    penalty_factors: PenaltyFactors = Field(default_factory=PenaltyFactors)
    """The default penalty factors."""
    pricing: PricingRules = Field(default_factory=PricingRules)
    """The shortage, surplus and offer-cap prices."""
    reserves: ReserveRules = Field(default_factory=ReserveRules)
    """The reserve demand curve."""
    advice: AdviceRules = Field(default_factory=AdviceRules)
    """The thresholds of advice."""
    control_percent: ControlPercent | None = None
    """Replaces every control percent in the snapshots. It is meant for studies."""
    agreements: list[Agreement] = Field(default=[], max_length=limits.RULES, fail_fast=True)
    """What has been agreed with M2M partners."""
    overrides: list[Override] = Field(default=[], max_length=limits.RULES, fail_fast=True)
    """Changes to the penalty factors of particular constraints."""
    limit_exceptions: list[LimitException] = Field(
        default=[], max_length=limits.RULES, fail_fast=True
    )
    """Constraints that are relaxed when they are violated."""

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
