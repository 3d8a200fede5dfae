"""A table's time columns, to what the clock showed in each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import groupby, pairwise

from rtsced.inputs.tables.headings import (
    DATES,
    ENDS,
    FIXED_ZONES,
    HOURS,
    STARTS,
    ZONES,
    is_time,
    key,
    time_words,
)
from rtsced.inputs.tables.options import ReadOptions, flag
from rtsced.inputs.tables.sheet import Column, Sheet
from rtsced.inputs.tables.stamps import is_stamp, read_stamps
from rtsced_schemas import InputError

_REPEAT_FLAGS = ("dst", "dstflag", "dst_flag", "repeated_hour_flag", "repeatedhourflag")
_ZONE_COLUMNS = ("time_zone", "timezone", "tz")
# ERCOT writes DST after the repeated hour. Others mean the opposite by it, so it decides nothing.
_MARK = re.compile(r"(?i)(?<=\d) ?(?:(?P<repeated>[x*b])|dst|(?<=\b2)a|(?<=\b02)a)$")
_HOUR = re.compile(r"(?i)(?:h[eb]? ?)?(\d\d?)(?:\.0+|:?00|:00:00)?")

_TITLE_SIDE = re.compile(r"(?i)\b(?:hour|interval)[ -](end|beginn|start)ing\b(?!:? ?\d)")
_AN_HOUR, _A_DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Times:
    texts: Sequence[str]
    clock: Sequence[datetime]
    zone: tzinfo
    """Of those that have none of their own."""
    mark_the_end: bool
    hourly: bool
    hours: Sequence[int] | None
    """Where the table numbers the hours of each day: the hour of the start, from 0."""
    repeated: frozenset[int]
    """The rows that the table marks as being in the second of the two autumn hours."""


def qualifies_the_time(column: Column) -> bool:
    return key(column.name) in _REPEAT_FLAGS + _ZONE_COLUMNS


def read_times(sheet: Sheet, options: ReadOptions) -> Times:
    used = _choose(sheet.times, options)
    last, said = used[-1], [_said(column) for column in used]
    name = " ".join(column.name for column in used).strip() or "time"
    texts = [" ".join(cells).strip() for cells in zip(*(c.cells for c in used), strict=True)]
    unmarked = [_MARK.sub("", cell) for cell in last.cells]
    by_hour = bool(said[-1] & HOURS)
    numbers = _hour_numbers(unmarked, sheet.lines) if by_hour and len(used) > 1 else None
    stamps = unmarked if len(used) == 1 else _dates(used[:-1])
    if len(used) > 1 and not numbers:
        stamps = [f"{date} {clock}" for date, clock in zip(stamps, unmarked, strict=True)]
    clock = _read(stamps, sheet.lines, name, options)
    for column in sheet.others:
        if key(column.name) in _ZONE_COLUMNS and not set.union(*said) & {"utc", "gmt"}:
            clock = _in_zones(clock, column, sheet.lines)
    ends = _mark_the_end(used, unmarked, numbers, sheet.titles, options)
    if numbers:
        clock = [day + timedelta(hours=n) for day, n in zip(clock, numbers, strict=True)]
    if ends and _midnight_closes_its_date(clock):
        options.note("0:00 is taken for the end of its own date, as the order of the rows shows")
        clock = [time + _A_DAY if _is_midnight(time) else time for time in clock]
        numbers = numbers and [number or 24 for number in numbers]
    named = next((word for words in said for word in sorted(words) if word in ZONES), None)
    zone = ZONES[named] if named else options.timezone
    if named in FIXED_ZONES and zone is not UTC:
        options.note(f"times are in {zone} all year, as the heading says")
    if zone is None and (bare := [n for n, time in enumerate(clock) if not time.tzinfo]):
        raise InputError(
            f"line {sheet.lines[bare[0]]}: {name} {texts[bare[0]]!r}: no time zone is given; "
            "pass --timezone, such as America/New_York or UTC"
        )
    return Times(
        texts,
        clock,
        zone or UTC,
        mark_the_end=ends,
        hourly=by_hour and len({time.minute for time in clock}) == 1,
        hours=numbers and [number - ends for number in numbers],
        repeated=_marked_repeated(last, sheet.others),
    )


def _is_midnight(time: datetime) -> bool:
    return not (time.hour or time.minute)


def _midnight_closes_its_date(clock: list[datetime]) -> bool:
    """Return whether 0:00 stands for 24:00, as in 22:00, 23:00, 0:00 of one date."""
    times = [time.replace(tzinfo=None) for time, _ in groupby(clock)]
    steps = [abs(b - a) for a, b in pairwise(times) if not (_is_midnight(a) or _is_midnight(b))]
    step = min(filter(None, steps), default=_AN_HOUR)
    if 2 * steps.count(step) < len(steps):  # unsorted rows show nothing
        return False
    shown = set()
    for n, time in enumerate(times):
        if _is_midnight(time):
            beside = [t for t in times[max(n - 1, 0) : n + 2] if not _is_midnight(t)]
            opens, closes = (any(abs(t - m) <= step for t in beside) for m in (time, time + _A_DAY))
            if opens != closes:
                shown.add(closes)
    if len(shown) > 1:
        raise InputError("0:00 ends its own date in some rows and not in others; write those 24:00")
    return True in shown


def _said(column: Column) -> set[str]:
    """A new name overrules the table's own heading only where it says otherwise."""
    said = time_words(column.name)
    for text in (column.written, column.unit):
        for group in (STARTS | ENDS, HOURS, set(ZONES)):
            if not said & group:
                said |= time_words(text) & group
    return said


