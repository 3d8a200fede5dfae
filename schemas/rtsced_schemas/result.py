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
    UsdPerHour,
    UsdPerMwh,
    if_used,
)
from rtsced_schemas.formatting import result_html
from rtsced_schemas.m2m import M2MResult
from rtsced_schemas.snapshot import Snapshot

Outcome = Literal["non_binding", "binding", "violated", "relaxed"]
PenaltySource = Literal["override", "partner", "agreement", "m2m_default", "default"]


class NodePrice(Output):
    """A node's LMP and its components. All are null in a dead island."""

    node: str
    """The node's id."""
    lmp: UsdPerMwh | None
    """The price: `energy + congestion + loss`."""
    energy: UsdPerMwh | None
    """The energy component."""
    congestion: UsdPerMwh | None
    """The congestion component."""
    loss: UsdPerMwh | None
    """The loss component."""


class AggregatePrice(Output):
    """The price of a hub or a zone. All its figures are null where its nodes have no price."""

    id: str
    """The id of the hub or the zone."""
    lmp: UsdPerMwh | None
    energy: UsdPerMwh | None
    congestion: UsdPerMwh | None
    loss: UsdPerMwh | None


class ConstraintResult(Output):
    """A constraint's flow and price. MW come from the dispatch run, and prices from the pricing
    run, unless a field's name says otherwise."""

    id: str
    """A supplied constraint's id. On a network it is `FACILITY` or `FACILITY|CONTINGENCY`."""
    monitored_facility: str
    """The facility whose flow is limited."""
    contingency_facility: str
    """The contingency, or `BASE` for the base case."""
    flow_mw: float
    """The flow, in the direction that is controlled."""
    limit_mw: float
    """The limit or rating that applies."""
    target_mw: float
    """The flow to which it is controlled, after `control_percent`."""
    violation_mw: float
    """How far the flow is above the target."""
    outcome: Outcome
    """Whether the dispatch run's flow is below, at or above the target. Above it, the outcome is
    `relaxed` if relaxation applies, and otherwise `violated`."""
    marginal_value: UsdPerMwh
    """What one more MW of room would save. It is never negative."""
    dispatch_marginal_value: UsdPerMwh
    """The marginal value in the dispatch run."""
    penalty_factor: UsdPerMwh
    """The penalty factor that applied. On a curve, it is the step just above the flow."""
    penalty_factor_source: PenaltySource
    """Which kind of rule gave that factor."""
    direction: Direction
    """The direction that is controlled. On a branch, `forward` is away from its `from_node`."""
    pricing_flow_mw: float
    """The flow in the pricing run."""
    pricing_target_mw: float
    """The target in the pricing run. It is above `target_mw` where the constraint is relaxed."""
    dispatch_penalty_factor: UsdPerMwh
    """The penalty factor in the dispatch run."""
    penalty_factor_rule: str | None = None
    """The id of the override that gave the factor, or the partner whose agreement or value did."""
    penalised_as: str
    """Constraints with the same name here share one violation in the pricing run."""
    control_percent: float
    """The target as a share of the limit."""
    kind: ConstraintKind
    """The constraint's kind, from the snapshot."""
    m2m_partner: str | None = None
    """The market with which the constraint is shared, if any."""


class ResourceResult(Output):
    """A resource's dispatch."""

    id: str
    """The resource's id."""
    mw: float
    """Its output."""
    lmp: UsdPerMwh | None
    """Its price. This is its node's LMP, unless a contingency that loses the resource has a
    price."""
    reserves: dict[Product, float]
    """The MW awarded of each reserve product."""
    stability_reduction_mw: float
    """The MW by which stability limits held it back."""
    lost_opportunity_excluded: bool
    """True if it has such MW, which earn no lost opportunity cost."""
    energy_mwh: float | None = if_used(None)
    """For storage, the energy held at the interval's end."""


