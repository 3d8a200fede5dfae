"""Finding the interval that an operator means."""

from datetime import datetime, timedelta

from pydantic import TypeAdapter

from rtsced.store.history import History
from rtsced.store.records import Entry
from rtsced.times import format_time
from rtsced_schemas import InputError
from rtsced_schemas.fields import MarketType, Time

DAY = timedelta(days=1)  # no interval is longer

_TIME: TypeAdapter[datetime] = TypeAdapter(Time)


def parse_time(text: str) -> datetime:
    try:
        return _TIME.validate_python(text)
    except ValueError:
        raise InputError(
            f"interval: {text!r} should be a time with an offset, such as 2026-07-01T18:00Z"
        ) from None


def entry_at(
    history: History, time: str | None, market_type: MarketType, revision: int | None = None
) -> Entry:
    """Return the result of the interval that holds `time`, or the newest."""
    entry = history.newest(market_type)
    if entry is None:
        raise InputError(f"the journal has no {market_type.replace('_', '-')} result")
    if time is not None:
        at, newest = parse_time(time), entry
        before = history.entries(at - DAY, at + timedelta(microseconds=1), market_type)
        if not before or before[-1].interval_end <= at:
            first = [*history.entries(market_type=market_type), newest][0]
            raise InputError(
                f"the journal has no result for {format_time(at)}; it runs from "
                f"{format_time(first.interval_start)} to {format_time(newest.interval_start)}"
            )
        entry = before[-1]
    if revision is None:
        return entry
    if found := history.find(entry.interval_start, market_type, revision):
        return found
    raise InputError(
        f"{format_time(entry.interval_start)} has no revision {revision}; "
        f"its highest is {entry.revision}"
    )
