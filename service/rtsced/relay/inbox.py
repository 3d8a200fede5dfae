"""One partner's messages: which are taken and kept, and which rows a snapshot gets. No I/O."""

import zlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from rtsced.admission import MOST_LEAD
from rtsced.times import format_time
from rtsced_schemas import InputError, M2MMessage, M2MResult, decode
from rtsced_schemas.m2m import MOST_AGE_INTERVALS
from rtsced_schemas.text import GZIP_MAGIC

MESSAGE_BYTES = 2**20
KEPT_INTERVALS = 8

Cause = Literal[
    "too_large", "malformed", "wrong_market", "future", "late", "out_of_order", "repeated", "flood"
]


class Fault(NamedTuple):
    cause: Cause
    reason: str


class Faulty(Exception):
    """A message that is dropped."""

    def __init__(self, cause: Cause, reason: str) -> None:
        self.fault = Fault(cause, reason)


class Reached(NamedTuple):
    """The interval of our latest snapshot."""

    start: datetime
    length: timedelta


@dataclass(frozen=True)
class Received:
    message: M2MMessage
    early: bool
    """It came well ahead of its interval, so any other message for that interval replaces it."""

    @cached_property
    def rows(self) -> dict[str, M2MResult]:
        return {row.constraint: row for row in self.message.m2m}


def read_message(payload: bytes, partner: str, market: str) -> M2MMessage:
    """Fields that the schema lacks are left out, so nothing unchecked reaches a snapshot."""
    try:
        message = decode(M2MMessage, _unpacked(payload))
    except (InputError, zlib.error) as error:
        raise Faulty("malformed", str(error)) from None
    if message.market != partner:
        raise Faulty("wrong_market", f"market: {message.market!r} on the topic of {partner!r}")
    for row in message.m2m:
        if row.partner != market:
            raise Faulty("wrong_market", f"a row is for {row.partner[:80]!r}, not for {market!r}")
        if row.interval_start != message.interval_start:
            raise Faulty("malformed", "a row's interval_start is not the message's")
    if len({row.constraint for row in message.m2m}) < len(message.m2m):
        raise Faulty("malformed", "two rows are for one flowgate")
    return message


def _unpacked(payload: bytes) -> bytes:
    if payload.startswith(GZIP_MAGIC) and len(payload) <= MESSAGE_BYTES:
        payload = zlib.decompressobj(wbits=31).decompress(payload, MESSAGE_BYTES + 1)
    if len(payload) > MESSAGE_BYTES:
        raise Faulty("too_large", f"larger than the size limit of {MESSAGE_BYTES >> 20} MiB")
    if payload.startswith(GZIP_MAGIC):
        raise Faulty("malformed", "it is gzipped twice")
    return payload


class Inbox:
    def __init__(self, held: list[Received]) -> None:
        self.held = {each.message.interval_start: each for each in held}
        """By interval, in order of arrival."""

    def take(self, message: M2MMessage, reached: Reached | None, clock: datetime) -> Fault | None:
        """Keep a message, and say what is amiss with its timing. Raises Faulty to drop it."""
        start, lead = message.interval_start, MOST_LEAD["real_time"]
        named = f"{format_time(start)}, revision {message.revision},"
        if start - max(clock, reached.start if reached else clock) > lead:
            raise Faulty("future", f"{named} is far ahead of both the clock and our snapshots")
        if (same := self.held.get(start)) and not same.early:
            if message.revision < same.message.revision:
                raise Faulty("out_of_order", f"{named} came after a higher revision")
            if message == same.message:
                raise Faulty("repeated", f"{named} was already received")

        # A partner that keeps to the clock is not early, even while our own feed is silent.
        early = bool(
            reached
            and start - reached.start > MOST_AGE_INTERVALS * reached.length
            and abs(start - clock) > lead
        )
        newest = self.newest()
        self.held.pop(start, None)
        self.held[start] = Received(message, early)
        self._forget(reached.start if reached else clock)
        if early:
            return Fault("future", f"{named} is well ahead of our snapshots")
        if newest and start < newest:
            return Fault("out_of_order", f"{named} came after {format_time(newest)}")
        if reached and start < reached.start:
            return Fault("late", f"{named} came after the snapshot that should have had it")
        return None

    def newest(self) -> datetime | None:
        return max((start for start, each in self.held.items() if not each.early), default=None)

    def rows_before(self, interval_start: datetime, flowgate: str) -> list[M2MResult]:
        """The latest first."""
        earlier = sorted((start for start in self.held if start < interval_start), reverse=True)
        return [row for start in earlier if (row := self.held[start].rows.get(flowgate))]

    def _forget(self, around: datetime) -> None:
        """Those nearest to our own interval stay, so no others can crowd them out. So do the last
        to arrive, which are the ones needed if our feed skips ahead.
        """
        before = sorted(start for start in self.held if start < around)
        after = sorted(self.held.keys() - before)
        kept = {
            *before[-KEPT_INTERVALS:],
            *after[:KEPT_INTERVALS],
            *list(self.held)[-KEPT_INTERVALS:],
        }
        self.held = {start: each for start, each in self.held.items() if start in kept}
