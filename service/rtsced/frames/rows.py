"""A data frame as analysts have it, to rows of plain values that know where they came from."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np
import pandas as pd
from pydantic import BaseModel

from rtsced.inputs.tables.frames import columns_of
from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion

Path = tuple[str, ...]
"""Where a column's value goes: `storage.energy_mwh` is ("storage", "energy_mwh")."""


@dataclass(frozen=True)
class FrameRow:
    frame: str
    label: Hashable
    """Its entry in the index, as the frame shows it."""
    cells: dict[Path, Any]
    """Without those that are empty."""
    key: str

    def place(self, column: str | None = None) -> str:
        name = self.cells.get((self.key,), self.label)
        named = f" ({self.key} {name!r})" if str(name) != str(self.label) else ""
        return f"{self.frame}, row {self.label!r}{named}" + f", column {column!r}" * bool(column)

    def required(self, column: str) -> Any:
        if (column,) not in self.cells:
            raise InputError(f"{self.place(column)}: is empty")
        return self.cells[column,]

    def id(self, column: str) -> str:
        if type(name := self.required(column)) not in (str, int):
            raise InputError(
                f"{self.place(column)}: an id should be an integer or text, not {name}"
            )
        return str(name)


def rows_of(
    name: str,
    frame: Any,
    key: str,
    model: type[BaseModel] | None,
    more: Collection[str] = (),
    required: Collection[str] = (),
) -> list[FrameRow]:
    """Columns are the model's fields, `key` and `more`. Without a `key` column, the index is it."""
    index, own = columns_of(name, frame)
    if not len(frame):
        return []
    known = list(dict.fromkeys([key, *(model.model_fields if model else ()), *more]))
    columns: dict[Path, list[Any]] = {}
    for heading, cells in own:
        if not (path := _path(heading, model, known)):
            hint = suggestion(str(heading), known) or f"; the columns are {', '.join(known)}"
            raise InputError(f"{name}, column {plain(heading)!r}: unknown{hint}")
        if path in columns:
            raise InputError(f"{name}, column {heading!r}: is given twice")
        columns[path] = list(map(plain, cells))
    for level, cells in index:
        if level is not None and (path := _path(level, model, known)):
            columns.setdefault(path, list(map(plain, cells)))
    if (key,) not in columns and len(index) == 1:
        columns[key,] = list(map(plain, index[0][1]))
    if absent := [column for column in (key, *required) if (column,) not in columns]:
        raise InputError(f"{name}: needs a column {absent[0]!r}")
    rows = []
    for label, *values in zip(frame.index, *columns.values(), strict=True):
        filled = {
            path: cell for path, cell in zip(columns, values, strict=True) if cell is not None
        }
        label = tuple(map(plain, label)) if isinstance(label, tuple) else plain(label)
        if filled:  # or else it is a spreadsheet's empty row
            rows.append(FrameRow(name, label, filled, key))
    return rows


def _path(heading: Hashable, model: type[BaseModel] | None, known: list[str]) -> Path | None:
    first, dot, rest = str(heading).strip().partition(".")
    first = "_".join(first.casefold().split()).removesuffix("_usd_per_mwh" * ("price" in known))
    if first not in known or not dot:
        return (first,) if first in known else None
    field = model.model_fields.get(first) if model else None
    inner = _within(field.annotation, rest) if field else None
    return inner and (first, *inner)


def _within(kind: Any, rest: str) -> Path | None:
    """The rest of a dotted heading, within a field. An id in it may have dots of its own."""
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = get_args(kind)[0]
    first, dot, deeper = rest.partition(".")
    if get_origin(kind) is dict:
        inner = _within(get_args(kind)[1], deeper)
        return (first, *inner) if inner else (rest,)
    if isinstance(kind, type) and issubclass(kind, BaseModel) and first in kind.model_fields:
        inner = _within(kind.model_fields[first].annotation, deeper) if dot else ()
        return None if inner is None else (first, *inner)
    return None


def plain(value: Any) -> Any:
    """As JSON would hold it, with None for whatever is missing.

    A whole number becomes an integer, since one empty cell turns a column of ids into floats.
    """
    if isinstance(value, np.floating | Decimal):
        value = float(str(value))  # a float32's 0.1 is 0.1
    elif isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    if isinstance(value, str):
        return value.strip() or None
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime()
    if isinstance(value, Mapping):
        return {plain(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [plain(each) for each in value]
    return value
