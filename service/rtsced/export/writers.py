"""A feed's rows as CSV, Parquet or a workbook."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from rtsced.display.spreadsheet import escape_formula
from rtsced.export.feeds import Cells
from rtsced_schemas import InputError

_ROWS_IN_A_GROUP = 100_000
_ROWS_IN_A_SHEET = 1_048_576
# What XML cannot hold is written as _x0007_, so text that looks like that is escaped too.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def format_of(out: Path) -> str:
    """As its name ends."""
    ending = out.suffix.lower().removeprefix(".")
    if ending in ("xls", "xlsm", "xlsb", "ods"):
        raise InputError(f"{out}: a workbook's name should end in .xlsx")
    return ending if ending in ("parquet", "xlsx") else "csv"


def write_file(
    columns: dict[str, type], rows: Iterator[Cells], out: Path, kind: str, title: str, iso: bool
) -> None:
    if kind == "xlsx":
        write_workbook(columns, rows, out, title)
    elif kind == "parquet":
        write_parquet(columns, rows, out)
    else:
        with out.open("w", encoding="utf-8", newline="") as file:
            write_csv(columns, rows, file, iso)


def write_csv(columns: dict[str, type], rows: Iterator[Cells], out: TextIO, iso: bool) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_text(cell, iso) for cell in row] for row in rows)


def _text(cell: Any, iso: bool) -> Any:
    if isinstance(cell, float):
        return f"{cell + 0.0:.6f}".rstrip("0").removesuffix(".")
    if isinstance(cell, datetime):
        if iso:
            return cell.isoformat()
        clock = f"{cell.hour % 12 or 12}:{cell.minute:02}:{cell.second:02}"
        return f"{cell.month}/{cell.day}/{cell.year} {clock} {'AM' if cell.hour < 12 else 'PM'}"
    return escape_formula(cell)


def write_parquet(columns: dict[str, type], rows: Iterator[Cells], out: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {
        str: pa.string(),
        int: pa.int64(),
        float: pa.float64(),
        Decimal: pa.decimal128(38, 2),
        bool: pa.bool_(),
        datetime: pa.timestamp("ms"),
    }
    schema = pa.schema({name: types[kind] for name, kind in columns.items()})
    with out.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        while group := list(islice(rows, _ROWS_IN_A_GROUP)):
            writer.write_table(pa.table(list(map(list, zip(*group, strict=True))), schema=schema))


def write_workbook(columns: dict[str, type], rows: Iterator[Cells], out: Path, title: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):  # a narrow column shows a time as ####
        sheet.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, 20)

    def stored(value: Any) -> Any:
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
            cell.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
            cell.number_format = "@"  # and it stays text when the cell is edited
        elif type(value) is int:
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = "0"  # or a long id is shown as 1E+14
        else:
            return value
        return cell

    try:
        sheet.append(list(columns))
        for row in islice(rows, _ROWS_IN_A_SHEET - 1):
            sheet.append(list(map(stored, row)))
        if next(rows, None):
            raise InputError(
                f"{out}: a sheet holds {_ROWS_IN_A_SHEET:,} rows, and there are more; "
                "choose fewer with --from and --until, or write .csv or .parquet"
            )
    finally:
        sheet.close()
    book.save(out)
