"""Explanations, as `rtsced explain --format json` prints them. Prices are $/MWh."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Final, Literal, TypeVar

from pydantic import Field

from rtsced_schemas import Advice, ConstraintResult, M2MResult, PenaltyStep
from rtsced_schemas.fields import MarketType, Product, Role, SchemaVersion, Time
from rtsced_schemas.result import Outcome, Output, PenaltySource

DeviceKind = Literal["link", "phase_shifter"]
Subject = Literal["node", "constraint", "resource", "aggregate", DeviceKind, "reserve"]
EnergyBasis = Literal["offers", "shortage", "surplus", "capped", "none"]
ReliefState = Literal["used", "left", "needs_start", "ramp_limited", "held_back", "energy_limited"]
EnergyLimit = Literal["empty", "full", "final_target", "reserves", "unexplained"]
UNEXPLAINED: Final = "unexplained"
LinkPosition = Literal[
    "dead", "fixed", "maximum", "minimum", "held", "idle", "marginal", "unexplained"
]
ShifterPosition = Literal[
    "inactive", "fixed", "maximum", "minimum", "at_rest", "turned", "unexplained"
]
# The moves are those of the last MW of load or relief, and the next MW would cost more.
SetByLastMw = Annotated[bool, Field(exclude_if=lambda last: not last)]
_Value = TypeVar("_Value")
# Left out of the JSON where it does not apply.
IfAny = Annotated[_Value, Field(exclude_if=lambda value: value is None or value == [])]


class Action(Output):
    text: str
    command: str | None = None


class Explanation(Output):
    schema_version: SchemaVersion = 1
    subject: Subject
    id: str
    market: str
    market_type: MarketType
    interval_start: Time
    """Of the snapshot that was solved: for prices carried forward, their source's."""
    revision: int
    step: IfAny[int | None] = None
    """Of the look-ahead, from 1. `interval_start` is then that step's, and all is advisory."""
    headline: str
    cautions: list[str] = Field(default_factory=list)
    """Where this is not the account of the interval as it was published."""
    notes: list[str] = Field(default_factory=list)
    actions: list[Action] = Field(default_factory=list)

    _html_renderer: ClassVar[Callable[["Explanation"], str] | None] = None
    """`rtsced.explain` sets this, so that a notebook shows the tables."""

    def _repr_html_(self) -> str | None:
        render = Explanation._html_renderer
        return render(self) if render else None


class Term(Output):
    """amount = -dfax x marginal_value"""

    constraint: str
    outcome: Outcome
    dfax: float
    marginal_value: float
    amount: float
    set_by: Literal["offers", "penalty_factor"]


class CongestionTerm(Term):
    penalty_amount: float
    """What its penalty factor adds to the LMP, through the energy component too."""


class OpportunityCost(Output):
    """What other intervals, or a limit on stored energy, add to an offer."""

    cause: Literal["earlier_ramp", "later_ramp", "stored_energy"]
    amount: float
    interval_start: IfAny[Time | None] = None
    """Of the interval that a ramp is from, or for."""


class AdderPart(Output):
    """What one family's priced rows add to a marginal resource's offer."""

    cause: str
    """`commitment`, `reserves`, `stability_limit`, another family's word, or `unexplained`."""
    pays_for: str
    amount: float


class MarginalResource(Output):
    """A resource that sets prices in the pricing run."""

    resource: str
    node: str
    offer: float
    """Held to the offer cap."""
    uncapped_offer: IfAny[float | None] = None
    """What it offered, where that is above the cap."""
    slope: IfAny[float | None] = None
    """In $/MWh per MW, where its offer is sloped. `offer` is then the price at its MW."""
    adder: float
    opportunity_costs: IfAny[list[OpportunityCost]] = Field(default_factory=list)
    """They are part of `adder`, and `adder_parts` are the rest."""
    adder_parts: IfAny[list[AdderPart]] = Field(default_factory=list)
    adder_for: str | None
    """The cause of the first of those parts."""
    moves_mw: float | None
    """For one more MW of load at the node, or of relief; null where no such move exists."""


class MoveElsewhere(Output):
    """What a resource does in another interval, as the marginal resources move in this one."""

    resource: str
    interval_start: Time
    moves_mw: float
    offer: float
    cost: float
    """moves_mw x offer x that interval's length over this one's"""


