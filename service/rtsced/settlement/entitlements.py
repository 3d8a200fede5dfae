"""A table of entitlements, which overrides those in the rows."""

import csv
import io
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from rtsced_schemas import InputError
from rtsced_schemas.base import Part
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming, suggestion
from rtsced_schemas.fields import Id, Mw, Time
from rtsced_schemas.text import read_bytes, to_text

_EARLIEST, _LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
# Any other unknown column might narrow what a row applies to, so it is not passed over.
_NOTES = {"note", "notes", "remark", "remarks", "comment", "comments"}
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


class Row(Part):
    constraint: Id
    entitlement_mw: Mw
    effective_from: Time = _EARLIEST
    effective_until: Time = _LATEST


class _Spell(NamedTuple):
    start: datetime
    end: datetime
    mw: float
    line: int


class Entitlements:
    def __init__(self, file: Path | None = None) -> None:
        self._spells: dict[str, list[_Spell]] = defaultdict(list)
        if file:
            with naming(file):
                self._read(to_text(read_bytes(file)))

    @property
    def constraints(self) -> set[str]:
        return set(self._spells)

    def mw(self, constraint: str, time: datetime) -> float | None:
        spells = self._spells.get(constraint, [])
        after = bisect_right(spells, time, key=lambda spell: spell.start)
        return spells[after - 1].mw if after and time < spells[after - 1].end else None

    def changes(self, constraint: str, start: datetime, end: datetime) -> list[datetime]:
        """The times, strictly between these two, at which an entitlement begins or ends."""
        spells = self._spells.get(constraint, [])
        first = bisect_right(spells, start, key=lambda spell: spell.end)
        last = bisect_right(spells, end, key=lambda spell: spell.start)
        return sorted({time for s in spells[first:last] for time in s[:2] if start < time < end})

    def _read(self, text: str) -> None:
        for line, cells in _records(text):
            with naming(f"line {line}"):
                row = validate(Row, cells)
                if row.effective_until <= row.effective_from:
                    raise InputError("effective_until should be after effective_from")
            spell = _Spell(row.effective_from, row.effective_until, row.entitlement_mw, line)
            self._spells[row.constraint].append(spell)
        if not self._spells:
            raise InputError("has no entitlements")
        for constraint, spells in self._spells.items():
            spells.sort()
            for one, following in pairwise(spells):
                if following.start < one.end:
                    raise InputError(
                        f"lines {one.line} and {following.line} both give the entitlement of "
                        f"{constraint!r} at one time"
                    )


def _records(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The cells that are filled, by heading. Lines above the headings, such as a title, are not."""
    lines = io.StringIO(text, newline=None).readlines()
    above, delimiter, headings = _headings(lines)
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            line = above + reader.line_num
            filled = {n: cell.strip() for n, cell in enumerate(cells) if cell.strip()}
            if not filled.keys() <= headings.keys():
                raise InputError(f"line {line}: has a cell under no heading")
            record = {headings[n]: cell for n, cell in filled.items() if headings[n] not in _NOTES}
            if "entitlement_mw" in record:
                with naming(f"line {line}"):
                    record["entitlement_mw"] = _with_a_point(record["entitlement_mw"], delimiter)
            if record:
                yield line, record
    except csv.Error as error:
        raise InputError(f"line {above + reader.line_num}: not CSV: {error}") from None


def _headings(lines: list[str]) -> tuple[int, str, dict[int, str]]:
    for number, line in enumerate(lines, 1):
        for delimiter in ",;\t|":
            cells = ("_".join(c.replace('"', " ").lower().split()) for c in line.split(delimiter))
            headings = {n: name for n, name in enumerate(cells) if name}
            if len(headings) < 2 or not Row.model_fields.keys() & headings.values():
                continue
            for name in headings.values():
                if name not in Row.model_fields and name not in _NOTES:
                    hint = suggestion(name, Row.model_fields) or "; free text goes under 'note'"
                    raise InputError(f"line {number}: unknown column {name[:80]!r}{hint}")
            if len(set(headings.values())) < len(headings):
                raise InputError(f"line {number}: a column is given twice")
            return number, delimiter, headings
    raise InputError("should be CSV with the columns constraint and entitlement_mw")


def _with_a_point(number: str, delimiter: str) -> str:
    doubtful = _DECIMAL_OR_THOUSANDS.fullmatch(number)
    if doubtful and (doubtful[1], delimiter) != (".", ","):
        raise InputError(
            f"{number!r} could have three decimals or a thousands separator; "
            "leave the separator out, or add a fourth decimal"
        )
    number = number.replace("\u2212", "-")
    return number.replace(",", ".") if number.count(",") == 1 and "." not in number else number
