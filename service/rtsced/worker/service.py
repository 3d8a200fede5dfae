"""One worker: its parts, and the tasks that drive them."""

import asyncio
import random
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import timedelta
from math import nan

from rtsced.bus import Bus, BusError
from rtsced.store import series
from rtsced.store.journal import Journal
from rtsced.store.retention import prune
from rtsced.times import now
from rtsced.version import VERSION
from rtsced.worker.courier import Courier
from rtsced.worker.intake import Intake
from rtsced.worker.ledger import Ledger
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.pricer import Pricer
from rtsced.worker.publisher import Publisher
from rtsced.worker.retry import pause_after
from rtsced.worker.rulebook import Rulebook
from rtsced.worker.session import BrokerSession
from rtsced.worker.settings import Settings
from rtsced.worker.solver_client import SolverClient
from rtsced.worker.tasks import stopping, together
from rtsced_schemas import InputError, WorkerStatus, topic

_TICK_SECONDS = 0.25
_QUIET_SECONDS = 1.0
_PRUNE_SECONDS = 60.0
_RECONNECT_SECONDS = (0.1, 5.0)
_GOODBYE_SECONDS = 5


class Worker:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings, self.journal = settings, journal
        self.id = settings.worker_id or journal.setting("worker_id")
        self._retention = timedelta(days=settings.retention_days)
        self.metrics = metrics = Metrics(market=settings.market, worker_id=self.id, version=VERSION)
        self.rulebook = rulebook = Rulebook(journal, settings.rules)
        self.ledger = ledger = Ledger(journal, metrics)
        self._solver = SolverClient(settings.deadline_seconds)
        self._pricer = Pricer(journal, ledger, self._solver, metrics)
        courier = Courier(settings.gzip_large_messages)
        self._publisher = Publisher(
            journal, rulebook, metrics, ledger.news, self.id, courier, settings.relayed
        )
        self._intake = Intake(
            journal, ledger, rulebook, self._publisher, self._pricer.work, settings.snapshot_topic
        )
        self._session = BrokerSession(settings, self.id, journal, rulebook, self._intake, metrics)
        self._offline = WorkerStatus(state="offline", relayed=settings.relayed)
        self.pricing = True
        self._mqtt_version: int | None = None
        self._silence_told: float | None = None
        self._started = now()
        self._connected, self._connected_at = False, 0.0
        self._reload_wanted = False

    async def run(self) -> None:
        """Until cancelled. What is unfinished then stays in the journal for the next start."""
        chores = (self._watch_rules, self._watch_clock, self._watch_feed, self._prune)
        try:
            await together(self._price(), self._stay_connected(), *map(_for_ever, chores))
        finally:
            await self._solver.stop()

    async def _price(self) -> None:
        try:
            await _for_ever(self._pricer.step)
        finally:
            self.pricing = False

    def reload_rules(self) -> None:
        self._reload_wanted = True

    def conditions(self) -> dict[str, bool]:
        """The worker is ready when all of these hold."""
        return {
            "broker_connected": self._connected,
            "publish_allowed": not self._publisher.denied,
            "journal_writable": self.journal.writable,
            "solver_ready": self._solver.ready,
            "pricing": self.pricing,
        }

    def update_gauges(self) -> None:
        newest, solved = self.journal.newest(), self.journal.last_solved()
        values: dict[str, float | None] = {
            **self.conditions(),
            "publish_denied": self._publisher.denied,
            "publish_too_large": self._publisher.too_large,
            "messages_held": len(self.journal.held()),
            "mqtt_version": self._mqtt_version,
            "snapshot_silence_seconds": self._silence_seconds(),
            "relayed": self.settings.relayed,
            "rules_valid": self.rulebook.file_valid,
            "active_overrides": self.rulebook.active_overrides(),
            "constraints_never_seen": len(self.rulebook.never_seen()),
            "last_price_age_seconds": (
                now() - (solved.priced_at if solved else self._started)
            ).total_seconds(),
            "carried_forward": bool(newest and newest.carried_from),
            "energy_price": newest.energy_price if newest else None,
            "shortage_mw": newest.shortage_mw if newest else 0,
            "constraints_binding": newest.binding if newest else 0,
            "constraints_at_penalty_factor": newest.at_penalty_factor if newest else 0,
        }
        for name, gauge in self.metrics.gauges.items():
            gauge.set(nan if (value := values[name]) is None else value)
        for state, count in self.journal.backlog().items():
            self.metrics.backlog.labels(state).set(count)

    async def _stay_connected(self) -> None:
        shortest, longest = _RECONNECT_SECONDS
        delay = shortest
        while not stopping():
            began = time.monotonic()
            try:
                will = self._publisher.status_topic, self._offline
                async with self._session.resume(will) as bus:
                    await self._serve_connection(bus)
            except (BusError, InputError, sqlite3.Error) as error:
                log.error("broker not connected", reason=str(error))
            prompt = self._publisher.disconnected() or time.monotonic() - began > longest
            delay = shortest if prompt else min(2 * delay, longest)
            await asyncio.sleep(delay * random.uniform(0.5, 1))

    async def _serve_connection(self, bus: Bus) -> None:
        self._note_version(bus)
        self._publisher.connected()
        try:
            await together(self._intake.run(bus), self._session.watch(bus), self._publish(bus))
        finally:
            self._connected = False
            # A clean goodbye does not set off the will.
            with suppress(BusError, TimeoutError):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await bus.publish(self._publisher.status_topic, self._offline, retain=True)

    async def _publish(self, bus: Bus) -> None:
        await self._publisher.post_status(bus)
        self._connected, self._connected_at = True, time.monotonic()
        log.info("online", broker=str(bus.address), worker_id=self.id)
        await self._publisher.run(bus)

    def _note_version(self, bus: Bus) -> None:
        before, self._mqtt_version = self._mqtt_version, 5 if bus.speaks_v5 else 3
        if not bus.speaks_v5 and before != self._mqtt_version:
            log.warning(
                "the broker refuses MQTT 5, so the worker speaks 3.1.1",
                given_up="the broker states no size limit, and confirms even a message that it "
                "denies, so a result can leave the outbox undelivered",
            )

    def _silence_seconds(self) -> float:
        since = max(self._intake.last_snapshot, self._connected_at)
        return time.monotonic() - since if self._connected else 0

    async def _watch_feed(self) -> None:
        """Mosquitto grants a subscription that its access list will never serve."""
        await asyncio.sleep(_TICK_SECONDS)
        allowed, silence = self.settings.grace_seconds, self._silence_seconds()
        if silence <= allowed or self._silence_told == self._intake.last_snapshot:
            return
        if (newest := self.journal.newest()) and silence <= allowed + newest.length.total_seconds():
            return
        self._silence_told = self._intake.last_snapshot
        sender = "relay" if self.settings.relayed else "feed"
        where = topic(self.settings.market, self.settings.snapshot_topic)
        log.warning(
            "no snapshot arrives",
            seconds=round(silence),
            reason=f"if the {sender} is sending, the broker's access list (acl_file in Mosquitto) "
            f"probably gives this user no right to read {where}",
        )

    async def _watch_rules(self) -> None:
        await asyncio.sleep(_TICK_SECONDS)
        if self.rulebook.reload(at_once=self._reload_wanted):
            self._reload_wanted = False
            self.ledger.news.set()

    async def _watch_clock(self) -> None:
        """Carry prices forward into an interval whose snapshot is overdue."""
        await asyncio.sleep(_TICK_SECONDS)
        grace = timedelta(seconds=self.settings.grace_seconds)
        while self._nothing_on_its_way():
            newest, solved = self.journal.newest(), self.journal.last_solved()
            due = newest and solved and series.overdue_at(newest.interval_end, solved, grace)
            if not (newest and due and due <= now()):
                return
            self.ledger.carry(newest.interval_end, "no snapshot was priced in time")
            await asyncio.sleep(0)

    def _nothing_on_its_way(self) -> bool:
        """Not at the broker, as after a restart, nor in a backlog that is moving."""
        clock = time.monotonic()
        quiet = self._connected and clock - self._intake.last_arrival > _QUIET_SECONDS
        stuck = clock - self._pricer.last_progress > self.settings.deadline_seconds
        return quiet and (self.journal.next_pending() is None or (stuck and not self._solver.ready))

    async def _prune(self) -> None:
        before = now() - self._retention
        while waiting := self.journal.waiting_since(before):
            seq, network_id = waiting
            self.ledger.refuse("snapshot", f"network_id: {network_id!r} never arrived", seq)
        while prune(self.journal, before):
            await asyncio.sleep(0.01)
        await asyncio.sleep(min(_PRUNE_SECONDS, max(1, self._retention.total_seconds() / 10)))


async def _for_ever(step: Callable[[], Awaitable[None]]) -> None:
    while not stopping():
        try:
            await step()
        except sqlite3.Error as error:
            await pause_after(error)
