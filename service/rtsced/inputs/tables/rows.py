"""A row of any table, whose cells are read as numbers, flags or names."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

from rtsced.inputs.tables.numbers import read_number
from rtsced.inputs.tables.options import DecimalMark
from rtsced_schemas import InputError
from rtsced_schemas.errors import naming

_YES = ("true", "t", "yes", "y", "1", "on")
_NO = ("false", "f", "no", "n", "0", "off")


@dataclass(frozen=True)
class Row:
    table: str
    """With `index`, how an error names the row: `bus 4`, or `line 12`."""
    index: str
    cells: Mapping[str, Any]
    mark: DecimalMark | None = None
    """That of a table that people wrote. Another program's has plain numbers."""

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    def get(self, column: str) -> Any:
        """Return None for an empty cell."""
        cell = self.cells.get(column)
        return None if cell == "" or (isinstance(cell, float) and isnan(cell)) else cell

    def optional_number(self, column: str) -> float | None:
        if (cell := self.get(column)) is None:
            return None
        if self.mark:
            with naming(f"{self}: {column}"):
                return read_number(without_dollars(cell), self.mark)
        try:
            return None if isnan(value := float(cell)) else value
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self}: {column} is {str(cell)[:40]!r}, not a number") from None

    def number(self, column: str, default: float = nan) -> float:
        """Without a default, the cell must have a value."""
        if (value := self.optional_number(column)) is None and isnan(default):
            raise InputError(f"{self}: {column} is missing")
        return default if value is None else value

    def positive(self, column: str, default: float = nan) -> float:
        if (value := self.number(column, default)) <= 0:
            raise InputError(f"{self}: {column} is {value:g}, but should be above 0")
        return value

    def optional_flag(self, column: str) -> bool | None:
        if (cell := self.get(column)) is None:
            return None
        if (word := str(cell).casefold().removesuffix(".0")) not in _YES + _NO:
            raise InputError(f"{self}: {column} is {str(cell)[:40]!r}, but should be true or false")
        return word in _YES

    def flag(self, column: str, default: bool) -> bool:
        return default if (flag := self.optional_flag(column)) is None else flag

    def label(self, column: str) -> str:
        """Return a reference to another row. A table with gaps keeps whole numbers as 3.0."""
        if (cell := self.get(column)) is None:
            raise InputError(f"{self}: {column} is missing")
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def without_dollars(cell: str) -> str:
    """A workbook's number has none, and keeps its type."""
    return cell.replace("$", "").strip() if "$" in cell else cell
