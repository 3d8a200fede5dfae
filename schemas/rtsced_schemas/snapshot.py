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
    up_to_mw: Mw
    price: Price


class ReserveOffer(Part):
    max_mw: NonNegativeMw
    price: NonNegativePrice = 0.0


class FastStart(Part):
    start_cost: _Dollars
    no_load_cost_per_hour: _Dollars
    min_run_minutes: _Minutes
    minutes_online: _Minutes = 0.0


class Storage(Part):
    """The energy behind a resource, which charges where its output is negative."""

    energy_mwh: _Mwh
    """At the interval's start."""
    min_energy_mwh: _Mwh = 0.0
    max_energy_mwh: _Mwh
    final_energy_mwh: _Mwh | None = None
    """The least to have at the end of the last interval, as far as that can be reached."""
    charge_efficiency: _Efficiency = 1.0
    discharge_efficiency: _Efficiency = 1.0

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
    id: Id
    node: Id
    min_mw: Mw = 0.0
    max_mw: Mw
    online: bool = True
    initial_mw: Mw | None = None
    ramp_up_mw_per_min: NonNegativeMw | None = None
    """No rate, or no initial_mw, means no limit."""
    ramp_down_mw_per_min: NonNegativeMw | None = None
    offer: list[OfferBlock] = Field(min_length=1, max_length=limits.OFFER_BLOCKS, fail_fast=True)
    """MW rising, prices not falling. The first block reaches down to min_mw."""
    offer_slope: bool = if_used(False)
    """Straight lines join the offer's points, and the price is flat below the first."""
    reserve_offers: dict[Product, ReserveOffer] = Field(default_factory=dict)
    fast_start: FastStart | None = None
    storage: Storage | None = if_used(None)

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
    from_node: Id
    to_node: Id
    min_mw: Mw
    max_mw: Mw
    loss_percent: Annotated[float, Number(ge=0, lt=100)] = 0.0
    """Of what is sent."""
    price: Price = 0.0
    """$/MWh sent, in either direction."""
    initial_mw: Mw | None = None
    """What it carried in the state behind the initial flows."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.from_node == self.to_node:
            raise ValueError(f"both ends are at {self.to_node!r}")
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        return self


class PhaseShifter(Part):
    """A branch whose angle the dispatch chooses, in place of the network's shift_degrees."""

    branch: Id
    min_degrees: Degrees
    max_degrees: Degrees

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
    weights: dict[Id, Weight] = Field(min_length=1, max_length=limits.NODES, fail_fast=True)

    @model_validator(mode="after")
    def _can_be_normalised(self) -> Self:
        weights = self.weights.values()
        if abs(sum(weights)) <= 1e-9 * sum(map(abs, weights)):
            raise ValueError("weights sum to zero")
        return self


class M2M(Part):
    """Market-to-market coordination with a neighbouring operator."""

    partner: Id
    role: Role = "monitoring"
    """Our role: non_monitoring where the partner monitors the flowgate."""
    partner_marginal_value: NonNegativePrice | None = None
    entitlement_mw: Mw | None = if_used(None)
    """The market flow to which the non-monitoring side is entitled. It never changes a dispatch."""
    from_partner: Any = if_used(None)
    """The partner's latest `m2m` row, as it came. A faulty one is warned of, never refused."""
    count_on_partner: bool = if_used(True)
    """False where the partner is known not to get our rows, and so will give no relief."""

    @field_validator("from_partner")
    @classmethod
    def _as_json(cls, row: Any) -> Any:
        return row.model_dump(mode="json") if isinstance(row, BaseModel) else row


class Constraint(Part):
    """One-sided: flow = initial_flow_mw + sum(dfax x change in net injection)."""

    id: Id
    monitored_facility: Id | None = None
    """The id, if not given."""
    contingency_facility: Id = BASE_CASE
    limit_mw: Mw
    control_percent: ControlPercent = 100.0
    initial_flow_mw: Mw
    dfax: dict[Id, _Dfax] = Field(max_length=limits.NODES, fail_fast=True)
    kind: ConstraintKind = "thermal"
    m2m: M2M | None = None


class Flowgate(Part):
    """Tags on a branch or an interface: on all of its rows, or on one contingency's."""

    branch: Id
    contingency: Id | None = None
    m2m: M2M | None = None
    control_percent: ControlPercent | None = None
    kind: ConstraintKind | None = None

    @property
    def constraint_id(self) -> str:
        return self.branch if self.contingency is None else f"{self.branch}|{self.contingency}"


