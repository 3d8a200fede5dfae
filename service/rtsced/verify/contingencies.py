"""What each contingency loses in one interval, and the flows that follow.

    flows after = the base flows, with each lost injection moved to where it is made up,
                  and then with the lost branches opened

A part that is cut off stays tied on by one lost branch (`Split.opened`). Its injection is the net
flow that it sent out, and once that is moved the tie carries nothing. So the base case's factors
serve every contingency, and each flow is a weighted sum of a run's `quantities`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsced.verify.columns import Floats, Indices, Mask
from rtsced.verify.network_arrays import Members
from rtsced.verify.outages import OutageBatch, Outages
from rtsced.verify.power_system import PowerSystem

Weights = dict[int, float]
"""By place in `PowerSystem.quantities`."""


class LostInjection(NamedTuple):
    node: int
    mw: Weights


class MakeUp(NamedTuple):
    """What one island loses, and the shares in which its nodes replace that."""

    lost: list[LostInjection]
    nodes: Indices
    shares: Floats


class Aftermath(NamedTuple):
    lost_branches: list[int]
    cut_off: Mask | None
    """By node."""
    make_ups: list[MakeUp]


class Contingencies:
    def __init__(self, system: PowerSystem, outages: Outages) -> None:
        self._system, self._outages = system, outages
        self._flow, self._network = outages.power_flow, outages.power_flow.network
        self._aftermaths: dict[str, Aftermath] = {}
        self._dfax: dict[tuple[Members, tuple[int, ...]], Floats] = {}
        self.unenforced: frozenset[str] = frozenset()
        """Those that the rules leave out for what they cut off."""
        if self._flow.splits and not system.snapshot.enforce_splitting:
            self.unenforced = self._cutting_off_load_or_resources()

    def _cutting_off_load_or_resources(self) -> frozenset[str]:
        system, splits = self._system, self._flow.splits
        occupied = system.loads != 0
        occupied[system.node_of[system.online]] = True
        found = splits.separating(occupied)
        # Where one part holds everything, it is sure to survive only if it has positive load.
        for island in splits.in_island:
            if not system.island_demand[island]:
                unsure = (name for name in splits.in_island[island] if name not in found)
                found |= {n for n in unsure if any(occupied[p].any() for p in self._cut_off(n))}
        return found

    def has_rows(self, name: str) -> bool:
        if name not in self._network.contingencies or name in self.unenforced:
            return False
        return bool(self._flow.lost(name) or any(self._lost_devices(name)))

    def row(self, facility: int, name: str) -> Weights | None:
        """A facility's flow after a contingency; None for a branch that it loses or cuts off."""
        flow, members = self._flow, self._network.members(facility)
        after = self._aftermath(name) if flow.moves_injections(name) else None
        lost, cut_off = after[:2] if after else (flow.lost(name), None)
        members = tuple(
            (branch, weight)
            for branch, weight in members
            if branch not in lost and (cut_off is None or not cut_off[self._network.start[branch]])
        )
        if not members and facility < len(self._network.branches):
            return None
        weights = dict(members) | flow.outage_factors(members, name)
        if not (after and after.make_ups):
            return weights
        if (key := (members, tuple(flow.opened(name)))) not in self._dfax:
            on_branches = np.zeros(len(self._network.branches))
            on_branches[list(weights)] = list(weights.values())
            self._dfax[key] = flow.nodal(on_branches)
        dfax = self._dfax[key]
        for make_up in after.make_ups:
            replaced = float(dfax[make_up.nodes] @ make_up.shares)
            for node, mw in make_up.lost:
                for at, weight in mw.items():
                    weights[at] = weights.get(at, 0.0) + weight * (replaced - dfax.item(node))
        return weights

    def screened(
        self, runs: list[Floats], without: Collection[str]
    ) -> Iterator[tuple[list[str], list[Floats]]]:
        """Some contingencies at a time, with flows [facility, contingency] for each run.

        A run is given by its quantities. No flows are promised for the contingencies `without`.
        """
        network = self._network
        for batch in self._outages:
            if not self._flow.moves_injections(batch.contingencies[0]):
                flows = [batch.flows_after(run[: len(network.branches)]) for run in runs]
            else:
                batch = batch.only(lambda name: name not in without and self.has_rows(name))
                if not batch.contingencies:
                    continue
                aftermaths = list(map(self._find_aftermath, batch.contingencies))
                flows = [self._flows_after(batch, aftermaths, run) for run in runs]
            yield batch.contingencies, list(map(network.on_facilities, flows))

    def _flows_after(self, batch: OutageBatch, aftermaths: list[Aftermath], run: Floats) -> Floats:
        network = self._network
        moved = np.zeros((len(aftermaths), len(network.nodes)))
        for row, after in zip(moved, aftermaths, strict=True):
            for make_up in after.make_ups:
                total_mw = 0.0
                for node, weights in make_up.lost:
                    row[node] -= (mw := weighted_sum(weights, run))
                    total_mw += mw
                row += np.bincount(make_up.nodes, total_mw * make_up.shares, len(row))
        flows = np.repeat(run[: len(network.branches), None], len(moved), axis=1)
        if len(changed := np.flatnonzero(np.abs(moved).max(axis=1) > 1e-9)):
            flows[:, changed] += self._flow.moved_by(moved[changed].T)
        flows = batch.flows_after(flows)
        for column, after in enumerate(aftermaths):
            flows[after.lost_branches, column] = 0.0
            if after.cut_off is not None:
                flows[after.cut_off[network.start], column] = 0.0
        return flows

    def _aftermath(self, name: str) -> Aftermath:
        if name not in self._aftermaths:
            self._aftermaths[name] = self._find_aftermath(name)
        return self._aftermaths[name]

    def _find_aftermath(self, name: str) -> Aftermath:
        system, network, branches = self._system, self._network, self._flow.lost(name)
        cut_off, lost = None, []
        for nodes in self._cut_off(name):
            inside = np.zeros(len(system.nodes), dtype=bool)
            inside[nodes] = True
            leaving = inside[network.start[branches]] * 1.0 - inside[network.end[branches]]
            sent_mw = dict(zip(branches, leaving.tolist(), strict=True))
            lost.append(LostInjection(nodes.item(0), sent_mw))
            cut_off = inside if cut_off is None else cut_off | inside
        resources, links = self._lost_devices(name)
        devices = [(system.node_of.item(at), system.resource_places.start + at) for at in resources]
        for at in links:
            for end, node in enumerate(system.links[at].nodes):
                devices.append((node, system.link_end_places.start + 2 * at + end))
        lost += [
            LostInjection(node, {place: 1.0})
            for node, place in devices
            if cut_off is None or not cut_off[node]
        ]
        by_island = defaultdict(list)
        for injection in lost:
            by_island[system.island.item(injection.node)].append(injection)
        make_ups = [
            MakeUp(injections, *self._shares(island, resources, cut_off))
            for island, injections in by_island.items()
            if system.live[island]
        ]
        return Aftermath(branches, cut_off, make_ups)

    def _lost_devices(self, name: str) -> tuple[list[int], list[int]]:
        """Online resources, and links in service."""
        if (given := self._network.losing_injections.get(name)) is None:
            return [], []
        system = self._system
        present = (system.positions[unit] for unit in given.resources if unit in system.positions)
        listed = (at for at, link in enumerate(system.links) if link.id in given.links)
        links = [at for at in listed if system.in_service(system.links[at])]
        return [at for at in present if system.online[at]], links

    def _cut_off(self, name: str) -> list[Indices]:
        """The nodes of each part that does not survive."""
        splits = self._flow.splits
        if name not in splits:
            return []
        islands = (map(splits.nodes, parts) for parts in splits[name].islands)
        return [nodes for parts in islands for nodes in sorted(parts, key=self._rank)[:-1]]

    def _rank(self, nodes: Indices) -> tuple[float, float, int, int]:
        """Sums are rounded, so that the order of adding breaks no tie."""
        load_mw, max_mw = (round(float(mw[nodes].sum()), 9) for mw in self._sizes_mw)
        return load_mw, max_mw, len(nodes), -int(nodes.min())

    @cached_property
    def _sizes_mw(self) -> tuple[Floats, Floats]:
        system = self._system
        return np.maximum(system.loads, 0.0), system.generation(self._capacity_mw)

    @cached_property
    def _capacity_mw(self) -> Floats:
        return np.where(self._system.online, np.maximum(self._system.max_mw, 0.0), 0.0)

    def _shares(self, island: int, lost: list[int], cut_off: Mask | None) -> tuple[Indices, Floats]:
        system = self._system
        nodes, weights = system.node_of, self._capacity_mw * (system.island_of == island)
        weights[lost] = 0.0
        if cut_off is not None:
            weights[cut_off[nodes]] = 0.0
        if not weights.any():
            nodes = np.flatnonzero(system.island == island)
            nodes = nodes if cut_off is None else nodes[~cut_off[nodes]]
            weights = system.reference[nodes]
        shares: Floats = weights / weights.sum()
        return nodes, shares


def weighted_sum(weights: Weights, quantities: Floats) -> float:
    total = 0.0
    for at, weight in weights.items():
        total += quantities.item(at) * weight
    return total
