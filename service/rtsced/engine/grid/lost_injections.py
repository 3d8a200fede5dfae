"""Contingencies that change the injections: they lose resources or links, or cut nodes off.

Each is a few *drivers* on the network as it stands. A lost site, or a part that is cut off, is an
injection of -(what it sent) at one node. A lost branch is a phase shift, as in an ordinary outage.

    flow after = flow + sum over the drivers of response x amount

An injection is taken back by its *sink*: all of its island's online resources, by their capacity.
Those among them that are lost themselves must take nothing, so their share is added to their own
driver. Where no resource is left, the sink is the island's reference.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rtsced.engine.arrays import Flags, Floats, Ints, spans, starts_of, totals
from rtsced.engine.grid.outages import Outages
from rtsced.engine.grid.reference import Reference
from rtsced.engine.grid.targets import OperatingPoint


@dataclass(frozen=True)
class Sites:
    """The places at which the dispatch injects. What a contingency can lose has one to itself."""

    node: Ints
    online: Flags  # it has an online resource
    in_use: Flags  # it has that, or the end of a link that can carry power
    capacity_mw: Floats  # the positive max_mw of its online resources
    lost: Ints  # these two are pairs: a site, and a contingency that loses it
    lost_in: Ints


class LostInjections:
    """Drivers are numbered contingency by contingency; `case` is a position in `contingencies`."""

    def __init__(
        self,
        outages: Outages,
        reference: Reference,
        sites: Sites,
        cut_off: Flags,
        contingencies: Ints,
    ) -> None:
        self.topology, self.contingencies = outages.topology, contingencies
        self._outages, self._reference, self._sites = outages, reference, sites
        self._cut_off = np.append(cut_off, False)  # part -1 is no part
        topology, model = self.topology, self.topology.model
        self._capacity_mw = totals(sites.node, sites.capacity_mw, len(model.node_ids))

        # What a part sent is the flow on the lost branches that end in it.
        case, member = spans(model.lost_starts, contingencies)
        branch = model.lost[member]
        ends = np.append(model.from_node[branch], model.to_node[branch])
        part = outages.parts.part_of(contingencies[np.tile(case, 2)], ends)
        inside = np.flatnonzero(self._cut_off[part] & np.tile(topology.closed[branch], 2))
        self._parts, first, sender = np.unique(part[inside], return_index=True, return_inverse=True)
        listed = np.isin(sites.lost_in, contingencies)
        listed &= ~self.cuts_off(sites.lost_in, sites.node[sites.lost])
        self._lost_sites = lost = sites.lost[listed]
        in_use = np.flatnonzero(sites.in_use[lost])
        self._sent = (
            np.append(sender, len(first) + in_use),
            np.append(np.tile(branch, 2)[inside], len(topology.closed) + lost[in_use]),
            np.append(np.where(inside < len(branch), 1.0, -1.0), np.ones(len(in_use))),
        )

        self._node = np.append(ends[inside[first]], sites.node[lost])
        self._injection_case = np.searchsorted(
            contingencies, np.append(outages.parts.contingency[self._parts], sites.lost_in[listed])
        )
        self._shifted = member[outages.shifted[member]]
        self._shift_case = case[outages.shifted[member]]
        case = np.append(self._injection_case, self._shift_case)
        self._order = case.argsort(kind="stable")
        self.case: Ints = case[self._order]
        self.starts = starts_of(np.bincount(case, minlength=len(contingencies)))
        sources = np.append(topology.source_at(self._node), model.lost[self._shifted])
        self.source: Ints = sources[self._order]
        self.island: Ints = self._by_driver(topology.island[self._node], -1)  # -1 for a shift

    def cuts_off(self, contingency: Ints, node: Ints) -> Flags:
        return self._cut_off[self._outages.parts.part_of(contingency, node)]

    @cached_property
    def can_be_cut_off(self) -> Flags:
        """By node."""
        parts = np.zeros(len(self._cut_off), bool)
        parts[self._parts] = True
        return self._outages.parts.within(parts)

    @cached_property
    def sink_flows(self) -> Floats:
        """By branch, for 1 MW from each island's resources; then for 1 MW from its reference."""
        island = self.topology.island
        total_mw = totals(island, self._capacity_mw, 0)[island]
        share = self._capacity_mw / np.where(total_mw > 0, total_mw, 1)
        return np.array([self.topology.flows(share), self._reference.offsets])

    @cached_property
    def sink(self) -> Ints:
        """By driver, the row of `sink_flows`."""
        return self._by_driver(self._make_up[0], 0)

    def responses(self, to_sources: Floats, branch: Ints, driver: Ints) -> Floats:
        """Return the flow on a branch from a driver, given that from its source."""
        same_island = (
            self.topology.island[self.topology.model.from_node[branch]] == self.island[driver]
        )
        flows: Floats = to_sources - same_island * self.sink_flows[self.sink[driver], branch]
        return flows

    @cached_property
    def coupled(self) -> tuple[Ints, Ints]:
        """Each shift with each injection of its contingency, by position among their kinds."""
        order = self._injection_case.argsort(kind="stable")
        counts = np.bincount(self._injection_case, minlength=len(self.contingencies))
        shift, injection = spans(starts_of(counts), self._shift_case)
        return shift, order[injection]

    def couplings(self) -> Floats:
        """Return, for the `coupled`, the topology's flow on the one from the other's source."""
        (shift, injection), topology = self.coupled, self.topology
        branch = topology.model.lost[self._shifted[shift]]
        pairs = np.column_stack([branch, topology.source_at(self._node[injection])])
        return topology.factors.couplings(pairs)

    def amounts(self, couplings: Floats) -> csr_array:
        """Return, by driver, as a weighted sum of what `inputs` lists."""
        topology, model, count = self.topology, self.topology.model, len(self._node)
        inputs, total = len(topology.closed) + len(self._sites.node), len(self.source)
        driver = np.argsort(self._order)
        sent = _matrix(*self._sent, count, inputs)
        _, pool, excess = self._make_up
        taker, giver = spans(starts_of(np.bincount(pool)), pool)
        giver = pool.argsort(kind="stable")[giver]
        own = -excess[taker] - (taker == giver)
        amounts = _matrix(driver[taker], giver, own, total, count) @ sent
        if len(self._shifted):
            # A shift cancels its branch's flow, as that is once the injections have changed.
            shift, injection = self.coupled
            branch, shifts = model.lost[self._shifted], np.arange(len(self._shifted))
            moved = self.responses(couplings, branch[shift], driver[injection])
            flows = _matrix(shift, driver[injection], moved, len(shifts), total) @ amounts
            flows += _matrix(shifts, branch, np.ones(len(shifts)), len(shifts), inputs)
            _, shifted, measured, shift_per_mw = self._outages.entries(self.contingencies)
            row, column = np.searchsorted(self._shifted, [shifted, measured])
            amounts += (
                _matrix(driver[count + row], column, shift_per_mw, total, len(shifts)) @ flows
            )
        return amounts

    @staticmethod
    def inputs(point: OperatingPoint) -> Floats:
        return np.append(point.flows, point.site_mw)

    @cached_property
    def _make_up(self) -> tuple[Ints, Ints, Floats]:
        """By injection: its sink; its pool, which is its island in its contingency; and its own
        weight in that sink, over all the weight that the pool leaves there."""
        island, islands = self.topology.island, len(self.topology.roots)
        pool = self._injection_case * islands + island[self._node]
        pool = np.unique(pool, return_inverse=True)[1]

        def lost_and_left(by_node: Floats, by_site: Floats) -> tuple[Floats, Floats]:
            in_parts = self._outages.parts.total(by_node)[self._parts]
            lost = np.append(in_parts, by_site[self._lost_sites])
            return lost, totals(island, by_node, 0)[island[self._node]] - totals(pool, lost, 0)[
                pool
            ]

        sites = self._sites
        able = (sites.capacity_mw > 0).astype(np.float64)
        none_left = lost_and_left(totals(sites.node, able, len(island)), able)[1] < 0.5
        lost, left = lost_and_left(self._capacity_mw, sites.capacity_mw)
        if none_left.any():
            by_load = lost_and_left(self._reference.weight, np.zeros(len(able)))
            lost, left = np.where(none_left, by_load, (lost, left))
        return none_left.astype(np.intp), pool, lost / np.maximum(left, 1e-300)

    def _by_driver(self, by_injection: Ints, for_shifts: int) -> Ints:
        return np.append(by_injection, np.full(len(self._shifted), for_shifts))[self._order]


def _matrix(row: Ints, column: Ints, value: Floats, rows: int, columns: int) -> csr_array:
    return csr_array((value, (row, column)), (rows, columns))
