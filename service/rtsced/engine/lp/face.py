"""The set of equally good answers, narrowed by one objective after another."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import FACTOR_TOLERANCE, Flags, Floats, Ints, totals
from rtsced.engine.graph import components
from rtsced.engine.lp import glop
from rtsced.engine.lp.matrices import (
    Matrix,
    Triplets,
    assemble,
    joined,
    nonzero_rows,
    product,
    selected,
    stack,
    triplets,
)
from rtsced.engine.lp.null_space import null_space

_PATIENCE = 5  # rounds of spreading between searches for floors
_WELL_CONDITIONED = 1e4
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

    def moving(self) -> Flags:
        """Return, by value, whether it can still change."""
        moving = np.zeros(len(self.values), bool)
        moving[nonzero_rows(self.moves)] = True
        return moving

    def apart(self, marked: Flags) -> list[tuple[Ints, "Face"]]:
        """Split it into two faces: the values bound up with the marked ones, and the rest."""
        values, moves = self.moves.shape
        if moves > _MANY_MOVES and marked.any():
            group = _groups(
                triplets(stack(self.moves, self.limits)), values + len(self.room), moves
            )
            if not (near := np.isin(group, group[:values][marked])).all():
                return [self._part(side[:values], side[values:]) for side in (near, ~near)]
        return [(np.arange(values), self)]

    def _part(self, in_values: Flags, in_limits: Flags) -> tuple[Ints, "Face"]:
        values, limits = np.flatnonzero(in_values), np.flatnonzero(in_limits)
        used = nonzero_rows(self.moves[values].T)
        kept = assemble(
            [(used, np.arange(len(used)), np.ones(len(used)))], self.moves.shape[1], len(used)
        )
        moves, limit_rows = product(self.moves[values], kept), product(self.limits[limits], kept)
        return values, Face(self.values[values], moves, limit_rows, self.room[limits])

    def minimise(self, objective: Floats, floor: float | None = None) -> bool:
        """Minimise objective @ values, down to `floor` at most. False if it has no minimum."""
        slope = objective @ self.moves
        slope[np.abs(slope) <= FACTOR_TOLERANCE] = 0
        if not slope.any():
            return True
        limits, room = self.limits, self.room
        if floor is not None:
            limits = stack(limits, -slope[None, :])
            room = np.append(room, objective @ self.values - floor)
        if found := _solve(slope, triplets(limits), room):
            self._move(found[0], limits[found[1]])
        return found is not None

    def spread(self, levels: Matrix) -> None:
        """Make the highest of `levels @ values` as low as it goes, then the next, and so on."""
        own = np.zeros(self.moves.shape[1], bool)
        if len(own) > _MANY_MOVES:
            own[nonzero_rows(product(levels, self.moves).T)] = True
        if (~own).sum() <= _MANY_MOVES or (own.any() and not self._spread_by(own, levels)):
            self._spread(levels)

    def _spread_by(self, own: Flags, levels: Matrix) -> bool:
        """Leave out the many moves that change no level. False if they cannot then make room.

        Each limit is first given all the room that they could give it, so no answer is better.
        """
        entries, mine, others = triplets(self.limits), np.flatnonzero(own), np.flatnonzero(~own)
        least, most, _ = _bounds(entries, self.room, len(own))
        row, move, value = selected(entries, ~own[entries[1]])
        best = value * np.where(value > 0, least[move], most[move])
        room = self.room - totals(row, best, len(self.room))
        finite, count = np.flatnonzero(room < np.inf), levels.shape[0]
        # The part's values are the levels, and then its own step.
        part = Face(
            np.append(levels @ self.values, np.zeros(len(mine))),
            stack(product(levels, self.moves[:, mine]), _identity(len(mine), len(mine))),
            self.limits[finite][:, mine],
            room[finite],
        )
        try:
            part._spread(_identity(count, len(part.values)))
        except glop.SolverError:  # a limit that was left out was needed
            return False
        step, (moved, left, amount) = np.zeros(len(own)), triplets(part.moves[count:])
        step[mine], kept = part.values[count:], part.moves.shape[1]
        narrowed = assemble(
            [
                (mine[moved], left, amount),
                (others, kept + np.arange(len(others)), np.ones(len(others))),
            ],
            len(own),
            kept + len(others),
        )
        limits, room = product(self.limits, narrowed), self.room - self.limits @ step
        if (violated := room < -FACTOR_TOLERANCE).any():
            mendable = np.isin(np.flatnonzero(violated), nonzero_rows(limits)).all()
            if not mendable or not (
                found := _solve(np.zeros(limits.shape[1]), triplets(limits), room)
            ):
                return False
            step += narrowed @ found[0]
        self._step(step)
        self.moves, self.limits = product(self.moves, narrowed), limits
        self._drop_idle_limits()
        return True

    def _spread(self, levels: Matrix) -> None:
        rounds = 0
        while self.moves.shape[1] and len(
            moving := nonzero_rows(slopes := product(levels, self.moves))
        ):
            levels, slopes, rounds = levels[moving], slopes[moving], rounds + 1
            if rounds % _PATIENCE == 0:
                self._rest_on_floors(levels @ self.values, slopes)
                continue
            if self._equalise(levels @ self.values, slopes):
                return
            count, moves = slopes.shape
            both = stack(slopes, self.limits)
            entries = triplets(both)
            # Groups that share no limit each get a ceiling of their own, in the same solve.
            group = _groups(entries, *both.shape)[:count]
            found = _solve(
                np.concatenate([np.zeros(moves), np.ones(group.max() + 1)]),
                joined([entries, (np.arange(count), moves + group, -np.ones(count))]),
                np.concatenate([-(levels @ self.values), self.room]),
            )
            if found:
                self._move(found[0][:moves], both[found[1]])
            if self.moves.shape[1] == moves:
                raise glop.SolverError("a tie could not be narrowed")

    def _equalise(self, heights: Floats, slopes: Matrix) -> bool:
        """The commonest tie needs no LP: equal offers share a fixed total, and no limit is met.

        If some positive weighting of the levels cannot change, all equal is the lowest they go.
        """
        count, moves = slopes.shape
        if count != moves + 1 or not isinstance(slopes, np.ndarray):
            return False
        try:
            inverse = np.linalg.inv(np.column_stack([slopes, -np.ones(count)]))
        except np.linalg.LinAlgError:
            return False
        weights, step = -inverse[-1], -inverse[:-1] @ heights
        sound = weights.min() > FACTOR_TOLERANCE and np.abs(inverse).max() < _WELL_CONDITIONED
        if not sound or (self.limits @ step > self.room).any():
            return False
        self.values = self.values + self.moves @ step
        self.moves, self.limits, self.room = self.moves[:, :0], np.zeros((0, 0)), self.room[:0]
        return True

    def _rest_on_floors(self, heights: Floats, slopes: Matrix) -> None:
        """Settle at once the levels that end at a floor of their own; `spread` takes one a round.

        If all can be at most max(ceiling, own floor), those with a floor above that end on it.
        """
        moves = slopes.shape[1]
        least, most, _ = _bounds(triplets(self.limits), self.room, moves)
        row, move, value = triplets(slopes)
        drop = totals(row, value * np.where(value > 0, least[move], most[move]), len(heights))
        floors, both = heights + drop, triplets(stack(slopes, self.limits))

        ceilings, found = np.unique(floors[floors > -np.inf]), None
        while len(ceilings):
            middle = len(ceilings) // 2
            bound = np.concatenate([np.maximum(floors, ceilings[middle]) - heights, self.room])
            if reached := _solve(np.zeros(moves), both, bound):
                found, ceilings = (reached[0], ceilings[middle]), ceilings[:middle]
            else:
                ceilings = ceilings[middle + 1 :]
        if found:
            self._move(found[0], slopes[np.flatnonzero(floors >= found[1])])

    def _step(self, step: Floats) -> None:
        self.values = self.values + self.moves @ step
        self.room = self.room - self.limits @ step

    def _move(self, step: Floats, held: Matrix) -> None:
        self._step(step)
        left = null_space(held)
        self.moves, self.limits = product(self.moves, left), product(self.limits, left)
        self._drop_idle_limits()

    def _drop_idle_limits(self) -> None:
        active = nonzero_rows(self.limits)
        self.limits, self.room = self.limits[active], np.maximum(self.room[active], 0)


def _identity(rows: int, columns: int) -> Matrix:
    diagonal = np.arange(rows)
    return assemble([(diagonal, diagonal, np.ones(rows))], rows, columns)


def _groups(entries: Triplets, rows: int, columns: int) -> Ints:
    """Number the rows so that those of different numbers share no column."""
    row, column, _ = entries
    if np.bincount(row).max() == columns:
        return np.zeros(rows, np.intp)
    return components(rows + columns, row, rows + column)[0][:rows]


def _bounds(entries: Triplets, bound: Floats, columns: int) -> tuple[Floats, Floats, Flags]:
    """Return the bounds that rows with a single entry put on the columns, and those entries."""
    row, column, value = entries
    alone = np.bincount(row)[row] == 1
    least, most, end = np.full(columns, -np.inf), np.full(columns, np.inf), bound[row] / value
    for side, limit, tighten in ((value < 0, least, np.maximum), (value > 0, most, np.minimum)):
        tighten.at(limit, column[alone & side], end[alone & side])
    return least, most, alone


def _solve(
    cost: Floats,
    entries: Triplets,
    bound: Floats,
) -> tuple[Floats, Ints] | None:
    """Minimise over free columns. Returns their values and the priced rows, if there is a minimum.

    Most rows have a single entry, and GLOP is several times faster with those as bounds.
    """
    least, most, alone = _bounds(entries, bound, len(cost))
    if (least > most + FACTOR_TOLERANCE).any():
        return None
    row, column, value = selected(entries, ~alone)
    shared = np.bincount(row, minlength=len(bound)) > 0
    problem = glop.Problem(
        cost,
        np.minimum(least, most),
        most,
        ((np.cumsum(shared) - 1)[row], column, value),
        bound[shared],
        np.zeros(shared.sum(), bool),
    )
    settings = glop.PRESOLVED if len(cost) > _MANY_MOVES else glop.PRIMAL
    try:
        optimum = glop.minimise_apart(problem, settings)
    except glop.NoOptimum:
        return None
    duals = np.zeros(len(bound))
    duals[shared] = optimum.duals
    reduced = cost + totals(column, value * duals[row], len(cost))
    row, column, value = selected(entries, alone)
    sets_bound = bound[row] / value == np.where(value > 0, most[column], least[column])
    duals[row] = sets_bound * -reduced[column] / value
    return optimum.values, np.flatnonzero(duals > FACTOR_TOLERANCE)
