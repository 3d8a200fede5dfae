"""Which cells of a table belong to which zone, node or resource, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from rtsced.inputs.tables.headings import key, words
from rtsced.inputs.tables.numbers import is_number
from rtsced.inputs.tables.options import ReadOptions, flag, fold
from rtsced.inputs.tables.sheet import Column, Sheet
from rtsced.inputs.tables.targets import SYSTEM, Target, Targets
from rtsced.inputs.tables.times import qualifies_the_time
from rtsced.inputs.tables.units import MW, Unit, as_unit, unit_in, units_of_a_title, without_unit
from rtsced.inputs.tables.workbook import Measured
from rtsced_schemas import InputError

_CLOCK = re.compile(r"\d\d?(:\d\d){1,2}")
_NAME_COLUMNS = {
    **dict.fromkeys(("zone", "area"), "zone"),
    **dict.fromkeys(("node", "bus", "pnode_name"), "node"),
    **dict.fromkeys(("resource", "unit", "generator"), "resource"),
    **dict.fromkeys(("name", "id")),
}
_VALUE_COLUMNS = ("value", "load", "availability", "instantaneous_load")
_PARTS_COLUMN = "load_area"  # Data Miner splits a zone's load by it
_DESCRIPTIVE = ("nerc_region", "mkt_region", "is_verified", "ptid")  # PJM's, and NYISO's
_REMARKS = re.compile(r"(?:remark|note|comment|description|annotation)s?")


class Cells(NamedTuple):
    target: Target
    part: str
    column: Column
    rows: Sequence[int]
    unit: Unit


def arrange(sheet: Sheet, targets: Targets, options: ReadOptions) -> list[Cells]:
    """A table is long, with a column of names beside one of MW, or has a column for each name."""
    columns = [c for c in sheet.others if targets.knows(c.name) or not qualifies_the_time(c)]
    units = next((column for column in columns if _holds_units(column, targets)), None)
    columns = [column for column in columns if column is not units]
    naming = _naming(columns, targets)
    columns = [
        column
        for column in columns
        if column is not naming and not _passed_over(column, naming, sheet, targets, options)
    ]
    if not columns:
        raise InputError(f"needs a column mw beside {naming or 'the time'}")
    if sum(bool(re.fullmatch(r"(?i)(?:he|hour|hr)[ _]?\d\d?", c.name)) for c in columns) >= 23:
        raise InputError("has a column for each hour of the day; give each hour a row")
    if naming:
        found = _long(sheet, columns, naming, targets, options)
    else:
        found = _wide(sheet, columns, targets)
    return [cells._replace(unit=_unit(cells, units, sheet, targets)) for cells in found]


def _naming(columns: list[Column], targets: Targets) -> Column | None:
    """Return the narrowest column of names: a wider one only says where that is."""
    order = ["resource", "node", "zone", None]
    if targets.quantity == "load":
        order.append(order.pop(0))
    return min(
        (column for column in columns if key(column.name) in _NAME_COLUMNS),
        key=lambda column: (not any(column.cells), order.index(_NAME_COLUMNS[key(column.name)])),
        default=None,
    )


def _holds_units(column: Column, targets: Targets) -> bool:
    texts = set(filter(None, column.cells))
    if key(column.name) in ("unit", "units", "uom"):
        return any(as_unit(text) and not targets.knows(text) for text in texts)
    return bool(texts) and all(as_unit(text) and not targets.knows(text) for text in texts)


def _holds_values(column: Column) -> bool:
    named, unit = key(without_unit(column.name)) in _VALUE_COLUMNS, unit_in(column.name)
    return named or (unit is not None and unit.kind != "other")


def _passed_over(
    column: Column, naming: Column | None, sheet: Sheet, targets: Targets, options: ReadOptions
) -> bool:
    """Return whether a column holds nothing to read. If so, a note says it."""
    name = key(column.name)
    if (
        name == _PARTS_COLUMN
        or targets.knows(without_unit(column.name))
        or targets.knows(column.name)
    ):
        return False
    texts = set(filter(None, column.cells))
    if name in _DESCRIPTIVE:
        cause = "only describes"
    elif naming and _NAME_COLUMNS.get(name) in ("zone", "node") and _narrower(naming, column):
        cause = f"is wider than {naming}"
    elif column.number == 1 and name in ("", "unnamed_0", "index") and all(map(str.isdigit, texts)):
        cause = "only numbers the rows"
    elif any(map(_REMARKS.fullmatch, words(column.name))):
        _require_no_spill(column, sheet)
        cause = "holds remarks"
    elif _holds_values(column) or any(map(is_number, texts)):
        return False
    elif not naming and all(column.cells) and _may_name(column, sheet, targets):
        raise InputError(
            f"{column} holds text; pass {flag('rename', f'{column.written}=name')} if it says "
            f"whose {targets.quantity} each row is, or else {flag('ignore', column.written)}"
        )
    elif texts and all(map(_CLOCK.fullmatch, texts)):
        raise InputError(
            f"{column} holds times of day; pass {flag('rename', f'{column.written}=time')} if "
            f"they go with the date, or else {flag('ignore', column.written)}"
        )
    elif naming and column.cells != naming.cells and any(map(targets.knows, texts)):
        raise InputError(
            f"{naming} and {column} both hold names; pass {flag('ignore', column.written)}, or "
            f"{flag('ignore', naming.written)} if the other says whose each row is"
        )
    else:
        cause = "holds no numbers"
    options.note(f"{column} {cause}, and is not used")
    return True


def _narrower(naming: Column, other: Column) -> bool:
    return _NAME_COLUMNS[key(naming.name)] != _NAME_COLUMNS[key(other.name)]


def _may_name(column: Column, sheet: Sheet, targets: Targets) -> bool:
    """Without its names, one zone's values could pass for the whole system's."""
    unowned = not any(targets.knows(without_unit(other.name)) for other in sheet.others)
    return unowned or any(map(targets.knows, set(column.cells)))


def _require_no_spill(remarks: Column, sheet: Sheet) -> None:
    """An unquoted 1,060 pushes a row's last value into its column of remarks."""
    before = [column for column in sheet.others if column.number < remarks.number]
    for row, text in enumerate(remarks.cells if sheet.delimiter == "," else ()):
        if is_number(text):
            joined = ",".join(column.cells[row] for column in (*before, remarks))
            if split := re.search(r"(?<![^,])\d{1,3},\d{3}(?![^,.])", joined):
                raise InputError(
                    f"line {sheet.lines[row]}: {remarks} holds the number {text}; if "
                    f"{split[0]} is one number, put it in quotes, or else pass "
                    f"{flag('ignore', remarks.written)}"
                )


