"""What a replay sends: a recording's inputs, in a window, and perhaps moved in time."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any

from pydantic_core import to_json

from rtsced.store import Record, Window, format_time
from rtsced_schemas.decoding import parse_json
from rtsced_schemas.text import to_text

_TIMES = ("interval_start", "created_at", "issued_at", "effective_from", "effective_until")


def inputs(records: Iterable[Record], window: Window) -> Iterator[Record]:
    """Yield the window's snapshots, and the networks and overrides that they may rest on.

    Those from before the first snapshot take its time, so that they go out at once. Those after
    the window go out only if a late snapshot of the window follows, or one still lacks its network.
    """
    held: list[Record] = []
    needed, begun, inside = set(), False, window.start is None
    for record in records:
        if not record.is_input:
            continue
        if record.kind == "snapshot":
            start = record.interval_start
            inside = start in window if start else inside
            if inside:
                yield from (r if begun else replace(r, time=record.time) for r in held)
                held, begun = [], True
                needed.add(str(record.field("network_id")))
                yield record
        elif begun and (inside or (record.kind == "network" and str(record.field("id")) in needed)):
            yield record
        else:
            held.append(record)


def moved_to(now: datetime, records: Iterator[Record]) -> Iterator[Record]:
    """Every time moves by whole intervals, so that the first snapshot's interval holds `now`."""
    head = []
    for record in records:
        head.append(record)
        if record.kind == "snapshot" and (start := record.interval_start):
            minutes = record.field("interval_minutes")
            length = timedelta(minutes=minutes if minutes in range(1, 1441) else 5)
            shift = (now - start) // length * length
            return (_shifted(r, shift) for r in chain(head, records))
    return iter(head)


def _shifted(record: Record, shift: timedelta) -> Record:
    """What cannot be read is left as it is, to be refused as it was."""
    if record.kind != "network":
        with suppress(ValueError, TypeError, OverflowError):
            data = dict(parse_json(to_text(record.payload)))
            _shift_times(data, shift)
            for name in ("constraints", "flowgates"):
                for item in data[name] if isinstance(data.get(name), list) else ():
                    # A partner's row moves with its snapshot, or it would be stale.
                    with suppress(ValueError, TypeError, OverflowError, KeyError, AttributeError):
                        _shift_times(item["m2m"]["from_partner"], shift)
            return replace(record, payload=to_json(data))
    return record


def _shift_times(data: dict[str, Any], shift: timedelta) -> None:
    for name in data.keys() & _TIMES:
        if data[name] and (time := datetime.fromisoformat(str(data[name]).strip())).tzinfo:
            data[name] = format_time(time.astimezone(UTC) + shift)
