"""Dates and times as people write them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from rtsced.inputs.tables.headings import FIXED_ZONES
from rtsced.inputs.tables.options import DateOrder, ReadOptions
from rtsced.store import format_time
from rtsced_schemas import InputError

_SECONDS_OFF = 5
_YEARS = range(1900, 3000)
_CENTURY_TURNS = 69  # as in POSIX: 69 is 1969, and 68 is 2068
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{4}|\d\d?|[a-z]{3,9})(?P<mark>[-/. ])(?P<b>\d\d?|[a-z]{3,9}),?[-/. ](?P<c>\d{1,4})"
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.?m\.?)"
    rf" ?(?P<offset>z|{'|'.join(FIXED_ZONES)}|[-+]\d\d(?::?\d\d)?)?)?"
)
_COMPACT = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?=$|[ t])")
_COMPACT_CLOCK = re.compile(r"(?<=\dt)(\d\d)(\d\d)(\d\d)?(?=$|[-+z])")


def as_time(minute: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)


def written(minute: int) -> str:
    return format_time(as_time(minute))


def _match(text: str) -> re.Match[str] | None:
    plain = _COMPACT.sub(r"\1-\2-\3", " ".join(text.casefold().split()))
    return _STAMP.fullmatch(_COMPACT_CLOCK.sub(lambda m: ":".join(m.groups("00")), plain))


def is_stamp(text: str) -> bool:
    found = _match(text)
    return found is not None and all(
        part.isdigit() or part[:3] in _MONTHS for part in found.group("a", "b")
    )


def read_stamps(lines: Mapping[str, int], name: str, options: ReadOptions) -> dict[str, datetime]:
    """Read each text, given with its first line, as a time on the minute. Only some have a zone."""
    parts = {}
    for text, line in lines.items():
        if not (found := _match(text)):
            serial = re.fullmatch(r"\d{5}(?:[.,]\d+)?", text)
            hint = "; if it is a spreadsheet's count of days, format it as a date" if serial else ""
            raise InputError(
                f"line {line}: {text[:80]!r} is not a time such as 2025-09-01 04:05 "
                f"or 9/1/2025 4:05:00 AM{hint}"
            )
        parts[text] = found
    order = options.date_order or _date_order(parts, lines, name, options)
    times = {}
    for text, found in parts.items():
        try:
            times[text] = _on_the_minute(_wall_time(found, order))
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {lines[text]}: {name} {text!r}: {error}") from None
    if short := next((t for t, found in parts.items() if not _has_century(found)), None):
        options.note(f"{short!r} has a two-digit year, and is read as {times[short]:%Y-%m-%d}")
    return times


def _has_century(found: re.Match[str]) -> bool:
    return any(len(part) == 4 and part.isdigit() for part in found.group("a", "c"))


def _date_order(
    parts: dict[str, re.Match[str]], lines: Mapping[str, int], name: str, options: ReadOptions
) -> DateOrder:
    numeric = {
        text: (int(found["a"]), int(found["b"]))
        for text, found in parts.items()
        if len(found["a"]) <= 2 and found["b"].isdigit()
    }
    if numeric and all(_may_start_with_year(parts[text]) for text in numeric):
        text = next(iter(numeric))
        if any(first > 31 for first, _ in numeric.values()):
            return "ymd"
        if parts[text]["mark"] == "-":
            raise InputError(
                f"line {lines[text]}: the date {text!r} is ambiguous; pass --date-order ymd if the "
                "year comes first, dmy if the day does, or mdy if the month does"
            )
    for first, second in numeric.values():
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
    doubtful = next((text for text, (first, second) in numeric.items() if first != second), None)
    if doubtful is None:
        return "mdy"
    if parts[doubtful]["mark"] == ".":
        return "dmy"
    if parts[doubtful]["mark"] == "/" and parts[doubtful]["half"]:
        if not name.casefold().startswith("datetime_"):
            options.note(f"{doubtful!r} is read month first, as PJM writes it; see --date-order")
        return "mdy"
    raise InputError(
        f"line {lines[doubtful]}: the date {doubtful!r} is ambiguous; "
        "pass --date-order mdy if the month comes first, or --date-order dmy"
    )


def _may_start_with_year(found: re.Match[str]) -> bool:
    a, b, c = found.group("a", "b", "c")
    return len(a) == 2 and len(c) <= 2 and int(b) <= 12 and 1 <= int(c) <= 31


def _wall_time(found: re.Match[str], order: DateOrder) -> datetime:
    a, b, c = found.group("a", "b", "c")
    if a.isdigit() and (len(a) == 4 or (order == "ymd" and len(c) <= 2)):
        year, month, day = a, b, c
    elif a.isalpha() or (b.isdigit() and order == "mdy"):
        year, month, day = c, a, b
    elif b.isdigit() and order == "ymd":
        raise ValueError("does not start with its year, as --date-order ymd says")
    else:
        year, month, day = c, b, a
    with suppress(ValueError):
        month = str(_MONTHS.index(month[:3]) + 1)
    if len(year) not in (2, 4) or not (month + day).isdigit():
        raise ValueError("not a date")
    if len(year) == 2:
        year = ("19" if int(year) >= _CENTURY_TURNS else "20") + year
    if int(year) not in _YEARS:
        raise ValueError(f"the year is not from {_YEARS[0]} to {_YEARS[-1]}")
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or hour + minute / 60 > (12.99 if found["half"] else 24):
        raise ValueError("not a time of day")
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    zone = FIXED_ZONES.get(found["offset"])
    offset = "" if zone else (found["offset"] or "").upper()
    midnight = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T00:00{offset}")
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    return midnight.replace(tzinfo=zone or midnight.tzinfo) + since


def _on_the_minute(time: datetime) -> datetime:
    nearest = (time + timedelta(seconds=30)).replace(second=0, microsecond=0)
    if abs(time - nearest) > timedelta(seconds=_SECONDS_OFF):
        raise ValueError(f"more than {_SECONDS_OFF} seconds off a whole minute")
    return nearest
