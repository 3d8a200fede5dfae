"""The optimum of a program with curved columns, as far as one basis decides it.

With B for the basis, the duals y follow from the basic columns' marginal costs, and the basic
values from the others:

    B' y = -(cost + curvature x value)[basic],        B value[basic] = bound - the rest

A curved column outside the basis runs where its marginal cost meets its price. So the only unknowns
are the marginal costs of the few curved columns in the basis, and the equations in them are linear
for as long as the same columns are between their bounds. This is Newton's method on those.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from rtsced.engine.arrays import Floats, Ints
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.program import Program

_MOST_STEPS = 8
_LEAST_PIVOT = 1e-10


def wanted(program: Program, duals: Floats) -> Floats:
    """Return where each curved column would run at these prices, if it had no bounds."""
    return -program.reduced_costs(duals)[program.curved] / program.curvature


def optimum_on_basis(program: Program, vertex: Vertex) -> Vertex | None:
    """The basic columns are unbounded, and the other straight ones stay where they are.

    None if the basis is not one of this program.
    """
    if vertex.basic_columns.sum() != (~vertex.basic_rows).sum():
        return None
    try:
        basis = _Basis(program, vertex)
        basis.settle()
    except (RuntimeError, np.linalg.LinAlgError):  # it is singular
        return None
    if not np.isfinite(basis.values).all() or not np.isfinite(basis.duals).all():
        return None
    return replace(vertex, values=basis.values, duals=basis.duals)


class _Basis:
    def __init__(self, program: Program, vertex: Vertex) -> None:
        self._program = program
        self.values, self.duals = vertex.values.copy(), vertex.duals * ~vertex.basic_rows
        self._rows, self._basic = (
            np.flatnonzero(~vertex.basic_rows),
            np.flatnonzero(vertex.basic_columns),
        )
        self._curvature = np.zeros(len(program.cost))
        self._curvature[program.curved] = program.curvature
        self._outside = program.curved[~vertex.basic_columns[program.curved]]
        matrix = self._columns(self._basic)
        if structural_rank(matrix.T) < len(self._rows):  # SuperLU is not safe on such a matrix
            raise np.linalg.LinAlgError
        self._factors = splu(matrix, permc_spec="COLAMD")
        if np.abs(self._factors.U.diagonal()).min(initial=1) < _LEAST_PIVOT:
            raise np.linalg.LinAlgError
        bent = np.flatnonzero(self._curvature[self._basic])
        self._give = 1 / self._curvature[self._basic[bent]]
        units = np.zeros((len(self._rows), len(bent)), order="F")
        units[bent, np.arange(len(bent))] = 1
        # By row: how its dual falls as the marginal cost of each curved basic column rises.
        self._pull: Floats = self._factors.solve(units, "T")

    def settle(self) -> None:
        """The last step changes no column's side, and mends only what rounding has left."""
        program, outside, sides = self._program, self._outside, None
        lower, upper = program.lower[outside], program.upper[outside]
        for _ in range(_MOST_STEPS):
            reduced = program.reduced_costs(self.duals)
            want = -reduced[outside] / self._curvature[outside]
            before, sides = sides, (want > lower).astype(int) + (want >= upper)
            free = sides == 1
            self.values[outside[~free]] = want.clip(lower, upper)[~free]
            self._step(outside[free], reduced + self._curvature * self.values)
            if before is not None and np.array_equal(before, sides):
                break

    def _step(self, free: Ints, reduced: Floats) -> None:
        """Move the basic and the free columns, and the duals, until none of those columns gains."""
        matrix, slack = self._columns(free), self._program.slack(self.values)[self._rows]
        give, across = 1 / self._curvature[free], matrix.T
        duals = -self._factors.solve(reduced[self._basic], "T")
        loss, coupling = reduced[free] + across @ duals, across @ self._pull
        stiffness = coupling.T @ (give[:, None] * coupling) + np.diag(self._give)
        rise = np.linalg.solve(stiffness, slack @ self._pull + (give * loss) @ coupling)
        moves = give * (coupling @ rise - loss)
        self.values[free] += moves
        self.values[self._basic] += self._factors.solve(slack - matrix @ moves)
        self.duals[self._rows] += duals - self._pull @ rise

    def _columns(self, columns: Ints) -> csc_array:
        row, column, value = self._program.entries_at(self._rows, columns)
        places = row.astype(np.int32), column.astype(np.int32)
        return csc_array((value, places), (len(self._rows), len(columns)))
