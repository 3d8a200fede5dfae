"""Exact screening against the contingencies that change the injections.

For each driver the screen keeps a range that holds N x its amount, where its contingency has N
drivers. For each branch it keeps the most that any one driver, within its range, raises the flow
and lowers it. The sum over N drivers cannot do more. A branch that this leaves short of its
threshold is passed over, and the rest are computed against every contingency.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints, spans, starts_of
from rtsced.engine.grid.lost_injections import LostInjections
from rtsced.engine.grid.targets import FlowTable, OperatingPoint, Relaxation, Targets

_HEADROOM = 1.25  # a range is set this much wider than the need, so that it lasts
_HEADROOM_MW = 10.0
_MOST_CELLS = 2_000_000  # in one table of responses
_UNCHANGED_MW = 1e-7


class Memory:
    """What stays true for as long as the topology and the drivers do."""

    def __init__(self, lost: LostInjections) -> None:
        self._drivers = lost.source, lost.contingencies[lost.case]
        self.couplings = lost.couplings()
        self.responses: dict[int, Floats] = {}  # by branch, to each driver's source
        # The bounds take every injection back at the resources as they were at first.
        self.sink_flows = lost.sink_flows[0]
        self.range = np.zeros((2, len(lost.source)))  # above zero, and below it
        self.change_mw = np.zeros((2, len(lost.topology.closed)))  # up, and down

    def fits(self, lost: LostInjections) -> bool:
        return all(map(np.array_equal, self._drivers, (lost.source, lost.contingencies[lost.case])))


@dataclass(frozen=True)
class Weights:
    """Flows after contingencies, as (row, branch or site, weight)."""

    on_branches: tuple[Ints, Ints, Floats]
    on_sites: tuple[Ints, Ints, Floats]


class InjectionScreen:
    def __init__(self, lost: LostInjections, memory: Memory | None) -> None:
        self.lost, self._topology, self._model = lost, lost.topology, lost.topology.model
        self.memory = memory if memory and memory.fits(lost) else Memory(lost)
        self._amounts = lost.amounts(self.memory.couplings)

    def flow_tables(
        self,
        point: OperatingPoint,
        targets: Targets,
        relaxation: Relaxation | None,
        probe: OperatingPoint,
    ) -> list[FlowTable]:
        """This covers facilities that reach their threshold. A pair counts if its outage changes
        the flow at this point or at `probe`."""
        amounts, tables = self._amounts @ self.lost.inputs(point), []
        facilities = np.append(
            self._undecided(point.flows, amounts, targets), self._model.interfaces
        )
        for chosen in self._in_shares(facilities, len(amounts)):
            after_mw, base_mw = self._flows(chosen, point)
            near = targets.reached(chosen, after_mw.max(axis=1), after_mw.min(axis=1))
            if not near.any():
                continue
            chosen, after_mw = chosen[near], after_mw[near]
            counted = np.abs(after_mw - base_mw[near]) > _UNCHANGED_MW
            if not counted.all():
                counted |= np.abs(np.subtract(*self._flows(chosen, probe))) > _UNCHANGED_MW
            before_mw = self._flows(chosen, relaxation.dispatch)[0] if relaxation else after_mw
            tables.append(FlowTable(chosen, self.lost.contingencies, after_mw, before_mw, counted))
        return tables

    def weights(self, pairs: Ints) -> Weights:
        """The figures are of each facility's flow after its contingency."""
        lost, model, branches = self.lost, self._model, len(self._topology.closed)
        row, branch, weight = model.members(pairs[:, 0])
        kept = ~lost.cuts_off(pairs[row, 1], model.from_node[branch])
        row, branch, weight = row[kept], branch[kept], weight[kept]
        member, driver = spans(lost.starts, np.searchsorted(lost.contingencies, pairs[row, 1]))
        solved, at = np.unique(branch, return_inverse=True)
        to_sources = self._to_sources(solved)[at[member], driver]
        response = weight[member] * lost.responses(to_sources, branch[member], driver)
        change = csr_array((response, (row[member], driver)), (len(pairs), len(lost.source)))
        own = csr_array((weight, (row, branch)), (len(pairs), self._amounts.shape[1]))
        found = (own + change @ self._amounts).tocoo()
        row, column, weight = found.row.astype(np.intp), found.col.astype(np.intp), found.data
        flow = column < branches
        return Weights(
            (row[flow], column[flow], weight[flow]),
            (row[~flow], column[~flow] - branches, weight[~flow]),
        )

    def _flows(self, facilities: Ints, point: OperatingPoint) -> tuple[Floats, Floats]:
        """Return them by facility and contingency; and in the base case, as a column."""
        lost, model, drivers = self.lost, self._model, np.arange(len(self.lost.source))
        owner, branch, weight = model.members(facilities)
        change_mw = lost.responses(self._to_sources(branch), branch[:, None], drivers)
        change_mw *= self._amounts @ lost.inputs(point)
        if len(drivers) > len(lost.contingencies):
            change_mw = np.add.reduceat(change_mw, lost.starts[:-1], axis=1)
        base_mw = point.flows[branch, None]
        after_mw, node = base_mw + change_mw, model.from_node[branch]
        exposed = np.flatnonzero(lost.can_be_cut_off[node])
        after_mw[exposed] *= ~lost.cuts_off(lost.contingencies, node[exposed, None])
        starts = starts_of(np.bincount(owner))[:-1]
        after_mw, base_mw = (
            np.add.reduceat(weight[:, None] * mw, starts) for mw in (after_mw, base_mw)
        )
        return after_mw, base_mw

    def _to_sources(self, branches: Ints) -> Floats:
        known = self.memory.responses
        if new := sorted(set(branches.tolist()).difference(known)):
            found = self._topology.sensitivities(np.array(new), self.lost.source)
            known.update(zip(new, found, strict=True))
        rows = [known[branch] for branch in branches.tolist()]
        return np.array(rows).reshape(len(rows), len(self.lost.source))

    def _undecided(self, flows: Floats, amounts: Floats, targets: Targets) -> Ints:
        lost, memory = self.lost, self.memory
        self._cover(amounts * np.diff(lost.starts)[lost.case])
        # The sinks have moved since, and what they take back is at most the sum of the amounts.
        drift_mw = np.full(len(flows), MW_TOLERANCE)
        for sink, sink_flows in enumerate(lost.sink_flows):
            taken = np.abs(amounts) * ((lost.sink == sink) & (lost.island >= 0))
            drift_mw += np.bincount(lost.case, taken).max() * np.abs(sink_flows - memory.sink_flows)
        up_mw, down_mw = memory.change_mw * (1 + 1e-9) + drift_mw
        branches = np.arange(len(flows))
        near = targets.reached(branches, flows + up_mw, flows - down_mw)
        return branches[near & self._topology.closed]

    def _cover(self, need: Floats) -> None:
        """Widen each range that the need lies outside, and the bounds that rest on it."""
        lost, memory, topology, model = self.lost, self.memory, self._topology, self._model
        wanted = np.maximum([need, -need], 0)
        short: Flags = wanted > memory.range
        headroom_mw = _HEADROOM_MW * (lost.island >= 0)
        memory.range[short] = (_HEADROOM * wanted + headroom_mw)[short]
        branches, island = np.arange(len(topology.closed)), topology.island[model.from_node]
        for drivers in self._in_shares(np.flatnonzero(short.any(axis=0)), len(branches)):
            response = topology.sensitivities(lost.source[drivers], branches)
            response -= (island == lost.island[drivers, None]) * memory.sink_flows
            # A branch has no row under a contingency that loses it.
            row, member = spans(model.lost_starts, lost.contingencies[lost.case[drivers]])
            response[row, model.lost[member]] = 0
            above, below = memory.range[:, drivers, None]
            for change_mw in (response * above, response * -below):
                np.maximum(
                    memory.change_mw, [change_mw.max(0), -change_mw.min(0)], out=memory.change_mw
                )

    @staticmethod
    def _in_shares(rows: Ints, columns: int) -> list[Ints]:
        size = max(_MOST_CELLS // max(columns, 1), 1)
        return [rows[first : first + size] for first in range(0, len(rows), size)]