def _choose(columns: list[Column], options: ReadOptions) -> list[Column]:
    """Find a column of stamps, or a date and its clock. Prefer a start to an end, then UTC."""
    stamps = [column for column in columns if is_stamp(_MARK.sub("", column.cells[0]))]
    rest = [column for column in columns if column not in stamps]
    clocks = [c for c in rest if ":" in c.cells[0][:5] or _said(c) & HOURS]
    dates = [[c] for c in stamps if all(":" not in _date(cell) for cell in c.cells)]
    by_key = {key(column.name): column for column in rest}
    if {"year", "month", "day"} <= by_key.keys():
        dates.append([by_key["year"], by_key["month"], by_key["day"]])
    choices = [[*date, clock] for date in dates for clock in clocks if _agree(date[0], clock)]
    choices += [[column] for column in stamps]
    # A plain time may be either side. One in UTC is kept, since a local one may not be placed.
    sided = [used for used in choices if used not in dates and _says(used, STARTS | ENDS)]
    if sided:
        in_utc = any(_says(used, {"utc", "gmt"}) for used in sided)
        choices = [c for c in choices if c in sided or (not in_utc and _says(c, {"utc", "gmt"}))]
    used = min(
        choices or [columns[:1]],
        key=lambda used: (
            used in dates,
            bool(_said(used[-1]) & ENDS),
            not any(_said(column) & {"utc", "gmt"} for column in used),
            ":" not in used[-1].cells[0],
        ),
    )
    if used not in sided and sided and all(_says(other, ENDS) for other in sided):
        start, end = (flag("rename", f"{used[-1].written}=time utc {s}") for s in ("start", "end"))
        raise InputError(
            f"{used[-1]} may hold starts, or ends as {sided[0][-1]} does; pass {start} or {end}"
        )
    if others := [column for column in columns if column not in used]:
        if used in dates and (counting := [c for c in others if c in rest and _counts(c, used[0])]):
            raise InputError(
                f"{counting[0]} counts parts of the day, of unknown length; if they are hours, "
                f"pass {flag('rename', f'{counting[0].written}=hour')}, or else give times"
            )
        chosen = " and ".join(repr(column.written) for column in used)
        options.note(f"times are from {chosen}, not {', '.join(repr(c.written) for c in others)}")
    return used


def _says(columns: list[Column], words: set[str]) -> bool:
    return any(_said(column) & words for column in columns)


def _counts(column: Column, date: Column) -> bool:
    return len(set(zip(date.cells, column.cells, strict=True))) > len(set(date.cells))


