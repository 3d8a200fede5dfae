"""The set of equally good answers, narrowed by one objective after another."""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import FACTOR_TOLERANCE, Floats, Ints, totals
from rtsced.graph import components
from rtsced.lp import glop
from rtsced.lp.matrices import Matrix, assemble, nonzero_rows, null_space, product, stack, triplets

_FEW_MOVES = 3  # so few that finding their independent groups costs more than it saves
_PATIENCE = 5  # rounds of spreading between searches for floors
_MANY_MOVES = 200  # so many that GLOP's presolve pays


@dataclass
class Face:
    """The points `values + moves @ step`, for steps with `limits @ step <= room`.

    After each objective, the limits that have a price are held tight. That keeps exactly the
    optimal points, with no tolerance on the objective for later ones to spend.
    """

    values: Floats
    moves: Matrix
    limits: Matrix
    room: Floats

    def __post_init__(self) -> None:
        self._drop_idle_limits()

    def minimise(self, objective: Floats, floor: float | None = None) -> bool:
        """Minimise objective @ values, down to `floor` at most. False if it has no minimum."""
        slope = product(objective[None, :], self.moves)
        if not len(nonzero_rows(slope)):
            return True
        limits, room = self.limits, self.room
        if floor is not None:
            limits, room = stack(limits, -slope), np.append(room, objective @ self.values - floor)
        optimum = self._solve(np.ones(1) @ slope, limits, room, may_fail=True)
        if optimum is not None:
            self._move(optimum.values, limits[np.flatnonzero(optimum.duals > FACTOR_TOLERANCE)])
        return optimum is not None

    def spread(self, levels: Matrix) -> None:
        """Make the highest of `levels @ values` as low as it goes, then the next, and so on."""
        rounds = 0
        while len(moving := nonzero_rows(slopes := product(levels, self.moves))):
            levels, slopes, rounds = levels[moving], slopes[moving], rounds + 1
            if rounds % _PATIENCE == 0:
                self._rest_on_floors(levels @ self.values, slopes)
                continue
            count, moves = slopes.shape
            both = stack(slopes, self.limits)
            # Groups that share no limit each get a ceiling of their own, in the same solve.
            group = self._groups(both)[:count]
            ceilings = int(group.max()) + 1
            matrix = assemble(
                [triplets(both), (np.arange(count), moves + group, -np.ones(count))],
                both.shape[0],
                moves + ceilings,
            )
            cost = np.concatenate([np.zeros(moves), np.ones(ceilings)])
            optimum = self._solve(cost, matrix, np.concatenate([-levels @ self.values, self.room]))
            assert optimum is not None
            priced = np.flatnonzero(optimum.duals > FACTOR_TOLERANCE)
            self._move(optimum.values[:moves], both[priced])
            if self.moves.shape[1] == moves:
                raise glop.SolverError("a tie could not be narrowed")

    def _rest_on_floors(self, heights: Floats, slopes: Matrix) -> None:
        """Settle at once the levels that end at a floor of their own; `spread` takes one a round.

        If all can be at most max(ceiling, own floor), those with a floor above that end on it.
        """
        moves = slopes.shape[1]
        row, move, value = triplets(self.limits)
        alone = np.bincount(row)[row] == 1
        least, most = np.full(moves, -np.inf), np.full(moves, np.inf)
        for side, limit, tighten in ((value < 0, least, np.maximum), (value > 0, most, np.minimum)):
            tighten.at(limit, move[alone & side], (self.room[row] / value)[alone & side])
        row, move, value = triplets(slopes)
        drop = totals(row, value * np.where(value > 0, least[move], most[move]), len(heights))
        floors, both = heights + drop, stack(slopes, self.limits)

        ceilings, found = np.unique(floors[floors > -np.inf]), None
        while len(ceilings):
            middle = len(ceilings) // 2
            bound = np.concatenate([np.maximum(floors, ceilings[middle]) - heights, self.room])
            if reached := self._solve(np.zeros(moves), both, bound, may_fail=True):
                found, ceilings = (reached.values, ceilings[middle]), ceilings[:middle]
            else:
                ceilings = ceilings[middle + 1 :]
        if found:
            self._move(found[0], slopes[np.flatnonzero(floors >= found[1])])

    def _groups(self, matrix: Matrix) -> Ints:
        """Number the rows so that those of different numbers share no column."""
        rows, columns = matrix.shape
        if columns <= _FEW_MOVES:
            return np.zeros(rows, np.intp)
        row, column, _ = triplets(matrix)
        return components(rows + columns, row, rows + column)[0][:rows]

    def _solve(
        self, cost: Floats, matrix: Matrix, bound: Floats, may_fail: bool = False
    ) -> glop.Optimum | None:
        free, equal = np.full(len(cost), np.inf), np.zeros(len(bound), bool)
        settings = glop.PRESOLVED if len(cost) > _MANY_MOVES else glop.PRIMAL
        return glop.minimise(
            cost, -free, free, matrix, bound, equal, settings=settings, may_fail=may_fail
        )

    def _move(self, step: Floats, held: Matrix) -> None:
        self.values = self.values + self.moves @ step
        self.room = self.room - self.limits @ step
        left = null_space(held)
        self.moves, self.limits = product(self.moves, left), product(self.limits, left)
        self._drop_idle_limits()

    def _drop_idle_limits(self) -> None:
        active = nonzero_rows(self.limits)
        self.limits, self.room = self.limits[active], np.maximum(self.room[active], 0)
