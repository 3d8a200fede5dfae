"""From the journal to the bus. A message leaves the outbox only once the broker confirms it.

One that the broker refuses is held aside and tried again later, so that it holds up no other.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import get_args

from pydantic_core import to_json

from rtsced.bus import Bus, Denied, Message
from rtsced.bus.client import TooLarge, Unauthorized
from rtsced.store import series
from rtsced.store.assembly import Rank
from rtsced.store.journal import Held, Journal
from rtsced.store.records import Entry, Recency
from rtsced.times import now
from rtsced.worker.courier import Courier
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.retry import until_written
from rtsced.worker.rulebook import Rulebook
from rtsced_schemas import InputError, M2MMessage, WorkerStatus, decode, topic
from rtsced_schemas.fields import MarketType
from rtsced_schemas.result import Header
from rtsced_schemas.text import GZIP_MAGIC, to_text

_ECHO_SECONDS = 3.0
_RETRY_SECONDS = (1.0, 60.0)

_Alarm = tuple[str, bool]  # a topic, and whether it was refused for size


class Publisher:
    def __init__(
        self,
        journal: Journal,
        rulebook: Rulebook,
        metrics: Metrics,
        news: asyncio.Event,
        worker_id: str,
        courier: Courier,
        relayed: bool,
    ) -> None:
        self._journal, self._rulebook, self._metrics, self._news = journal, rulebook, metrics, news
        self._posting_topic = topic(journal.market, "penalty-factors")
        self.replica_topic = topic(journal.market, f"replica/{worker_id}")
        self.status_topic = topic(journal.market, f"status/{worker_id}")
        self._courier = courier
        self._online = to_json(WorkerStatus(state="online", relayed=relayed))
        self._posted: dict[str, bytes] = {}
        self._on_bus: dict[MarketType, Recency] = {}
        self._horizon_on_bus: dict[MarketType, Recency] = {}
        self._solved_on_bus: Recency | None = None  # in real time
        self._unheard: set[str] = set()
        # Results are timed once, and not those of an earlier run.
        self._timed_until = now()
        self._echo = asyncio.Event()
        self._refusals: set[_Alarm] = set()
        self._in_doubt: set[_Alarm] | None = None  # during a retry, those that have not recurred
        self._retry_at, self._retry_seconds = 0.0, _RETRY_SECONDS[0]

    @property
    def denied(self) -> bool:
        return any(not for_size for _, for_size in self._refusals)

    @property
    def too_large(self) -> bool:
        return any(for_size for _, for_size in self._refusals)

    def connected(self) -> None:
        """The broker may have forgotten everything."""
        self._posted.clear()
        self._on_bus.clear()
        self._horizon_on_bus.clear()
        self._solved_on_bus = None
        self._echo.clear()

    def disconnected(self) -> bool:
        """Whether one of our messages may have been the cause."""
        if self._courier.disconnected():
            return True
        # The broker may come back with new settings.
        self._courier.forget()
        self._retry_at, self._retry_seconds = 0.0, _RETRY_SECONDS[0]
        return False

    def saw(self, marginal_values: bytes) -> None:
        """Note how far the workers of this market have come."""
        with suppress(ValueError):
            gzipped = marginal_values.startswith(GZIP_MAGIC)
            header = Header.model_validate_json(
                to_text(marginal_values) if gzipped else marginal_values
            )
            rank = header.interval_start, Rank(header.status == "solved", header.revision)
            best = self._on_bus.get(header.market_type)
            if best is None or not _shortly_behind(rank, best):
                self._on_bus[header.market_type] = rank
                if header.look_ahead_intervals:
                    self._horizon_on_bus[header.market_type] = rank
            if header.market_type == "real_time":
                solved = (header.carried_from, Rank(True, 0)) if header.carried_from else rank
                if not (self._solved_on_bus and _shortly_behind(solved, self._solved_on_bus)):
                    self._solved_on_bus = solved

    def saw_replica(self, message: Message) -> None:
        if message.topic == self.replica_topic and not message.retained:
            self._echo.set()

    def post_again(self) -> None:
        """Even a duplicate override is answered, since its sender waits for that."""
        for where in (self._posting_topic, self.replica_topic):
            self._posted.pop(where, None)
        self._courier.forget()
        self._news.set()

    async def run(self, bus: Bus) -> None:
        # Our state comes back behind all that the broker held for us. Only then do we know how
        # far the replicas have come, and whether the broker still retains anything.
        await self._post_state(bus)
        with suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_SECONDS):
                await self._echo.wait()
        await self._flush(bus)
        await self._restore(bus)
        while True:
            self._news.clear()
            await self._flush(bus)
            if time.monotonic() >= self._retry_at:
                await self._retry(bus)
            wait = self._retry_at - time.monotonic() if self._refusals else None
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._news.wait()

    async def _flush(self, bus: Bus) -> None:
        while item := self._journal.next_unconfirmed():
            if item.entry:
                await self._result(bus, item.entry, item.retain)
            else:
                rejection = self._journal.message(item.seq)
                await self._send(bus, item.seq, rejection.topic, rejection.payload, retain=False)
            await until_written(partial(self._write, self._journal.confirm, item.position))
            if self._posting_topic not in self._posted:  # an override does not wait for a backlog
                await self._post_rules(bus)
        await self._post_rules(bus)

    def _write(self, change: Callable[[int], None], number: int) -> None:
        with self._journal.transaction(flush=False):
            change(number)

    async def _result(self, bus: Bus, entry: Entry, retain: bool) -> None:
        retain = retain and not self._overtaken(entry)
        for seq, (name, payload) in enumerate(self._journal.parts(entry).items(), entry.seq):
            started = time.perf_counter()
            where = topic(self._journal.market, name, entry.market_type)
            if not await self._send(bus, seq, where, payload, retain):
                continue
            if name == "lmp" and entry.status == "solved" and entry.priced_at > self._timed_until:
                self._timed_until = entry.priced_at
                self._metrics.time("publish", time.perf_counter() - started)
                self._metrics.time("total", (now() - entry.received_at).total_seconds())
        if retain:
            self._on_bus[entry.market_type] = entry.rank
        await self._to_partners(bus, entry)

    async def _to_partners(self, bus: Bus, entry: Entry) -> None:
        for message in self._journal.partner_messages(entry):
            retain = entry == self._newest_for_partners()
            try:
                await self._courier.publish(bus, message.topic, message.payload, retain)
            except Denied as error:
                if any(row.reception for row in decode(M2MMessage, message.payload).m2m):
                    await self._hold(message.seq, message.topic, error)
                elif message.topic not in self._unheard:
                    # No price depends on these, and an access list need not provide for them.
                    self._unheard.add(message.topic)
                    log.warning("a partner cannot be sent its market flows", reason=str(error))

    def _newest_for_partners(self) -> Entry | None:
        """Prices carried forward have no rows, so a partner's topic retains the last solved."""
        solved, best = self._journal.last_solved(), self._solved_on_bus
        return None if solved and best and _shortly_behind(solved.rank, best) else solved

    def _overtaken(self, entry: Entry) -> bool:
        """A worker that is catching up must not replace what a replica has since retained.

        Nor may one that dropped a look-ahead, which the replica solved.
        """
        rivalled = entry.rank == self._horizon_on_bus.get(entry.market_type)
        if rivalled and self._journal.header(entry).look_ahead_dropped:
            return True
        best = self._on_bus.get(entry.market_type)
        return bool(best and _shortly_behind(entry.rank, best))

    async def _send(self, bus: Bus, seq: int, where: str, payload: bytes, retain: bool) -> bool:
        try:
            await self._courier.publish(bus, where, payload, retain)
        except Denied as error:
            await self._hold(seq, where, error)
            return False
        return True

    async def _hold(self, seq: int, where: str, error: Denied) -> None:
        await until_written(partial(self._write, self._journal.hold, seq))
        self._refused(where, error)

    def _refused(self, where: str, error: Denied) -> None:
        """Raise the alarm, once for each topic and cause."""
        key = where, isinstance(error, TooLarge)
        if key not in self._refusals:
            log.error("the broker refuses what we publish", reason=str(error))
        self._refusals.add(key)
        if self._in_doubt:
            self._in_doubt.discard(key)

    async def _retry(self, bus: Bus) -> None:
        """Try what is held, oldest first. An alarm ends if nothing is refused for its cause."""
        held = self._journal.held()
        if not (self._refusals or held):
            return
        if self._in_doubt is None:  # else we go on with one that the connection's end cut short
            self._in_doubt = set(self._refusals)
            self._courier.forget()
        for where, _ in self._in_doubt:
            self._posted.pop(where, None)
        await self.post_status(bus)
        await self._post_rules(bus)
        hopeless: dict[str, int] = {}  # by topic, from this size up
        for message in held:
            if message.size >= hopeless.get(message.topic, math.inf):
                continue
            try:
                await self._send_held(bus, message)
            except Denied as error:
                self._refused(message.topic, error)
                if isinstance(error, TooLarge | Unauthorized):
                    hopeless[message.topic] = message.size if isinstance(error, TooLarge) else 0
            await self._flush(bus)  # new prices do not wait for old ones
        self._refusals -= self._in_doubt
        self._in_doubt = None
        if self._refusals:
            self._retry_at = time.monotonic() + self._retry_seconds
            self._retry_seconds = min(2 * self._retry_seconds, _RETRY_SECONDS[1])
        else:
            self._retry_seconds = _RETRY_SECONDS[0]

    async def _send_held(self, bus: Bus, held: Held) -> None:
        try:
            payload = self._journal.message(held.seq).payload
        except InputError:  # it has just passed the retention period
            return
        newest = filter(None, map(self._journal.newest, get_args(MarketType)))
        retain = any(
            0 <= held.seq - entry.seq < len(self._journal.part_names(entry))
            and not self._overtaken(entry)
            for entry in newest
        )
        if solved := self._newest_for_partners():
            retain |= any(each.seq == held.seq for each in self._journal.partner_messages(solved))
        await self._courier.publish(bus, held.topic, payload, retain)
        await until_written(partial(self._write, self._journal.unhold, held.seq))

    async def _restore(self, bus: Bus) -> None:
        for market_type in get_args(MarketType):
            newest = self._journal.newest(market_type)
            best = self._on_bus.get(market_type)
            if newest and (best is None or best < newest.rank):
                log.info("restoring the retained prices", market_type=market_type)
                await self._result(bus, newest, retain=True)
                if newest.carried_from and (solved := self._journal.last_solved(market_type)):
                    await self._to_partners(bus, solved)

    async def post_status(self, bus: Bus) -> None:
        await self._post(bus, self.status_topic, self._online)

    async def _post_rules(self, bus: Bus) -> None:
        """The departures from the defaults go first: the state is what a sender waits for."""
        await self._post(bus, self._posting_topic, to_json(self._rulebook.posting()))
        await self._post_state(bus)

    async def _post_state(self, bus: Bus) -> None:
        await self._post(bus, self.replica_topic, to_json(self._rulebook.replica_state()))

    async def _post(self, bus: Bus, where: str, payload: bytes) -> None:
        """Only what has changed."""
        if self._posted.get(where) == payload:
            return
        self._posted[where] = payload
        try:
            await self._courier.publish(bus, where, payload, retain=True)
        except Denied as error:
            if where == self.replica_topic and isinstance(error, Unauthorized):
                log.warning("replicas cannot catch up from this worker", reason=str(error))
            else:
                self._refused(where, error)


def _shortly_behind(rank: Recency, best: Recency) -> bool:
    """What is further behind belongs to another series, such as a replay."""
    return rank < best and best[0] - rank[0] <= series.LONGEST_GAP