def _agree(date: Column, clock: Column) -> bool:
    return len((_said(date) | _said(clock)) & ZONES.keys() - {"gmt"}) < 2


def _date(cell: str) -> str:
    """Spreadsheets and databases write a date with its midnight."""
    return re.sub(r"(?i)[ t](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am)$", "", cell)


def _dates(columns: list[Column]) -> list[str]:
    return ["-".join(map(_date, cells)) for cells in zip(*(c.cells for c in columns), strict=True)]


def _hour_numbers(cells: list[str], lines: list[int]) -> list[int] | None:
    """Return None if the cells are times of day, and not all of them whole hours."""
    numbers = []
    for cell, line in zip(cells, lines, strict=True):
        found = _HOUR.fullmatch(cell)
        if not found and ":" in cell:
            return None
        if not found or int(found[1]) > 25:
            raise InputError(f"line {line}: {cell!r} is not the number of an hour of the day")
        numbers.append(int(found[1]))
    return numbers


def _read(stamps: list[str], lines: list[int], name: str, options: ReadOptions) -> list[datetime]:
    first_lines: dict[str, int] = {}
    for stamp, line in zip(stamps, lines, strict=True):
        first_lines.setdefault(stamp, line)
    times = read_stamps(first_lines, name, options)
    return [times[stamp] for stamp in stamps]


def _in_zones(clock: list[datetime], zones: Column, lines: list[int]) -> list[datetime]:
    for line, name in zip(lines, zones.cells, strict=True):
        if name.casefold() not in FIXED_ZONES:
            raise InputError(
                f"line {line}: {name!r} is no zone such as EST, EDT or UTC; "
                f"pass {flag('ignore', zones.written)} and --timezone"
            )
    return [
        time.replace(tzinfo=time.tzinfo or FIXED_ZONES[name.casefold()])
        for time, name in zip(clock, zones.cells, strict=True)
    ]


def _mark_the_end(
    used: list[Column],
    cells: list[str],
    numbers: list[int] | None,
    titles: list[str],
    options: ReadOptions,
) -> bool:
    column = used[-1]
    for said in map(_said, reversed(used)):
        if said & (STARTS | ENDS):
            return bool(said & ENDS)
    if numbers and cells[0][:2].casefold() in ("he", "hb"):
        return cells[0][:2].casefold() == "he"
    if numbers and (0 in numbers or max(numbers) >= 24):
        ends = 0 not in numbers
        options.note(f"{column} counts from {ends:d}, so it is the hour {_side(ends)}")
        return ends
    sides = {side.casefold() == "end" for title in titles for side in _TITLE_SIDE.findall(title)}
    if len(sides) == 1:
        ends = True in sides
        options.note(f"{column} is the interval's {_side(ends)}, as the title says")
        return ends
    if numbers and ":" not in cells[0]:
        beginning, ending = (f"{column.written}=hour {_side(ends)}" for ends in (False, True))
        raise InputError(
            f"{column} could be the hour beginning or the hour ending; pass "
            f"{flag('rename', ending)} if a day's first hour is 1, "
            f"or {flag('rename', beginning)} if it is 0"
        )
    unknown = column.written and not is_time(column.name) and not time_words(column.name) & DATES
    if unknown or any(re.search(r"(?:^|[ T])24:00", cell) for cell in cells):
        options.note(
            f"the times in {column} are taken for starts; if they are ends, "
            f"pass {flag('rename', f'{column.written}=time ending')}"
        )
    return False


def _side(ends: bool) -> str:
    return "ending" if ends else "beginning"


def _marked_repeated(last: Column, others: list[Column]) -> frozenset[int]:
    flags = [column for column in others if key(column.name) in _REPEAT_FLAGS]
    marked = {n for c in flags for n, cell in enumerate(c.cells) if cell.upper() in ("Y", "TRUE")}
    marks = map(_MARK.search, last.cells)
    return frozenset(marked | {n for n, mark in enumerate(marks) if mark and mark["repeated"]})
