"""A snapshot placed on its grid and under its rules, as arrays in the order of the ids."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints, totals
from rtsced.engine.grid import losses
from rtsced.engine.grid.grid import Controls, Grid
from rtsced.engine.grid.model import index_of, positions
from rtsced.engine.grid.ratings import RatingTable
from rtsced.engine.grid.reference import Reference
from rtsced.engine.market.fleet import Fleet
from rtsced.engine.market.penalties import RuleBook
from rtsced.engine.model.devices import Devices
from rtsced_schemas import Rules, Snapshot

SYSTEM = "SYSTEM"  # the one island, where there is no network
_NO_RATINGS = RatingTable.of([])
_Devices = TypeVar("_Devices", bound=Devices)


@dataclass(frozen=True)
class Interval:
    snapshot: Snapshot
    horizon_start: datetime
    rules: Rules  # as of the interval's start
    rule_book: RuleBook
    grid: Grid | None
    reference: Reference | None
    ratings: RatingTable  # the network's, with the snapshot's in their place
    fleet: Fleet
    devices: tuple[Devices, ...]
    shifted: Ints  # the branches whose phase shift the dispatch chooses

    node_ids: list[str]
    node_index: Mapping[str, int]
    load_mw: Floats  # by node, as are the next two
    initial_load_mw: Floats
    island: Ints
    island_ids: list[str]
    live: (
        Flags  # by island: it has an online resource, or a device brings it another island's power
    )
    # The node of each *site*, a place at which the dispatch can inject. The resources at a node
    # share one, but a resource that a contingency loses has its own. Devices' terminals come last.
    sites: Ints
    terminals: Ints  # their sites
    resource_node: Ints
    resource_site: Ints
    resource_island: Ints

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        grid: Grid | None,
        rules: Rules,
        fleet: Fleet,
        kinds: Sequence[type[Devices]],
        distrust: str = "",
    ) -> "Interval":
        """With `distrust`, all that other markets have sent is refused, for that cause."""
        ratings = _NO_RATINGS
        if grid:
            rerated = positions(
                grid.model.facility_index, snapshot.ratings, "ratings", "branch or interface"
            )
            ratings = grid.model.ratings.replaced(rerated, list(snapshot.ratings.values()))
            node_ids, node_index = grid.model.node_ids, grid.model.node_index
            island = grid.topology.island
            island_ids = [node_ids[root] for root in grid.topology.roots]
        else:
            node_ids = _named_nodes(snapshot, kinds)
            node_index = index_of(node_ids)
            island, island_ids = np.zeros(len(node_ids), np.intp), [SYSTEM]

        load_mw = initial_load_mw = by_node(node_index, snapshot.loads, "loads")
        if snapshot.initial_loads is not None:
            initial_load_mw = by_node(node_index, snapshot.initial_loads, "initial_loads")
        resource_node = fleet.nodes_in(node_index)
        devices = tuple(kind(snapshot, grid.model if grid else None, node_index) for kind in kinds)
        place = resource_node.copy()
        if grid and (named := grid.model.lost_resources):
            alone = [fleet.index[name] for name in named if name in fleet.index]
            place[alone] = len(node_ids) + np.arange(len(alone))
        _, first, resource_site = np.unique(place, return_index=True, return_inverse=True)
        live = _live(island, len(island_ids), resource_node[fleet.online], devices)
        sites, shifted = resource_node[first], NO_INTS
        for each in devices:
            each.sites = len(sites) + np.arange(len(each.nodes))
            each.shifts = len(shifted) + np.arange(len(each.branches))
            sites, shifted = np.append(sites, each.nodes), np.append(shifted, each.branches)
        rules, book = _rules_at(snapshot.interval_start, rules, snapshot, grid, ratings, distrust)
        return cls(
            snapshot=snapshot,
            horizon_start=snapshot.interval_start,
            rules=rules,
            rule_book=book,
            ratings=ratings,
            grid=grid,
            reference=Reference(grid.topology, load_mw, live) if grid else None,
            fleet=fleet,
            devices=devices,
            shifted=shifted,
            node_ids=node_ids,
            node_index=node_index,
            load_mw=load_mw,
            initial_load_mw=initial_load_mw,
            island=island,
            island_ids=island_ids,
            live=live,
            sites=sites,
            terminals=np.arange(len(first), len(sites)),
            resource_node=resource_node,
            resource_site=resource_site,
            resource_island=island[resource_node],
        )

    @classmethod
    def horizon(
        cls,
        snapshot: Snapshot,
        grid: Grid | None,
        rules: Rules,
        fleet: Fleet,
        kinds: Sequence[type[Devices]],
        distrust: str = "",
    ) -> list["Interval"]:
        """Return the snapshot's own interval, and one for each step of its look-ahead."""
        horizon = [first := cls.of(snapshot, grid, rules, fleet, kinds, distrust)]
        for number, later in enumerate(snapshot.later_intervals()):
            in_force, book = _rules_at(
                later.interval_start, rules, snapshot, grid, first.ratings, distrust
            )
            interval = first._in_step(later, f"look_ahead[{number}].loads")
            horizon.append(replace(interval, rules=in_force, rule_book=book))
        return horizon

    def _in_step(self, later: Snapshot, loads_field: str) -> "Interval":
        unchanged = later.resources is self.snapshot.resources
        fleet = self.fleet if unchanged else self.fleet.in_step(later)
        placed, generating = self, self.resource_node[fleet.online]
        if not self.grid and (new := later.loads.keys() - self.node_index.keys()):
            loads = self.snapshot.loads | dict.fromkeys(new, 0.0)
            placed = self.of(
                self.snapshot.model_copy(update={"loads": loads}),
                None,
                self.rules,
                self.fleet,
                list(map(type, self.devices)),
            )
            generating = placed.resource_node[fleet.online]
        load_mw = by_node(placed.node_index, later.loads, loads_field)
        live = _live(placed.island, len(self.island_ids), generating, placed.devices)
        reference = Reference(self.grid.topology, load_mw, live) if self.grid else None
        return replace(
            placed, snapshot=later, fleet=fleet, load_mw=load_mw, live=live, reference=reference
        )

    def devices_of(self, kind: type[_Devices]) -> _Devices:
        return next(each for each in self.devices if isinstance(each, kind))

    @property
    def controls(self) -> Controls:
        return Controls(self.sites, self.shifted)

    @property
    def relieved(self) -> list[str]:
        """The constraints on which relief from outside the market is counted, each as a control."""
        return self.rule_book.relieved

    @property
    def own_controls(self) -> int:
        """The number of controls inside the market, which come before those reliefs."""
        return len(self.sites) + len(self.shifted)

    @cached_property
    def initial_terminal_mw(self) -> Floats:
        """The injection at each terminal in the initial state, or NaN where it is unknown."""
        return np.concatenate([NO_FLOATS, *(each.initial_injection_mw() for each in self.devices)])

    @property
    def terminals_in_use(self) -> Flags:
        if not len(self.terminals):
            return np.zeros(0, bool)
        return np.concatenate([each.in_use(self.live[self.island]) for each in self.devices])

    def by_island(self, by_node: Floats) -> Floats:
        return totals(self.island, by_node, len(self.island_ids))

    def islands_by_load(self) -> Ints:
        """Return the live islands, with the most load first."""
        order = np.argsort(-self.by_island(self.load_mw).round(6), kind="stable")
        return order[self.live[order]]

    def net_injection_mw(self, site_mw: Floats) -> Floats:
        """Return each node's injection less its load."""
        return totals(self.sites, site_mw, len(self.node_ids)) - self.load_mw

    def initial_site_mw(self) -> Floats:
        site_mw = totals(self.resource_site, np.nan_to_num(self.fleet.initial_mw), len(self.sites))
        site_mw[self.terminals] = np.nan_to_num(self.initial_terminal_mw)
        return site_mw

    def initial_injection_mw(self) -> Floats:
        return totals(self.sites, self.initial_site_mw(), len(self.node_ids)) - self.initial_load_mw

    def supplied_losses(self) -> losses.Losses:
        """They are zero if the snapshot gives no sensitivities and no offset."""
        snapshot = self.snapshot
        sensitivity = by_node(self.node_index, snapshot.loss_sensitivities, "loss_sensitivities")
        share = self.by_island(np.maximum(self.load_mw, 0)) * self.live
        if not share.any():
            share = self.live.astype(float)
        return losses.supplied(
            sensitivity * self.live[self.island],
            snapshot.loss_offset_mw,
            share / (share.sum() or 1),
        )


