"""The DC power flow for one set of closed branches, factorised once."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from rtsced.engine.arrays import Flags, Floats, Ints, totals
from rtsced.engine.graph import Forest, components
from rtsced.engine.grid.model import GridModel
from rtsced_schemas import InputError

if TYPE_CHECKING:
    from rtsced.engine.grid.factors import Factors

_SHORT_PU = 1e-6  # below this, 1/x would swamp the matrix
_LOOP_PU = 1e-8  # branches with less, in a loop of their own, share its flow as equals
_MOST_MAGNIFICATION = 1e3
_KERNEL_WORK = 500_000  # unknowns x right-hand sides past which the compiled solve pays


class Topology:
    """The unknowns are each node's angle, and the flow on each branch of (nearly) no reactance.

    A branch's flow is `gain x (unknown[plus] - unknown[minus]) - susceptance x shift`, in MW.
    One more slot, `ground`, is always zero: it stands for the angle of each island's first node.

    A *source* drives flows. It is a unit phase shift on a branch, under the branch's number, or
    1 MW sent from a node to its island's first node, under the number that `source_at` gives.
    """

    def __init__(self, model: GridModel, closed: Flags) -> None:
        self.model = model
        self.closed = closed
        nodes = len(model.node_ids)
        self.island, self.roots = components(nodes, model.from_node[closed], model.to_node[closed])

        short = closed & (np.abs(model.reactance_pu) < _SHORT_PU)
        ordinary = closed & ~short
        self.ground = nodes + int(short.sum())
        self.angle = np.arange(nodes)
        self.angle[self.roots] = self.ground
        self.susceptance = np.zeros(len(closed))
        self.susceptance[ordinary] = 1 / model.reactance_pu[ordinary]
        self.gain = np.where(short, 1.0, self.susceptance)
        self.plus, self.minus = self.angle[model.from_node], self.angle[model.to_node]
        self.plus[short], self.minus[short] = np.arange(nodes, self.ground), self.ground
        self._source_plus = np.append(self.plus, self.angle)
        self._source_minus = np.append(self.minus, np.full(nodes, self.ground))
        self._source_gain = np.append(self.gain, np.ones(nodes))

        self.matrix = self._matrix(ordinary, short)
        try:
            self._lu = splu(
                self.matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
            solvable = not self._magnifies_flows()
        except RuntimeError:
            solvable = False
        if not solvable:
            raise InputError(
                f"network {model.id!r}: reactance_pu values cancel around a loop of the closed "
                "branches, so the flows have no solution"
            )
        self.loop_flows = self.flows_from_shifts(model.shift_degrees * model.shift_per_degree)

    def _magnifies_flows(self) -> bool:
        """Return whether reactances so nearly cancel that flows far exceed their injections."""
        if not (self.model.reactance_pu[self.closed] < 0).any():
            return False
        injection_mw = np.random.default_rng(0).uniform(-1, 1, len(self.angle))
        most_mw = _MOST_MAGNIFICATION * np.abs(injection_mw).sum()
        return not np.abs(self.flows(injection_mw)).max() <= most_mw

    def _matrix(self, ordinary: Flags, short: Flags) -> csc_array:
        model = self.model
        tail, head, b = self.plus[ordinary], self.minus[ordinary], self.susceptance[ordinary]
        entries = [(tail, tail, b), (head, head, b), (tail, head, -b), (head, tail, -b)]
        entries.append((self.roots, self.roots, np.ones(len(self.roots))))
        if short.any():
            tail, head, flow = model.from_node[short], model.to_node[short], self.plus[short]
            x = model.reactance_pu[short]
            none = np.flatnonzero(np.abs(x) < _LOOP_PU)
            x[none[Forest(len(self.angle), tail[none], head[none]).labels != 0]] = _LOOP_PU
            entries.append((flow, flow, -x))
            for end, sign in ((tail, np.ones(len(x))), (head, -np.ones(len(x)))):
                entries += [(self.angle[end], flow, sign), (flow, self.angle[end], sign)]
        row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
        kept = (row != self.ground) & (column != self.ground)
        return csc_array((value[kept], (row[kept], column[kept])), (self.ground, self.ground))

    def flows(self, injection_mw: Floats) -> Floats:
        """The shifters' `loop_flows` are left out. Any remainder leaves at each island's root."""
        return self._branch_flows(self._solve(totals(self.angle, injection_mw, self.ground + 1)))

    def flows_from_shifts(self, shift: Floats) -> Floats:
        """Return the loop flows from a phase shift on each branch, in radians x MVA."""
        return self._branch_flows(self._response(shift)) - self.susceptance * shift

    def weighted_shift_factors(self, weight: Floats) -> Floats:
        """Return, by node, the sum over branches of weight x shift factor against the root."""
        return self._response(weight)[self.angle]

    def source_at(self, nodes: Ints) -> Ints:
        return len(self.closed) + nodes

    def responses(self, sources: Ints, unknowns: Ints) -> Floats:
        """Return, for each source, the given unknowns.

        The matrix is symmetric, so a branch's response at a node's angle is its shift factor.
        """
        if len(sources) * self.ground > _KERNEL_WORK:
            return self.factors.responses(sources, unknowns)
        found = np.empty((len(sources), len(unknowns)))
        for row, source in zip(found, sources.tolist(), strict=True):
            right = np.zeros(self.ground + 1)
            right[self._source_plus[source]], right[self._source_minus[source]] = 1, -1
            row[:] = self._source_gain[source] * self._solve(right)[unknowns]
        return found

    def sensitivities(self, solved: Ints, read: Ints) -> Floats:
        """Relate each of some sources to each of others, at one solve for each of the first.

        Where either of the two is a branch, this is the flow on it from the other.
        """
        ends = np.append(self._source_plus[read], self._source_minus[read])
        plus, minus = np.hsplit(self.responses(solved, ends), 2)
        found: Floats = (plus - minus) * self._source_gain[read]
        row, column = np.nonzero((solved[:, None] == read) & (read < len(self.closed)))
        found[row, column] -= self.susceptance[read[column]]
        return found

    @cached_property
    def factors(self) -> "Factors":
        # numba is slow to load, and often not needed.
        from rtsced.engine.grid.factors import Factors

        ends = self._source_plus, self._source_minus, self._source_gain
        return Factors(self._lu, *ends, branches=len(self.closed))

    def _response(self, by_branch: Floats) -> Floats:
        drive, size = self.gain * by_branch, self.ground + 1
        return self._solve(totals(self.plus, drive, size) - totals(self.minus, drive, size))

    def _solve(self, right: Floats) -> Floats:
        unknowns = np.zeros(self.ground + 1)
        unknowns[:-1] = self._lu.solve(right[:-1])
        return unknowns

    def _branch_flows(self, unknowns: Floats) -> Floats:
        return self.gain * (unknowns[self.plus] - unknowns[self.minus])
