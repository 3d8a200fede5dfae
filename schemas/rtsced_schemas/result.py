"""The answer for one interval. Prices are $/MWh, whatever the interval's length."""

# ruff: noqa: RUF012 (pydantic copies each default)

from datetime import datetime
from typing import Any, Literal

from rtsced_schemas.base import Output as Output
from rtsced_schemas.fields import (
    ConstraintKind,
    Direction,
    MarketType,
    Product,
    RunName,
    SchemaVersion,
    StabilityKind,
    Time,
    if_used,
)
from rtsced_schemas.m2m import M2MResult
from rtsced_schemas.showing import result_html
from rtsced_schemas.snapshot import Snapshot

Outcome = Literal["non_binding", "binding", "violated", "relaxed"]
PenaltySource = Literal["override", "partner", "agreement", "m2m_default", "default"]


class NodePrice(Output):
    """lmp = energy + congestion + loss. All are null in an island that nothing supplies."""

    node: str
    lmp: float | None
    energy: float | None
    congestion: float | None
    loss: float | None


class AggregatePrice(Output):
    """Of a hub or a zone. All are null where its nodes have no price."""

    id: str
    lmp: float | None
    energy: float | None
    congestion: float | None
    loss: float | None


class ConstraintResult(Output):
    id: str
    monitored_facility: str
    contingency_facility: str
    flow_mw: float
    """In the dispatch run, in the direction controlled."""
    limit_mw: float
    target_mw: float
    violation_mw: float
    outcome: Outcome
    """Of the dispatch run."""
    marginal_value: float
    """Of the pricing run; never negative."""
    dispatch_marginal_value: float
    penalty_factor: float
    """Of the pricing run; on a curve, the step just above the flow."""
    penalty_factor_source: PenaltySource
    direction: Direction
    pricing_flow_mw: float
    pricing_target_mw: float
    """Above target_mw where the constraint is relaxed."""
    dispatch_penalty_factor: float
    penalty_factor_rule: str | None = None
    """The override's id, or the partner of an agreement or of a partner's value."""
    penalised_as: str
    """Rows with the same name here share one violation in the pricing run."""
    control_percent: float
    kind: ConstraintKind
    m2m_partner: str | None = None


class ResourceResult(Output):
    id: str
    mw: float
    lmp: float | None
    """Its node's, unless a contingency that loses the resource has a price."""
    reserves: dict[Product, float]
    stability_reduction_mw: float
    lost_opportunity_excluded: bool
    energy_mwh: float | None = if_used(None)
    """Of storage, at the interval's end."""


class ReserveResult(Output):
    id: str
    cleared_mw: float
    shortfall_mw: float
    """Against requirement_mw; extra_mw does not count."""
    price: float
    """This requirement's own shadow price."""
    clearing_price: float | None = if_used(None)
    """What a MW of its product earns in its zone: the prices of all that it counts toward."""


class LinkResult(Output):
    id: str
    mw: float
    """Sent, positive from its from_node."""
    loss_mw: float
    """What does not arrive. It is not part of losses_mw."""


class PhaseShifterResult(Output):
    branch: str
    degrees: float
    flow_mw: float
    """From its from_node, in the base case."""


class IslandResult(Output):
    id: str
    """Its first node, in the order of the ids as text; SYSTEM without a network."""
    load_mw: float
    energy_price: float | None
    uncapped_energy_price: float | None
    shortage_mw: float
    surplus_mw: float
    losses_mw: float


class StabilityResult(Output):
    """What a stability limit did, without naming its units."""

    id: str
    kind: StabilityKind
    limit_mw: float
    """As enforced: never below what the group can ramp down to."""
    binding: bool
    resources_reduced: int
    reduction_mw: float


class Advice(Output):
    constraint: str
    action: Literal["raise", "lower"]
    resource: str
    effective_cost: float
    recommended_penalty_factor: float
    needs_coordination: bool
    situation: Literal["relief_above_factor", "surrogate_at_factor", "weak_resource_sets_price"]
    override_constraint: str
    """What an override should name: the whole facility, where its rows share one violation."""
    needs_start: bool = False
    """The resource is offline, so an operator must also start it."""


class ResultWarning(Output):
    code: str
    message: str


