"""What a MATLAB file holds, and the numbers in its cells."""

from dataclasses import dataclass, field
from math import isfinite, isnan, nan

from rtsced.inputs.importers.matlab.arithmetic import NotArithmetic, evaluate
from rtsced_schemas import InputError


@dataclass(frozen=True)
class MatrixRow:
    place: str
    """For messages: 'line 12' of a text file, or 'row 3' of a binary one's matrix."""
    cells: list[str]


@dataclass(frozen=True)
class Matrices:
    """By name, where `mpc.bus` is `bus`. A number is a matrix of one cell."""

    wanted: dict[str, list[MatrixRow]] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    """The number of rows in each further matrix."""
    notes: list[str] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    """Each cell array of text."""


def any_number(row: MatrixRow, column: int) -> float:
    """Return a cell, by MATPOWER's column number. It may be infinite or NaN."""
    if column > len(row.cells):
        raise InputError(f"column {column} is missing")
    cell = row.cells[column - 1]
    try:
        return float(cell.replace("_", "?").replace("d", "e").replace("D", "e"))
    except ValueError:
        try:
            return evaluate(cell)
        except NotArithmetic:
            raise InputError(f"column {column}: {cell[:40]!r} is not a number") from None


def number(row: MatrixRow, column: int, *, unbounded: bool = False) -> float:
    """Only a limit may be infinite."""
    value = any_number(row, column)
    if isnan(value) or not (unbounded or isfinite(value)):
        raise InputError(f"column {column}: {row.cells[column - 1][:40]!r} is not a finite number")
    return value


def whole(row: MatrixRow, column: int) -> int:
    value = number(row, column)
    if not value.is_integer() or abs(value) > 2**53:
        raise InputError(f"column {column}: {value:g} should be a whole number")
    return int(value)


def number_or_nan(row: MatrixRow, column: int) -> float:
    """Read a column that may be missing or hold anything, since no price depends on it."""
    try:
        return any_number(row, column) if column <= len(row.cells) else nan
    except InputError:
        return nan
