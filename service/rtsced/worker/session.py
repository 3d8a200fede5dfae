"""The worker's session at the broker, where inputs wait while it is away.

A broker gives a session to any user who connects under its name, so the name ends in a secret.
"""

import asyncio
import hashlib
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import lru_cache, partial

from rtsced.bus import Bus, Credentials, Denied, connect
from rtsced.bus.client import end_session
from rtsced.store.journal import Journal
from rtsced.times import format_time
from rtsced.worker.intake import FROM_REPLICAS, Intake
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.retry import until_written
from rtsced.worker.rulebook import Rulebook
from rtsced.worker.settings import Settings
from rtsced_schemas import WorkerStatus, topic

_DRAINED_SECONDS = 0.2
_MARKER_SECONDS = 1.0
_MARKER_TRIES = 3


def plain_name(market: str, worker_id: str) -> str:
    return f"rtsced.{market}.{worker_id}"


def session_name(market: str, worker_id: str, credentials: Credentials) -> str:
    """It follows from the credentials, so a worker that lost its journal still finds it."""
    name, secret = plain_name(market, worker_id), credentials.secret()
    return f"{name}~{_digest(secret, name)}" if secret else name


@lru_cache(maxsize=1)
def _digest(secret: bytes, salt: str) -> str:
    # Slow on purpose: the broker logs the name, which must not give a password away.
    return hashlib.scrypt(secret, salt=salt.encode(), n=2**14, r=8, p=1, dklen=12).hex()


async def retire(url: str, credentials: Credentials, market: str, worker_id: str) -> bool:
    """End a worker's session and clear its status. False if the broker had no session for it."""
    async with connect(url, credentials) as bus:
        # First, since a user who may not do this is not the workers' own.
        await bus.publish(topic(market, f"status/{worker_id}"), b"", retain=True)
    names = {plain_name(market, worker_id), session_name(market, worker_id, credentials)}
    existed = [await end_session(url, credentials, name) for name in names]
    return any(existed)


class BrokerSession:
    def __init__(
        self,
        settings: Settings,
        worker_id: str,
        journal: Journal,
        rulebook: Rulebook,
        intake: Intake,
        metrics: Metrics,
    ) -> None:
        self._settings, self._id, self._journal = settings, worker_id, journal
        self._rulebook, self._intake, self._metrics = rulebook, intake, metrics
        self._marker: str | None = None

    @asynccontextmanager
    async def resume(self, will: tuple[str, WorkerStatus]) -> AsyncIterator[Bus]:
        """A subscribed connection."""
        market, journal = self._settings.market, self._journal
        name = session_name(market, self._id, self._settings.credentials)
        earlier, known = plain_name(market, self._id), journal.session()
        # A copy of another worker's journal must leave that worker's session alone.
        ours = known is not None and known.partition("~")[0] == earlier
        if known and ours:
            earlier = known
        expected = ours or journal.has_had_snapshots()
        if earlier != name:
            await self._move(earlier, name, expected)
            expected = False
        self._marker = await self._leave_marker() if expected else None
        async with self._connect(name, will) as bus:
            await self._subscribe(bus)
            if expected and not bus.session_present:
                self._marker = None
                self._lost_session()
            if journal.session() != name:
                await until_written(partial(self._remember, name))
            yield bus

    async def watch(self, bus: Bus) -> None:
        """A full queue drops messages without a word, and then it dropped our marker too."""
        if self._marker and await self._overtakes(bus, self._marker):
            self._lost(
                "queue_full",
                "the broker's queue for this worker was full, and it dropped what came later "
                "(max_queued_messages and max_queued_bytes in Mosquitto)",
            )
        await asyncio.Future()

    async def _leave_marker(self) -> str | None:
        """From another connection, so that it joins the end of the session's queue."""
        marker = secrets.token_hex(8)
        async with self._connect(None) as bus:
            return marker if await self._mark(bus, marker) else None

    async def _overtakes(self, bus: Bus, marker: str) -> bool:
        """Whether a later marker comes back without this one. A full queue may drop that too."""
        later, heard = f"after {marker}", self._intake.markers
        for _ in range(_MARKER_TRIES):
            await asyncio.sleep(_MARKER_SECONDS)
            while time.monotonic() - self._intake.last_arrival < _MARKER_SECONDS:
                await asyncio.sleep(_MARKER_SECONDS / 4)
            if marker in heard or later in heard or not await self._mark(bus, later):
                break
        while not heard & {marker, later}:  # for good, if we may not read our own topic
            await asyncio.sleep(_MARKER_SECONDS)
        return marker not in heard

    async def _mark(self, bus: Bus, marker: str) -> bool:
        state = self._rulebook.replica_state().model_copy(update={"marker": marker})
        with suppress(Denied):
            return await bus.offer(topic(self._settings.market, f"replica/{self._id}"), state)
        return False

    async def _move(self, earlier: str, name: str, expected: bool) -> None:
        """The new session subscribes before the earlier is emptied, so nothing falls between."""
        async with self._connect(name) as bus:
            await self._subscribe(bus)
        async with self._connect(earlier) as bus:
            if bus.session_present:
                await self._drain(bus)
            elif expected:
                self._lost_session()
        await until_written(partial(self._remember, name))
        await end_session(self._settings.broker, self._settings.credentials, earlier)

    async def _drain(self, bus: Bus) -> None:
        taken = True
        while taken:
            # The answer comes behind whatever our acknowledgements let the broker send.
            await bus.subscribe(topic(self._settings.market, self._settings.snapshot_topic))
            taken = False
            with suppress(TimeoutError):
                while True:
                    async with asyncio.timeout(_DRAINED_SECONDS):
                        message = await bus.receive()
                    await self._intake.take(bus, message)
                    taken |= not message.retained

    def _connect(
        self, name: str | None, will: tuple[str, WorkerStatus] | None = None
    ) -> AbstractAsyncContextManager[Bus]:
        return connect(self._settings.broker, self._settings.credentials, session=name, will=will)

    async def _subscribe(self, bus: Bus) -> None:
        market = self._settings.market
        try:
            await bus.subscribe(*(topic(market, name) for name in FROM_REPLICAS))
        except Denied as error:
            log.warning("this worker cannot follow its replicas", reason=str(error))
        # What a snapshot depends on comes first: a broker sends what it retains in this order.
        inputs = "network", "override", self._settings.snapshot_topic
        await bus.subscribe(*(topic(market, name) for name in inputs))

    def _remember(self, name: str) -> None:
        with self._journal.transaction():
            self._journal.set_session(name)

    def _lost_session(self) -> None:
        self._lost(
            "session_lost",
            "the broker no longer has this worker's session: it restarted without its database, "
            "or the session expired (persistence and persistent_client_expiration in Mosquitto)",
        )

    def _lost(self, cause: str, reason: str) -> None:
        self._metrics.inputs_lost.labels(cause).inc()
        newest = self._journal.newest()
        log.error(
            "inputs may be lost; send again the overrides and snapshots that were not answered",
            cause=cause,
            reason=reason,
            newest_interval=newest and format_time(newest.interval_start),
        )
