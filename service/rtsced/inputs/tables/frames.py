"""A pandas data frame, as a table for the reader of files."""

import re
from collections.abc import Hashable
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


_Columns = list[tuple[Hashable, Any]]


def columns_of(name: str, frame: Any, or_else: str = "") -> tuple[_Columns, _Columns]:
    """Return the index's columns and then the frame's own, each as its heading and its cells."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: should be a data frame{or_else}, not a {type(frame).__name__}")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: has several rows of headings; give it one")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    own: _Columns = [(heading, frame.iloc[:, n].array) for n, heading in enumerate(frame.columns)]
    return [(level.name, level.array) for level in levels], own


def as_table(name: str, given: "pd.DataFrame | pd.Series[Any]") -> HeldTable:
    """Its lines count its rows from 0. The index gives columns too, unless it only numbers them."""
    if isinstance(given, pd.Series):
        heading = "load" if given.name is None else given.name
        given = given.to_frame("value" if given.index.nlevels > 1 else heading)
    index, own = columns_of(name, given, " or a path")
    headings: list[str] = []
    columns = []
    for level, cells in index:
        if level is not None or len(index) > 1 or cells.dtype.kind not in "iu":
            is_time = (
                not headings or cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype)
            )
            headings.append(_text(level) or ("time" if is_time else "name"))
            columns.append(cells)
    headings += (_text(heading) for heading, _ in own)
    columns += (cells for _, cells in own)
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
