"""The state of the grid for one interval."""

from collections.abc import Iterator
from datetime import timedelta
from math import inf
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from rtsced_schemas import limits
from rtsced_schemas.base import Message, Part, require_unique
from rtsced_schemas.errors import suggestion
from rtsced_schemas.fields import (
    BASE_CASE,
    ConstraintKind,
    ControlPercent,
    Degrees,
    Id,
    MarketName,
    MarketType,
    Mw,
    NonNegativeMw,
    NonNegativePrice,
    Number,
    Price,
    Product,
    Revision,
    Role,
    StabilityKind,
    Time,
    Weight,
    if_used,
)
from rtsced_schemas.network import Ratings

_Dollars = Annotated[float, Number(ge=0, le=1e9)]
_Minutes = Annotated[float, Number(ge=0, le=1e8)]
_Dfax = Annotated[float, Number(ge=-100, le=100)]
_IntervalMinutes = Annotated[int, Number(ge=1, le=1440)]
_Mwh = Annotated[float, Number(ge=0, le=limits.MWH)]
_Efficiency = Annotated[float, Number(ge=0.01, le=1)]
_LossSensitivity = Annotated[float, Number(gt=-1, lt=1)]


class OfferBlock(Part):
    """One block of an offer, or one point of a sloped offer."""

    up_to_mw: Mw
    """The output at which the block ends."""
    price: Price
    """The block's price, in $/MWh."""


class ReserveOffer(Part):
    """A resource's offer of one reserve product."""

    max_mw: NonNegativeMw
    """The most of the product that the resource can give."""
    price: NonNegativePrice = 0.0
    """The price of that reserve, in $/MWh."""


class FastStart(Part):
    """The commitment costs that fast-start pricing lets into the price."""

    start_cost: _Dollars
    """The cost of one start, in $."""
    no_load_cost_per_hour: _Dollars
    """The cost of being online, in $/h."""
    min_run_minutes: _Minutes
    """The minimum run time, over which the start cost is spread."""
    minutes_online: _Minutes = 0.0
    """How long it has run. The start cost counts only during the minimum run time."""


class Storage(Part):
    """The energy behind a resource, which charges where its output is negative."""

    energy_mwh: _Mwh
    """The stored energy at the interval's start."""
    min_energy_mwh: _Mwh = 0.0
    """The least energy that it may hold."""
    max_energy_mwh: _Mwh
    """The most energy that it can hold."""
    final_energy_mwh: _Mwh | None = None
    """The least energy to have when the last interval ends, as far as that can be reached."""
    charge_efficiency: _Efficiency = 1.0
    """The MWh stored for each MWh taken from the grid."""
    discharge_efficiency: _Efficiency = 1.0
    """The MWh delivered to the grid for each MWh taken from the store."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for low, high in (
            ("min_energy_mwh", "max_energy_mwh"),
            ("min_energy_mwh", "energy_mwh"),
            ("energy_mwh", "max_energy_mwh"),
            ("final_energy_mwh", "max_energy_mwh"),
        ):
            if (mwh := getattr(self, low) or 0) > (most_mwh := getattr(self, high)):
                raise ValueError(f"{low} {mwh:.12g} is above {high} {most_mwh:.12g}")
        return self


class Resource(Part):
    """A generator, a battery, a demand bid, an import or an export."""

    id: Id
    """Unique among the resources."""
    node: Id
    """The node at which it injects."""
    min_mw: Mw = 0.0
    """Its economic minimum. It is negative for a resource that can consume."""
    max_mw: Mw
    """Its economic maximum, which may also be negative."""
    online: bool = True
    """Whether it is committed. An offline resource is at 0 MW."""
    initial_mw: Mw | None = None
    """Its output when the interval starts. Required if online at a node with a supplied dfax."""
    ramp_up_mw_per_min: NonNegativeMw | None = None
    """How fast its output can rise. Without a rate, or without `initial_mw`, there is no limit."""
    ramp_down_mw_per_min: NonNegativeMw | None = None
    """How fast its output can fall. Without a rate, or without `initial_mw`, there is no limit."""
    offer: list[OfferBlock] = Field(min_length=1, max_length=limits.OFFER_BLOCKS, fail_fast=True)
    """Its blocks, with MW rising and prices not falling. The first block reaches down to
    `min_mw`, and output stops where the last block ends."""
    offer_slope: bool = if_used(False)
    """If true, straight lines join the offer's points, and the price is flat below the first."""
    reserve_offers: dict[Product, ReserveOffer] = Field(default_factory=dict)
    """Its offer for each reserve product."""
    fast_start: FastStart | None = None
    """Makes it a fast-start resource in the pricing run."""
    storage: Storage | None = if_used(None)
    """Makes it a storage resource, whose energy is limited."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        last_mw = last_price = -inf
        for block in self.offer:
            mw, price = block.up_to_mw, block.price
            if mw <= last_mw:
                raise ValueError(f"offer: up_to_mw must rise, but {mw:g} follows {last_mw:g}")
            if price < last_price:
                raise ValueError(f"offer: price must not fall, but {price} follows {last_price}")
            last_mw, last_price = mw, price
        if fault := _range_fault(self.min_mw, self.max_mw, last_mw):
            raise ValueError(fault)
        return self


def _range_fault(min_mw: float, max_mw: float, offered_mw: float) -> str | None:
    if min_mw > max_mw:
        return f"min_mw {min_mw:g} is above max_mw {max_mw:g}"
    if offered_mw < min_mw:
        return f"offer ends at {offered_mw:g} MW, below min_mw {min_mw:g}"
    return None


class Link(Part):
    """An HVDC link. Its MW are those sent, positive from `from_node`."""

    id: Id
    """Unique among the links."""
    from_node: Id
    """The end that sends when the MW are positive."""
    to_node: Id
    """The other end, which may be in another island."""
    min_mw: Mw
    """The least that it may send. Make it negative to allow flow from `to_node`."""
    max_mw: Mw
    """The most that it may send."""
    loss_percent: Annotated[float, Number(ge=0, lt=100)] = 0.0
    """The share of what is sent that does not arrive."""
    price: Price = 0.0
    """The cost of each MWh sent in either direction, in $/MWh."""
    initial_mw: Mw | None = None
    """What it sent in the initial state."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.from_node == self.to_node:
            raise ValueError(f"both ends are at {self.to_node!r}")
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        return self