def _wide(sheet: Sheet, columns: list[Column], targets: Targets) -> list[Cells]:
    found: dict[Target, Cells] = {}
    for column in columns:
        if not column.name:
            raise InputError(f"{column} has values but no name (--ignore '' skips it)")
        whole = targets.quantity == "load" and not targets.knows(column.name)
        try:
            if whole and key(without_unit(column.name)) in ("", "load"):
                target = SYSTEM
            else:
                target = targets.find(column.name, written=column.written)
        except InputError as error:
            raise InputError(f"the column {error}") from None
        if target in found:
            raise InputError(f"two columns are for {target}")
        found[target] = Cells(target, "", column, range(len(sheet.lines)), MW)
    return list(found.values())


def _long(
    sheet: Sheet, columns: list[Column], naming: Column, targets: Targets, options: ReadOptions
) -> list[Cells]:
    value = next(filter(_holds_values, columns), None)
    parts = next((column for column in columns if key(column.name) == _PARTS_COLUMN), None)
    if unknown := [column.written for column in columns if column not in (value, parts)]:
        advice = flag("ignore", unknown[0])
        if (unit := unit_in(unknown[0])) and unit.kind == "other":
            advice += f", or convert it: it is in {unit.name}, and not in kW, MW or GW"
        elif value:
            advice += f", or {flag('ignore', value.written)} to read it in that one's place"
        else:
            advice = f"{flag('rename', f'{unknown[0]}=value')} if it is that, or {advice}"
        raise InputError(
            f"unknown column {unknown[0]!r}: beside the time and {naming.written!r} there is one "
            f"column, of {targets.quantity} (use {advice})"
        )
    if value is None:
        raise InputError(f"needs a column mw beside {naming}")
    found: dict[str, Target | None] = {}
    rows = defaultdict(list)
    level = _NAME_COLUMNS[key(naming.name)]
    for row, name in enumerate(naming.cells):
        if name not in found:
            if not options.renamed(name):
                raise InputError(f"line {sheet.lines[row]}: {naming} is empty")
            try:
                ignored = options.ignores(name)
                found[name] = None if ignored else targets.find(options.renamed(name), level, name)
            except InputError as error:
                raise InputError(f"line {sheet.lines[row]}: {error}") from None
        if target := found[name]:
            # A name's own unit, as in 'EAST (kW)', keeps its rows together.
            unit = None if targets.knows(name) else unit_in(name)
            rows[target, fold(parts.cells[row]) if parts else "", unit or MW].append(row)
    if not rows:
        raise InputError("--ignore leaves none of its rows")
    return [
        Cells(target, part, value, listed, unit) for (target, part, unit), listed in rows.items()
    ]


def _require_no_merged_unit(column: Column, sheet: Sheet) -> None:
    """A workbook keeps a merged cell's text in its first column alone."""
    before = [other.unit for other in sheet.others if other.number < column.number and other.unit]
    if before and (unit := as_unit(before[-1])) and unit != MW:
        raise InputError(
            f"{column} has no unit, and the {unit.name} to its left may be merged over it; "
            "give each column its own cell in the row of units"
        )


def _unit(cells: Cells, units: Column | None, sheet: Sheet, targets: Targets) -> Unit:
    """What the table says outranks a new name, so that --rename cannot turn kW into MW."""
    column = cells.column
    stated = {cells.unit} - {MW}
    if not targets.knows(column.written) and (unit := unit_in(column.written)):
        stated.add(unit)
    for text in {column.unit, *(units.cells[row] for row in cells.rows if units)}:
        if text.strip("-\u2013\u2014()[] "):
            stated.add(as_unit(text) or Unit(repr(text), "other"))
    shown = (column.cells[row] for row in cells.rows if sheet.delimiter is None)
    stated |= {cell.unit for cell in shown if isinstance(cell, Measured)}
    if not stated and not column.unit and sheet.delimiter is None:
        _require_no_merged_unit(column, sheet)
    if not stated and not targets.knows(column.name):
        stated = {unit_in(column.name) or MW} - {MW}
    stated = stated or {unit for title in sheet.titles for unit in units_of_a_title(title)}
    if len(stated) > 1:
        raise InputError(
            f"{column} is said to be in {' and in '.join(sorted(unit.name for unit in stated))}; "
            "give it one unit, in its heading"
        )
    unit = stated.pop() if stated else MW
    if unit.kind == "other" or (unit.kind == "share" and targets.quantity == "load"):
        raise InputError(
            f"{column} is in {unit.name}, and {targets.quantity} should be in kW, MW or GW; "
            f"convert it, or leave it out with {flag('ignore', column.written)}"
        )
    return unit
