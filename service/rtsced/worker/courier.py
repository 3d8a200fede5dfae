"""Getting one message past the broker's limits, or naming the limit that stops it.

A refusal can cost the connection: under MQTT 3.1.1 a broker can only hang up, and Mosquitto 2.0.11
hangs up after each one if `max_queued_messages` is 0. So what was refused is not offered again
until `forget` is called.
"""

import asyncio
import gzip
import math
import time
from collections import Counter
from typing import NamedTuple

from rtsced.bus import Bus, Denied
from rtsced.bus.client import TooLarge, Unauthorized

_MOST_HANG_UPS = 2  # one may be chance
_AFTERMATH_SECONDS = 1.0  # a hang-up this soon after a refusal is part of it


class _Refusal(NamedTuple):
    from_bytes: int
    kind: type[Denied]
    cause: str


class Courier:
    def __init__(self, gzip_large: bool) -> None:
        self._gzip_large = gzip_large
        self._hang_ups: Counter[tuple[str, int]] = Counter()
        self._refusals: dict[str, _Refusal] = {}
        self._refused_at = -math.inf
        self._on_its_way = False

    def forget(self) -> None:
        """The broker's settings may have changed."""
        self._refusals.clear()

    def disconnected(self) -> bool:
        """Whether one of our messages may have been the cause."""
        ours = self._on_its_way or self._just_refused()
        self._on_its_way, self._refused_at = False, -math.inf
        return ours

    async def publish(self, bus: Bus, topic: str, payload: bytes, retain: bool) -> None:
        """Raises Denied if the broker will not take it."""
        try:
            await self._try(bus, topic, payload, retain)
            return
        except TooLarge as error:
            if not self._gzip_large:
                advice = "raise that limit, or start the worker with --gzip-large-messages"
                raise TooLarge(bus.address, f"{error.strerror}; {advice}") from None
        packed = await asyncio.to_thread(gzip.compress, payload, 6, mtime=0)
        try:
            await self._try(bus, topic, packed, retain)
        except TooLarge as error:
            raise TooLarge(bus.address, f"{error.strerror}, even gzipped; raise it") from None

    async def _try(self, bus: Bus, topic: str, payload: bytes, retain: bool) -> None:
        if (known := self._refusals.get(topic)) and len(payload) >= known.from_bytes:
            raise known.kind(bus.address, known.cause)
        bus.require_fit(topic, payload)
        message = topic, len(payload)
        if self._hang_ups[message] >= _MOST_HANG_UPS:
            del self._hang_ups[message]
            raise TooLarge(
                bus.address,
                f"publishing on {topic} ended the connection {_MOST_HANG_UPS} times: its "
                f"{len(payload):,} bytes are probably over a limit of the broker or a proxy "
                "(max_packet_size in Mosquitto)",
            )
        self._hang_ups[message] += not self._just_refused()
        self._on_its_way = True
        try:
            await bus.publish(topic, payload, retain)
        except Denied as error:
            self._answered(message)
            self._refused_at = time.monotonic()
            if isinstance(error, TooLarge | Unauthorized):
                from_bytes = len(payload) if isinstance(error, TooLarge) else 0
                self._refusals[topic] = _Refusal(from_bytes, type(error), str(error.strerror))
            raise
        self._answered(message)

    def _answered(self, message: tuple[str, int]) -> None:
        del self._hang_ups[message]
        self._on_its_way = False

    def _just_refused(self) -> bool:
        return time.monotonic() - self._refused_at < _AFTERMATH_SECONDS