class PhaseShifter(Part):
    """A branch whose angle the dispatch chooses, in place of the network's `shift_degrees`."""

    branch: Id
    """The id of a branch of the network."""
    min_degrees: Degrees
    """The lowest angle that may be chosen."""
    max_degrees: Degrees
    """The highest angle that may be chosen."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_degrees > self.max_degrees:
            raise ValueError(
                f"min_degrees {self.min_degrees:g} is above max_degrees {self.max_degrees:g} "
                f"on branch {self.branch!r}"
            )
        return self


class Aggregate(Part):
    """A hub: the weighted average of some nodes' prices."""

    id: Id
    """Unique among the aggregates."""
    weights: dict[Id, Weight] = Field(min_length=1, max_length=limits.NODES, fail_fast=True)
    """Each node's weight. The weights are scaled to sum to one, so they must not sum to zero."""

    @model_validator(mode="after")
    def _can_be_normalised(self) -> Self:
        weights = self.weights.values()
        if abs(sum(weights)) <= 1e-9 * sum(map(abs, weights)):
            raise ValueError("weights sum to zero")
        return self


class M2M(Part):
    """Market-to-market coordination with a neighbouring operator."""

    partner: Id
    """The name of the other market."""
    role: Role = "monitoring"
    """Our role. It is `non_monitoring` where the partner monitors the flowgate."""
    partner_marginal_value: NonNegativePrice | None = None
    """The monitoring partner's marginal value. In real time it caps our penalty factor."""
    entitlement_mw: Mw | None = if_used(None)
    """The market flow to which the non-monitoring side is entitled. It never changes a dispatch."""
    from_partner: Any = if_used(None)
    """The partner's latest `m2m` row, as it came. A faulty row gets a warning, and never makes
    the snapshot invalid."""
    count_on_partner: bool = if_used(True)
    """False where the partner is known not to get our rows, and so will give no relief."""

    @field_validator("from_partner")
    @classmethod
    def _as_json(cls, row: Any) -> Any:
        return row.model_dump(mode="json") if isinstance(row, BaseModel) else row