class MarginalDevice(Output):
    """A link or a phase shifter that moves with the marginal resources."""

    kind: DeviceKind
    id: str
    moves: float
    """For one more MW: a link's MW, positive from its from_node, or a shifter's degrees."""
    direction: IfAny[Literal["forward", "reverse"] | None] = None
    """The way in which a link sends."""
    cost: float
    """Of that move, at a link's own price."""


class MarginalPartner(Output):
    """A partner that shifts between its alternatives as the marginal resources move."""

    partner: str
    relief_mw: dict[str, float]
    """For one more MW: its further relief on each flowgate, in the direction of our `m2m` row."""
    cost: float
    """Of that shift, by its alternatives."""


class NodeExplanation(Explanation):
    """lmp = energy + loss + sum(amount of constraints)

    Where the moves are given, also
    lmp = sum(moves_mw x (offer + adder)) + sum(cost of marginal_devices)
          + sum(cost of marginal_partners) + penalty_part + unexplained.
    """

    subject: Literal["node"] = "node"
    lmp: float | None
    energy: float | None
    energy_basis: EnergyBasis
    scarcity_link: IfAny[str | None] = None
    """The link across which another island's shortage or surplus sets the energy component."""
    uncapped_energy: float | None
    loss: float | None
    loss_sensitivity: float
    congestion: float | None
    constraints: list[CongestionTerm]
    """The largest first."""
    marginal_resources: list[MarginalResource]
    marginal_devices: IfAny[list[MarginalDevice]] = Field(default_factory=list)
    marginal_partners: IfAny[list[MarginalPartner]] = Field(default_factory=list)
    moves_elsewhere: IfAny[list[MoveElsewhere]] = Field(default_factory=list)
    """Their cost is in the marginal resources' adders already."""
    set_by_last_mw: SetByLastMw = False
    penalty_part: float
    unexplained: IfAny[float | None] = None
    resources: dict[str, float]
    """The MW of those at this node."""


class Factor(Output):
    """The penalty factor of the pricing run."""

    steps: list[PenaltyStep]
    source: PenaltySource
    rule: str | None
    why: str


class ReliefBlock(Output):
    """One offer block's relief, at the dispatch run's prices."""

    resource: str
    state: ReliefState
    dfax: float
    offer: float
    """With its commitment costs, for a fast-start resource that is not running."""
    mw: float
    relief_mw: float
    """Net of what other resources undo as they keep the balance."""
    effective_cost: float
    material: bool
    last_offer: IfAny[float | None] = None
    """On a slope, `offer` and `effective_cost` are of the first MW, and these of the last."""
    last_effective_cost: IfAny[float | None] = None
    opportunity_cost: IfAny[float | None] = None
    """What ramps between intervals and stored energy add to `offer`, in the effective cost."""


class DeviceRelief(Output):
    """The relief from a link going between two MW, or a phase shifter between two angles."""

    kind: DeviceKind
    id: str
    state: ReliefState
    start: float
    end: float
    dfax: float
    """MW of flow for each MW or degree by which the setting rises."""
    relief_mw: float
    effective_cost: float
    material: bool


class PartnerRelief(Output):
    """The relief between two of a partner's alternatives."""

    partner: str
    state: ReliefState
    relief_mw: float
    effective_cost: float
    """Net of what it is worth on other flowgates."""
    material: bool


class Side(Output):
    """One market's part in a shared flowgate. The partner's figures are from its last row."""

    market: str
    role: Role
    relief_mw: float | None
    """In use, as on the ladder; null where this side cannot know it."""
    marginal_value: float | None
    forward_mw: float | None
    reverse_mw: float | None
    market_flow_mw: float | None


class Contribution(Output):
    resource: str
    mw: float
    market_flow_mw: float


class PaymentEstimate(Output):
    """dollars = |market_flow_mw - entitlement_mw| x price x minutes / 60"""

    payer: str | None
    payee: str | None
    dollars: float
    market_flow_mw: float
    """The non-monitoring side's, in the direction of the monitoring side's row."""
    entitlement_mw: float
    price: float
    minutes: float


