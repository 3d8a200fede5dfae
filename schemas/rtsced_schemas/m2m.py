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
    if_used,
)

MOST_AGE_INTERVALS = 3
Reception = Literal["usable", "none", "stale", "refused"]

# The bounds are far past any real market's. They are here because a partner's row is input too.
_Mw = Annotated[float, Number(ge=-1e15, le=1e15)]
_Value = Annotated[float, Number(ge=0, le=1.001 * limits.PRICE)]


class M2MResult(Output):
    """One side's view of one flowgate. Flows are in its `direction`, and from the dispatch run."""

    constraint: Id
    partner: Id
    role: Role
    market_flow_mw: _Mw
    """forward_mw + reverse_mw"""
    forward_mw: _Mw
    reverse_mw: _Mw
    """Never positive."""
    marginal_value: _Value
    """Of the pricing run."""
    dispatch_marginal_value: _Value
    interval_start: Time
    interval_minutes: Annotated[int, Number(ge=1, le=1440)]
    direction: Direction | None = if_used(None)
    """For a flowgate of the network: the way that it flows. A supplied constraint has only one."""
    flow_mw: _Mw
    """With the partner's relief that this side counts on."""
    flow_change_mw: _Mw | None = if_used(None)
    """Since the initial state, by this side's own doing; absent if that state is not known."""
    entitlement_mw: _Mw | None = if_used(None)
    coordination: Coordination
    reception: Reception | None = if_used(None)
    """What became of the partner's row. Absent without coordination."""
    partner_marginal_value: _Value | None = if_used(None)
    """From that row, if it was usable, as is the next."""
    partner_market_flow_mw: _Mw | None = if_used(None)
    partner_relief_mw: _Mw | None = if_used(None)
    """relief_curve: by how much the partner should lower the flow, from the initial state."""
    requested_relief_mw: _Mw | None = if_used(None)
    """relief_request, from the monitoring side. It is negative where there is room."""
    alternative_costs: list[Annotated[float, Number(ge=0, le=1e9)]] = if_used(
        [], max_length=limits.ALTERNATIVES, fail_fast=True
    )
    """relief_curve: $/h above the cheapest. All rows for one partner have the same list."""
    alternative_relief_mw: list[_Mw] = if_used([], max_length=limits.ALTERNATIVES, fail_fast=True)
    """For each of those: by how much it would lower the flow from this dispatch's."""

    @model_validator(mode="after")
    def _a_cost_for_each_alternative(self) -> Self:
        if len(self.alternative_costs) != len(self.alternative_relief_mw):
            raise ValueError("alternative_costs and alternative_relief_mw differ in length")
        return self


class M2MMessage(Output):
    """One interval's rows for one partner, on the topic `m2m/PARTNER`."""

    schema_version: SchemaVersion = 1
    market: MarketName
    interval_start: Time
    revision: Revision = 0
    m2m: list[M2MResult] = Field(max_length=limits.CONSTRAINTS, fail_fast=True)