class Setpoints(Output):
    """Where every link and phase shifter stood in one run."""

    link_mw: dict[str, float] = {}
    degrees: dict[str, float] = {}


class RunProof(Output):
    """What a checker needs, beyond the rest of the result, to prove one run optimal."""

    run: RunName
    energy_prices: dict[str, float]
    """By live island: the shadow price of its balance, before any shortage or surplus rule."""
    reserve_prices: dict[str, float]
    stability_prices: dict[str, float]
    """By real_power limit. These are part of no LMP."""
    mw: dict[str, float] = {}
    """The run's output, for resources where it differs from the published dispatch."""
    reserves: dict[str, dict[Product, float]] = {}
    """Likewise."""
    commitments: dict[str, float] = {}
    """In the pricing run, of each online fast-start resource: from 0 to 1."""
    setpoints: Setpoints | None = if_used(None)
    """In the pricing run, where there are links or phase shifters."""
    held_links: dict[str, Direction] = if_used({})
    """Those that would have run both ways at once, and the one way that each was left."""
    partner_weights: dict[str, list[float]] = if_used({})
    """By partner: the share of each of its alternatives in the relief that the run counts on."""
    ramp_prices: dict[str, float] = if_used({})
    """By resource: what a MW more of ramp from the interval before would save, in $/MWh of this
    one. It is negative where the ramp down binds, and left out where it is zero."""
    energy_values: dict[str, float] = if_used({})
    """By storage resource: what a MWh more in store during this interval is worth."""
    backing_prices: dict[str, tuple[float, float]] = if_used({})
    """By storage resource: the price of the limit that its energy puts on its reserves, at the
    interval's start and at its end. It is left out where both are zero."""
    held_storage: dict[str, Literal["charge", "discharge"]] = if_used({})
    """Those that would have done both at once, and the one thing that each was left to do."""


class LookAheadResult(Output):
    """A later interval, whose figures are advisory. Its fields are as in the result itself."""

    interval_start: Time
    interval_minutes: int
    energy_price: float | None
    uncapped_energy_price: float | None
    shortage_mw: float
    surplus_mw: float
    losses_mw: float
    production_cost: float
    aggregates: list[AggregatePrice] = []
    constraints: list[ConstraintResult]
    resources: list[ResourceResult]
    reserves: list[ReserveResult]
    islands: list[IslandResult]
    stability_limits: list[StabilityResult]
    links: list[LinkResult] = if_used([])
    phase_shifters: list[PhaseShifterResult] = if_used([])
    warnings: list[ResultWarning]
    """Those that the first interval does not have."""
    runs: list[RunProof]
    lossless_mw: dict[str, float] = if_used({})
    loss_tangent_mw: dict[str, float] | None = if_used(None)
    loss_level_mw: dict[str, float] | None = if_used(None)
    loss_setpoints: dict[Literal["lossless", "tangent", "level"], Setpoints] = if_used({})


class Header(Output):
    """The fields that every published part of a result carries."""

    schema_version: SchemaVersion = 1
    market: str
    interval_start: Time
    interval_minutes: int
    revision: int
    market_type: MarketType
    status: Literal["solved", "carried_forward"] = "solved"
    carried_from: Time | None = None
    rules_digest: str
    network_digest: str | None
    energy_price: float | None
    """Of the live island with the most load."""
    uncapped_energy_price: float | None
    shortage_mw: float
    surplus_mw: float
    losses_mw: float
    production_cost: float
    """$/h: each offer integrated from 0 MW to its dispatch, without penalties."""
    meta: dict[str, Any] | None = None
    look_ahead_intervals: int = if_used(0)
    """How many later intervals were solved. If any, `advisory` and `look-ahead` follow."""
    look_ahead_dropped: bool = if_used(False)
    """The snapshot's horizon could not be solved, so its first interval was priced alone."""

    @property
    def key(self) -> tuple[str, MarketType, datetime, int]:
        """Under one key, solved outranks carried_forward, and a whole horizon one that was
        dropped. Two solved results differ in no other case.
        """
        return self.market, self.market_type, self.interval_start, self.revision

    def as_priced(self, snapshot: Snapshot) -> Snapshot:
        """What the engine was given, of the snapshot that this result answers."""
        return snapshot.first_interval() if self.look_ahead_dropped else snapshot


