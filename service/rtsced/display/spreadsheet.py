"""One of a result's lists as CSV."""

import csv
import json
from typing import Any, TextIO, get_args

from rtsced_schemas import Result
from rtsced_schemas.fields import Product

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else escape_formula(value)


def write_csv(result: Result, rows: str, out: TextIO) -> None:
    [model] = get_args(Result.model_fields[rows].annotation)
    fields = [field for field in model.model_fields if field not in ("reserves", "interval_start")]
    products = get_args(Product) if "reserves" in model.model_fields else ()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["interval_start", *fields, *(f"{product}_mw" for product in products)])
    start = f"{result.interval_start:%Y-%m-%dT%H:%M:%SZ}"
    for row in getattr(result, rows):
        cells = (_cell(getattr(row, field)) for field in fields)
        writer.writerow([start, *cells, *(row.reserves.get(product, 0.0) for product in products)])
