"""A row of another program's table of equipment."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

from rtsced_schemas import InputError


@dataclass(frozen=True)
class Row:
    table: str
    index: str
    cells: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    def get(self, column: str) -> Any:
        """None for an empty cell."""
        cell = self.cells.get(column)
        return None if cell == "" or (isinstance(cell, float) and isnan(cell)) else cell

    def number(self, column: str, default: float = nan) -> float:
        """Without a default, the cell must have a value."""
        cell = self.get(column)
        try:
            value = nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self}: {column} is {str(cell)[:40]!r}, not a number") from None
        if isnan(value) and isnan(default):
            raise InputError(f"{self}: {column} is missing")
        return default if isnan(value) else value

    def positive(self, column: str, default: float = nan) -> float:
        if (value := self.number(column, default)) <= 0:
            raise InputError(f"{self}: {column} is {value:g}, but should be above 0")
        return value

    def flag(self, column: str, default: bool) -> bool:
        if (cell := self.get(column)) is None:
            return default
        if (word := str(cell).lower().removesuffix(".0")) not in ("true", "false", "1", "0"):
            raise InputError(f"{self}: {column} is {str(cell)[:40]!r}, not true or false")
        return word in ("true", "1")

    def label(self, column: str) -> str:
        """A reference to another row. A table with gaps keeps whole numbers as 3.0."""
        if (cell := self.get(column)) is None:
            raise InputError(f"{self}: {column} is missing")
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
