"""Matrices that are dense while small, since a sparse one costs 50 microseconds an operation."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rtsced.engine.arrays import FACTOR_TOLERANCE, NO_FLOATS, NO_INTS, Flags, Floats, Ints

Matrix = Any  # a two-dimensional ndarray, or a csr_array
Triplets = tuple[Ints, Ints, Floats]

NO_TRIPLETS: Triplets = (NO_INTS, NO_INTS, NO_FLOATS)
MOST_DENSE_CELLS = 200_000


def joined(parts: list[Triplets]) -> Triplets:
    if len(parts) == 1:
        return parts[0]
    row, column, value = map(np.concatenate, zip(*parts, strict=True))
    return row, column, value


def in_row_order(entries: Triplets, columns: int) -> Triplets:
    """Order them by row and then column, with one entry for each place."""
    row, column, value = entries
    place = row * columns + column
    order = place.argsort(kind="stable")
    place, value = place[order], value[order]
    if (repeats := place[1:] == place[:-1]).any():
        first = np.flatnonzero(np.append(True, ~repeats))
        order, value = order[first], np.add.reduceat(value, first)
    return row[order], column[order], value


def assemble(parts: list[Triplets], rows: int, columns: int) -> Matrix:
    """Build it from (row, column, value) triplets; those at one place add up."""
    row, column, value = joined(parts)
    if rows * columns > max(MOST_DENSE_CELLS, 4 * len(value)):
        return csr_array((value, (row, column)), (rows, columns))
    cells = np.bincount(row * columns + column, value, rows * columns)
    return cells.astype(float, copy=False).reshape(rows, columns)


def triplets(matrix: Matrix) -> Triplets:
    """Return the entries that are more than rounding noise."""
    if isinstance(matrix, np.ndarray):
        row, column = (np.abs(matrix) > FACTOR_TOLERANCE).nonzero()
        return row, column, matrix[row, column]
    entries = matrix.tocoo()
    kept = np.abs(entries.data) > FACTOR_TOLERANCE
    return entries.row[kept].astype(np.intp), entries.col[kept].astype(np.intp), entries.data[kept]


def selected(entries: Triplets, kept: Flags) -> Triplets:
    return entries[0][kept], entries[1][kept], entries[2][kept]


def product(left: Matrix, right: Matrix) -> Matrix:
    """Return left @ right, with what cancels set to zero."""
    result = left @ right
    if isinstance(result, np.ndarray) and result.size <= MOST_DENSE_CELLS:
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
