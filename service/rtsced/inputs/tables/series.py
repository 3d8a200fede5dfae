"""A table, to a series of MW for each zone, node or resource."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rtsced.inputs.tables import limits
from rtsced.inputs.tables.clock_changes import Clock, Starts
from rtsced.inputs.tables.columns import Cells, arrange
from rtsced.inputs.tables.numbers import decimal_mark, read_number
from rtsced.inputs.tables.options import DecimalMark, ReadOptions
from rtsced.inputs.tables.sheet import Source, read_sheet
from rtsced.inputs.tables.stamps import written
from rtsced.inputs.tables.targets import Target, Targets
from rtsced.inputs.tables.times import read_times
from rtsced.inputs.tables.units import MW
from rtsced_schemas import InputError
from rtsced_schemas.errors import naming
from rtsced_schemas.limits import MW as MOST_MW

Values = dict[int, tuple[int, float | None]]
"""The line and the value, by minute."""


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


def read_series(
    path: Source, targets: Targets, options: ReadOptions, usual_step: int
) -> list[Series]:
    """`usual_step` is how many minutes a series of one value lasts."""
    note = options.note
    with naming(str(path)):
        return list(
            _read(path, targets, replace(options, note=lambda t: note(f"{path}: {t}")), usual_step)
        )


def _read(
    path: Source, targets: Targets, options: ReadOptions, usual_step: int
) -> Iterator[Series]:
    sheet = read_sheet(path, options, targets.knows)
    times = read_times(sheet, options)
    groups = arrange(sheet, targets, options)
    numbers = ((sheet.lines[row], g.column.cells[row]) for g in groups for row in g.rows)
    mark = options.decimal or decimal_mark(numbers, sheet.delimiter, options.note)
    filled = {row for group in groups for row in group.rows if group.column.cells[row]}
    clock = Clock(times, sheet.lines, set(range(len(sheet.lines))) - filled, options)
    for unit, group in {group.unit: group for group in reversed(groups)}.items():
        if unit != MW:
            options.note(f"values in {unit.name} are converted to MW, as in {group.column}")
    rows, room = None, limits.CELLS
    for group in groups:
        if group.rows != rows:  # the columns of a wide table share theirs
            rows, starts = group.rows, clock.starts(group.rows, usual_step)
        values = _values(group, starts, sheet.lines, mark, options)
        room -= _length(group.target, values, starts.step)
        if room < 0:
            raise InputError(f"with its gaps it is over the limit of {limits.CELLS:,} values")
        mw = _without_gaps(group.target, values, starts.step, clock, options)
        mw *= _mw_per_unit(group, starts.step if len(mw) > 1 or times.hourly else None, targets)
        if np.abs(mw).max() > MOST_MW:
            line, _ = values[min(values) + starts.step * int(np.abs(mw).argmax())]
            raise InputError(f"line {line}: {group.column}: over the limit of {MOST_MW:,.0f} MW")
        yield Series(group.target, group.part, min(values), starts.step, mw)


def _values(
    group: Cells, starts: Starts, lines: Sequence[int], mark: DecimalMark, options: ReadOptions
) -> Values:
    values: Values = {}
    for row, minute in starts.minutes.items():
        line, text = lines[row], group.column.cells[row]
        try:
            value = read_number(text, mark, percent=group.unit.name == "%") if text else None
        except InputError as error:
            raise InputError(f"line {line}: {group.column.written}: {error}") from None
        if (first := values.setdefault(minute, (line, value)))[1] != value:
            raise InputError(
                f"lines {first[0]} and {line} give {group.target} different values "
                f"for {written(minute)}"
            )
    if not values:
        raise InputError(f"{group.target} has no values")
    if repeats := len(starts.minutes) - len(values):
        options.note(f"{group.target}: {repeats} repeated rows are counted once")
    return values


def _length(target: Target, values: Values, step: int) -> int:
    """Return how many steps the values span, if their times are regular."""
    pairs = list(pairwise(sorted(values)))
    for before, after in pairs:
        if after - before > limits.GAP_DAYS * 1440:
            raise InputError(
                f"line {values[after][0]}: {written(after)} comes {_span(after - before)} after "
                f"{written(before)} on line {values[before][0]}; correct the date, or make a "
                f"recording of each stretch: no gap over {limits.GAP_DAYS} days is filled"
            )
    for before, after in pairs:
        if (after - before) % step:
            raise InputError(
                f"line {values[after][0]}: {written(after)} comes {after - before} minutes after "
                f"the time before it, but {target} has a value every {step} minutes"
            )
    return (max(values) - min(values)) // step + 1


def _span(minutes: int) -> str:
    for name, size in (("days", 1440), ("hours", 60)):
        if minutes >= 2 * size:
            return f"{minutes / size:,.1f}".removesuffix(".0") + f" {name}"
    return f"{minutes} minutes"


def _without_gaps(
    target: Target, values: Values, step: int, clock: Clock, options: ReadOptions
) -> NDArray[np.float64]:
    first, end = min(values), max(values) + step
    given = sorted(minute for minute, (_, value) in values.items() if value is not None)
    if given[:1] != [first]:
        raise InputError(f"line {values[first][0]}: {target} has no value for {written(first)}")
    lasting = np.diff([*given, end])
    if (lasting > step).any():
        longest = int(lasting.argmax())
        start, span = given[longest] + step, _span(int(lasting[longest]) - step)
        if not options.fill_gaps:
            after = values.get(start) or values[min(m for m in values if m > start)]
            raise InputError(
                f"line {after[0]}: {target} has no value for {written(start)}, a gap of {span}"
                f"{clock.hint(start)}; if the times are right, --fill-gaps repeats the value before"
            )
        options.note(
            f"{target}: {(end - first) // step - len(given):,} gaps filled; "
            f"the longest stretch is {span} from {written(start)}"
        )
    return np.repeat(np.array([values[m][1] for m in given], dtype=float), lasting // step)


def _mw_per_unit(group: Cells, step: int | None, targets: Targets) -> float:
    unit = group.unit
    if unit.kind == "share":
        return unit.size * targets.max_mw(group.target)
    if unit.kind != "energy":
        return unit.size
    if step is None:
        raise InputError(f"one value in {unit.name} does not show how long it lasts; give it in MW")
    return unit.size * 60 / step