class Constraint(Part):
    """A supplied constraint, which limits flow in one direction.

    Its flow is `initial_flow_mw + sum(dfax x change in net injection)`.
    """

    id: Id
    """Unique among the constraints, the network's included."""
    monitored_facility: Id | None = None
    """The name of what is monitored. By default it is the constraint's id."""
    contingency_facility: Id = BASE_CASE
    """The name of the contingency, or `BASE` for the base case."""
    limit_mw: Mw
    """The limit on the flow."""
    control_percent: ControlPercent = 100.0
    """The target as a share of the limit. A negative limit is tightened by as many MW."""
    initial_flow_mw: Mw
    """The flow in the initial state."""
    dfax: dict[Id, _Dfax] = Field(max_length=limits.NODES, fail_fast=True)
    """The MW of flow for each MW injected, by node. A node that is left out has 0."""
    kind: ConstraintKind = "thermal"
    """Why the constraint exists. It affects only the advice to lower a penalty factor."""
    m2m: M2M | None = None
    """Marks the constraint as shared with another market."""


class Flowgate(Part):
    """Settings for a facility of the network: for all its constraints, or for one contingency's."""

    branch: Id
    """The id of a branch or an interface."""
    contingency: Id | None = None
    """The contingency to which the settings apply. By default they apply to all."""
    m2m: M2M | None = None
    """Marks the flowgate as shared with another market."""
    control_percent: ControlPercent | None = None
    """Replaces the snapshot's `control_percent` for this flowgate."""
    kind: ConstraintKind | None = None
    """As for a supplied constraint. By default it is `thermal`."""

    @property
    def constraint_id(self) -> str:
        return self.branch if self.contingency is None else f"{self.branch}|{self.contingency}"


class StabilityLimit(Part):
    """A cap on the total output and reserves of a group of resources."""

    id: Id
    """Unique among the stability limits."""
    resources: list[Id] = Field(min_length=1, max_length=limits.RESOURCES, fail_fast=True)
    """The ids of the group's resources."""
    limit_mw: Mw
    """The cap."""
    kind: StabilityKind = "real_power"
    """The dispatch enforces only a `real_power` limit."""
    reductions_mw: dict[Id, NonNegativeMw] | None = None
    """For a `station` limit, the MW that an operator has taken off each resource."""

    @model_validator(mode="after")
    def _reductions_in_group(self) -> Self:
        if outside := set(self.reductions_mw or ()).difference(self.resources):
            raise ValueError(f"reductions_mw: {min(outside)!r} is not among this limit's resources")
        return self


class ReserveRequirement(Part):
    """The reserves that the market, or a sub-zone of it, should hold."""

    id: Id
    """Unique among the requirements."""
    product: Product
    """The product that is required. Faster products count toward it too."""
    requirement_mw: NonNegativeMw
    """The MW that are worth the rules' `requirement_price`."""
    extra_mw: NonNegativeMw = 0.0
    """Further MW, which are worth the rules' `extra_price`."""
    resources: list[Id] | None = Field(default=None, max_length=limits.RESOURCES)
    """The resources whose reserves count. By default all do."""


class ResourceChange(Part):
    """How a resource differs in one later interval."""

    min_mw: Mw | None = if_used(None)
    """Replaces the resource's `min_mw`."""
    max_mw: Mw | None = if_used(None)
    """Replaces the resource's `max_mw`."""
    online: bool | None = if_used(None)
    """Replaces the resource's `online`."""

    def applied_to(self, resource: Resource) -> Resource:
        changes = {name: value for name, value in vars(self).items() if value is not None}
        if not resource.online and resource.initial_mw is None:
            changes["initial_mw"] = 0.0
        if not resource.online and resource.fast_start:
            changes["fast_start"] = resource.fast_start.model_copy(update={"minutes_online": 0.0})
        return resource.model_copy(update=changes)


class LookAheadStep(Part):
    """A later interval: the snapshot with these loads and changes. Steps do not accumulate."""

    interval_minutes: _IntervalMinutes | None = if_used(None)
    """The step's length. By default it is the snapshot's."""
    loads: dict[Id, Mw] = Field(max_length=limits.NODES, fail_fast=True)
    """The forecast MW of load, by node. A node that is left out has none."""
    resources: dict[Id, ResourceChange] = if_used({}, max_length=limits.RESOURCES, fail_fast=True)
    """The changes from the snapshot, by resource."""


