"""One of a result's lists as CSV."""

import csv
from typing import Any, TextIO

from rtsced_schemas import Result
from rtsced_schemas.lists import AWARD_COLUMNS, LISTS, as_text, flat

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _cell(value: Any) -> Any:
    return as_text(value) if isinstance(value, list | dict) else escape_formula(value)


def write_csv(result: Result, rows: str, out: TextIO) -> None:
    columns = [name for name in LISTS[rows].columns if name != "interval_start"]
    columns.sort(key=AWARD_COLUMNS.__contains__)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["interval_start", *columns])
    start = f"{result.interval_start:%Y-%m-%dT%H:%M:%SZ}"
    for row in map(flat, getattr(result, rows)):
        writer.writerow([start, *(_cell(row[name]) for name in columns)])
