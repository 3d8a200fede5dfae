"""One relay. A snapshot is acknowledged only once the broker has confirmed its relayed copy."""

import asyncio
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from rtsced.bus import Bus, BusError, connect
from rtsced.bus.client import TooLarge, end_session
from rtsced.relay.attach import FeedSnapshot
from rtsced.relay.inbox import Fault
from rtsced.relay.listener import Listener
from rtsced.relay.memory import Memory
from rtsced.relay.metrics import Metrics
from rtsced.relay.settings import Settings
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced.times import now
from rtsced.worker.courier import Courier
from rtsced.worker.logs import log
from rtsced.worker.session import session_name
from rtsced.worker.tasks import stopping, together
from rtsced_schemas import InputError, M2MMessage, topic
from rtsced_schemas.topics import RELAYED_SNAPSHOT

_SESSION_ID = ":relay"  # no worker's id has a colon
_RECONNECT_SECONDS = (0.1, 5.0)


class Relay:
    def __init__(self, settings: Settings, memory: Memory) -> None:
        self._settings, self._memory = settings, memory
        names = [partner.name for partner in settings.partners]
        self.metrics = Metrics(settings.market, names)
        self.ready = False
        self.metrics.ready.set_function(lambda: self.ready)
        self._inboxes = {name: memory.inbox(name) for name in names}
        self._reached = memory.reached()
        self._courier = Courier(gzip_large=True)
        for name in names:
            self._note_newest(name)

    async def run(self) -> None:
        """Until cancelled."""
        listeners = [
            Listener(
                partner, self._settings.market, self.metrics, partial(self._take, partner.name)
            )
            for partner in self._settings.partners
        ]
        await together(self._stay_connected(), *(listener.run() for listener in listeners))

    def _take(self, partner: str, message: M2MMessage) -> Fault | None:
        fault = self._inboxes[partner].take(message, self._reached, now())
        with self._disk_may_fail():
            self._memory.save_arrival(partner, self._inboxes[partner])
        self._note_newest(partner)
        return fault

    def _note_newest(self, partner: str) -> None:
        newest = self._inboxes[partner].newest()
        self.metrics.newest.labels(partner).set(newest.timestamp() if newest else float("nan"))

    async def _stay_connected(self) -> None:
        settings, (shortest, longest) = self._settings, _RECONNECT_SECONDS
        delay = shortest
        while not stopping():
            began = time.monotonic()
            try:
                name = session_name(settings.market, _SESSION_ID, settings.credentials)
                async with connect(settings.broker, settings.credentials, session=name) as bus:
                    await bus.subscribe(topic(settings.market, "snapshot"))
                    await self._note_session(bus, name)
                    await self._serve_connection(bus)
            except (BusError, InputError) as error:
                log.error("snapshots cannot be relayed", reason=str(error))
            self._courier.disconnected()
            self._courier.forget()
            delay = shortest if time.monotonic() - began > longest else min(2 * delay, longest)
            await asyncio.sleep(delay)

    async def _note_session(self, bus: Bus, name: str) -> None:
        """A session's name follows from the credentials, so it changes with them."""
        earlier = None
        with self._disk_may_fail():
            earlier = self._memory.swap("session", name)
        if earlier and not bus.session_present:
            log.warning("the relay's session is new; snapshots sent while it was away are lost")
        if earlier and earlier != name:
            await end_session(self._settings.broker, self._settings.credentials, earlier)

    async def _serve_connection(self, bus: Bus) -> None:
        self.ready = True
        log.info("online", broker=str(bus.address))
        try:
            async for message in bus:
                started = time.perf_counter()
                outcome = await self._pass_on(bus, message.payload)
                bus.acknowledge(message)
                self.metrics.snapshots.labels(outcome).inc()
                self.metrics.seconds.observe(time.perf_counter() - started)
        finally:
            self.ready = False

    async def _pass_on(self, bus: Bus, payload: bytes) -> str:
        with gc_and_blas_threads_paused():
            completed = self._completed(payload)
        if completed is not payload and await self._publish(bus, completed):
            return "completed"
        return "unchanged" if await self._publish(bus, payload) else "dropped"

    async def _publish(self, bus: Bus, payload: bytes) -> bool:
        """False if it is too large, which must not hold up the snapshots behind it."""
        where = topic(self._settings.market, RELAYED_SNAPSHOT)
        try:
            await self._courier.publish(bus, where, payload, retain=False)
        except TooLarge as error:
            self._fail("too_large", "a snapshot is too large for the broker", error)
            return False
        return True

    def _completed(self, payload: bytes) -> bytes:
        """The payload itself, if nothing is to be added or nothing can be."""
        try:
            snapshot = FeedSnapshot.read(payload, self._settings.market)
            if snapshot is None:
                return payload
            key, additions = (snapshot.interval, snapshot.head.revision), None
            with self._disk_may_fail():
                additions = self._memory.additions(*key)
            if additions is None:
                self._reached, additions = snapshot.interval, snapshot.additions(self._inboxes)
                with self._disk_may_fail():
                    self._memory.save_additions(*key, additions)
            return snapshot.completed(additions)
        except InputError as error:
            self._fail("too_large", "a snapshot has no room for the partners' rows", error)
        except Exception as error:  # unacknowledged, it would stop every start of the relay
            self._fail("unexpected", "a snapshot could not be read", error)
        return payload

    @contextmanager
    def _disk_may_fail(self) -> Iterator[None]:
        """Prices go on. At worst a repeat gets other rows, and the worker refuses that repeat."""
        try:
            yield
        except sqlite3.Error as error:
            self._fail("disk", "the relay's data directory cannot be used", error)

    def _fail(self, cause: str, event: str, error: Exception) -> None:
        self.metrics.errors.labels(cause).inc()
        log.error(event, reason=str(error), exc_info=cause == "unexpected")
