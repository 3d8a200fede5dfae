"""Contingencies in one topology.

An outage is the same as a phase shift on each lost branch that brings its flow to zero. This
holds for any reactance, zero included, and needs no new factorisation. Where an outage splits an
island, its ties get no shift: they carry nothing once what is cut off stops injecting.
"""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints, spans, totals
from rtsced.engine.grid.splits import Splits
from rtsced.engine.grid.topology import Topology

_SINGULAR = 1e-11
_OPEN_PU = 1e7  # a path of more reactance than this is none


@dataclass(frozen=True)
class _Entries:
    """A block-diagonal matrix over the members of all contingencies, block by block."""

    row: Ints
    column: Ints
    value: Floats


class Outages:
    """A *member* is one lost branch of one contingency: a position in `model.lost`."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        model = topology.model
        count = len(model.contingency_ids)
        self.parts = Splits(topology)
        self.singular = np.zeros(count, bool)  # the reactances that it leaves cancel
        self.shifted: Flags = topology.closed[model.lost] & ~self.parts.is_tie
        members = np.flatnonzero(self.shifted)
        size = np.bincount(model.lost_in[members], minlength=count)
        self.shift_per_mw = np.zeros(len(model.lost))
        blocks = [
            self._invert(members[size[model.lost_in[members]] == width].reshape(-1, width))
            for width in np.unique(size[size > 0])
        ]
        self.reroutes: Flags = size > 0
        self.loses_devices = np.zeros(count, bool)
        for losing in (*model.lost_resources.values(), *model.lost_links.values()):
            self.loses_devices[losing] = True
        self.ordinary = self.reroutes & ~(self.singular | self.parts.splits | self.loses_devices)
        """It lists only branches, and splits nothing."""
        row = np.concatenate([NO_INTS, *(block.row for block in blocks)])
        column = np.concatenate([NO_INTS, *(block.column for block in blocks)])
        value = np.concatenate([NO_FLOATS, *(block.value for block in blocks)])
        order = np.argsort(row, kind="stable")
        self._inverse = _Entries(row[order], column[order], value[order])
        self._entry_starts = np.searchsorted(self._inverse.row, model.lost_starts)

    def shifts(self, flows: Floats) -> Floats:
        """Return, by member, the shift that stands for its outage at these flows."""
        lost, inverse = self.topology.model.lost, self._inverse
        return totals(inverse.row, inverse.value * flows[lost[inverse.column]], len(lost))

    def entries(self, contingencies: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Return (position in `contingencies`, member shifted, member measured, shift per MW)."""
        owner, entry = spans(self._entry_starts, contingencies)
        return (
            owner,
            self._inverse.row[entry],
            self._inverse.column[entry],
            self._inverse.value[entry],
        )

    def _invert(self, members: Ints) -> _Entries:
        """Return, for contingencies of one size, the shifts that cancel 1 MW on each member."""
        topology, model = self.topology, self.topology.model
        count, width = members.shape
        row, column = np.repeat(members, width, 1), np.tile(members, width)
        pairs = np.column_stack([model.lost[row].ravel(), model.lost[column].ravel()])
        response = topology.factors.couplings(pairs).reshape(count, width, width)
        diagonal = np.arange(width)
        response[:, diagonal, diagonal] -= topology.susceptance[model.lost[members]]

        # Negative reactances can leave a network connected, yet with no solution.
        scale = np.sqrt(np.abs(topology.gain[model.lost[members]]))
        scaled = response / scale[:, :, None] / scale[:, None, :]
        solvable = np.abs(np.linalg.eigvalsh(scaled)).min(axis=1) > _SINGULAR
        if (model.reactance_pu < 0).any():  # among tiny ones, rounding can pass for a path
            solvable &= np.abs(np.linalg.eigvalsh(response)).min(axis=1) > 1 / _OPEN_PU
        self.singular[model.lost_in[members[~solvable, 0]]] = True
        inverse = -np.linalg.inv(response[solvable])
        self.shift_per_mw[members[solvable]] = np.abs(inverse).sum(axis=2)
        return _Entries(row[solvable].ravel(), column[solvable].ravel(), inverse.ravel())
