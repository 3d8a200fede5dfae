"""A CSV file as spreadsheets save it, to a header and rows of text."""

import csv
import io
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from rtsced_schemas import InputError
from rtsced_schemas.text import read_bytes, to_text

DateOrder = Literal["mdy", "dmy"]
DecimalMark = Literal["point", "comma"]
NumberedRow = tuple[int, list[str]]

_MOST_TITLE_ROWS = 50
_TIME_WORDS = {"date", "time", "datetime", "timestamp", "interval"}
_TIME_QUALIFIERS = {"start", "beginning", "end", "ending", "stamp", "utc", "gmt", "ept", "local"}


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of the tables, where they do not say it themselves."""

    timezone: ZoneInfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    renames: Mapping[str, str] = field(default_factory=dict)
    """By folded name, for columns and for the names within one."""
    ignored: frozenset[str] = frozenset()
    fill_gaps: bool = False
    note: Callable[[str], None] = _note

    def renamed(self, name: str) -> str:
        return self.renames.get(fold(name), name)


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    lines: list[int]
    columns: list[tuple[str, ...]]
    delimiter: str


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def is_time(name: str) -> bool:
    found = set(words(name))
    return bool(found & _TIME_WORDS) and found <= _TIME_WORDS | _TIME_QUALIFIERS


def read_sheet(path: Path, options: ReadOptions) -> Sheet:
    text = _decode(read_bytes(path), options.encoding)
    found = [(head, mark) for mark in ";\t,|" if (head := _header(text, mark, options))]
    if not found:
        raise InputError(
            "found no header with a time column and rows below it; call that column time or "
            "datetime_beginning_utc, or pass --rename NAME=time"
        )
    (header_line, written), delimiter = max(found, key=lambda item: len(item[0][1]))
    lines, rows = [], []
    for line, cells in _rows(text, delimiter):
        if line < header_line:
            options.note(f"line {line} is above the header, and taken for a title: {cells[0]!r}")
        elif cells != written:  # downloads pasted together repeat it
            if len(cells) > len(written):
                raise InputError(
                    f"line {line} has {len(cells)} cells, but the header has {len(written)}"
                )
            lines.append(line)
            rows.append(cells + [""] * (len(written) - len(cells)))
    header = [options.renamed(name) for name in written]
    return Sheet(header, lines, list(zip(*rows, strict=True)), delimiter)


def _decode(raw: bytes, encoding: str | None) -> str:
    if encoding is None:
        try:
            return to_text(raw).rstrip("\x1a")
        except InputError as error:
            hint = ", or pass --encoding, such as cp1252" if "code page" in str(error) else ""
            raise InputError(f"{error}{hint}") from None
    try:
        return raw.decode(encoding).lstrip("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"--encoding {encoding}: {error}") from None


def _rows(text: str, delimiter: str) -> Iterator[NumberedRow]:
    """The rows that hold more than units, trimmed, with their line numbers."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _is_units(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not CSV: {error}") from None


def _is_units(cells: list[str]) -> bool:
    """A row such as `UTC,MW,MW` under a header. Any other unit is left to be refused."""
    units = {word for cell in cells for word in words(cell)}
    return "mw" in units and units <= {"mw", "utc", "gmt", "ept"}


def _header(text: str, delimiter: str, options: ReadOptions) -> NumberedRow | None:
    """The first row of several cells that names a time column, with a date or time below it."""
    for (line, names), (_, below) in pairwise(islice(_rows(text, delimiter), _MOST_TITLE_ROWS)):
        if len(names) > 1 and any(
            is_time(options.renamed(name)) and re.search(r"\d", cell)
            for name, cell in zip(names, below, strict=False)
        ):
            return line, names
    return None
