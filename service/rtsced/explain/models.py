"""Explanations, as `rtsced explain --format json` prints them. Prices are $/MWh."""

from typing import Annotated, Literal

from pydantic import Field

from rtsced_schemas import Advice, ConstraintResult, PenaltyStep
from rtsced_schemas.fields import MarketType, Product, SchemaVersion, Time
from rtsced_schemas.result import Outcome, Output, PenaltySource

Subject = Literal["node", "constraint", "resource"]
EnergyBasis = Literal["offers", "shortage", "surplus", "capped", "none"]
ReliefState = Literal["used", "left", "needs_start", "ramp_limited", "held_back"]
Position = Literal[
    "offline",
    "outside_range",
    "fixed",
    "stability_limit",
    "reserves",
    "ramp_up",
    "ramp_down",
    "maximum",
    "minimum",
    "marginal",
    "between_blocks",
]
# The moves are those of the last MW of load or relief, and the next MW would cost more.
SetByLastMw = Annotated[bool, Field(exclude_if=lambda last: not last)]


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
    headline: str
    cautions: list[str] = Field(default_factory=list)
    """Where this is not the account of the interval as it was published."""
    notes: list[str] = Field(default_factory=list)
    actions: list[Action] = Field(default_factory=list)


class CongestionTerm(Output):
    """amount = -dfax x marginal_value"""

    constraint: str
    outcome: Outcome
    dfax: float
    marginal_value: float
    amount: float
    set_by: Literal["offers", "penalty_factor"]
    penalty_amount: float
    """What its penalty factor adds to the LMP, through the energy component too."""


class MarginalResource(Output):
    """A resource that sets prices in the pricing run."""

    resource: str
    node: str
    offer: float
    """Held to the offer cap."""
    uncapped_offer: float | None = Field(default=None, exclude_if=lambda offer: offer is None)
    """What it offered, where that is above the cap."""
    adder: float
    adder_for: Literal["commitment", "reserves", "stability_limit"] | None
    moves_mw: float | None
    """For one more MW of load at the node, or of relief; null where no such move exists."""


class NodeExplanation(Explanation):
    """lmp = energy + loss + sum(amount of constraints)

    Where the moves are given, also lmp = sum(moves_mw x (offer + adder)) + penalty_part.
    """

    subject: Literal["node"] = "node"
    lmp: float | None
    energy: float | None
    energy_basis: EnergyBasis
    uncapped_energy: float | None
    loss: float | None
    loss_sensitivity: float
    congestion: float | None
    constraints: list[CongestionTerm]
    """The largest first."""
    marginal_resources: list[MarginalResource]
    set_by_last_mw: SetByLastMw = False
    penalty_part: float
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
    marginal_resources: list[MarginalResource] = Field(default_factory=list)
    set_by_last_mw: SetByLastMw = False
    ladder: list[ReliefBlock] = Field(default_factory=list)
    """The cheapest first."""
    relief_mw: dict[ReliefState, float] = Field(default_factory=dict)
    """The ladder's totals. `used` is how much higher the flow would be without the constraint."""
    most_affected: list[PriceEffect] = Field(default_factory=list)
    advice: Advice | None = None


class Block(Output):
    from_mw: float
    to_mw: float
    price: float
    loaded_mw: float


class ReserveAward(Output):
    product: Product
    offered_mw: float
    offer: float
    mw: float
    price: float
    """The sum over the requirements that it counts toward."""


class ResourceExplanation(Explanation):
    subject: Literal["resource"] = "resource"
    node: str
    position: Position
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
    blocks: list[Block]
    reserves: list[ReserveAward]
    stability_reduction_mw: float
    constraints: list[CongestionTerm]
