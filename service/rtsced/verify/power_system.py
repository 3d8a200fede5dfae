"""A snapshot laid over its nodes: islands, the reference, losses and flows."""

from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import chain
from typing import Literal

import numpy as np

from rtsced.verify.columns import FieldColumns, Floats, Indices, Mask
from rtsced.verify.failure import require_known
from rtsced.verify.link_ends import PlacedLink
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.stores import Stores
from rtsced_schemas import InputError, Link, OfferBlock, Result, Snapshot
from rtsced_schemas.result import LookAheadResult, Setpoints

_NONE_SET = Setpoints()


class PowerSystem:
    """Arrays by node and by resource are in the order of the ids."""

    def __init__(
        self,
        snapshot: Snapshot,
        power_flow: PowerFlow | None,
        result: Result | LookAheadResult,
        first: "PowerSystem | None",
    ) -> None:
        """`first` is the first interval's, where this is a later one."""
        self.snapshot, self.power_flow, self._first = snapshot, power_flow, first
        self.hours = snapshot.interval_minutes / 60
        if power_flow:
            self.node_ids, self.nodes = power_flow.network.node_ids, power_flow.network.nodes
            self.island = power_flow.island
            self.islands = [self.node_ids[node] for node in power_flow.first_nodes.tolist()]
        else:
            self.node_ids = sorted(_named_nodes(snapshot).union(first.nodes if first else ()))
            self.nodes = {name: at for at, name in enumerate(self.node_ids)}
            self.island, self.islands = np.zeros(len(self.nodes), dtype=np.intp), ["SYSTEM"]
        self._read_resources()
        self.stores: Stores = (
            first.stores if first else Stores(self.resource_ids, self.resources.values("storage"))
        )
        self.links = [self._place(link) for link in snapshot.links]
        self.live = self._live_islands()
        self.energised = self.live[self.island]

        self.loads = self.initial_loads = self._by_node(snapshot.loads)
        if snapshot.initial_loads is not None:
            self.initial_loads = self._by_node(snapshot.initial_loads)
        demand = np.maximum(self.loads, 0.0)
        self.island_demand = island_demand = self.by_island(demand)
        weights = np.where((island_demand > 0)[self.island], demand, 1.0)
        self.reference = weights / self.by_island(weights)[self.island]
        self.dfax = {c.id: (self.find_nodes(c.dfax), _values(c.dfax)) for c in snapshot.constraints}
        self.zones = {
            r.id: slice(None) if r.resources is None else self.find_resources(r.resources)
            for r in snapshot.reserve_requirements
        }
        """The resources that count toward each reserve requirement."""

        branches = power_flow.network.branches if power_flow else {}
        if unknown := [s.branch for s in snapshot.phase_shifters if s.branch not in branches]:
            raise InputError(f"phase_shifters: unknown branch {min(unknown)!r}")
        self.resource_places = slice(len(branches), len(branches) + len(self.online))
        self.link_end_places = slice(self.resource_places.stop, None)
        """Where each kind lies in `quantities`."""

        self._line_losses = np.zeros(len(self.nodes))
        if power_flow and snapshot.compute_losses:
            self.loss_sensitivity, self._loss_offset = self._linearise(power_flow, result)
        else:
            self.loss_sensitivity = self._by_node(snapshot.loss_sensitivities) * self.energised
            self._loss_offset = np.zeros(len(self.islands))
            if snapshot.loss_offset_mw:
                shares = self.live * (island_demand if island_demand[self.live].any() else 1.0)
                self._loss_offset = shares / (shares.sum() or 1.0) * snapshot.loss_offset_mw

    def _read_resources(self) -> None:
        self.resources = resources = FieldColumns(self.snapshot.resources)
        resources.sort("id")
        self.resource_ids: list[str] = resources.values("id")
        self.node_of = self.find_nodes(resources.values("node"))
        self.island_of: Indices = self.island[self.node_of]
        self.online = np.array(resources.values("online"), dtype=bool)
        self.min_mw, self.max_mw = resources.numbers("min_mw"), resources.numbers("max_mw")
        self.initial_mw = resources.numbers("initial_mw")
        self.offers: list[list[OfferBlock]] = resources.values("offer")
        self.sloped: list[bool] = resources.values("offer_slope")
        self.last_blocks = FieldColumns([offer[-1] for offer in self.offers])
        self.economic_max_mw = np.minimum(self.max_mw, self.last_blocks.numbers("up_to_mw"))

    def _place(self, link: Link) -> PlacedLink:
        nodes = self.find_nodes([link.from_node, link.to_node])
        return PlacedLink(link, nodes.tolist(), self.island[nodes].tolist())

    def _live_islands(self) -> Mask:
        """Each has an online resource, or a link by which a live island can feed it."""
        live = np.zeros(len(self.islands), dtype=bool)
        live[self.island_of[self.online]] = True
        while fed := [
            link.islands[way.receiving]
            for link in self.links
            for way in link.ways
            if way.high_mw and live[link.islands[way.sending]] > live[link.islands[way.receiving]]
        ]:
            live[fed] = True
        return live

    def in_service(self, link: PlacedLink) -> bool:
        return all(self.live[island] for island in link.islands)

    @cached_property
    def positions(self) -> dict[str, int]:
        """Of the resources."""
        return dict(zip(self.resource_ids, range(len(self.resource_ids)), strict=True))

    @cached_property
    def own_nodes(self) -> Mask:
        """Those that are not a neighbour's."""
        if not (self.power_flow and (own := self.snapshot.own_zones)):
            return np.ones(len(self.nodes), dtype=bool)
        network = self.power_flow.network
        return np.array([*(zone in own for zone in network.zone_ids), True])[network.zone_of]

    @cached_property
    def initial_outputs_known(self) -> bool:
        """Of the online resources, and of the links in service."""
        return not np.isnan(self.initial_mw[self.online]).any() and not any(
            link.given.initial_mw is None and self.in_service(link) for link in self.links
        )

    @cached_property
    def fast_start(self) -> Mask:
        """Of those that are online."""
        given = self.resources.values("fast_start")
        if not any(given):
            return np.zeros(len(given), dtype=bool)
        units: Mask = self.online & np.fromiter(map(bool, given), bool, len(given))
        return units

    @cached_property
    def initial_injections(self) -> Floats:
        return self._supply(*self._initial_setpoints()) - self.initial_loads

    @cached_property
    def initial_quantities(self) -> Floats:
        """With computed losses along the lines, half at each end."""
        flow = self.power_flow
        assert flow
        net = self.initial_injections.copy()
        if self.snapshot.compute_losses:
            lost_mw = self.branch_losses(flow, self.initial_injections, {})
            for ends in (flow.network.start, flow.network.end):
                net -= np.bincount(ends, lost_mw / 2, len(self.nodes))
        flows = self._flows_of(flow, net, {})
        return self.quantities(flows, *self._initial_setpoints())

    def _initial_setpoints(self) -> tuple[Floats, dict[str, float]]:
        initial_mw = np.where(np.isnan(self.initial_mw), 0.0, self.initial_mw)
        return initial_mw, {link.id: link.given.initial_mw or 0.0 for link in self.links}

    def find_resources(self, names: Collection[str]) -> Indices:
        return np.fromiter(map(self.positions.__getitem__, names), np.intp, len(names))

    def require_resources(self, field: str, names: Collection[str]) -> None:
        """A result names no resource that the snapshot lacks."""
        if names:
            require_known(field, names, self.positions)

    def by_resource(self, values: Mapping[str, float], otherwise: Floats) -> Floats:
        spread = otherwise.copy()
        spread[self.find_resources(values)] = _values(values)
        return spread

    def _by_node(self, values: Mapping[str, float]) -> Floats:
        spread = np.zeros(len(self.nodes))
        if values:
            spread[self.find_nodes(values)] = _values(values)
        return spread

    def by_island(self, values: Floats) -> Floats:
        if len(self.islands) == 1:
            return np.array([np.add.reduce(values)])
        return np.bincount(self.island, values, len(self.islands)).astype(np.float64)

    def injections(self, mw: Floats, link_mw: Mapping[str, float]) -> Floats:
        return self._supply(mw, link_mw) - self.loads

    def quantities(self, flows: Floats, mw: Floats, link_mw: Mapping[str, float]) -> Floats:
        """All that a network row can depend on: base flows, outputs, and both ends of each link."""
        ends = [end for link in self.links for end in link.injections(link_mw[link.id])]
        return np.concatenate([flows, mw, ends])

    def losses(self, injections: Floats) -> Floats:
        return self._loss_offset + self.by_island(self.loss_sensitivity * injections)

    def flows(self, injections: Floats, degrees: Mapping[str, float]) -> Floats:
        """On every branch. What an island's injections leave over goes to its reference."""
        if self.power_flow is None:
            return np.zeros(0)
        return self._flows_of(self.power_flow, injections - self._line_losses, degrees)

    def _flows_of(self, flow: PowerFlow, net: Floats, degrees: Mapping[str, float]) -> Floats:
        flows = flow.flows(net - self.reference * self.by_island(net)[self.island], degrees)
        return np.where(self.energised[flow.network.start], flows, 0.0)

    def nodal(self, per_mw_of_flow: Floats) -> Floats:
        """sum(value x dfax) at each node, against the load-weighted reference."""
        if self.power_flow is None:
            return np.zeros(len(self.nodes))
        values = self.power_flow.nodal(per_mw_of_flow)
        values -= self.by_island(values * self.reference)[self.island]
        return values

    def branch_losses(
        self, flow: PowerFlow, injections: Floats, degrees: Mapping[str, float]
    ) -> Floats:
        """resistance x flow ** 2 / base_mva, at the flows that these injections alone give."""
        flows = self._flows_of(flow, injections, degrees)
        return flow.network.resistance_pu * flows**2 / flow.network.base_mva

    def _linearise(
        self, flow: PowerFlow, result: Result | LookAheadResult
    ) -> tuple[Floats, Floats]:
        """Sensitivities and offsets, at the dispatches that the result names, if it names any."""

        def state_at(
            field: str, point: Literal["lossless", "tangent", "level"]
        ) -> tuple[Floats, Mapping[str, float]]:
            self.require_resources(field, mw := getattr(result, field))
            where, given = f"loss_setpoints[{point}]", result.loss_setpoints.get(point, _NONE_SET)
            require_known(where, given.link_mw, (link.id for link in self.links))
            require_known(where, given.degrees, (s.branch for s in self.snapshot.phase_shifters))
            outputs = self.by_resource(mw, np.zeros(len(self.online)))
            return self.injections(outputs, given.link_mw), given.degrees

        known = (self._first or self).initial_outputs_known
        if result.loss_tangent_mw is not None:
            tangent = state_at("loss_tangent_mw", "tangent")
        elif not known or any(k.given.initial_mw is None for k in self.links):
            tangent = state_at("lossless_mw", "lossless")
        else:
            tangent = self.initial_injections, {}
        level = tangent if result.loss_level_mw is None else state_at("loss_level_mw", "level")
        network, flows = flow.network, self._flows_of(flow, *tangent)
        per_mw = network.resistance_pu * flows / network.base_mva
        lost_mw = per_mw * flows if level is tangent else self.branch_losses(flow, *level)
        for ends in (network.start, network.end):
            self._line_losses += np.bincount(ends, lost_mw / 2, len(self.nodes))
        sensitivity = self.nodal(2 * per_mw)
        return sensitivity, self.by_island(self._line_losses - sensitivity * level[0])

    def _supply(self, mw: Floats, link_mw: Mapping[str, float]) -> Floats:
        supply = self.generation(mw)
        for link in self.links:
            supply[link.nodes] += link.injections(link_mw.get(link.id, 0.0))
        return supply

    def generation(self, mw: Floats) -> Floats:
        return np.bincount(self.node_of, mw, len(self.nodes)).astype(np.float64)

    def find_nodes(self, names: Collection[str]) -> Indices:
        try:
            return np.fromiter(map(self.nodes.__getitem__, names), np.intp, len(names))
        except KeyError as error:
            raise InputError(f"node {error} is not in the network") from None


def _values(values: Mapping[str, float]) -> Floats:
    return np.fromiter(values.values(), np.float64, len(values))


def _named_nodes(snapshot: Snapshot) -> set[str]:
    return {
        *snapshot.loads,
        *(snapshot.initial_loads or ()),
        *snapshot.loss_sensitivities,
        *(resource.node for resource in snapshot.resources),
        *(node for link in snapshot.links for node in (link.from_node, link.to_node)),
        *chain.from_iterable(constraint.dfax for constraint in snapshot.constraints),
    }
