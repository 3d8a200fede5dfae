"""Sending inputs to a broker: by the clock, or as fast as a worker answers."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, nullcontext, suppress
from datetime import UTC, datetime
from math import isinf
from typing import Self

from rtsced.bus import Bus, BusError, Denied, connect
from rtsced.display import warn
from rtsced.store import Record
from rtsced_schemas import InputError, topic
from rtsced_sim.replay.following import Follower
from rtsced_sim.replay.watch import RulesWatch

_COURTESY_SECONDS = 1.0  # for what a worker may or may not send
_POSTING_SECONDS = 10.0
_ANSWERS = ("lmp", "day-ahead/lmp", "rejected", "penalty-factors", "status/+")
_SMALLEST_ANSWERS = ("marginal-values", "day-ahead/marginal-values")


async def play(
    url: str,
    records: Iterable[Record],
    speed: float,
    timeout: float,
    watch: RulesWatch,
    closed_loop: bool = False,
) -> Counter[str]:
    """At infinite speed, each input waits for the answer to the last. Gives what was sent."""
    sent: Counter[str] = Counter()
    async with connect(url) as bus, AsyncExitStack() as stack:
        follower = None
        if closed_loop:
            follower = Follower(await stack.enter_async_context(connect(url)), timeout)
        pace = nullcontext(_Lockstep(bus, timeout, watch)) if isinf(speed) else None
        async with pace or _Clock(bus, speed, watch) as player:
            for record in records:
                watch.sending(record)
                await player.send(await follower.continued(record) if follower else record)
                sent[record.kind or ""] += 1
            if follower:
                await follower.finish()
    if sent["snapshot"]:
        watch.finish()
    return sent


async def _publish(bus: Bus, record: Record) -> None:
    await bus.publish(record.topic, record.payload, retain=record.kind == "network")


class _Clock:
    def __init__(self, bus: Bus, speed: float, watch: RulesWatch) -> None:
        self._bus, self._speed, self._watch = bus, speed, watch
        self._origin: tuple[datetime, float] | None = None
        self._markets: set[str] = set()
        self._answered = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._listener = asyncio.create_task(self._listen())
        return self

    async def __aexit__(self, error: object, *_: object) -> None:
        try:
            if error is None and self._markets:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._answered.wait(), _COURTESY_SECONDS)
        finally:
            self._listener.cancel()

    async def _listen(self) -> None:
        with suppress(BusError):  # the next send reports it
            async for got in self._bus:
                if not got.retained:
                    self._watch.heard(Record(datetime.now(UTC), got.topic, got.payload))
                    self._answered.set()

    async def send(self, record: Record) -> None:
        if (market := record.market or "") not in self._markets:
            self._markets.add(market)
            with suppress(Denied):  # a feed need not have the right to read
                await self._bus.subscribe(*(topic(market, name) for name in _SMALLEST_ANSWERS))
        now = asyncio.get_running_loop().time()
        recorded, began = self._origin = self._origin or (record.time, now)
        await asyncio.sleep(began + (record.time - recorded).total_seconds() / self._speed - now)
        await _publish(self._bus, record)


class _Lockstep:
    """One input at a time, so that none overtakes another, even across topics."""

    def __init__(self, bus: Bus, timeout: float, watch: RulesWatch) -> None:
        self._bus, self._timeout, self._watch = bus, timeout, watch
        self._served: dict[str | None, bool] = {}
        self._networks = {"None"}
        self._held: dict[str, set[datetime | None]] = defaultdict(set)

    async def send(self, record: Record) -> None:
        if record.market not in self._served:
            await self._look_for_worker(record.market or "")
        await _publish(self._bus, record)
        if not self._served[record.market]:
            return
        if record.kind == "override":
            await self._until(
                lambda m: m.kind == "penalty-factors" or _refuses(m, record), _POSTING_SECONDS
            )
        elif record.kind == "network":
            self._networks.add(name := str(record.field("id")))
            await self._answered(record, self._held.pop(name, set()))
        elif (name := str(record.field("network_id"))) in self._networks:
            await self._answered(record, {record.interval_start})
        elif name in self._held:
            self._held[name].add(record.interval_start)
        # The worker either has this network from elsewhere, or holds the snapshot until it comes.
        elif await self._until(
            lambda m: _is_price(m) and m.interval_start == record.interval_start
        ):
            self._networks.add(name)
        else:
            self._held[name].add(record.interval_start)

    async def _look_for_worker(self, market: str) -> None:
        await self._bus.subscribe(*(topic(market, name) for name in _ANSWERS))
        self._served[market] = await self._until(
            lambda m: m.market == market and m.field("state") == "online"
        )
        if not self._served[market]:
            warn(f"no worker of {market!r} is online, so nothing is waited for but the broker")

    async def _answered(self, sent: Record, starts: set[datetime | None]) -> None:
        def answers(message: Record) -> bool:
            if _refuses(message, sent):
                starts.clear()
            elif _is_price(message) or message.kind == "rejected":
                starts.discard(message.interval_start)
            return not starts

        if starts and not await self._until(answers, self._timeout * len(starts)):
            raise InputError(
                f"no worker answered line {sent.line} within {self._timeout:g} s; "
                "see the worker's log, or raise --timeout"
            )

    async def _until(
        self, wanted: Callable[[Record], bool], seconds: float = _COURTESY_SECONDS
    ) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                async for got in self._bus:
                    message = Record(datetime.now(UTC), got.topic, got.payload)
                    if not got.retained:
                        self._watch.heard(message)
                    if (not got.retained or "/status/" in got.topic) and wanted(message):
                        return True
        return False


def _refuses(message: Record, sent: Record) -> bool:
    return message.kind == "rejected" and message.field("topic") == sent.topic


def _is_price(message: Record) -> bool:
    return message.kind == "lmp" and message.field("status") == "solved"
