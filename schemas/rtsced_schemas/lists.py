"""The lists that a result has, derived from its schema, for whatever stores or shows them."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import AwareDatetime, BaseModel

from rtsced_schemas.fields import Product, Unit
from rtsced_schemas.formatting import figure
from rtsced_schemas.result import RESULT_PARTS, LookAheadResult, Result

Fields = dict[str, Any]
"""A result, or one row of its lists, by field name."""

# A resource's awards are one field, `reserves`, which a table shows as a column for each product.
AWARD_COLUMNS = {f"{product}_mw": product for product in get_args(Product)}
_KINDS: dict[Any, type] = {AwareDatetime: datetime} | {k: k for k in (float, int, bool, list, dict)}
_UNITS_BY_ENDING = {"mw": "MW", "mwh": "MWh", "degrees": "degrees"}


class Column(NamedTuple):
    kind: type  # float, int, bool, datetime, str, list (of numbers) or dict
    unit: str | None


def columns_of(model: type[BaseModel], only: Iterable[str] | None = None) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name in only or model.model_fields:
        if name == "reserves":
            columns |= dict.fromkeys(AWARD_COLUMNS, Column(float, "MW"))
            continue
        field = model.model_fields[name]
        parts = [*_within(field.annotation), *field.metadata]
        kind = next((_KINDS[p] for p in parts if isinstance(p, type) and p in _KINDS), str)
        stated = (part.symbol for part in parts if isinstance(part, Unit))
        columns[name] = Column(kind, next(stated, _UNITS_BY_ENDING.get(name.rpartition("_")[2])))
    return columns


def _within(annotation: Any) -> Iterator[Any]:
    """Yield all that a type is made of, the outermost first."""
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def fields_of(row: Fields | BaseModel) -> Fields:
    return row if isinstance(row, dict) else vars(row)


def flat(row: Fields | BaseModel) -> Fields:
    """Return a row's fields with a value for each award's column."""
    fields = fields_of(row)
    if not isinstance(awards := fields.get("reserves"), dict):
        return fields
    return fields | {column: awards.get(product, 0.0) for column, product in AWARD_COLUMNS.items()}


def as_text(nested: Any) -> str:
    """Write a list or a mapping as JSON, for a table whose cells cannot hold one."""
    return json.dumps(nested, default=vars)


@dataclass(frozen=True)
class ResultList:
    name: str
    columns: dict[str, Column]
    required: bool  # or else a message leaves it out where it is empty
    in_look_ahead: bool

    @property
    def id_field(self) -> str:
        """The first field, which names a row."""
        return next(iter(self.columns))

    @property
    def title(self) -> str:
        return _in_words(self.name)

    def headings(self) -> list[str]:
        """Return its columns in words. One that starts with '>' is of a column of numbers."""
        return [
            ">" * (kind in (float, int)) + _heading(name, unit)
            for name, (kind, unit) in self.columns.items()
        ]

    def cells(self, row: Fields | BaseModel) -> list[str]:
        fields = flat(row)
        return [_cell(fields.get(name), kind) for name, (kind, _) in self.columns.items()]


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _heading(name: str, unit: str | None) -> str:
    if not unit:
        return _in_words(name)
    stem = name.removesuffix(unit.lower()).rstrip("_")
    return f"{_in_words(stem)}, {unit}" if stem else unit


def _cell(value: Any, kind: type) -> str:
    if value is None or kind is float:
        return figure(value)
    return as_text(value) if kind in (list, dict) else str(value)


def _lists() -> Iterator[ResultList]:
    published = {name for part in RESULT_PARTS.values() for name in part.model_fields}
    for name, field in Result.model_fields.items():
        row = get_args(field.annotation)[0] if get_origin(field.annotation) is list else None
        is_table = isinstance(row, type) and issubclass(row, BaseModel)
        if row and is_table and name in published and name != "runs":  # those are proofs
            later = name in LookAheadResult.model_fields
            yield ResultList(name, columns_of(row), field.is_required(), later)


LISTS = {each.name: each for each in _lists()}
