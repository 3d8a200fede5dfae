"""Flows and shift factors against each island's load-weighted reference."""

from copy import copy

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints, totals
from rtsced.engine.grid.topology import Topology


class Reference:
    def __init__(self, topology: Topology, load_mw: Floats, live: Flags) -> None:
        self.topology = topology
        self._live_nodes = live[topology.island]
        self._loop_flows = topology.loop_flows * self._live_nodes[topology.model.from_node]
        positive = np.maximum(load_mw, 0)
        weight = np.where(self._island_total(positive) > 0, positive, 1.0)
        self.weight = weight / self._island_total(weight)
        # By branch, the shift factor of the reference itself against the root.
        self.offsets = topology.flows(self.weight)

    def turned(self, shifters: Ints, degrees: Floats) -> "Reference":
        """These branches' angles are moved by so much from the network's."""
        if not degrees.any():
            return self
        model, turned = self.topology.model, copy(self)
        shift = totals(shifters, degrees * model.shift_per_degree, len(model.branch_ids))
        turned._loop_flows = self._loop_flows + self.topology.flows_from_shifts(shift)
        return turned

    def flows(self, injection_mw: Floats) -> Floats:
        """Each island's remainder leaves at its reference. A dead island carries nothing."""
        return self.flows_without_shifters(injection_mw) + self._loop_flows

    def flows_per_mw(self, node: int) -> Floats:
        """Return, by branch, its dfax at this node."""
        return self.flows_without_shifters(1.0 * (np.arange(len(self.weight)) == node))

    def flows_without_shifters(self, injection_mw: Floats) -> Floats:
        balanced = injection_mw - self.weight * self._island_total(injection_mw)
        return self.topology.flows(balanced * self._live_nodes)

    def weighted_dfax(self, weight: Floats) -> Floats:
        """Return, by node, the sum over branches of weight x dfax."""
        against_root = self.topology.weighted_shift_factors(weight)
        return against_root - self._island_total(self.weight * against_root)

    def _island_total(self, by_node: Floats) -> Floats:
        island = self.topology.island
        return totals(island, by_node, len(self.topology.roots))[island]
