"""The moves that leave some linear equations true."""

import numpy as np
from scipy.linalg import qr, solve_triangular

from rtsced.engine.arrays import FACTOR_TOLERANCE, Flags, Floats
from rtsced.engine.lp.matrices import (
    MOST_DENSE_CELLS,
    Matrix,
    Triplets,
    assemble,
    product,
    triplets,
)

# A horizon ties thousands of short equations together, which is too much for dense arithmetic.
_MOST_DENSE_WORK = 3e7
_LEAST_PIVOT, _MOST_FILL, _LEAST_SHARE = 0.05, 400, 0.02


def null_space(equations: Matrix) -> Matrix:
    """Return a basis, sparse where it can be, of the moves that keep `equations @ move = 0`."""
    count, unknowns = equations.shape
    if count == 1 and isinstance(equations, np.ndarray) and unknowns**2 <= MOST_DENSE_CELLS:
        return _null_space_of_one(equations[0])
    row, column, value = triplets(equations)
    pinned: Flags = np.zeros(unknowns, bool)
    while (alone := np.bincount(row, minlength=count)[row] == 1).any():
        pinned[column[alone]] = True
        left = ~pinned[column]
        row, column, value = row[left], column[left], value[left]

    involved = np.zeros(unknowns, bool)
    involved[column] = True
    if len(np.unique(row)) ** 2 * involved.sum() > _MOST_DENSE_WORK and (
        (fewer := _substitution((row, column, value), pinned, count)) is not None
    ):
        return product(fewer, null_space(product(equations, fewer)))
    loose = np.flatnonzero(~pinned & ~involved)
    parts = [(loose, np.arange(len(loose)), np.ones(len(loose)))]
    moves = len(loose)
    if len(row):
        used = np.zeros(count, bool)
        used[row] = True
        core = np.zeros((used.sum(), involved.sum()))
        core[(np.cumsum(used) - 1)[row], (np.cumsum(involved) - 1)[column]] = value
        unknown, move, amount = _dense_null_space(core)
        parts.append((np.flatnonzero(involved)[unknown], moves + move, amount))
        moves += int(move.max(initial=-1)) + 1
    return assemble(parts, unknowns, moves)


def _substitution(entries: Triplets, pinned: Flags, equations: int) -> Matrix | None:
    """Give all the unknowns in terms of fewer, by one round of elimination if it is worth it.

    Each equation offers the large entry that would fill in least. Of two that touch each other's
    unknown, one waits for the next round.
    """
    row, column, value = entries
    largest = np.zeros(equations)
    np.maximum.at(largest, row, np.abs(value))
    fill = (np.bincount(row)[row] - 1) * (np.bincount(column)[column] - 1)
    fit = np.flatnonzero((np.abs(value) >= _LEAST_PIVOT * largest[row]) & (fill <= _MOST_FILL))
    fit = np.random.default_rng(0).permutation(fit)
    fit = fit[fill[fit].argsort(kind="stable")]
    for owner in (row, column):
        fit = fit[np.sort(np.unique(owner[fit], return_index=True)[1])]
    of_row, of_column = np.full(equations, -1), np.full(len(pinned), -1)
    of_row[row[fit]] = of_column[column[fit]] = np.arange(len(fit))
    ranks = np.array([of_row[row], of_column[column]])
    clash = (ranks.min(axis=0) >= 0) & (ranks[0] != ranks[1])
    pivots = np.delete(fit, ranks.max(axis=0)[clash])
    if len(pivots) < _LEAST_SHARE * len(np.unique(row)):
        return None

    kept, pivot_of = ~pinned, np.full(equations, -1)
    kept[column[pivots]], pivot_of[row[pivots]] = False, pivots
    follows, place = (pivot_of[row] >= 0) & kept[column], kept.cumsum() - 1
    pivot = pivot_of[row[follows]]
    parts = [
        (np.flatnonzero(kept), place[kept], np.ones(kept.sum())),
        (column[pivot], place[column[follows]], -value[follows] / value[pivot]),
    ]
    return assemble(parts, len(pinned), int(kept.sum()))


def _null_space_of_one(equation: Floats) -> Floats:
    """Handle the common case of a lone balance: each unknown moves against the largest."""
    size = np.abs(equation)
    moves = np.eye(len(equation))
    if size.max(initial=0) <= FACTOR_TOLERANCE:
        return moves
    pivot = size.argmax()
    moves[pivot] = (size > FACTOR_TOLERANCE) * -equation / equation[pivot]
    return moves[:, np.arange(len(equation)) != pivot]


def _dense_null_space(core: Floats) -> Triplets:
    """Each unknown that is not a pivot moves alone, and the pivots follow."""
    upper, order = qr(core, mode="r", pivoting=True, check_finite=False)
    rank = int((np.abs(upper.diagonal()) > FACTOR_TOLERANCE).sum())
    follow = solve_triangular(upper[:rank, :rank], -upper[:rank, rank:], check_finite=False)
    pivot, move, amount = triplets(follow)
    free = np.arange(core.shape[1] - rank)
    return (
        order[np.concatenate([pivot, rank + free])].astype(np.intp),
        np.concatenate([move, free]),
        np.concatenate([amount, np.ones(len(free))]),
    )
