"""Which inputs a worker takes. No I/O, so that a back-test can decide alike.

Each function raises InputError for what is refused.
"""

import json
from datetime import datetime, timedelta
from typing import Any

from rtsced.times import format_time
from rtsced_schemas import M2M, InputError, Override, Rules, Snapshot, decode
from rtsced_schemas.decoding import validate
from rtsced_schemas.fields import MarketType
from rtsced_schemas.text import to_text

__all__ = [
    "read_override",
    "require_market",
    "require_near",
    "require_same_network",
    "require_same_snapshot",
    "with_overrides",
]

OVERRIDE_BYTES = 64 * 2**10
# Under an hour, so that a mistake about summer time is caught.
MOST_LEAD = {"real_time": timedelta(minutes=30), "day_ahead": timedelta(days=8)}


def require_market(named: str, market: str) -> None:
    if named != market:
        raise InputError(f"market: {named!r} was sent on the topic of {market!r}")


def require_near(
    market_type: MarketType,
    interval_start: datetime,
    received_at: datetime,
    newest_end: datetime | None,
) -> None:
    """A mistyped time must not become the newest, nor use up a key that is yet to come."""
    reached = max(received_at, newest_end or received_at)
    lead = MOST_LEAD[market_type]
    if interval_start > reached + lead:
        raise InputError(
            f"interval_start: {format_time(interval_start)} is too far in the future: more than "
            f"{lead / timedelta(hours=1):g} h after both the clock and the newest interval"
        )


def require_same_snapshot(first: Snapshot, again: Snapshot) -> None:
    """Two snapshots under one key may differ only in `meta`, in layout and in order.

    The steps of a look-ahead must keep their order, which gives them their times.
    """
    for field in Snapshot.model_fields:
        one, other = vars(first)[field], vars(again)[field]
        if field != "look_ahead":
            one, other = _unordered(one), _unordered(other)
        if field != "meta" and one != other:
            raise InputError(
                f"revision: {again.revision} of this interval was already received with other "
                f"content ({field} differs); a change needs a higher revision"
            )


def _unordered(value: Any) -> Any:
    return sorted(map(repr, map(_plain, value))) if isinstance(value, list) else value


def _plain(item: Any) -> Any:
    if isinstance(item, str):
        return item
    return [_in_order(value) for value in vars(item).values()]


def _in_order(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted(value.items())
    if isinstance(value, M2M):  # its from_partner may hold any JSON
        return json.dumps(vars(value), sort_keys=True)
    is_ids = isinstance(value, list) and value and isinstance(value[0], str)
    return sorted(value) if is_ids else value


def require_same_network(network_id: str, digest: str, held_digest: str | None) -> None:
    if held_digest not in (None, digest):
        raise InputError(
            f"id: the network {network_id!r} was already received with other content; "
            "a changed network needs a new id"
        )


def read_override(payload: bytes) -> Override:
    if len(payload) > OVERRIDE_BYTES or len(to_text(payload)) > OVERRIDE_BYTES:
        raise InputError(f"larger than an override's size limit of {OVERRIDE_BYTES >> 10} KiB")
    return decode(Override, payload)


def with_overrides(rules: Rules, overrides: list[Override]) -> Rules:
    """Refuses a revision that the rules hold with other content."""
    return validate(Rules, {**dict(rules), "overrides": [*rules.overrides, *overrides]})
