"""A pandas data frame, as a table for the reader of files."""

import re
from datetime import date, datetime
from numbers import Real
from typing import Any

import pandas as pd

from rtsced.inputs.tables.files import Header, Table
from rtsced.inputs.tables.sheet import HeldTable
from rtsced.inputs.tables.workbook import Number
from rtsced_schemas import InputError

_FLAGS = [
    (r"--rename '?([^=']*)=([\w ]*\w)'?", r"rename={'\1': '\2'}"),
    (r"--ignore '([^']*)'", r"ignore=['\1']"),
    (r"--fill-gaps", "fill_gaps=True"),
    (r"--(decimal|date-order|hour-25) (point|comma|mdy|dmy|ymd|last|repeated)\b", r"--\1='\2'"),
    (r"--(date|hour|look)-(order|25|ahead)\b", r"\1_\2"),
    (r"--(timezone|rename|ignore|decimal|encoding|availability)\b", r"\1"),
    (r"--load\b", "loads"),
]


def as_table(name: str, given: "pd.DataFrame | pd.Series[Any]") -> HeldTable:
    """Its lines count its rows from 0. The index gives columns too, unless it only numbers them."""
    if isinstance(given, pd.Series):
        heading = "load" if given.name is None else given.name
        given = given.to_frame("value" if given.index.nlevels > 1 else heading)
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{name}: should be a data frame or a path, not a {type(given).__name__}")
    if given.columns.nlevels > 1:
        raise InputError(f"{name}: has several rows of headings; give it one")
    headings: list[str] = []
    columns = []
    for level in map(given.index.get_level_values, range(given.index.nlevels)):
        if level.name is not None or given.index.nlevels > 1 or level.dtype.kind not in "iu":
            is_time = not headings or isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
            headings.append(_text(level.name) or ("time" if is_time else "name"))
            columns.append(level.array)
    headings += map(_text, given.columns)
    columns += [given.iloc[:, n].array for n in range(given.shape[1])]
    rows = [list(map(_text, cells)) for cells in zip(*columns, strict=True)]
    filled = [(line, cells) for line, cells in enumerate(rows) if any(cells)]
    if not filled:
        raise InputError(f"{name}: has no rows")
    return HeldTable(name, Table(Header(-1, list(map(str, headings)), []), filled, None))


def _text(cell: Any) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, datetime | date):
        return cell.isoformat()
    if isinstance(cell, Real):
        return Number(str(cell).removesuffix(".0"))
    return str(cell).strip()


def in_pythons_words(text: str, tables: list[HeldTable]) -> str:
    """The reader speaks of lines and flags, where a frame has rows and a function has keywords."""
    if any(text.startswith(f"{table}: ") for table in tables):
        text = re.sub(r"\bline(s?) (?=\d)", r"row\1 ", text)
    for flag, keyword in _FLAGS:
        text = re.sub(flag, keyword, text)
    return text
