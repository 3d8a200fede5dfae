"""A table of entitlements, which overrides those in the rows."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rtsced.inputs.tables.files import MOST_TITLE_ROWS, Header, Layout, read_table
from rtsced.inputs.tables.headings import key
from rtsced.inputs.tables.numbers import decimal_mark, is_number, read_number
from rtsced.inputs.tables.options import ReadOptions
from rtsced.inputs.tables.workbook import NumberedRow
from rtsced_schemas import InputError
from rtsced_schemas.base import Part
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming, suggestion
from rtsced_schemas.fields import Id, Mw, Time

_EARLIEST, _LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
# Any other unknown column might narrow what a row applies to, so it is not passed over.
_NOTES = {"note", "notes", "remark", "remarks", "comment", "comments"}
_MW = "entitlement_mw"


class Entitlement(Part):
    constraint: Id
    entitlement_mw: Mw
    effective_from: Time = _EARLIEST
    effective_until: Time = _LATEST


class _Period(NamedTuple):
    start: datetime
    end: datetime
    mw: float
    line: int


class Entitlements:
    def __init__(self, file: Path | None = None, options: ReadOptions | None = None) -> None:
        self._periods: dict[str, list[_Period]] = defaultdict(list)
        if file:
            with naming(file):
                self._read(file, options or ReadOptions())

    @property
    def constraints(self) -> set[str]:
        return set(self._periods)

    def mw(self, constraint: str, time: datetime) -> float | None:
        periods = self._periods.get(constraint, [])
        after = bisect_right(periods, time, key=lambda period: period.start)
        return periods[after - 1].mw if after and time < periods[after - 1].end else None

    def changes(self, constraint: str, start: datetime, end: datetime) -> list[datetime]:
        """Return the times between these two at which an entitlement begins or ends."""
        periods = self._periods.get(constraint, [])
        first = bisect_right(periods, start, key=lambda period: period.end)
        last = bisect_right(periods, end, key=lambda period: period.start)
        return sorted({time for s in periods[first:last] for time in s[:2] if start < time < end})

    def _read(self, file: Path, options: ReadOptions) -> None:
        for line, cells in _records(file, options):
            with naming(f"line {line}"):
                row = validate(Entitlement, cells)
                if row.effective_until <= row.effective_from:
                    raise InputError("effective_until should be after effective_from")
            period = _Period(row.effective_from, row.effective_until, row.entitlement_mw, line)
            self._periods[row.constraint].append(period)
        if not self._periods:
            raise InputError("has no entitlements")
        for constraint, periods in self._periods.items():
            periods.sort()
            for one, following in pairwise(periods):
                if following.start < one.end:
                    raise InputError(
                        f"lines {one.line} and {following.line} both give the entitlement of "
                        f"{constraint!r} at one time"
                    )


def _records(file: Path, options: ReadOptions) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each row's filled cells by heading. Money rests on them, so no row is passed over."""
    no_header = "should be a table with the columns constraint and entitlement_mw"
    table = read_table(file, options, Layout(_header, no_header, "entitlements"))
    headings = {n: key(name) for n, name in enumerate(table.header.names) if name}
    with naming(f"line {table.header.line}"):
        _require_known(list(headings.values()))
    for line, cells in table.rows:
        filled = {n: cell for n, cell in enumerate(cells) if cell and line > table.header.line}
        if not filled.keys() <= headings.keys():
            raise InputError(f"line {line}: has a cell under no heading")
        record: dict[str, Any] = {headings[n]: cell for n, cell in filled.items()}
        if is_number(mw := record.get(_MW, "")):
            # Each number shows its own mark, so that no other cell can make 1.500 into 1500.
            mark = options.decimal or decimal_mark([(line, mw)], table.delimiter, _refuse)
            with naming(f"line {line}"):
                record[_MW] = read_number(mw, mark)
        if record.keys() - _NOTES:
            yield line, {name: cell for name, cell in record.items() if name not in _NOTES}


def _refuse(doubt: str) -> None:
    raise InputError(doubt)


def _header(rows: Iterator[NumberedRow], _: ReadOptions) -> Header | None:
    """Return the first of the rows that name the most columns. A title may name one."""
    named = [
        (len(Entitlement.model_fields.keys() & map(key, names)), -line, names)
        for line, names in islice(rows, MOST_TITLE_ROWS)
        if sum(map(bool, names)) > 1
    ]
    count, line, names = max(named, default=(0, 0, []))
    return Header(-line, names, []) if count else None


def _require_known(headings: list[str]) -> None:
    for name in headings:
        if name not in Entitlement.model_fields and name not in _NOTES:
            hint = suggestion(name, Entitlement.model_fields) or "; free text goes under 'note'"
            raise InputError(f"unknown column {name[:80]!r}{hint}")
    if len(set(headings)) < len(headings):
        raise InputError("a column is given twice")
