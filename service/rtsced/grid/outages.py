"""Contingencies in one topology.

An outage is the same as a phase shift on each lost branch that brings its flow to zero. This
holds for any reactance, zero included, and needs no new factorisation.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtsced.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints, spans, totals
from rtsced.graph import contains_cut, loop_labels
from rtsced.grid.topology import Topology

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
        closed = topology.closed[model.lost]
        self.splits = self._splitting(closed)
        members = np.flatnonzero(closed & ~self.splits[model.lost_in])
        size = np.bincount(model.lost_in[members], minlength=count)
        self.shift_per_mw = np.zeros(len(model.lost))
        blocks = [
            self._invert(members[size[model.lost_in[members]] == width].reshape(-1, width))
            for width in np.unique(size[size > 0])
        ]
        self.enforced: Flags = (size > 0) & ~self.splits
        self.splitting_ids = list(compress(model.contingency_ids, self.splits.tolist()))
        row = np.concatenate([NO_INTS, *(block.row for block in blocks)])
        column = np.concatenate([NO_INTS, *(block.column for block in blocks)])
        value = np.concatenate([NO_FLOATS, *(block.value for block in blocks)])
        order = np.argsort(row, kind="stable")
        self._inverse = _Entries(row[order], column[order], value[order])
        self._entry_starts = np.searchsorted(self._inverse.row, model.lost_starts)

    def shifts(self, flows: Floats) -> Floats:
        """By member, the shift that stands for its outage at these flows."""
        lost, inverse = self.topology.model.lost, self._inverse
        return totals(inverse.row, inverse.value * flows[lost[inverse.column]], len(lost))

    def entries(self, contingencies: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """(position in `contingencies`, branch shifted, branch measured, shift per MW on it)."""
        owner, entry = spans(self._entry_starts, contingencies)
        lost, inverse = self.topology.model.lost, self._inverse
        return owner, lost[inverse.row[entry]], lost[inverse.column[entry]], inverse.value[entry]

    def _splitting(self, closed: Flags) -> Flags:
        topology, model = self.topology, self.topology.model
        labels = np.zeros(len(topology.closed), np.uint64)
        labels[topology.closed] = loop_labels(
            len(model.node_ids), model.from_node[topology.closed], model.to_node[topology.closed]
        )
        labels = labels[model.lost]
        splits = np.zeros(len(model.contingency_ids), bool)
        splits[model.lost_in[closed & (labels == 0)]] = True
        for contingency in np.flatnonzero((np.diff(model.lost_starts) > 1) & ~splits):
            members = slice(model.lost_starts[contingency], model.lost_starts[contingency + 1])
            splits[contingency] = contains_cut(labels[members][closed[members]].tolist())
        return splits

    def _invert(self, members: Ints) -> _Entries:
        """For contingencies of one size, the shifts that cancel 1 MW on each member."""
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
        self.splits[model.lost_in[members[~solvable, 0]]] = True
        inverse = -np.linalg.inv(response[solvable])
        self.shift_per_mw[members[solvable]] = np.abs(inverse).sum(axis=2)
        return _Entries(row[solvable].ravel(), column[solvable].ravel(), inverse.ravel())
