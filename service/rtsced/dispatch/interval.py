"""A snapshot placed on its grid and under its rules: all that a run needs, as arrays."""

from collections.abc import Mapping

import numpy as np

from rtsced.arrays import Floats, totals
from rtsced.grid import losses
from rtsced.grid.grid import Grid
from rtsced.grid.model import index_of, positions
from rtsced.grid.reference import Reference
from rtsced.market.fleet import Fleet
from rtsced.market.penalties import RuleBook
from rtsced.market.reserves import Reserves
from rtsced.market.stability import stability_groups
from rtsced_schemas import Rules, Snapshot

SYSTEM = "SYSTEM"  # the one island, where there is no network


class Interval:
    """A *site* is a node that has a resource."""

    def __init__(self, snapshot: Snapshot, grid: Grid | None, rules: Rules) -> None:
        self.snapshot = snapshot
        self.grid = grid
        self.rules = rules.as_of(snapshot.interval_start, snapshot.created_at)
        self.rule_book = RuleBook(self.rules, snapshot.interval_start, snapshot.market_type)
        if grid:
            self.node_ids, self.node_index = grid.model.node_ids, grid.model.node_index
            self.island = grid.topology.island
            self.island_ids = [self.node_ids[root] for root in grid.topology.roots]
        else:
            self.node_ids = _named_nodes(snapshot)
            self.node_index = index_of(self.node_ids)
            self.island, self.island_ids = np.zeros(len(self.node_ids), np.intp), [SYSTEM]

        self.load_mw = self.initial_load_mw = self.by_node(snapshot.loads, "loads")
        if snapshot.initial_loads is not None:
            self.initial_load_mw = self.by_node(snapshot.initial_loads, "initial_loads")
        self.fleet = fleet = Fleet(snapshot)
        nodes = [resource.node for resource in fleet.resources]
        stray = next((r.id for r in fleet.resources if r.node not in self.node_index), None)
        self.resource_node = positions(self.node_index, nodes, f"resources[{stray}].node", "node")
        self.resource_island = self.island[self.resource_node]
        self.sites, self.resource_site = np.unique(self.resource_node, return_inverse=True)

        self.live = np.zeros(len(self.island_ids), bool)
        self.live[self.resource_island[fleet.online]] = True
        self.island_load_mw = self.by_island(self.load_mw)
        # Live islands, the one with the most load first.
        by_load = np.argsort(-self.island_load_mw.round(6), kind="stable")
        self.ranked_islands = by_load[self.live[by_load]]

        self.reference = Reference(grid.topology, self.load_mw, self.live) if grid else None
        self.reserves = Reserves(
            snapshot.reserve_requirements, fleet, self.live[self.resource_island]
        )
        self.stability_groups = stability_groups(snapshot.stability_limits, fleet)
        self.losses = self._supplied_losses()

    def by_node(self, values: Mapping[str, float], field: str) -> Floats:
        vector = np.zeros(len(self.node_ids))
        nodes = positions(self.node_index, values, field, "node")
        vector[nodes] = np.fromiter(values.values(), float, len(values))
        return vector

    def by_island(self, by_node: Floats) -> Floats:
        return totals(self.island, by_node, len(self.island_ids))

    def output_by_node(self, mw: Floats) -> Floats:
        return totals(self.resource_node, mw, len(self.node_ids))

    def initial_injection_mw(self) -> Floats:
        return self.output_by_node(np.nan_to_num(self.fleet.initial_mw)) - self.initial_load_mw

    def losses_mw(self, mw: Floats) -> Floats:
        """By island."""
        injection_mw = self.output_by_node(mw) - self.load_mw
        return self.losses.offset_mw + self.by_island(self.losses.sensitivity * injection_mw)

    def _supplied_losses(self) -> losses.Losses:
        sensitivity = self.by_node(self.snapshot.loss_sensitivities, "loss_sensitivities")
        share = self.by_island(np.maximum(self.load_mw, 0)) * self.live
        if not share.any():
            share = 1.0 * self.live
        return losses.supplied(
            sensitivity * self.live[self.island],
            self.snapshot.loss_offset_mw,
            share / (share.sum() or 1),
        )


def _named_nodes(snapshot: Snapshot) -> list[str]:
    nodes = {resource.node for resource in snapshot.resources}
    nodes.update(snapshot.loads, snapshot.initial_loads or (), snapshot.loss_sensitivities)
    nodes.update(*(constraint.dfax for constraint in snapshot.constraints))
    return sorted(nodes)