class Snapshot(Message):
    """The state of the grid for one interval."""

    market: MarketName
    """The market's name, as in its topics."""
    interval_start: Time
    """When the interval starts."""
    interval_minutes: _IntervalMinutes = 5
    """The interval's length."""
    revision: Revision = 0
    """Send a higher revision to have the interval priced again."""
    market_type: MarketType = "real_time"
    """Chooses the penalty factors, and the topics of the result."""
    created_at: Time | None = None
    """When the snapshot was made. A later override does not apply, so that replicas agree."""
    network_id: Id | None = None
    """The id of the network. Without it there is one power balance, and only the supplied
    constraints apply."""
    branches_out: list[Id] = Field(default=[], max_length=limits.BRANCHES, fail_fast=True)
    """The network's branches that are open in this interval."""
    loads: dict[Id, Mw] = Field(max_length=limits.NODES, fail_fast=True)
    """The MW of load to serve, by node. A load may be negative."""
    initial_loads: dict[Id, Mw] | None = Field(
        default=None, max_length=limits.NODES, fail_fast=True
    )
    """The MW of load in the initial state, by node. By default it is the same as `loads`. If it
    is given, a node that it leaves out had 0 MW."""
    resources: list[Resource] = Field(max_length=limits.RESOURCES, fail_fast=True)
    """Everything that the dispatch can move, with its offers."""
    constraints: list[Constraint] = Field(default=[], max_length=limits.CONSTRAINTS, fail_fast=True)
    """Supplied constraints, which come with their own dfax and need no network."""
    flowgates: list[Flowgate] = Field(default=[], max_length=limits.BRANCHES, fail_fast=True)
    """Settings for particular facilities of the network, such as M2M coordination."""
    control_percent: ControlPercent = 100.0
    """The target as a share of the rating, for each network facility that has no setting in
    `flowgates`."""
    loss_sensitivities: dict[Id, _LossSensitivity] = Field(
        default={}, max_length=limits.NODES, fail_fast=True
    )
    """The MW of losses for each MW injected, by node."""
    loss_offset_mw: Mw = 0.0
    """The constant in `losses = offset + sum(sensitivity x net injection)`."""
    compute_losses: bool = False
    """If true, the sensitivities and the offset are derived from the network's resistances."""
    stability_limits: list[StabilityLimit] = Field(
        default=[], max_length=limits.CONSTRAINTS, fail_fast=True
    )
    """Caps on groups of resources."""
    reserve_requirements: list[ReserveRequirement] = Field(
        default=[], max_length=limits.CONSTRAINTS, fail_fast=True
    )
    """The reserves to clear together with energy."""
    ratings: dict[Id, Ratings] = if_used({}, max_length=limits.BRANCHES, fail_fast=True)
    """Ratings for this interval, by branch or interface. An entry replaces all four ratings."""
    links: list[Link] = if_used([], max_length=limits.LINKS, fail_fast=True)
    """The HVDC links."""
    phase_shifters: list[PhaseShifter] = if_used(
        [], max_length=limits.PHASE_SHIFTERS, fail_fast=True
    )
    """The branches whose angle the dispatch chooses."""
    enforce_splitting: bool = if_used(False)
    """If true, contingencies that cut off load or online resources are enforced too."""
    aggregates: list[Aggregate] = if_used([], max_length=limits.AGGREGATES, fail_fast=True)
    """Hubs to price. One that has the id of a zone of the network replaces that zone."""
    own_zones: list[Id] | None = if_used(None, min_length=1, max_length=limits.NODES)
    """This market's zones, for market flows. Nodes in other zones are a neighbour's."""
    look_ahead: list[LookAheadStep] = if_used(
        [], max_length=limits.LOOK_AHEAD_STEPS, fail_fast=True
    )
    """The intervals that follow. They are solved with this one, and their prices are advisory."""

    def later_intervals(self) -> Iterator["Snapshot"]:
        """Each step as a snapshot, with this one's initial state."""
        start, minutes = self.interval_start, self.interval_minutes
        for step in self.look_ahead:
            start += timedelta(minutes=minutes)
            minutes, resources = step.interval_minutes or self.interval_minutes, self.resources
            if changes := step.resources:
                resources = [
                    changes[each.id].applied_to(each) if each.id in changes else each
                    for each in resources
                ]
            yield self.model_copy(
                update={
                    "interval_start": start,
                    "interval_minutes": minutes,
                    "loads": step.loads,
                    "initial_loads": self.loads
                    if self.initial_loads is None
                    else self.initial_loads,
                    "resources": resources,
                    "look_ahead": [],
                }
            )

    def first_interval(self) -> "Snapshot":
        """Without the look-ahead. A final energy target is less what the steps could charge."""
        stores = {each.id: each for each in self.resources if each.storage}
        charge_mwh = dict.fromkeys(stores, 0.0)
        for step in self.look_ahead:
            hours = (step.interval_minutes or self.interval_minutes) / 60
            for name, resource in stores.items():
                if name in step.resources:
                    resource = step.resources[name].applied_to(resource)
                charge_mwh[name] += max(-resource.min_mw, 0) * resource.online * hours

        def eased(resource: Resource) -> Resource:
            if not (storage := resource.storage) or storage.final_energy_mwh is None:
                return resource
            mwh = storage.final_energy_mwh - charge_mwh[resource.id] * storage.charge_efficiency
            storage = storage.model_copy(update={"final_energy_mwh": max(mwh, 0.0)})
            return resource.model_copy(update={"storage": storage})

        resources = list(map(eased, self.resources))
        return self.model_copy(update={"resources": resources, "look_ahead": []})

    @model_validator(mode="after")
    def _steps_fit_calendar(self) -> Self:
        minutes = [step.interval_minutes or self.interval_minutes for step in self.look_ahead]
        ahead = timedelta(minutes=self.interval_minutes + sum(minutes[:-1]))
        if minutes and (self.interval_start + ahead).year > limits.YEAR:
            raise ValueError(f"look_ahead: a step starts after the year {limits.YEAR}")
        return self

    @model_validator(mode="after")
    def _steps_fit_resources(self) -> Self:
        known = {resource.id: resource for resource in self.resources} if self.look_ahead else {}
        for number, step in enumerate(self.look_ahead):
            where = f"look_ahead[{number}].resources"
            for name, change in step.resources.items():
                if name not in known:
                    raise ValueError(f"{where}: unknown resource {name!r}{suggestion(name, known)}")
                resource = known[name]
                min_mw = resource.min_mw if change.min_mw is None else change.min_mw
                max_mw = resource.max_mw if change.max_mw is None else change.max_mw
                if fault := _range_fault(min_mw, max_mw, resource.offer[-1].up_to_mw):
                    raise ValueError(f"{where}[{name}]: {fault}")
        return self

    @model_validator(mode="after")
    def _unique_ids(self) -> Self:
        for field in (
            *("resources", "constraints", "stability_limits", "reserve_requirements"),
            *("links", "aggregates"),
        ):
            require_unique(field, [item.id for item in getattr(self, field)])
        require_unique("phase_shifters", (shifter.branch for shifter in self.phase_shifters))
        require_unique("flowgates", (flowgate.constraint_id for flowgate in self.flowgates))
        require_unique("branches_out", self.branches_out)
        return self

    @model_validator(mode="after")
    def _network_fields(self) -> Self:
        if self.network_id is None:
            for field in (
                "branches_out",
                "flowgates",
                "compute_losses",
                "ratings",
                "phase_shifters",
                "own_zones",
            ):
                if getattr(self, field):
                    raise ValueError(f"{field} needs a network_id")
        if self.compute_losses and (self.loss_sensitivities or self.loss_offset_mw):
            raise ValueError("compute_losses cannot go with loss_sensitivities or loss_offset_mw")
        return self

    @model_validator(mode="after")
    def _groups_name_resources(self) -> Self:
        if not (self.stability_limits or self.reserve_requirements):
            return self
        known = {resource.id for resource in self.resources}
        for field in ("stability_limits", "reserve_requirements"):
            for group in getattr(self, field):
                where = f"{field}[{group.id}].resources"
                require_unique(where, group.resources or ())
                if unknown := set(group.resources or ()) - known:
                    name = min(unknown)
                    raise ValueError(f"{where}: unknown resource {name!r}{suggestion(name, known)}")
        return self

    @model_validator(mode="after")
    def _initial_mw_behind_flows(self) -> Self:
        if not self.constraints:
            return self
        lacking = {r.node: r.id for r in self.resources if r.online and r.initial_mw is None}
        for constraint in self.constraints:
            if nodes := lacking.keys() & constraint.dfax.keys():
                raise ValueError(
                    f"resources[{lacking[min(nodes)]}].initial_mw: required, because constraint "
                    f"{constraint.id!r} has a dfax at its node"
                )
        return self
