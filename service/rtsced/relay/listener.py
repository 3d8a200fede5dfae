"""Reading one partner's topic, on a connection of its own, which no snapshot ever waits for."""

import asyncio
import math
import time
from collections.abc import Callable

from rtsced.bus import Bus, BusError, Message, connect
from rtsced.relay.inbox import MESSAGE_BYTES, Cause, Fault, Faulty, read_message
from rtsced.relay.metrics import Metrics
from rtsced.relay.settings import Partner
from rtsced.worker.logs import log
from rtsced.worker.tasks import stopping
from rtsced_schemas import InputError, M2MMessage
from rtsced_schemas.text import GZIP_MAGIC
from rtsced_schemas.topics import partner_topic

# A partner's allowance, which bounds the processor time that it can take from snapshots.
BYTES_PER_SECOND = 2 * MESSAGE_BYTES
BURST_BYTES = 4 * MESSAGE_BYTES
LEAST_BYTES = 10_000  # that a message counts for
FLOOD_PAUSE_SECONDS = 2.0
LARGEST_PACKET = 16 * MESSAGE_BYTES  # above the limit, so that a message over it is reported

_MOST_GZIP_RATIO = 1032
_RECONNECT_SECONDS = (0.1, 5.0)
_LOG_EVERY_SECONDS = 60


class Listener:
    def __init__(
        self,
        partner: Partner,
        market: str,
        metrics: Metrics,
        take: Callable[[M2MMessage], Fault | None],
    ) -> None:
        self._partner, self._market, self._metrics, self._take = partner, market, metrics, take
        self._topic = partner_topic(partner.name, market)
        self._allowance, self._allowance_at = float(BURST_BYTES), time.monotonic()
        self._logged_at: dict[Cause | None, float] = {}

    async def run(self) -> None:
        """No session is kept: after any break, the retained message is the one that matters."""
        partner, (shortest, longest) = self._partner, _RECONNECT_SECONDS
        delay = shortest
        while not stopping():
            began = time.monotonic()
            try:
                async with connect(
                    partner.broker, partner.credentials, largest_packet=LARGEST_PACKET
                ) as bus:
                    await self._listen_until_flooded(bus)
                await asyncio.sleep(FLOOD_PAUSE_SECONDS)
            except (BusError, InputError) as error:
                self._warn(None, "a partner's broker is not connected", str(error))
            except Exception as error:  # whatever its broker sends, snapshots must go on
                self._warn(None, "a partner's broker is not connected", repr(error))
            delay = shortest if time.monotonic() - began > longest else min(2 * delay, longest)
            await asyncio.sleep(delay)

    async def _listen_until_flooded(self, bus: Bus) -> None:
        connected = self._metrics.connected.labels(self._partner.name)
        await bus.subscribe(self._topic)
        log.info("listening to a partner", partner=self._partner.name, broker=str(bus.address))
        connected.set(1)
        try:
            async for message in bus:
                if not self._within_allowance(message):
                    self._report(Fault("flood", "more than its allowance; reading pauses"))
                    return
                if message.payload:  # an empty one clears the topic
                    self._read(message)
                self._metrics.messages.labels(self._partner.name).inc()
                await asyncio.sleep(0)  # a snapshot waits for one message at most
        finally:
            connected.set(0)

    def _within_allowance(self, message: Message) -> bool:
        clock = time.monotonic()
        earned = (clock - self._allowance_at) * BYTES_PER_SECOND
        size = len(message.payload) * (_MOST_GZIP_RATIO if message.payload[:2] == GZIP_MAGIC else 1)
        cost = min(max(size, LEAST_BYTES), MESSAGE_BYTES)
        left = min(self._allowance + earned, BURST_BYTES) - cost
        self._allowance, self._allowance_at = max(left, 0), clock
        return left >= 0

    def _read(self, message: Message) -> None:
        try:
            fault = self._take(read_message(message.payload, self._partner.name, self._market))
        except Faulty as error:
            fault = error.fault
        # The retained message comes again with each connection, however old it is.
        if fault and not (message.retained and fault.cause in ("repeated", "late")):
            self._report(fault)

    def _report(self, fault: Fault) -> None:
        self._metrics.faults.labels(self._partner.name, fault.cause).inc()
        self._warn(fault.cause, "a partner's message is faulty", fault.reason)

    def _warn(self, cause: Cause | None, event: str, reason: str) -> None:
        """Once a minute for each cause, so that a partner cannot fill the log."""
        if time.monotonic() - self._logged_at.get(cause, -math.inf) >= _LOG_EVERY_SECONDS:
            self._logged_at[cause] = time.monotonic()
            log.warning(event, partner=self._partner.name, cause=cause, reason=reason[:1000])
