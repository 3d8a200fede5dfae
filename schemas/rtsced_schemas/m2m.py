"""What a market tells its partner about each flowgate that they share."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtsced_schemas import limits
from rtsced_schemas.base import Output
from rtsced_schemas.fields import (
    Coordination,
    Direction,
    Id,
    MarketName,
    Number,
    Revision,
    Role,
    SchemaVersion,
    Time,
    Unit,
    if_used,
)

MOST_AGE_INTERVALS = 3
Reception = Literal["usable", "none", "stale", "refused"]

# The bounds are far past any real market's. They are here because a partner's row is input too.
_Mw = Annotated[float, Number(ge=-1e15, le=1e15)]
_Value = Annotated[float, Number(ge=0, le=1.001 * limits.PRICE), Unit("$/MWh")]


class M2MResult(Output):
    """One side's view of one flowgate. Flows are in its `direction`, and from the dispatch run."""

    constraint: Id
    """The flowgate's id, which is the same in both markets."""
    partner: Id
    """The market for which the row is meant."""
    role: Role
    """The sender's role."""
    market_flow_mw: _Mw
    """The sender's market flow: `forward_mw + reverse_mw`."""
    forward_mw: _Mw
    """The part of the market flow that loads the flowgate."""
    reverse_mw: _Mw
    """The part of the market flow that unloads it. It is never positive."""
    marginal_value: _Value
    """The flowgate's marginal value in the sender's pricing run."""
    dispatch_marginal_value: _Value
    """Its marginal value in the sender's dispatch run."""
    interval_start: Time
    """When the row's interval starts."""
    interval_minutes: Annotated[int, Number(ge=1, le=1440)]
    """The interval's length."""
    direction: Direction | None = if_used(None)
    """The way that a flowgate of the network flows. It is absent for a supplied constraint."""
    flow_mw: _Mw
    """The flowgate's flow, after the relief that the sender counts on from its partner."""
    flow_change_mw: _Mw | None = if_used(None)
    """How much the sender has changed the flow since the initial state, if that state is known."""
    entitlement_mw: _Mw | None = if_used(None)
    """The market flow to which the non-monitoring side is entitled."""
    coordination: Coordination
    """The method of coordination in force."""
    reception: Reception | None = if_used(None)
    """What became of the partner's row. It is absent without coordination."""
    partner_marginal_value: _Value | None = if_used(None)
    """The marginal value in the partner's row, if that row was usable."""
    partner_market_flow_mw: _Mw | None = if_used(None)
    """The market flow in the partner's row, if that row was usable."""
    partner_relief_mw: _Mw | None = if_used(None)
    """Under `relief_curve`, how much the partner should lower the flow from the initial state."""
    requested_relief_mw: _Mw | None = if_used(None)
    """Under `relief_request`, what the monitoring side asks for. It is negative if there is
    room."""
    alternative_costs: list[
        Annotated[float, Number(ge=0, le=limits.ALTERNATIVE_COST), Unit("$/h")]
    ] = if_used([], max_length=limits.ALTERNATIVES, fail_fast=True)
    """Under `relief_curve`, what each of the sender's alternative dispatches costs above the
    cheapest, in $/h. All rows for one partner have the same list."""
    alternative_relief_mw: list[_Mw] = if_used([], max_length=limits.ALTERNATIVES, fail_fast=True)
    """How much each of those alternatives would lower the flow from this dispatch's."""

    @model_validator(mode="after")
    def _a_cost_for_each_alternative(self) -> Self:
        if len(self.alternative_costs) != len(self.alternative_relief_mw):
            raise ValueError("alternative_costs and alternative_relief_mw differ in length")
        return self


class M2MMessage(Output):
    """One interval's rows for one partner, on the topic `m2m/PARTNER`."""

    schema_version: SchemaVersion = 1
    market: MarketName
    """The sender's name."""
    interval_start: Time
    """When the interval starts."""
    revision: Revision = 0
    """The revision of the result that the rows come from."""
    m2m: list[M2MResult] = Field(max_length=limits.CONSTRAINTS, fail_fast=True)
    """One row for each flowgate that is shared with the partner."""
    look_ahead_dropped: bool = if_used(False)
    """True if that result's first interval was priced alone. A whole horizon outranks it."""
