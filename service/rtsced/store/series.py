"""The run of intervals: which result is the newest, and which intervals lack one. No I/O."""

from dataclasses import replace
from datetime import datetime, timedelta

from pydantic_core import from_json, to_json

from rtsced.store.records import Entry, Summary
from rtsced.times import format_time
from rtsced_schemas.result import RESULT_PARTS, Header, advisory_parts

LONGEST_GAP = timedelta(days=1)  # past this a series has jumped, as between two replays


def is_newest(result: Summary, newest: Summary | None, jumped_from: datetime | None) -> bool:
    """A series that goes on from where it stood before a jump shows the jump to be a mistake."""
    if newest is None or result.rank >= newest.rank:
        return True
    return jumped_from is not None and result.interval_start - jumped_from in (
        timedelta(0),
        result.length,
    )


def jump(result: Summary, newest: Summary | None) -> datetime | None:
    """Where the series stood, if this result is far beyond it."""
    if newest and result.interval_start - newest.interval_end > LONGEST_GAP:
        return newest.interval_end
    return None


def overdue_at(interval_start: datetime, solved: Entry, grace: timedelta) -> datetime | None:
    """When an interval after the last solved one counts as missing.

    A live feed is judged by the clock. Old data, played at any speed, is expected at the market's
    pace from the arrival of that last snapshot, and for one day at most.
    """
    if solved.received_at < solved.interval_end:
        return interval_start + grace
    since = interval_start - solved.interval_start
    return solved.received_at + since + grace if since <= LONGEST_GAP else None


def carried(
    solved: Entry, parts: dict[str, bytes], interval_start: datetime, cause: str
) -> tuple[Summary, dict[str, bytes]]:
    """A solved result again, for a later interval. At revision 0, any real result outranks it.

    It has no advisory prices: those that came with the solved result are out of date.
    """
    changes = {
        "interval_start": interval_start,
        "revision": 0,
        "status": "carried_forward",
        "carried_from": solved.interval_start,
    }
    messages = {name: from_json(parts[name]) | changes for name in RESULT_PARTS}
    for message in messages.values():
        message.pop("look_ahead_intervals", None)
    warning = f"{cause}; these are the prices and dispatch of {format_time(solved.interval_start)}"
    messages["dispatch"]["warnings"].insert(0, {"code": "carried_forward", "message": warning})
    summary = replace(solved, **changes)  # type: ignore[arg-type]
    return summary, {name: to_json(message) for name, message in messages.items()}


def with_empty_advisory(parts: dict[str, bytes]) -> dict[str, bytes]:
    """A result that has no look-ahead, with what replaces an earlier one's retained messages."""
    header = Header.model_validate_json(parts["marginal-values"])
    return parts | {name: to_json(part) for name, part in advisory_parts(header, []).items()}