class StabilityLimit(Part):
    id: Id
    resources: list[Id] = Field(min_length=1, max_length=limits.RESOURCES, fail_fast=True)
    limit_mw: Mw
    kind: StabilityKind = "real_power"
    reductions_mw: dict[Id, NonNegativeMw] | None = None
    """MW that an operator has taken off each resource, for a station limit."""

    @model_validator(mode="after")
    def _reductions_in_group(self) -> Self:
        if outside := set(self.reductions_mw or ()).difference(self.resources):
            raise ValueError(f"reductions_mw: {min(outside)!r} is not among this limit's resources")
        return self


class ReserveRequirement(Part):
    id: Id
    product: Product
    requirement_mw: NonNegativeMw
    extra_mw: NonNegativeMw = 0.0
    resources: list[Id] | None = Field(default=None, max_length=limits.RESOURCES)
    """The sub-zone's resources; all of them, if not given."""


class ResourceChange(Part):
    """How a resource differs in one later interval."""

    min_mw: Mw | None = if_used(None)
    max_mw: Mw | None = if_used(None)
    online: bool | None = if_used(None)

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
    """The snapshot's, if not given."""
    loads: dict[Id, Mw] = Field(max_length=limits.NODES, fail_fast=True)
    resources: dict[Id, ResourceChange] = if_used({}, max_length=limits.RESOURCES, fail_fast=True)


class Snapshot(Message):
    """The state of the grid for one interval."""

    market: MarketName
    interval_start: Time
    interval_minutes: _IntervalMinutes = 5
    revision: Revision = 0
    market_type: MarketType = "real_time"
    created_at: Time | None = None
    """An override issued after this time does not apply, so that replicas agree."""
    network_id: Id | None = None
    """Without it there is one balance, and only the supplied constraints."""
    branches_out: list[Id] = Field(default=[], max_length=limits.BRANCHES, fail_fast=True)
    loads: dict[Id, Mw] = Field(max_length=limits.NODES, fail_fast=True)
    initial_loads: dict[Id, Mw] | None = Field(
        default=None, max_length=limits.NODES, fail_fast=True
    )
    """The loads behind the initial flows; the same as loads, if not given."""
    resources: list[Resource] = Field(max_length=limits.RESOURCES, fail_fast=True)
    constraints: list[Constraint] = Field(default=[], max_length=limits.CONSTRAINTS, fail_fast=True)
    flowgates: list[Flowgate] = Field(default=[], max_length=limits.BRANCHES, fail_fast=True)
    control_percent: ControlPercent = 100.0
    """For network facilities that have none of their own."""
    loss_sensitivities: dict[Id, _LossSensitivity] = Field(
        default={}, max_length=limits.NODES, fail_fast=True
    )
    """MW of losses per MW injected: losses = offset + sum(sensitivity x net injection)."""
    loss_offset_mw: Mw = 0.0
    compute_losses: bool = False
    """Derive sensitivities and offset from the network's resistances."""
    stability_limits: list[StabilityLimit] = Field(
        default=[], max_length=limits.CONSTRAINTS, fail_fast=True
    )
    reserve_requirements: list[ReserveRequirement] = Field(
        default=[], max_length=limits.CONSTRAINTS, fail_fast=True
    )
    ratings: dict[Id, Ratings] = if_used({}, max_length=limits.BRANCHES, fail_fast=True)
    """By branch or interface. An entry replaces all four of its ratings, for this interval."""
    links: list[Link] = if_used([], max_length=limits.LINKS, fail_fast=True)
    phase_shifters: list[PhaseShifter] = if_used(
        [], max_length=limits.PHASE_SHIFTERS, fail_fast=True
    )
    enforce_splitting: bool = if_used(False)
    """Enforce the contingencies that cut off load or online resources, too."""
    aggregates: list[Aggregate] = if_used([], max_length=limits.AGGREGATES, fail_fast=True)
    """One with the id of a zone of the network replaces that zone's."""
    own_zones: list[Id] | None = if_used(None, min_length=1, max_length=limits.NODES)
    """For market flows: nodes in the network's other zones are a neighbour's."""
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