class SharedFlowgate(Output):
    """Flows are in the direction of `row`."""

    row: M2MResult
    """Ours, as published."""
    partner_interval_start: Time | None
    """Of the partner's row, if it was usable."""
    sides: list[Side]
    """Ours, then the partner's."""
    contributions: list[Contribution]
    """They sum to our market flow. The largest first."""
    payment: PaymentEstimate | None
    """From our row and the partner's last one. Settlement uses both sides' rows of the interval."""


class Rating(Output):
    """Where a facility's limit comes from."""

    kind: Literal["normal", "emergency"]
    source: Literal["network", "snapshot"]
    forward_mw: float | None
    reverse_mw: float | None


class InterfaceMember(Output):
    branch: str
    weight: float
    flow_mw: float | None
    """From its from_node, in the row's case; null if it is open, lost or cut off."""


class LostInjection(Output):
    """What one island loses. It is negative where that was a withdrawal."""

    island: str
    mw: float
    made_up_by: dict[str, float]
    """MW by resource, the most first. If there is none, the surviving load takes the change."""


class Outage(Output):
    """What a contingency takes out of service."""

    contingency: str
    branches: list[str]
    resources: dict[str, float]
    """With the MW of each, as are the links. Those at nodes that are cut off count."""
    links: dict[str, float]
    cut_off_nodes: list[str]
    lost: list[LostInjection]


class PriceEffect(Output):
    node: str
    dfax: float
    amount: float


class ConstraintExplanation(Explanation):
    subject: Literal["constraint"] = "constraint"
    row: ConstraintResult | None = None
    """Null for a facility or contingency that is not enforced."""
    other_rows: list[ConstraintResult] = Field(default_factory=list)
    """The same facility's, in the result."""
    set_by: Literal["offers", "penalty_factor"] | None = None
    factor: Factor | None = None
    rating: IfAny[Rating | None] = None
    members: IfAny[list[InterfaceMember]] = Field(default_factory=list)
    """Of an interface. Its forward flow is sum(weight x flow_mw)."""
    outage: IfAny[Outage | None] = None
    marginal_resources: list[MarginalResource] = Field(default_factory=list)
    marginal_devices: IfAny[list[MarginalDevice]] = Field(default_factory=list)
    marginal_partners: IfAny[list[MarginalPartner]] = Field(default_factory=list)
    moves_elsewhere: IfAny[list[MoveElsewhere]] = Field(default_factory=list)
    set_by_last_mw: SetByLastMw = False
    ladder: list[ReliefBlock] = Field(default_factory=list)
    """The cheapest first."""
    device_ladder: IfAny[list[DeviceRelief]] = Field(default_factory=list)
    partner_ladder: IfAny[list[PartnerRelief]] = Field(default_factory=list)
    relief_mw: dict[ReliefState, float] = Field(default_factory=dict)
    """Of all three ladders. `used` is how much higher the flow would be without the constraint."""
    most_affected: list[PriceEffect] = Field(default_factory=list)
    advice: Advice | None = None
    shared: IfAny[SharedFlowgate | None] = None


class LoadedBlock(Output):
    from_mw: float
    to_mw: float
    price: float
    to_price: IfAny[float | None] = None
    """On a slope, `price` is at from_mw and this is at to_mw."""
    loaded_mw: float


class ReserveAward(Output):
    product: Product
    offered_mw: float
    offer: float
    mw: float
    price: float
    """The sum over the requirements that it counts toward."""
    counts_toward: dict[str, float] = Field(default_factory=dict)
    """Those requirements, with their own prices."""


class PlannedInterval(Output):
    """A resource in one interval of the dispatch run. All but the first are advisory."""

    interval_start: Time
    mw: float
    dispatch_lmp: float | None
    ramp_price: float
    """Of the ramp into this interval; negative for a ramp down."""
    energy_mwh: IfAny[float | None] = None
    energy_value: IfAny[float | None] = None


class Trade(Output):
    """Where the marginal MWh leaves the store, or enters it.

    value = (price - offer - ramp_cost) x discharge_efficiency, or / charge_efficiency if bought
    """

    way: Literal["sold", "bought"]
    interval_start: Time
    price: float
    offer: float
    ramp_cost: float


