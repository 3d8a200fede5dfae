"""A table's columns, to a series of MW for each zone, node or resource."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtsced_schemas import InputError
from rtsced_sim.tables.numbers import decimal_mark, read_mw
from rtsced_sim.tables.sheet import ReadOptions, Sheet, fold, is_time, read_sheet, words
from rtsced_sim.tables.stamps import in_utc, read_times, written
from rtsced_sim.tables.targets import SYSTEM, Target, Targets

_NAME_COLUMNS = {
    **dict.fromkeys(("zone", "area"), "zone"),
    **dict.fromkeys(("node", "bus", "pnode_name"), "node"),
    **dict.fromkeys(("resource", "unit", "generator"), "resource"),
    **dict.fromkeys(("name", "id")),
}
_VALUE_COLUMNS = ("value", "load", "availability", "instantaneous_load")
_PARTS_COLUMN = "load_area"  # Data Miner splits a zone's load by it
_DESCRIPTIVE = ("nerc_region", "mkt_region", "is_verified")  # of Data Miner's too


@dataclass(frozen=True)
class Series:
    """Each value holds from its time for `step` minutes."""

    target: Target
    part: str
    start: int
    step: int
    mw: NDArray[np.float64]

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.mw)


class _Cells(NamedTuple):
    target: Target
    part: str
    column: int
    rows: Sequence[int]


def read_series(
    path: Path, targets: Targets, options: ReadOptions, usual_step: int
) -> list[Series]:
    """`usual_step` is how many minutes a series of one value lasts."""
    note = options.note
    try:
        return list(
            _read(path, targets, replace(options, note=lambda t: note(f"{path}: {t}")), usual_step)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, targets: Targets, options: ReadOptions, usual_step: int) -> Iterator[Series]:
    sheet = read_sheet(path, options)
    used = _used_columns(sheet, options)
    time_columns = [column for column in used if is_time(sheet.header[column])]
    others = [column for column in used if column not in time_columns]
    if not time_columns or not others:
        raise InputError("needs a time column and a column of MW")
    times = read_times(sheet, time_columns, options)
    groups = _arrange(sheet, others, targets, options)
    numbers = ((sheet.lines[r], sheet.columns[g.column][r]) for g in groups for r in g.rows)
    mark = options.decimal or decimal_mark(numbers, sheet.delimiter)
    for group in groups:
        values: dict[int, tuple[int, float | None]] = {}
        for row, minute in zip(group.rows, in_utc(times, group.rows, sheet.lines), strict=True):
            line, text = sheet.lines[row], sheet.columns[group.column][row]
            try:
                mw = read_mw(text, mark) if text else None
            except InputError as error:
                raise InputError(f"line {line}: {sheet.header[group.column]}: {error}") from None
            if (first := values.setdefault(minute, (line, mw)))[1] != mw:
                raise InputError(
                    f"lines {first[0]} and {line} give {group.target} different values "
                    f"for {written(minute)}"
                )
        if repeats := len(group.rows) - len(values):
            options.note(f"{group.target}: {repeats} repeated rows are counted once")
        series = _regular(group, values, options, usual_step)
        yield replace(series, start=series.start - series.step) if times.mark_the_end else series


def _used_columns(sheet: Sheet, options: ReadOptions) -> list[int]:
    used = []
    for column, name in enumerate(sheet.header):
        if _key(name) in _DESCRIPTIVE:
            options.note(f"the column {name!r} only describes, and is not used")
        elif name and fold(name) not in options.ignored:
            used.append(column)
        elif not name and any(sheet.columns[column]) and "" not in options.ignored:
            raise InputError(f"column {column + 1} has values but no name (--ignore '' skips it)")
    return used


def _key(name: str) -> str:
    return "_".join(words(name))


def _arrange(
    sheet: Sheet, columns: list[int], targets: Targets, options: ReadOptions
) -> list[_Cells]:
    """A table is long, with a column of names beside one of MW, or has a column for each name."""
    keys = {column: _key(sheet.header[column]) for column in columns}
    naming = next((column for column in columns if keys[column] in _NAME_COLUMNS), None)
    if naming is not None:
        return _long(sheet, keys, naming, targets, options)
    groups: dict[Target, _Cells] = {}
    for column in columns:
        name = sheet.header[column]
        whole = targets.quantity == "load" and keys[column] in ("mw", "load", "load_mw")
        try:
            target = SYSTEM if whole else targets.find(name)
        except InputError as error:
            raise InputError(f"the column {error}") from None
        if target in groups:
            raise InputError(f"two columns are for {target}")
        groups[target] = _Cells(target, "", column, range(len(sheet.lines)))
    return list(groups.values())


def _long(
    sheet: Sheet, keys: dict[int, str], naming: int, targets: Targets, options: ReadOptions
) -> list[_Cells]:
    value = next((c for c, k in keys.items() if k in _VALUE_COLUMNS or "mw" in k.split("_")), None)
    parts = next((column for column, key in keys.items() if key == _PARTS_COLUMN), None)
    if unknown := [sheet.header[c] for c in keys if c not in (naming, value, parts)]:
        raise InputError(
            f"unknown column {unknown[0]!r}: beside the time and {sheet.header[naming]!r} there "
            f"is one column, mw (use --rename '{unknown[0]}=mw', or --ignore '{unknown[0]}')"
        )
    if value is None:
        raise InputError(f"needs a column mw beside {sheet.header[naming]!r}")
    found: dict[str, Target] = {}
    rows = defaultdict(list)
    for row, name in enumerate(sheet.columns[naming]):
        if name and fold(name) in options.ignored:
            continue
        if name not in found:
            try:
                found[name] = targets.find(options.renamed(name), _NAME_COLUMNS[keys[naming]])
            except InputError as error:
                raise InputError(f"line {sheet.lines[row]}: {error}") from None
        rows[found[name], "" if parts is None else fold(sheet.columns[parts][row])].append(row)
    return [_Cells(target, part, value, listed) for (target, part), listed in rows.items()]


def _regular(
    group: _Cells,
    values: dict[int, tuple[int, float | None]],
    options: ReadOptions,
    usual_step: int,
) -> Series:
    minutes = sorted(values)
    gaps = Counter(after - before for before, after in pairwise(minutes))
    step = min(gaps, key=lambda gap: (-gaps[gap], gap), default=usual_step)
    for before, after in pairwise(minutes):
        if (after - before) % step:
            raise InputError(
                f"line {values[after][0]}: {written(after)} comes {after - before} minutes after "
                f"the time before it, but {group.target} has a value every {step} minutes"
            )
    mw: list[float] = []
    missing = []
    for minute in range(minutes[0], minutes[-1] + 1, step):
        line, value = values.get(minute, (None, None))
        if value is None:
            if not (options.fill_gaps and mw):
                where = f"line {line}: " if line else ""
                hint = "; --fill-gaps repeats the value before it" if mw else ""
                raise InputError(f"{where}{group.target} has no value for {written(minute)}{hint}")
            missing.append(minute)
        mw.append(mw[-1] if value is None else value)
    if missing:
        options.note(f"{group.target}: {len(missing)} gaps filled, first at {written(missing[0])}")
    return Series(group.target, group.part, minutes[0], step, np.array(mw))
