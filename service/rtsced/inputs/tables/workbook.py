"""An .xlsx workbook's sheets, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

from rtsced.inputs.tables import limits
from rtsced.inputs.tables.units import Unit, unit_in
from rtsced_schemas import InputError
from rtsced_schemas.limits import MESSAGE_BYTES

NumberedRow = tuple[int, list[str]]
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


class Number(str):
    """A cell that the workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()


class Measured(Number):
    """A number whose cell format shows a unit."""

    unit: Unit


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(raw: bytes, wanted: str | None) -> dict[str, list[NumberedRow]]:
    """Return the sheet that is wanted, or else each that is not hidden."""
    import openpyxl

    if raw.startswith(_OLD_EXCEL):
        raise InputError("is an .xls workbook, or has a password; save it as plain .xlsx or CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MESSAGE_BYTES:
                raise InputError(f"unpacks to more than the limit of {MESSAGE_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # of styles, which are not used
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)
                for only in (True, False)
            )
            shown = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            if wanted is not None and wanted not in values.sheetnames:
                raise InputError(f"has no sheet {wanted!r}, only {', '.join(map(repr, shown))}")
            names = shown if wanted is None else [wanted]
            return {name: _read(values[name], formulas[name]) for name in names}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in zipfile, the XML parser or openpyxl
        raise InputError(
            f"cannot be read as an .xlsx workbook ({str(error)[:200]}); "
            "unpack it if it is an archive, or save it as .xlsx or CSV"
        ) from None


def _read(values: Any, formulas: Any) -> list[NumberedRow]:
    rows = []
    empty: set[str] = set()
    for line, cells in _cells(values):
        rows.append((line, list(map(_text, cells))))
        # Cells that the file leaves out have no row.
        stored = (cell for cell in cells if cell.value is None and hasattr(cell, "row"))
        empty.update(cell.coordinate for cell in stored if cell.data_type == "n")
    for _, cells in _cells(formulas) if empty else ():
        for cell in cells:
            if cell.data_type == "f" and cell.coordinate in empty:
                raise InputError(
                    f"cell {cell.coordinate} of {values.title!r} is a formula whose value was "
                    "never saved; open the workbook in a spreadsheet and save it"
                )
    return rows


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # what the file says of its own size is often wrong
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        require_size(line, count)
        if cells:
            yield line, cells


def require_size(rows: int, cells: int) -> None:
    if rows > limits.ROWS or cells > limits.CELLS:
        raise InputError(f"is over the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells")


@lru_cache(maxsize=256)
def _unit_of_format(code: str) -> Unit | None:
    unit = unit_in(re.sub(r"[0#?]", " ", re.sub(r'["\\]', "", code)))
    if unit and re.search(r"[0#],(?![0#])", code):  # such a comma shows thousands
        return Unit(f"the scaled format {code!r}", "other")
    return unit


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.year <= 1900:  # how 24:00 is stored
        value -= _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in cell.number_format:
            return Number(f"{value * 100:.12g}%")
        text = repr(value).removesuffix(".0")
        if unit := _unit_of_format(cell.number_format):
            measured = Measured(text)
            measured.unit = unit
            return measured
        return Number(text)
    return "" if value is None else str(value)
