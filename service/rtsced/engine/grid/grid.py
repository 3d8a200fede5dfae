"""A network as it is switched now, with what is worth keeping from interval to interval."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtsced.engine.arrays import FACTOR_TOLERANCE, NO_FLOATS, NO_INTS, Floats, Ints, totals
from rtsced.engine.grid.injection_screen import Memory
from rtsced.engine.grid.interface_screen import InterfaceScreen
from rtsced.engine.grid.model import BASE, GridModel, Pair
from rtsced.engine.grid.topology import Topology

if TYPE_CHECKING:
    from rtsced.engine.grid.screen import OutageScreen

_INTERVALS_KEPT = 3  # how long a row that has left its target is still among those started from


class RowKey(NamedTuple):
    """One direction of one facility, in the base case or after one contingency."""

    facility: int
    contingency: int
    sign: int

    @property
    def pair(self) -> Pair:
        return self.facility, self.contingency


@dataclass(frozen=True)
class Monitored:
    """A facility's flow in one case, as a weighted sum of base-case flows and lost injections."""

    branches: Ints
    weights: Floats
    shift_factors: Floats  # by control: at each site against its island's root, then per degree
    effect: float = 0.0  # of the contingency on the flow; about zero if it has none
    lost_sites: Ints = field(default_factory=lambda: NO_INTS)
    lost_weights: Floats = field(default_factory=lambda: NO_FLOATS)


@dataclass(frozen=True, eq=False)
class Controls:
    """What the dispatch moves: the injection at each site, then each phase shifter's angle."""

    site_nodes: Ints
    shifters: Ints  # their branches


class Grid:
    def __init__(self, model: GridModel, open_branches: Ints, previous: "Grid | None") -> None:
        closed = np.ones(len(model.branch_ids), bool)
        closed[open_branches] = False
        self.model = model
        self.open_branches = open_branches
        self.topology = Topology(model, closed)
        self.screen: OutageScreen | None = None
        if previous and previous.screen:
            self.screen = previous.screen.switched_to(self.topology)
        elif model.contingency_ids:
            from rtsced.engine.grid import screen  # numba is slow to load, and often not needed

            self.screen = screen.OutageScreen(self.topology)
        self.interface_screen = InterfaceScreen(self.screen.outages) if self.screen else None
        self.injection_memory: Memory | None = None
        # Rows lately near their targets, each with the intervals that it has left.
        self.recent_rows: dict[RowKey, int] = previous.recent_rows if previous else {}
        self._controls = Controls(NO_INTS, NO_INTS)
        self._monitored: dict[Pair, Monitored] = {}
        self._used: set[Pair] = set()

    def monitored(self, pairs: list[Pair], controls: Controls) -> list[Monitored]:
        """This covers the base case, and any ordinary outage."""
        if not all(map(np.array_equal, vars(controls).values(), vars(self._controls).values())):
            self._controls, self._monitored = controls, {}
        branches, known = len(self.topology.closed), self._monitored
        new = [pair for pair in dict.fromkeys(pairs) if pair not in known]
        members = {pair: self._members(*pair) for pair in new if pair[0] >= branches}
        wanted = dict.fromkeys([*new, *(pair for each in members.values() for pair in each)])
        if new := [pair for pair in wanted if pair[0] < branches and pair not in known]:
            known.update(zip(new, self._compute(np.array(new, np.intp)), strict=True))
        for pair, weights in members.items():
            known[pair] = self._interface(pair[0], weights)
        self._used.update(pairs)
        return [known[pair] for pair in pairs]

    def end_interval(self, near_target: Iterable[RowKey]) -> None:
        aged = {key: left - 1 for key, left in self.recent_rows.items() if left > 1}
        self.recent_rows = aged | dict.fromkeys(near_target, _INTERVALS_KEPT)
        self._monitored = {p: row for p, row in self._monitored.items() if p in self._used}
        self._used = set()

    def _members(self, interface: int, contingency: int) -> dict[Pair, float]:
        """Return the weight of each that is left in service."""
        _, branches, weights = self.model.members(np.array([interface]))
        lost = self.model.lost_by(contingency) if contingency != BASE else NO_INTS
        return {
            (branch, contingency): weight
            for branch, weight in zip(branches.tolist(), weights.tolist(), strict=True)
            if self.topology.closed[branch] and branch not in lost
        }

    def _interface(self, interface: int, members: dict[Pair, float]) -> Monitored:
        controls, closed = self._controls, self.topology.closed
        weights = np.zeros(len(closed))
        shift_factors = np.zeros(len(controls.site_nodes) + len(controls.shifters))
        for pair, weight in members.items():
            member = self._monitored[pair]
            np.add.at(weights, member.branches, weight * member.weights)
            shift_factors += weight * member.shift_factors
        _, branch, weight_in_base = self.model.members(np.array([interface]))
        effect = np.abs(weights - totals(branch, weight_in_base, len(closed)))[closed].sum()
        return Monitored(np.flatnonzero(weights), weights[weights != 0], shift_factors, effect)

    def _compute(self, pairs: Ints) -> list[Monitored]:
        topology, model, controls = self.topology, self.model, self._controls
        after = np.flatnonzero(pairs[:, 1] != BASE)
        owner = shifted = measured = after[:0]
        shift_per_mw = np.zeros(0)
        if self.screen:
            owner, shifted, measured, shift_per_mw = self.screen.outages.entries(pairs[after, 1])
            owner, shifted, measured = after[owner], model.lost[shifted], model.lost[measured]

        involved, shifters = np.union1d(pairs[:, 0], shifted), controls.shifters
        sites, ends = len(controls.site_nodes), np.append(shifters, involved)
        unknowns = [topology.angle[controls.site_nodes], topology.plus[ends], topology.minus[ends]]
        responses = topology.responses(involved, np.concatenate(unknowns))
        own = np.searchsorted(involved, pairs[:, 0])
        plus = sites + len(shifters) + np.searchsorted(involved, shifted)
        across = responses[own[owner], plus] - responses[own[owner], plus + len(ends)]
        outage_factors = topology.gain[shifted] * across * shift_per_mw
        outage_factors[np.abs(outage_factors) < FACTOR_TOLERANCE / 1000] = 0
        by_control = responses[:, : sites + len(shifters)]
        if len(shifters):
            per_shift = (
                by_control[:, sites:] - responses[:, sites + len(ends) :][:, : len(shifters)]
            )
            per_shift *= topology.gain[shifters]
            per_shift -= (involved[:, None] == shifters) * topology.susceptance[shifters]
            by_control[:, sites:] = per_shift * model.shift_per_degree

        found = []
        starts = np.searchsorted(owner, np.arange(len(pairs) + 1))
        for branch, start, end in zip(pairs[:, 0], starts, starts[1:], strict=False):
            lost, entry = np.unique(measured[start:end], return_inverse=True)
            branches = np.append(branch, lost)
            weights = np.append(1.0, np.bincount(entry, outage_factors[start:end]))
            shift_factors = weights @ by_control[np.searchsorted(involved, branches)]
            found.append(Monitored(branches, weights, shift_factors, np.abs(weights[1:]).sum()))
        return found
