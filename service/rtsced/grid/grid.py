"""A network as it is switched now, with what is worth keeping from interval to interval."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtsced.arrays import FACTOR_TOLERANCE, Floats, Ints
from rtsced.grid.model import BASE, GridModel, Pair
from rtsced.grid.topology import Topology

if TYPE_CHECKING:
    from rtsced.grid.screen import OutageScreen

_INTERVALS_KEPT = 3  # how long a row that has left its target is still among those started from


class RowKey(NamedTuple):
    """One direction of one branch, in the base case or after one contingency."""

    branch: int
    contingency: int
    sign: int

    @property
    def pair(self) -> Pair:
        return self.branch, self.contingency


@dataclass(frozen=True)
class Monitored:
    """A branch's flow after a contingency, as a weighted sum of base-case flows."""

    branches: Ints  # its own, then those lost
    weights: Floats  # 1, then their outage factors
    shift_factors: Floats  # at the sites, against the island's root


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
            from rtsced.grid import screen  # numba is slow to load, and often not needed

            self.screen = screen.OutageScreen(self.topology)
        # Rows lately near their targets, each with the intervals that it has left.
        self.recent_rows: dict[RowKey, int] = previous.recent_rows if previous else {}
        self._sites = np.zeros(0, np.intp)
        self._monitored: dict[Pair, Monitored] = {}

    def enforces(self, branch: int, contingency: int) -> bool:
        """Whether the branch is in service, and has a limit, in this case."""
        model = self.model
        if not self.topology.closed[branch]:
            return False
        if contingency == BASE:
            return bool(model.normal_mw[branch] < np.inf)
        lost = model.lost[model.lost_starts[contingency] : model.lost_starts[contingency + 1]]
        enforced = self.screen is not None and self.screen.outages.enforced[contingency]
        return bool(enforced and model.emergency_mw[branch] < np.inf and branch not in lost)

    def monitored(self, pairs: list[Pair], sites: Ints) -> list[Monitored]:
        if not np.array_equal(sites, self._sites):
            self._sites, self._monitored = sites, {}
        if new := [pair for pair in dict.fromkeys(pairs) if pair not in self._monitored]:
            self._monitored.update(zip(new, self._compute(np.array(new, np.intp)), strict=True))
        return [self._monitored[pair] for pair in pairs]

    def end_interval(self, near_target: Iterable[RowKey]) -> None:
        aged = {key: left - 1 for key, left in self.recent_rows.items() if left > 1}
        self.recent_rows = aged | dict.fromkeys(near_target, _INTERVALS_KEPT)
        pairs = {key.pair for key in self.recent_rows}
        self._monitored = {pair: row for pair, row in self._monitored.items() if pair in pairs}

    def _compute(self, pairs: Ints) -> list[Monitored]:
        topology, sites = self.topology, len(self._sites)
        after = np.flatnonzero(pairs[:, 1] != BASE)
        owner = shifted = measured = after[:0]
        shift_per_mw = np.zeros(0)
        if self.screen:
            owner, shifted, measured, shift_per_mw = self.screen.outages.entries(pairs[after, 1])
            owner = after[owner]

        involved = np.union1d(pairs[:, 0], shifted)
        unknowns = [topology.angle[self._sites], topology.plus[involved], topology.minus[involved]]
        responses = topology.responses(involved, np.concatenate(unknowns))
        own = np.searchsorted(involved, pairs[:, 0])
        plus = sites + np.searchsorted(involved, shifted)
        across = responses[own[owner], plus] - responses[own[owner], plus + len(involved)]
        outage_factors = topology.gain[shifted] * across * shift_per_mw
        outage_factors[np.abs(outage_factors) < FACTOR_TOLERANCE / 1000] = 0

        found = []
        starts = np.searchsorted(owner, np.arange(len(pairs) + 1))
        for branch, start, end in zip(pairs[:, 0], starts, starts[1:], strict=False):
            lost, entry = np.unique(measured[start:end], return_inverse=True)
            branches = np.append(branch, lost)
            weights = np.append(1.0, np.bincount(entry, outage_factors[start:end]))
            shift_factors = weights @ responses[np.searchsorted(involved, branches), :sites]
            found.append(Monitored(branches, weights, shift_factors))
        return found
