"""A feed's rows as CSV or Parquet."""

import csv
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from rtsced.display.spreadsheet import escape_formula
from rtsced.export.feeds import Cells

_ROWS_IN_A_GROUP = 100_000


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
        bool: pa.bool_(),
        datetime: pa.timestamp("ms"),
    }
    schema = pa.schema({name: types[kind] for name, kind in columns.items()})
    with out.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        while group := list(islice(rows, _ROWS_IN_A_GROUP)):
            writer.write_table(pa.table(list(map(list, zip(*group, strict=True))), schema=schema))