class LmpMessage(Header):
    """The public prices, on the topic `lmp`."""

    lmps: list[NodePrice]
    reserves: list[ReserveResult]
    islands: list[IslandResult]
    aggregates: list[AggregatePrice] = if_used([])
    """The snapshot's, and the zones of the network."""


class MarginalValuesMessage(Header):
    """The public constraint values, on the topic `marginal-values`."""

    constraints: list[ConstraintResult]


class DispatchMessage(Header):
    """The private part of a result, on the topic `dispatch`."""

    resources: list[ResourceResult]
    advice: list[Advice]
    warnings: list[ResultWarning]
    stability_limits: list[StabilityResult]
    unenforced_contingencies: list[str]
    """Those that would cut off load or an online resource, without `enforce_splitting`."""
    runs: list[RunProof]
    """The dispatch run, and the pricing run where it could differ."""
    lossless_mw: dict[str, float] = {}
    """Where losses are computed without an initial state: the dispatch they are linearised at."""
    loss_tangent_mw: dict[str, float] | None = if_used(None)
    """Where the first tangent to the losses was far off: the dispatch that the last is taken at."""
    loss_level_mw: dict[str, float] | None = if_used(None)
    """Where no tangent fitted: the dispatch at which the losses are exact, with that slope."""
    loss_setpoints: dict[Literal["lossless", "tangent", "level"], Setpoints] = if_used({})
    """The links and phase shifters, in each of those three dispatches that there is."""
    links: list[LinkResult] = if_used([])
    phase_shifters: list[PhaseShifterResult] = if_used([])
    m2m: list[M2MResult] = if_used([])


class LookAheadMessage(Header):
    """The later intervals in full, on the private topic `look-ahead`."""

    look_ahead: list[LookAheadResult]
    """In time order. It is empty only to replace an earlier result's retained message."""


class AdvisoryInterval(Output):
    """What is public of a later interval. Nothing is settled on it."""

    interval_start: Time
    interval_minutes: int
    energy_price: float | None
    shortage_mw: float
    surplus_mw: float
    aggregates: list[AggregatePrice]
    constraints: list[ConstraintResult]
    reserves: list[ReserveResult]
    islands: list[IslandResult]


class AdvisoryMessage(Output):
    """The public prices of the later intervals, on the topic `advisory`.

    It has no header, so a reader of binding prices cannot take it for one of theirs.
    """

    schema_version: SchemaVersion = 1
    market: str
    market_type: MarketType
    binding_interval_start: Time
    """With the revision, it names the result that these prices came with."""
    revision: int
    advisory_intervals: list[AdvisoryInterval]
    """In time order. It is empty only to replace an earlier result's retained message."""


RESULT_PARTS: dict[str, type[Header]] = {
    "lmp": LmpMessage,
    "marginal-values": MarginalValuesMessage,
    "dispatch": DispatchMessage,
}
ADVISORY_PARTS: dict[str, type[Output]] = {
    "advisory": AdvisoryMessage,
    "look-ahead": LookAheadMessage,
}


def advisory_parts(header: Header, later: list[LookAheadResult]) -> dict[str, Output]:
    """The messages that carry a result's later intervals, by the last level of their topic."""
    return {
        "advisory": AdvisoryMessage(
            market=header.market,
            market_type=header.market_type,
            binding_interval_start=header.interval_start,
            revision=header.revision,
            advisory_intervals=[_part_of(AdvisoryInterval, vars(each)) for each in later],
        ),
        "look-ahead": _part_of(LookAheadMessage, vars(header) | {"look_ahead": later}),
    }


def _part_of(part: type[Output], fields: dict[str, Any]) -> Any:
    return part.model_construct(**{name: fields[name] for name in part.model_fields})


class Result(DispatchMessage, MarginalValuesMessage, LmpMessage):
    """The whole answer for one interval. Each list is in the order of its ids as text."""

    look_ahead: list[LookAheadResult] = if_used([])
    """In time order. It is in none of the parts that carry binding prices."""

    def _repr_html_(self) -> str:
        return result_html(self)

    def parts(self) -> dict[str, Output]:
        """The messages that carry this result, by the last level of their topic."""
        binding = {name: _part_of(part, vars(self)) for name, part in RESULT_PARTS.items()}
        return binding | (advisory_parts(self, self.look_ahead) if self.look_ahead else {})