class ReserveResult(Output):
    """How a reserve requirement cleared."""

    id: str
    """The requirement's id."""
    cleared_mw: float
    """The MW awarded that count toward it."""
    shortfall_mw: float
    """How far that is below `requirement_mw`. Missing `extra_mw` are not a shortfall."""
    price: UsdPerMwh
    """This requirement's own shadow price."""
    clearing_price: UsdPerMwh | None = if_used(None)
    """What one MW of its product earns in its zone. This is the sum of the prices of all the
    requirements that the MW counts toward."""


class LinkResult(Output):
    """An HVDC link's dispatch."""

    id: str
    """The link's id."""
    mw: float
    """The MW sent, positive from its `from_node`."""
    loss_mw: float
    """The MW that do not arrive. They are not part of the result's `losses_mw`."""


class PhaseShifterResult(Output):
    """A phase shifter's setting."""

    branch: str
    """The branch's id."""
    degrees: float
    """The angle that the dispatch chose."""
    flow_mw: float
    """The base-case flow, positive from the branch's `from_node`."""


class IslandResult(Output):
    """An island's balance and energy price."""

    id: str
    """The island's first node, with ids sorted as text. It is `SYSTEM` without a network."""
    load_mw: float
    """Its total load."""
    energy_price: UsdPerMwh | None
    """The energy component of its LMPs. It is null if the island is dead."""
    uncapped_energy_price: UsdPerMwh | None
    """The energy price before the shortage or surplus rule."""
    shortage_mw: float
    """The load that could not be served."""
    surplus_mw: float
    """The output that could not be backed down."""
    losses_mw: float
    """Its losses."""


class StabilityResult(Output):
    """What a stability limit did, without naming its units."""

    id: str
    """The limit's id."""
    kind: StabilityKind
    """The limit's kind, from the snapshot."""
    limit_mw: float
    """The limit as enforced, which is never below what the group can ramp down to."""
    binding: bool
    """Whether the limit bound."""
    resources_reduced: int
    """How many resources it held back."""
    reduction_mw: float
    """The total MW by which it held them back."""


class Advice(Output):
    """A recommendation to change a penalty factor. It changes no price until it is accepted."""

    constraint: str
    """The constraint's id."""
    action: Literal["raise", "lower"]
    """Which way to change the factor."""
    resource: str
    """The resource on whose cost the advice is based."""
    effective_cost: UsdPerMwh
    """What one MW of relief from that resource costs, in $/MWh."""
    recommended_penalty_factor: UsdPerMwh
    """The factor to set, in $/MWh."""
    needs_coordination: bool
    """True for an M2M constraint, whose override needs the partner's agreement."""
    situation: Literal["relief_above_factor", "surrogate_at_factor", "weak_resource_sets_price"]
    """Which of the three grounds for advice applies."""
    override_constraint: str
    """What an override should name. It is the whole facility, where that has one violation."""
    needs_start: bool = False
    """True if the resource is offline, so that an operator must also start it."""


class ResultWarning(Output):
    """Something about the result that an operator should know."""

    code: str
    """The kind of warning, for programs."""
    message: str
    """What happened, for people."""


class Setpoints(Output):
    """Where every link and phase shifter stood in one run."""

    link_mw: dict[str, float] = {}
    """The MW sent, by link."""
    degrees: dict[str, float] = {}
    """The angle, by phase shifter."""


