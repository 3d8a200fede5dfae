"""What a heading says of its column."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

FIXED_ZONES = dict.fromkeys(("utc", "gmt"), UTC) | {
    f"{region}{season}t": timezone(timedelta(hours=hours + (season == "d")))
    for region, hours in {"e": -5, "c": -6, "m": -7, "p": -8}.items()
    for season in "sd"
}
ZONES: dict[str, tzinfo] = {
    **FIXED_ZONES,
    "ept": ZoneInfo("America/New_York"),
    "cpt": ZoneInfo("America/Chicago"),
    "mpt": ZoneInfo("America/Denver"),
    "ppt": ZoneInfo("America/Los_Angeles"),
}
STARTS = {"start", "starting", "begin", "beginning", "from", "hb"}
ENDS = {"end", "ending", "ended", "to", "until", "he"}
HOURS = {"hour", "hr", "he", "hb"}
DATES = {"date", "day", "dt"}
ALWAYS_TIMES = {"date", "time", "interval"}  # the other words give way to an id, such as DAY
_TIMES = ALWAYS_TIMES | HOURS | DATES | {"snapshot", "period", "year", "month"}
_QUALIFIERS = {"stamp", "local", "delivery", "operating", "oper", "opr", "market", "trade", "of"}
_TIME_WORD = re.compile(
    "|".join(sorted({*_TIMES, *_QUALIFIERS, *STARTS, *ENDS, *ZONES}, key=len, reverse=True))
)


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def key(name: str) -> str:
    return "_".join(words(name))


def time_words(name: str) -> set[str]:
    """Return its words, with those such as HourEnding taken apart."""
    found: set[str] = set()
    for word in words(name):
        parts = _TIME_WORD.findall(word)
        found.update(parts if "".join(parts) == word else [word])
    return found


def is_time(name: str) -> bool:
    found = time_words(name)
    return bool(found & _TIMES) and all(map(_TIME_WORD.fullmatch, found))