def by_node(node_index: Mapping[str, int], values: Mapping[str, float], field: str) -> Floats:
    vector = np.zeros(len(node_index))
    nodes = positions(node_index, values, field, "node")
    vector[nodes] = np.fromiter(values.values(), float, len(values))
    return vector


def _live(island: Ints, islands: int, generating_nodes: Ints, devices: Iterable[Devices]) -> Flags:
    live = np.zeros(islands, bool)
    live[island[generating_nodes]] = True
    for each in devices:
        live = each.fed(island, live)
    return live


def _rules_at(
    start: datetime,
    rules: Rules,
    snapshot: Snapshot,
    grid: Grid | None,
    ratings: RatingTable,
    distrust: str,
) -> tuple[Rules, RuleBook]:
    rules = rules.as_of(start, snapshot.created_at)
    return rules, RuleBook(rules, start, snapshot.market_type).with_exchanges(
        snapshot, partial(_limit_mw, grid, ratings), distrust
    )


def _limit_mw(grid: Grid | None, ratings: RatingTable, facility: str, emergency: bool) -> float:
    """Return the larger of a facility's finite ratings, normal or emergency."""
    if not grid or (at := grid.model.facility_index.get(facility)) is None:
        return 0.0  # its flowgate is refused along with the other tags
    limits_mw = (ratings.emergency_mw if emergency else ratings.normal_mw)[:, at]
    return float(limits_mw[limits_mw < np.inf].max(initial=0))


def _named_nodes(snapshot: Snapshot, kinds: Iterable[type[Devices]]) -> list[str]:
    nodes = {resource.node for resource in snapshot.resources}
    nodes.update(snapshot.loads, snapshot.initial_loads or (), snapshot.loss_sensitivities)
    nodes.update(*(constraint.dfax for constraint in snapshot.constraints))
    nodes.update(*(kind.named_nodes(snapshot) for kind in kinds))
    return sorted(nodes)
