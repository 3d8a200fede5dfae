"""A table's rows, to its columns of times and of everything else."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from rtsced.inputs.tables import limits
from rtsced.inputs.tables.files import Table, read_table
from rtsced.inputs.tables.headings import ALWAYS_TIMES, is_time, time_words
from rtsced.inputs.tables.options import ReadOptions
from rtsced.inputs.tables.stamps import is_stamp
from rtsced.inputs.tables.workbook import NumberedRow, require_size
from rtsced_schemas import InputError

_SUMMARY = re.compile(
    r"(?i)(?:\w+ )?"
    r"(?:(?:sub)?totals?|sum|summe|gesamt|average|avg|mean|(?:max|min)(?:imum)?|peak|all)\b"
)


@dataclass(frozen=True)
class Column:
    number: int
    written: str
    name: str
    """After --rename."""
    unit: str
    """Its cell in the row of units."""
    cells: tuple[str, ...]

    def __str__(self) -> str:
        return f"the column {self.written!r}" if self.written else f"column {self.number}"


@dataclass(frozen=True)
class Sheet:
    lines: list[int]
    times: list[Column]
    others: list[Column]
    titles: list[str]
    """The text above and below the table."""
    delimiter: str | None


@dataclass(frozen=True)
class HeldTable:
    """One that is in memory already, under the name by which errors call it."""

    name: str
    table: Table

    def __str__(self) -> str:
        return self.name


Source = Path | HeldTable


def read_sheet(path: Source, options: ReadOptions, is_id: Callable[[str], bool]) -> Sheet:
    table = path.table if isinstance(path, HeldTable) else read_table(path, options)
    written, width = table.header.names, len(table.header.names)
    if max(map(len, written)) > limits.NAME_CHARACTERS:
        raise InputError(f"a heading is over the limit of {limits.NAME_CHARACTERS:,} characters")
    titles, rows = body(table, options)
    names = [options.renamed(name) for name in written]
    used = [c for c in range(width) if not options.ignores(written[c])]
    times = [
        c
        for c in used
        if is_time(names[c]) and (time_words(names[c]) & ALWAYS_TIMES or not is_id(names[c]))
    ]
    first = rows[0][1] if rows else [""] * width
    if not any(is_stamp(first[c]) for c in times):
        times = [c for c in used if first[c] and c not in times and is_stamp(first[c])][:1] + times
    if not times:
        raise InputError("needs a time column and a column of MW")
    rows = _without_totals(rows, times, options)
    if not rows:
        raise InputError("has no rows of values below its header")
    units = table.header.units + [""] * width
    cells = list(zip(*(row for _, row in rows), strict=True))
    columns = {c: Column(c + 1, written[c], names[c], units[c], cells[c]) for c in used}
    return Sheet(
        [line for line, _ in rows],
        [columns.pop(c) for c in times],
        [column for column in columns.values() if column.written or any(column.cells)],
        titles,
        table.delimiter,
    )


def body(table: Table, options: ReadOptions) -> tuple[list[str], list[NumberedRow]]:
    """Return the text around the table, and its rows at the header's width."""
    header, width = table.header, len(table.header.names)
    titles, rows = [], []
    for line, cells in table.rows:
        if line < header.line:
            options.note(f"line {line} is above the header, and taken for a title: {cells[0]!r}")
            titles.append(" ".join(cells))
        elif cells not in (header.names, header.units):  # downloads pasted together repeat them
            rows.append((line, cells))
            require_size(len(rows), len(rows) * width)
    while rows and _is_footnote(rows[-1][1]):
        line, cells = rows.pop()
        options.note(f"line {line} is below the table, and taken for a footnote: {cells[0]!r}")
        titles.append(" ".join(cells))
    for line, cells in rows:
        if len(cells) > width:
            hint = "; put a number with a comma in quotes" if _split_number(table, cells) else ""
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {width}{hint}"
            )
        cells += [""] * (width - len(cells))
    return titles, rows


def _is_footnote(cells: list[str]) -> bool:
    counts_rows = re.fullmatch(r"\(?\d+ (?:rows?|records?|lines?)\b.*", cells[0], re.IGNORECASE)
    return bool(counts_rows) or not any(
        re.match(r"[-+.$]{0,2}\d", cell) or is_stamp(cell) for cell in cells
    )


def _split_number(table: Table, cells: list[str]) -> bool:
    return table.delimiter == "," and any(
        a.isdigit() and b[:1].isdigit() for a, b in pairwise(cells)
    )


def _without_totals(
    rows: list[NumberedRow], times: list[int], options: ReadOptions
) -> list[NumberedRow]:
    """A row of totals has that word where its time would be, or has that word and no time."""
    kept, totals = [], []
    for line, cells in rows:
        labels = [cells[c] for c in times if cells[c]] or cells
        if label := next(filter(_SUMMARY.match, labels), None):
            totals.append((line, label))
        else:
            kept.append((line, cells))
    if totals:
        more = f", as are {len(totals) - 1} more" if totals[1:] else ""
        options.note(f"line {totals[0][0]} is a row of {totals[0][1]!r}, and is passed over{more}")
    return kept
