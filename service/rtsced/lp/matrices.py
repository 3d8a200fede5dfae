"""Matrices that are dense while small, since a sparse one costs 50 microseconds an operation."""

from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import csr_array

from rtsced.arrays import FACTOR_TOLERANCE, NO_FLOATS, NO_INTS, Flags, Floats, Ints

Matrix = Any  # a two-dimensional ndarray, or a csr_array
Triplets = tuple[Ints, Ints, Floats]

NO_TRIPLETS: Triplets = (NO_INTS, NO_INTS, NO_FLOATS)
_MOST_DENSE_CELLS = 200_000


def joined(parts: list[Triplets]) -> Triplets:
    if len(parts) == 1:
        return parts[0]
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return row, column, value


def in_row_order(entries: Triplets, columns: int) -> Triplets:
    """By row and then column, with one entry for each place."""
    row, column, value = entries
    place = row * columns + column
    order = place.argsort(kind="stable")
    place, value = place[order], value[order]
    if (repeats := place[1:] == place[:-1]).any():
        first = np.flatnonzero(np.append(True, ~repeats))
        order, value = order[first], np.add.reduceat(value, first)
    return row[order], column[order], value


def assemble(parts: list[Triplets], rows: int, columns: int) -> Matrix:
    """From (row, column, value) triplets; those at one place add up."""
    row, column, value = joined(parts)
    if rows * columns > max(_MOST_DENSE_CELLS, 4 * len(value)):
        return csr_array((value, (row, column)), (rows, columns))
    cells = np.bincount(row * columns + column, value, rows * columns)
    return cells.astype(float, copy=False).reshape(rows, columns)


def triplets(matrix: Matrix) -> Triplets:
    """The entries that are more than rounding noise."""
    if isinstance(matrix, np.ndarray):
        row, column = (np.abs(matrix) > FACTOR_TOLERANCE).nonzero()
        return row, column, matrix[row, column]
    entries = matrix.tocoo()
    kept = np.abs(entries.data) > FACTOR_TOLERANCE
    return entries.row[kept].astype(np.intp), entries.col[kept].astype(np.intp), entries.data[kept]


def selected(entries: Triplets, kept: Flags) -> Triplets:
    return entries[0][kept], entries[1][kept], entries[2][kept]


def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right, with what cancels set to zero."""
    result = left @ right
    if isinstance(result, np.ndarray) and result.size <= _MOST_DENSE_CELLS:
        result[np.abs(result) <= FACTOR_TOLERANCE] = 0
        return result
    return assemble([triplets(result)], *result.shape)


def stack(*matrices: Matrix) -> Matrix:
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return np.concatenate(matrices)
    parts, rows = [], 0
    for matrix in matrices:
        row, column, value = triplets(matrix)
        parts.append((row + rows, column, value))
        rows += matrix.shape[0]
    return assemble(parts, rows, matrices[0].shape[1])


def nonzero_rows(matrix: Matrix) -> Ints:
    return np.flatnonzero(matrix.any(1) if isinstance(matrix, np.ndarray) else abs(matrix).sum(1))


def null_space(equations: Matrix) -> Matrix:
    """A basis, sparse where it can be, of the moves that keep `equations @ move = 0`."""
    count, unknowns = equations.shape
    if count == 1 and isinstance(equations, np.ndarray) and unknowns**2 <= _MOST_DENSE_CELLS:
        return _null_space_of_one(equations[0])
    row, column, value = triplets(equations)
    pinned: Flags = np.zeros(unknowns, bool)
    while (alone := np.bincount(row, minlength=count)[row] == 1).any():
        pinned[column[alone]] = True
        left = ~pinned[column]
        row, column, value = row[left], column[left], value[left]

    involved = np.zeros(unknowns, bool)
    involved[column] = True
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


def _null_space_of_one(equation: Floats) -> Floats:
    """The common case of a lone balance: each unknown moves against the largest."""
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