class RunProof(Output):
    """What the verifier needs, beyond the rest of the result, to prove one run optimal."""

    run: RunName
    """Which run this is."""
    energy_prices: dict[str, float]
    """The shadow price of each live island's balance, before any shortage or surplus rule."""
    reserve_prices: dict[str, float]
    """The shadow price of each reserve requirement."""
    stability_prices: dict[str, float]
    """The shadow price of each `real_power` stability limit. These are part of no LMP."""
    mw: dict[str, float] = {}
    """The run's output, for each resource where it differs from the published dispatch."""
    reserves: dict[str, dict[Product, float]] = {}
    """The run's reserves, for each resource where they differ from the published ones."""
    commitments: dict[str, float] = {}
    """In the pricing run, each online fast-start resource's commitment, from 0 to 1."""
    setpoints: Setpoints | None = if_used(None)
    """In the pricing run, the settings of any links and phase shifters."""
    held_links: dict[str, Direction] = if_used({})
    """The links that would have run both ways at once, and the direction that each was held to."""
    partner_weights: dict[str, list[float]] = if_used({})
    """For each partner, the share of each of its alternatives in the relief that is counted on."""
    ramp_prices: dict[str, float] = if_used({})
    """For each resource, what one more MW of ramp into this interval would save, in $/MWh of
    this interval. It is negative where the ramp down binds, and left out where it is zero."""
    energy_values: dict[str, float] = if_used({})
    """For each storage resource, what one more MWh in store during this interval is worth."""
    backing_prices: dict[str, tuple[float, float]] = if_used({})
    """For each storage resource, the price of the limit that its energy puts on its reserves, at
    the interval's start and at its end. It is left out where both are zero."""
    held_storage: dict[str, Literal["charge", "discharge"]] = if_used({})
    """The storage that would have charged and discharged at once, and which each was held to."""


class LookAheadResult(Output):
    """A later interval of the horizon, whose figures are advisory."""

    interval_start: Time
    interval_minutes: int
    energy_price: UsdPerMwh | None
    uncapped_energy_price: UsdPerMwh | None
    shortage_mw: float
    surplus_mw: float
    losses_mw: float
    production_cost: UsdPerHour
    aggregates: list[AggregatePrice] = []
    constraints: list[ConstraintResult]
    resources: list[ResourceResult]
    reserves: list[ReserveResult]
    islands: list[IslandResult]
    stability_limits: list[StabilityResult]
    links: list[LinkResult] = if_used([])
    phase_shifters: list[PhaseShifterResult] = if_used([])
    warnings: list[ResultWarning]
    """The warnings that the first interval does not have."""
    runs: list[RunProof]
    lossless_mw: dict[str, float] = if_used({})
    loss_tangent_mw: dict[str, float] | None = if_used(None)
    loss_level_mw: dict[str, float] | None = if_used(None)
    loss_setpoints: dict[Literal["lossless", "tangent", "level"], Setpoints] = if_used({})


class Header(Output):
    """The fields that every published part of a result carries, except `advisory`."""

    schema_version: SchemaVersion = 1
    market: str
    """The market's name."""
    interval_start: Time
    """When the interval starts, in UTC."""
    interval_minutes: int
    """The interval's length."""
    revision: int
    """The revision of the snapshot that was priced."""
    market_type: MarketType
    """The snapshot's market type."""
    status: Literal["solved", "carried_forward"] = "solved"
    """`carried_forward` if these are an earlier interval's figures, published again."""
    carried_from: Time | None = None
    """The start of that earlier interval."""
    engine_version: str | None = if_used(None)
    """The version of rtsced that priced it. Results of 0.1.0 have none."""
    rules_digest: str
    """A fingerprint of the rules that were current or scheduled at the interval."""
    network_digest: str | None
    """A fingerprint of the network. It is null without one."""
    energy_price: UsdPerMwh | None
    """The energy component in the live island that has the most load."""
    uncapped_energy_price: UsdPerMwh | None
    """That price before the shortage or surplus rule."""
    shortage_mw: float
    """The load that could not be served, over all islands."""
    surplus_mw: float
    """The output that could not be backed down, over all islands."""
    losses_mw: float
    """The losses, over all islands."""
    production_cost: UsdPerHour
    """Each offer's cost from 0 MW to its dispatch, summed, in $/h. Penalties are left out."""
    meta: dict[str, Any] | None = None
    """Free for other programs' use. The engine leaves it null."""
    look_ahead_intervals: int = if_used(0)
    """How many later intervals were solved. If any, `advisory` and `look-ahead` follow."""
    look_ahead_dropped: bool = if_used(False)
    """True if the horizon could not be solved, so that its first interval was priced alone."""

    @property
    def key(self) -> tuple[str, MarketType, datetime, int]:
        """Under one key, solved outranks carried_forward, and a whole horizon one that was
        dropped. Two solved results of one engine_version differ in no other case.
        """
        return self.market, self.market_type, self.interval_start, self.revision

    def as_priced(self, snapshot: Snapshot) -> Snapshot:
        """What the engine was given, of the snapshot that this result answers."""
        return snapshot.first_interval() if self.look_ahead_dropped else snapshot


