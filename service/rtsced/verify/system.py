"""A snapshot laid over its nodes: islands, the reference, losses and flows."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from rtsced.verify.failure import require_ids
from rtsced.verify.power_flow import Floats, Indices, PowerFlow
from rtsced_schemas import InputError, Snapshot


class System:
    def __init__(
        self, snapshot: Snapshot, power_flow: PowerFlow | None, lossless_mw: dict[str, float]
    ) -> None:
        self.snapshot, self.power_flow = snapshot, power_flow
        self.resources = sorted(snapshot.resources, key=lambda resource: resource.id)
        self.positions = {resource.id: at for at, resource in enumerate(self.resources)}
        if power_flow:
            self.nodes, self.island = power_flow.grid.nodes, power_flow.island
            names = list(self.nodes)
            self.islands = [names[node] for node in power_flow.first_nodes]
        else:
            self.nodes = {name: at for at, name in enumerate(sorted(_named_nodes(snapshot)))}
            self.island, self.islands = np.zeros(len(self.nodes), dtype=np.intp), ["SYSTEM"]
        self.node_of = self._find([resource.node for resource in self.resources])
        self.island_of: list[int] = self.island[self.node_of].tolist()
        self.live = np.zeros(len(self.islands), dtype=bool)
        self.live[self.island[self.node_of][[r.online for r in self.resources]]] = True
        self.energised = self.live[self.island]

        self.loads = self.initial_loads = self.by_node(snapshot.loads)
        if snapshot.initial_loads is not None:
            self.initial_loads = self.by_node(snapshot.initial_loads)
        demand = np.maximum(self.loads, 0.0)
        self.demand = self.by_island(demand)
        weights = np.where(self.demand[self.island] > 0, demand, 1.0)
        self._reference = weights / self.by_island(weights)[self.island]
        initial_mw = [resource.initial_mw or 0.0 for resource in self.resources]
        self.initial_injections = self._generation(initial_mw) - self.initial_loads
        self.dfax = {
            c.id: (self._find(list(c.dfax)), _values(c.dfax)) for c in snapshot.constraints
        }

        self._line_losses = np.zeros(len(self.nodes))
        if power_flow and snapshot.compute_losses:
            self.sensitivity, self._offset = self._linearise(power_flow, lossless_mw)
        else:
            self.sensitivity = self.by_node(snapshot.loss_sensitivities) * self.energised
            shares = self.demand * self.live if self.demand[self.live].any() else 1.0 * self.live
            self._offset = snapshot.loss_offset_mw * shares / (shares.sum() or 1.0)

    def by_node(self, values: Mapping[str, float]) -> Floats:
        spread = np.zeros(len(self.nodes))
        spread[self._find(list(values))] = _values(values)
        return spread

    def by_island(self, values: Floats) -> Floats:
        return np.bincount(self.island, values, len(self.islands)).astype(np.float64)

    def injections(self, mw: list[float]) -> Floats:
        return self._generation(mw) - self.loads

    def losses(self, injections: Floats) -> Floats:
        return self._offset + self.by_island(self.sensitivity * injections)

    def flows(self, injections: Floats) -> Floats:
        """On every branch. What an island's injections leave over goes to its reference."""
        if self.power_flow is None:
            return np.zeros(0)
        net = injections - self._line_losses
        flows = self.power_flow.flows(net - self._reference * self.by_island(net)[self.island])
        return np.where(self.energised[self.power_flow.grid.start], flows, 0.0)

    def nodal(self, per_mw_of_flow: Floats) -> Floats:
        """sum(value x dfax) at each node, against the load-weighted reference."""
        if self.power_flow is None:
            return np.zeros(len(self.nodes))
        values = self.power_flow.nodal(per_mw_of_flow)
        values -= self.by_island(values * self._reference)[self.island]
        return values

    def _linearise(self, flow: PowerFlow, lossless_mw: dict[str, float]) -> tuple[Floats, Floats]:
        """Sensitivities and offsets of losses = sum(resistance x flow ** 2 / base_mva)."""
        start = self.initial_injections
        if any(r.online and r.initial_mw is None for r in self.resources):
            require_ids("lossless_mw", {**self.positions, **lossless_mw}, self.positions)
            start = self.injections([lossless_mw.get(name, 0.0) for name in self.positions])
        grid, flows = flow.grid, self.flows(start)
        per_mw = grid.resistance_pu * flows / grid.base_mva
        for ends in (grid.start, grid.end):
            self._line_losses += np.bincount(ends, per_mw * flows / 2, len(self.nodes))
        sensitivity = self.nodal(2 * per_mw)
        return sensitivity, self.by_island(self._line_losses - sensitivity * start)

    def _generation(self, mw: list[float]) -> Floats:
        return np.bincount(self.node_of, mw, len(self.nodes)).astype(np.float64)

    def _find(self, names: list[str]) -> Indices:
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
        *chain.from_iterable(constraint.dfax for constraint in snapshot.constraints),
    }
