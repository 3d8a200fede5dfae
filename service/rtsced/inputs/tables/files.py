"""A CSV file or a workbook as spreadsheets save it, to a header and rows of text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice, tee
from pathlib import Path
from typing import NamedTuple

from rtsced.inputs.tables.headings import is_time
from rtsced.inputs.tables.options import ReadOptions, flag
from rtsced.inputs.tables.stamps import is_stamp
from rtsced.inputs.tables.units import as_unit
from rtsced.inputs.tables.workbook import NumberedRow, is_workbook, read_workbook
from rtsced_schemas import InputError
from rtsced_schemas.text import read_bytes, to_text

MOST_TITLE_ROWS = 50
_NO_ROWS = "is empty, or has no rows below its header"
_NO_HEADER = (
    "found no header with times below it; put times such as 2025-09-01 04:05 in the first column, "
    "or pass --rename NAME=time for a column of starts, or NAME=time_ending for one of ends"
)


class Header(NamedTuple):
    line: int
    names: list[str]
    units: list[str]
    """The row below it, if that is one of units."""


class Table(NamedTuple):
    header: Header
    rows: Iterable[NumberedRow]
    """All of them, trimmed, from the top of the file."""
    delimiter: str | None


class Layout(NamedTuple):
    """How to know a kind of table."""

    header: Callable[[Iterator[NumberedRow], ReadOptions], Header | None]
    no_header: str
    flag: str


def read_table(path: Path, options: ReadOptions, layout: Layout | None = None) -> Table:
    """`book.xlsx#Load` is the sheet Load of that workbook. By default the table has times."""
    layout = layout or Layout(_header, _NO_HEADER, "load")
    sheet = None
    if not path.exists() and (named := re.fullmatch(r"(?i)(.+\.xls[xm])#(.+)", path.name)):
        path, sheet = path.with_name(named[1]), named[2]
    raw = read_bytes(path)
    if is_workbook(raw):
        return _in_workbook(path, read_workbook(raw, sheet), options, layout)
    if raw.startswith(b"PAR1"):
        raise InputError("is a Parquet file; save it as CSV or .xlsx")
    text = _decode(raw, options.encoding)
    guesses = {mark: _trimmed(csv_rows(text, mark, strict=False)) for mark in ";\t,|"}
    found = [(head, m) for m, rows in guesses.items() if (head := layout.header(rows, options))]
    if not found:
        raise InputError(layout.no_header if "\n" in text.replace("\r", "\n").strip() else _NO_ROWS)
    header, delimiter = max(found, key=lambda item: len(item[0].names))
    return Table(header, _trimmed(csv_rows(text, delimiter)), delimiter)


def _in_workbook(
    path: Path, sheets: dict[str, list[NumberedRow]], options: ReadOptions, layout: Layout
) -> Table:
    tables = {
        name: Table(header, _trimmed(rows), None)
        for name, rows in sheets.items()
        if (header := layout.header(_trimmed(rows), options))
    }
    if not tables:
        raise InputError(
            layout.no_header if any(rows[1:] for rows in sheets.values()) else _NO_ROWS
        )
    name = next(iter(tables))
    if len(tables) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, tables))} each hold a table; name the one that you "
            f"mean after the file, as in {flag(layout.flag, f'{path}#{name}')}"
        )
    if others := [other for other in sheets if other != name and sheets[other]]:
        options.note(f"the table is on the sheet {name!r}; {others[0]!r} has none, and is not used")
    return tables[name]


def _decode(raw: bytes, encoding: str | None) -> str:
    if encoding is None:
        try:
            return to_text(raw).rstrip("\x1a")
        except InputError as error:
            hint = ", or pass --encoding, such as cp1252" if "code page" in str(error) else ""
            raise InputError(f"{error}{hint}") from None
    try:
        return to_text(raw, encoding).rstrip("\x1a")
    except (LookupError, UnicodeError, InputError) as error:
        raise InputError(f"--encoding {encoding}: {error}") from None


def csv_rows(
    text: str, delimiter: str, padded: bool = True, strict: bool = True
) -> Iterator[NumberedRow]:
    """Yield each row with its line. In a `padded` table, spaces may come before a quote.

    A `strict` reader refuses a row over several lines whose quotes do not pair up, since one that
    is left open would swallow the rows below it.
    """
    lines, again = tee(io.StringIO(text, newline=None))
    read = partial(csv.reader, delimiter=delimiter, skipinitialspace=padded)
    reader, above = read(lines), 0
    try:
        for row in reader:
            if len(own := list(islice(again, reader.line_num - above))) > 1 and strict:
                list(read(own, strict=True))
            yield (above := reader.line_num), row
    except csv.Error as error:
        raise InputError(f"line {above + 1}: not CSV, or a quote is left open: {error}") from None


def _trimmed(rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    for line, row in rows:
        cells = [cell.strip() if type(cell) is str else cell for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _header(rows: Iterator[NumberedRow], options: ReadOptions) -> Header | None:
    """Find the first row that names a time column, or stands over a first column of times."""
    top = list(islice(rows, MOST_TITLE_ROWS))
    unnamed = None
    for n, (line, names) in enumerate(top[:-1]):
        if len(names) < 2 or any(map(is_stamp, names)):
            continue
        times = [c for c, name in enumerate(names) if is_time(options.renamed(name))]
        units = top[n + 1][1] if _is_units(top[n + 1][1], names, times) else []
        for _, below in top[n + 1 + bool(units) :][:1]:
            if any(re.search(r"\d", cell) for c in times for cell in below[c : c + 1]):
                return Header(line, names, units)
            if is_stamp(next(filter(None, below))):
                unnamed = unnamed or Header(line, names, units)
    return unnamed


def _is_units(cells: list[str], names: list[str], times: list[int]) -> bool:
    """Return whether it is a row such as `UTC,MW,kW` or `,-,-`, and not a header."""
    named_times = {c for c, cell in enumerate(cells) if is_time(cell)}
    return (
        len(cells) <= len(names)
        and named_times <= set(times)
        and not any(re.match(r"[-+.]?\d", cell) for cell in cells)
        and (
            any(
                as_unit(cell) or re.fullmatch(r"[-\u2013\u2014]+|[(\[].*[)\]]", cell)
                for cell in cells
            )
            or bool(times and not named_times and not any(cells[: times[0] + 1]))
        )
    )