class LmpMessage(Header):
    """The public prices, on the topic `lmp`."""

    lmps: list[NodePrice]
    """The price at each node."""
    reserves: list[ReserveResult]
    """The MW and prices of each reserve requirement."""
    islands: list[IslandResult]
    """The balance and energy price of each island."""
    aggregates: list[AggregatePrice] = if_used([])
    """The price of each hub in the snapshot, and of each zone in the network."""


class MarginalValuesMessage(Header):
    """The public constraint values, on the topic `marginal-values`."""

    constraints: list[ConstraintResult]
    """Every supplied constraint. Of the network's constraints, those that have a price, and the
    worst of each overloaded facility."""


class DispatchMessage(Header):
    """The private part of a result, on the topic `dispatch`."""

    resources: list[ResourceResult]
    """The dispatch of each resource."""
    advice: list[Advice]
    """Recommended changes to penalty factors."""
    warnings: list[ResultWarning]
    """What an operator should know about this result."""
    stability_limits: list[StabilityResult]
    """What each stability limit did."""
    unenforced_contingencies: list[str]
    """The contingencies that leave no power flow. Without `enforce_splitting`, also those that
    would cut off load or an online resource."""
    runs: list[RunProof]
    """For the verifier: the dispatch run, and the pricing run if one was made."""
    lossless_mw: dict[str, float] = {}
    """For the verifier: the dispatch at which losses were linearised, if they were computed
    without an initial state."""
    loss_tangent_mw: dict[str, float] | None = if_used(None)
    """For the verifier: the dispatch at which losses were last linearised, if the first
    linearisation was far off."""
    loss_level_mw: dict[str, float] | None = if_used(None)
    """For the verifier: the dispatch at which losses were made exact, if no linearisation
    fitted."""
    loss_setpoints: dict[Literal["lossless", "tangent", "level"], Setpoints] = if_used({})
    """For the verifier: the settings of links and phase shifters in those three dispatches."""
    links: list[LinkResult] = if_used([])
    """The dispatch of each HVDC link."""
    phase_shifters: list[PhaseShifterResult] = if_used([])
    """The setting of each phase shifter."""
    m2m: list[M2MResult] = if_used([])
    """One row for each flowgate that is shared with a partner."""


class LookAheadMessage(Header):
    """The later intervals in full, on the private topic `look-ahead`."""

    look_ahead: list[LookAheadResult]
    """The later intervals, in time order. The list is empty only in a message that replaces an
    earlier result's retained one."""


class AdvisoryInterval(Output):
    """The public figures of a later interval. Nothing is settled on them."""

    interval_start: Time
    interval_minutes: int
    energy_price: UsdPerMwh | None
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
    """The market's name."""
    market_type: MarketType
    """The snapshot's market type."""
    binding_interval_start: Time
    """The start of the binding interval that these prices came with."""
    revision: int
    """The revision of that interval's result."""
    advisory_intervals: list[AdvisoryInterval]
    """The later intervals, in time order. The list is empty only in a message that replaces an
    earlier result's retained one."""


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
    """The whole answer for one interval. Each list is sorted by its ids as text."""

    look_ahead: list[LookAheadResult] = if_used([])
    """The later intervals, in time order. No part that carries binding prices includes them."""

    def _repr_html_(self) -> str:
        return result_html(self)

    def parts(self) -> dict[str, Output]:
        """The messages that carry this result, by the last level of their topic."""
        binding = {name: _part_of(part, vars(self)) for name, part in RESULT_PARTS.items()}
        return binding | (advisory_parts(self, self.look_ahead) if self.look_ahead else {})
