"""From the journal to the bus. A message leaves the outbox only once the broker confirms it."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import get_args

from pydantic_core import to_json

from rtsced.bus import Bus, Denied, Message
from rtsced.store import series
from rtsced.store.journal import Journal, Unconfirmed
from rtsced.store.records import Entry, Rank
from rtsced.times import now
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.retry import until_written
from rtsced.worker.rulebook import Rulebook
from rtsced_schemas import topic
from rtsced_schemas.fields import MarketType
from rtsced_schemas.result import Header

_ECHO_SECONDS = 3.0


class Publisher:
    def __init__(
        self,
        journal: Journal,
        rulebook: Rulebook,
        metrics: Metrics,
        news: asyncio.Event,
        worker_id: str,
    ) -> None:
        self._journal, self._rulebook, self._metrics, self._news = journal, rulebook, metrics, news
        self._posting_topic = topic(journal.market, "penalty-factors")
        self._replica_topic = topic(journal.market, f"replica/{worker_id}")
        self._posted: dict[str, bytes] = {}
        self._on_bus: dict[MarketType, Rank] = {}
        # Results are timed once, and not those of an earlier run.
        self._timed_until = now()
        self._echo = asyncio.Event()
        self.denied = False

    def connected(self) -> None:
        """The broker may have forgotten everything."""
        self._posted.clear()
        self._on_bus.clear()
        self._echo.clear()

    def saw(self, marginal_values: bytes) -> None:
        """Note how far the workers of this market have come."""
        with suppress(ValueError):
            header = Header.model_validate_json(marginal_values)
            rank = header.interval_start, header.revision, header.status == "solved"
            best = self._on_bus.get(header.market_type)
            if best is None or not _shortly_behind(rank, best):
                self._on_bus[header.market_type] = rank

    def saw_replica(self, message: Message) -> None:
        if message.topic == self._replica_topic and not message.retained:
            self._echo.set()

    def post_again(self) -> None:
        """Even a duplicate override is answered, since its sender waits for that."""
        self._posted.clear()
        self._news.set()

    async def run(self, bus: Bus) -> None:
        # Our state comes back behind all that the broker held for us. Only then do we know how
        # far the replicas have come, and whether the broker still retains anything.
        await self._post_state(bus)
        with suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_SECONDS):
                await self._echo.wait()
        restored = False
        while True:
            self._news.clear()
            try:
                await self._flush(bus)
                if not restored:
                    await self._restore(bus)
                restored, self.denied = True, False
                await self._news.wait()
            except Denied as error:
                if not self.denied:
                    log.error("the broker refuses what we publish", reason=str(error))
                self.denied = True
                await asyncio.sleep(1)

    async def _flush(self, bus: Bus) -> None:
        while item := self._journal.next_unconfirmed():
            if item.entry:
                await self._result(bus, item.entry, item.retain)
            else:
                rejection = self._journal.message(item.seq)
                await bus.publish(rejection.topic, rejection.payload)
            await until_written(partial(self._confirm, item))
            if self._posting_topic not in self._posted:  # an override does not wait for a backlog
                await self._post_rules(bus)
        await self._post_rules(bus)

    def _confirm(self, item: Unconfirmed) -> None:
        with self._journal.transaction(flush=False):
            self._journal.confirm(item.position)

    async def _result(self, bus: Bus, entry: Entry, retain: bool) -> None:
        # A worker that is catching up must not replace what a replica has since retained.
        best = self._on_bus.get(entry.market_type)
        retain = retain and not (best and _shortly_behind(entry.rank, best))
        for name, payload in self._journal.parts(entry).items():
            started = time.perf_counter()
            await bus.publish(topic(self._journal.market, name, entry.market_type), payload, retain)
            if name == "lmp" and entry.status == "solved" and entry.priced_at > self._timed_until:
                self._timed_until = entry.priced_at
                self._metrics.time("publish", time.perf_counter() - started)
                self._metrics.time("total", (now() - entry.received_at).total_seconds())
        if retain:
            self._on_bus[entry.market_type] = entry.rank

    async def _restore(self, bus: Bus) -> None:
        for market_type in get_args(MarketType):
            newest = self._journal.newest(market_type)
            best = self._on_bus.get(market_type)
            if newest and (best is None or best < newest.rank):
                log.info("restoring the retained prices", market_type=market_type)
                await self._result(bus, newest, retain=True)

    async def _post_rules(self, bus: Bus) -> None:
        """The departures from the defaults go first: the state is what a sender waits for."""
        try:
            await self._post(bus, self._posting_topic, to_json(self._rulebook.posting()))
        except Denied:
            self._posted.pop(self._posting_topic, None)
            raise
        await self._post_state(bus)

    async def _post_state(self, bus: Bus) -> None:
        try:
            await self._post(bus, self._replica_topic, to_json(self._rulebook.replica_state()))
        except Denied as error:
            log.warning("replicas cannot catch up from this worker", reason=str(error))

    async def _post(self, bus: Bus, where: str, payload: bytes) -> None:
        """Only what has changed."""
        if self._posted.get(where) != payload:
            self._posted[where] = payload
            await bus.publish(where, payload, retain=True)


def _shortly_behind(rank: Rank, best: Rank) -> bool:
    """What is further behind belongs to another series, such as a replay."""
    return rank < best and best[0] - rank[0] <= series.LONGEST_GAP
