"""A table with a row for each thing, such as a unit or a node, and no axis of time."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rtsced.inputs.tables.files import MOST_TITLE_ROWS, Header, Layout, read_table
from rtsced.inputs.tables.headings import key
from rtsced.inputs.tables.numbers import decimal_mark, is_number
from rtsced.inputs.tables.options import ReadOptions, fold
from rtsced.inputs.tables.rows import Row, without_dollars
from rtsced.inputs.tables.sheet import body
from rtsced.inputs.tables.units import unit_in
from rtsced.inputs.tables.workbook import Measured, NumberedRow
from rtsced_schemas import InputError

NODE = "node|node_id|bus|bus_id|bus_number|bus_num|bus_no"
_BRACKETED = re.compile(r"[(\[].*?[)\]]")
_UNIT = re.compile(r"(?i)|[-\u2013\u2014]+|[(\[].*[)\]]|(\D{1,5}/)?[kmg]wh?|[$%]|utc|deg\w*")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sum")
_OWN_UNIT = re.compile(
    r"(?i)\b(?:[kg]w|cents?|ct)\b|\u00a2"
    r"|(?<!mw)(?<!mw )(?:/|\bper\b) ?(?:h|hr|hour|mm?btu|gj)\b"  # a total cost, or a fuel's price
)


@dataclass(frozen=True)
class Kind:
    role: Callable[[str], str | None]
    """What a column is for, by its heading in lower case with underscores."""
    is_complete: Callable[[set[str]], bool]
    labels: tuple[str, ...]
    """The roles that hold no numbers."""
    needs: str
    flag: str


def read_listing(path: Path, kind: Kind, options: ReadOptions) -> list[Row]:
    def roles(names: list[str]) -> list[str | None]:
        return [kind.role(key(_BRACKETED.sub("", name))) for name in names]

    def header(rows: Iterator[NumberedRow], _: ReadOptions) -> Header | None:
        for line, names in islice(rows, MOST_TITLE_ROWS):
            if kind.is_complete(set(filter(None, roles(names)))):
                below = next(rows, (0, []))[1]
                is_units = all(_UNIT.fullmatch(cell) for cell in below)
                return Header(line, names, below if is_units else [])
        return None

    table = read_table(path, options, Layout(header, f"found no header; {kind.needs}", kind.flag))
    names = table.header.names
    columns: dict[str, int] = {}
    for c, role in enumerate(roles(names)):
        if role in columns:
            raise InputError(
                f"the columns {names[columns[role]]!r} and {names[c]!r} both give {role}"
            )
        if role:
            columns[role] = c
    if unused := [name for c, name in enumerate(names) if name and c not in columns.values()]:
        options.note(f"columns that are not used: {', '.join(unused)}")
    rows = []
    for line, cells in body(table, options)[1]:
        if _TOTAL.fullmatch(cells[0]):
            options.note(f"line {line} is a row of totals, and is passed over")
        else:
            rows.append((line, cells))
    if not rows:
        raise InputError("has no rows of values below its header")
    numeric = [c for role, c in columns.items() if role not in kind.labels]
    for c in numeric:
        heading = " ".join([names[c], *table.header.units[c : c + 1]])
        _require_megawatts(heading, (cells[c] for _, cells in rows))
    numbers = ((line, without_dollars(cells[c])) for line, cells in rows for c in numeric)
    mark = options.decimal or decimal_mark(
        (each for each in numbers if is_number(each[1])), table.delimiter, options.note
    )
    return [
        Row("line", str(line), {role: cells[c] for role, c in columns.items() if cells[c]}, mark)
        for line, cells in rows
    ]


def _require_megawatts(heading: str, cells: Iterable[str]) -> None:
    shown = {
        unit_in(re.sub(r"(?i)[ _]per[ _]", "/", heading)),
        *(cell.unit for cell in cells if isinstance(cell, Measured)),
    }
    names = {unit.name.casefold() for unit in shown if unit}
    if names - {"mw", "a price per mwh", "a price per mw"} or _OWN_UNIT.search(heading):
        raise InputError(f"the column {heading!r} should be in MW, or in $/MWh")


class Ids:
    """Finds an id as a spreadsheet may have left it: in another case, or as 101.0."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.known = set(ids)
        by_fold: dict[str, list[str]] = {}
        for name in self.known:
            by_fold.setdefault(fold(name), []).append(name)
        self._folded = {folded: names[0] for folded, names in by_fold.items() if len(names) == 1}

    def find(self, cell: str) -> str | None:
        if cell in self.known:
            return str(cell)
        return self._folded.get(re.sub(r"^'|(?<=\d)\.0$", "", fold(cell)))