class StoredEnergy(Output):
    start_mwh: float
    end_mwh: float
    min_mwh: float
    max_mwh: float
    final_mwh: float | None
    charge_efficiency: float
    discharge_efficiency: float
    value: float
    """Of one more MWh in store, in the dispatch run."""
    trade: Trade | None
    limit: EnergyLimit | None
    """What gives it that value, at the end of the interval that starts at `limit_in`."""
    limit_in: Time | None
    held: Literal["charge", "discharge"] | None
    backing_price: float
    """What the need for stored energy adds to the cost of each MW of its reserves."""


class ResourceExplanation(Explanation):
    subject: Literal["resource"] = "resource"
    node: str
    position: str
    """One of the words that docs/explain.md lists, such as `marginal` or `unexplained`."""
    mw: float
    initial_mw: float | None
    min_mw: float
    max_mw: float
    low_mw: float
    """With high_mw, what it can reach in this interval."""
    high_mw: float
    lmp: float | None
    dispatch_lmp: float | None
    """The dispatch run's own price, which decided its MW."""
    blocks: list[LoadedBlock]
    reserves: list[ReserveAward]
    stability_reduction_mw: float
    constraints: list[CongestionTerm]
    """Of its node."""
    node_lmp: IfAny[float | None] = None
    """Where a contingency loses the resource: lmp = node_lmp + sum(amount of own_terms)."""
    own_terms: IfAny[list[Term]] = Field(default_factory=list)
    """Each dfax is the resource's own, less its node's."""
    opportunity_costs: IfAny[list[OpportunityCost]] = Field(default_factory=list)
    """On the offer of its next MW, or of its last if it is at its maximum."""
    storage: IfAny[StoredEnergy | None] = None
    plan: IfAny[list[PlannedInterval]] = Field(default_factory=list)


class AggregateNode(Output):
    node: str
    weight: float
    """Scaled to sum to one."""
    lmp: float


class AggregateExplanation(Explanation):
    """lmp = sum(weight x lmp of nodes) = energy + loss + sum(amount of constraints)"""

    subject: Literal["aggregate"] = "aggregate"
    kind: Literal["hub", "zone"]
    lmp: float | None
    energy: float | None
    loss: float | None
    congestion: float | None
    constraints: list[Term]
    """The largest first. Each dfax is the weighted average of the nodes'."""
    nodes: list[AggregateNode]
    """The largest weight first."""
    unpriced_nodes: list[str]


class LinkEnd(Output):
    node: str
    injection_mw: float
    lmp: float | None
    """The node's, as published."""
    dispatch_lmp: float | None
    """The end's own in the dispatch run, which allows for a contingency that loses the link."""


class LinkExplanation(Explanation):
    subject: Literal["link"] = "link"
    position: LinkPosition
    mw: float
    min_mw: float
    max_mw: float
    loss_percent: float
    price: float
    held: Literal["forward", "reverse"] | None
    ends: list[LinkEnd]
    """Its from_node, then its to_node."""
    constraints: list[Term]
    """In the dispatch run, for each MW that it sends the way that it runs; forward if idle."""


class PhaseShifterExplanation(Explanation):
    subject: Literal["phase_shifter"] = "phase_shifter"
    position: ShifterPosition
    degrees: float
    min_degrees: float
    max_degrees: float
    network_degrees: float
    flow_mw: float
    constraints: list[Term]
    """Those at or over target in the dispatch run: MW, and $/h saved, for each degree more."""


class ReserveProvider(Output):
    resource: str
    product: Product
    mw: float
    offer: float
    price: float
    """What it earns: the sum over the requirements that it counts toward."""
    marginal: bool
    """In the pricing run, `price` is its offer plus what it gives up to hold the MW."""


class ReserveExplanation(Explanation):
    """clearing_price = sum(counts_toward)"""

    subject: Literal["reserve"] = "reserve"
    product: Product
    requirement_mw: float
    extra_mw: float
    cleared_mw: float
    shortfall_mw: float
    price: float
    clearing_price: float
    counts_toward: dict[str, float]
    """The requirements that a MW of its product in its zone counts toward, with their prices."""
    providers: list[ReserveProvider]
    """The marginal ones first."""
