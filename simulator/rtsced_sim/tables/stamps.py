"""A table's time column, to minutes since 1970 in UTC."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rtsced.store import format_time
from rtsced_schemas import InputError
from rtsced_sim.tables.sheet import DateOrder, ReadOptions, Sheet, words

_SECONDS_OFF = 5
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONES = {"utc": "UTC", "gmt": "UTC", "ept": "America/New_York"}
_OFFSETS = {"z": "Z", "utc": "Z", "gmt": "Z", "est": "-05:00", "edt": "-04:00"}
_STAMP = re.compile(
    r"(?P<a>\d{4}|\d\d?|[a-z]{3,9})(?P<mark>[-/. ])(?P<b>\d\d?|[a-z]{3,9}),?[-/. ](?P<c>\d{1,4})"
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?) ?(?P<offset>z|utc|gmt|e[sd]t|[-+]\d\d(?::?\d\d)?)?)?"
)


class Stamp(NamedTuple):
    """The two differ in the repeated autumn hour."""

    earlier: int
    later: int


@dataclass(frozen=True)
class Times:
    texts: Sequence[str]
    stamps: list[Stamp]
    mark_the_end: bool


def as_time(minute: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)


def written(minute: int) -> str:
    return format_time(as_time(minute))


def read_times(sheet: Sheet, positions: list[int], options: ReadOptions) -> Times:
    """Of several time columns, a start is taken before an end, and UTC before local time."""
    named = {sheet.header[position]: sheet.columns[position] for position in positions}
    dates = [name for name in named if {"date"} == set(words(name)) - set(_ZONES)]
    clocks = [name for name in named if name not in dates and named[name][0][:5].count(":")]
    if len(dates) == len(clocks) == 1:
        pairs = zip(named.pop(dates[0]), named.pop(clocks[0]), strict=True)
        named[f"{dates[0]} {clocks[0]}"] = tuple(map(" ".join, pairs))
    name = min(named, key=lambda n: (_is_end(n), n in dates, not {"utc", "gmt"} & set(words(n))))
    if others := [other for other in named if other != name]:
        options.note(f"times are from {name!r}, not from {', '.join(map(repr, others))}")
    zone = next((ZoneInfo(_ZONES[w]) for w in words(name) if w in _ZONES), options.timezone)
    first_lines = dict(zip(reversed(named[name]), reversed(sheet.lines), strict=True))
    parts = {text: _split(text, first_lines[text]) for text in dict.fromkeys(named[name])}
    order = options.date_order or _date_order(parts, first_lines, name, options)
    stamps = {}
    for text, found in parts.items():
        try:
            stamps[text] = _locate(_on_the_minute(_wall_time(found, order)), zone)
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {first_lines[text]}: {name} {text!r}: {error}") from None
    return Times(named[name], [stamps[text] for text in named[name]], _is_end(name))


def _is_end(name: str) -> bool:
    return bool({"end", "ending"} & set(words(name)))


def _split(text: str, line: int) -> re.Match[str]:
    if found := _STAMP.fullmatch(" ".join(text.casefold().split())):
        return found
    raise InputError(
        f"line {line}: {text!r} is not a time such as 2025-09-01 04:05 or 9/1/2025 4:05:00 AM"
    )


def _date_order(
    parts: dict[str, re.Match[str]], lines: dict[str, int], name: str, options: ReadOptions
) -> DateOrder:
    numeric = {
        text: (int(found["a"]), int(found["b"]))
        for text, found in parts.items()
        if len(found["a"]) <= 2 and found["b"].isdigit()
    }
    for first, second in numeric.values():
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
    text = next((text for text, (first, second) in numeric.items() if first != second), None)
    if text is None:
        return "mdy"
    if parts[text]["mark"] == ".":
        return "dmy"
    if parts[text]["mark"] == "/" and parts[text]["half"]:
        if not name.casefold().startswith("datetime_"):
            options.note(f"{text!r} is read month first, as PJM writes it; see --date-order")
        return "mdy"
    raise InputError(
        f"line {lines[text]}: the date {text!r} is ambiguous; "
        "pass --date-order mdy if the month comes first, or --date-order dmy"
    )


def _wall_time(found: re.Match[str], order: DateOrder) -> datetime:
    a, b, c = found["a"], found["b"], found["c"]
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif a.isalpha() or (b.isdigit() and order == "mdy"):
        year, month, day = c, a, b
    else:
        year, month, day = c, b, a
    with suppress(ValueError):
        month = str(_MONTHS.index(month[:3]) + 1)
    if len(year) not in (2, 4) or not (month + day).isdigit():
        raise ValueError("not a date")
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or hour + minute / 60 > (12.99 if found["half"] else 24):
        raise ValueError("not a time of day")
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    offset = _OFFSETS.get(found["offset"], found["offset"] or "")
    midnight = f"{year.zfill(2) if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2}T00:00"
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    return datetime.fromisoformat(midnight + offset) + since


def _on_the_minute(time: datetime) -> datetime:
    nearest = (time + timedelta(seconds=30)).replace(second=0, microsecond=0)
    if abs(time - nearest) > timedelta(seconds=_SECONDS_OFF):
        raise ValueError(f"more than {_SECONDS_OFF} seconds off a whole minute")
    return nearest


def _locate(time: datetime, zone: tzinfo | None) -> Stamp:
    if (zone := time.tzinfo or zone) is None:
        raise ValueError("no time zone is given; pass --timezone, such as America/New_York or UTC")
    earlier, later = (int(time.replace(tzinfo=zone, fold=n).timestamp()) // 60 for n in (0, 1))
    if later < earlier:
        raise ValueError(f"the clocks of {zone} skip this time; is --timezone right?")
    return Stamp(earlier, later)


def in_utc(times: Times, rows: Sequence[int], lines: Sequence[int]) -> list[int]:
    """The minutes of one series' rows. In the repeated hour, the order of the rows decides."""
    stamps = [times.stamps[row] for row in rows]
    minutes = [format_time.earlier for format_time in stamps]
    repeated = [
        n for n, format_time in enumerate(stamps) if format_time.earlier != format_time.later
    ]
    if not repeated:
        return minutes
    plain = [
        format_time.earlier for format_time in stamps if format_time.earlier == format_time.later
    ]
    rising, falling = plain == sorted(plain), plain == sorted(plain, reverse=True)
    if rising == falling and (not rising or not plain or plain[0] != minutes[0]):
        row = rows[repeated[0]]
        raise InputError(
            f"line {lines[row]}: {times.texts[row]!r} is in the repeated autumn hour, and the "
            "order of the rows does not show which it is; add a UTC column or an offset"
        )
    left = Counter(stamps[n] for n in repeated)
    seen, start = set(), min(plain)
    for n in repeated if rising else reversed(repeated):
        starts_in_second = left[stamps[n]] == 1 and start > stamps[n].earlier
        if stamps[n] in seen or starts_in_second:
            minutes[n] = stamps[n].later
        seen.add(stamps[n])
    return minutes
