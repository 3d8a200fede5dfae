"""The loop: each journalled snapshot and network in turn, through the solver, to the ledger."""

import asyncio
import time
from contextlib import suppress

from structlog.contextvars import bind_contextvars, unbind_contextvars

from rtsced import admission
from rtsced.store.history import LoggedMessage
from rtsced.store.journal import Journal, Pending
from rtsced.store.records import Key
from rtsced.times import format_time, now
from rtsced.worker.ledger import Ledger
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.solver_client import (
    Cause,
    NetworkHead,
    Refused,
    SnapshotHead,
    SolvedInterval,
    SolveFailed,
    SolverClient,
)
from rtsced_schemas import InputError

MOST_FAILURES = 3
MOST_STARTS = 8  # a message that takes the whole worker down leaves no failure to count
_REFUSED_REACH = 3  # intervals past the newest; a refused snapshot's time may be its mistake


class Pricer:
    def __init__(
        self, journal: Journal, ledger: Ledger, solver: SolverClient, metrics: Metrics
    ) -> None:
        self._journal, self._ledger, self._solver, self._metrics = journal, ledger, solver, metrics
        self.work = asyncio.Event()
        self.last_progress = time.monotonic()
        self._key: Key | None = None  # of the snapshot in hand, once it is admitted
        self._counted = 0
        self._warnings: set[tuple[str, str]] = set()

    async def step(self) -> None:
        """Deal with the next input, or wait a while for one."""
        if not self._solver.ready:
            await self._start_solver()
            return
        self.work.clear()
        if pending := self._journal.next_pending():
            try:
                await self._attempt(pending)
            finally:
                unbind_contextvars("interval", "revision", "market_type")
            self.last_progress = time.monotonic()
        else:
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self.work.wait()

    async def _start_solver(self) -> None:
        try:
            log.info("solver loaded", pid=await self._solver.start())
            solved = self._journal.last_solved()
            if network_id := solved and self._journal.network_of(solved.key):
                await self._use_network(network_id)
        except SolveFailed as failure:
            self._metrics.failures.labels(failure.cause).inc()
            log.error("solver did not start", reason=failure.detail, exception=failure.trace)
            await asyncio.sleep(1)

    async def _attempt(self, pending: Pending) -> None:
        message = self._journal.message(pending.seq)
        name = message.topic.rpartition("/")[2]
        self._key = None
        if pending.starts >= MOST_STARTS:
            reason = f"set aside: the worker went down {pending.starts} times while it was in hand"
            self._ledger.refuse(name, reason, pending.seq)
            return
        if pending.seq != self._counted:  # once, however often a full disk sends us back to it
            self._note(pending._replace(starts=pending.starts + 1))
            self._counted = pending.seq
        try:
            await (self._snapshot if name == "snapshot" else self._network)(pending, message)
        except InputError as error:
            await self._refuse(name, pending, error)
        except SolveFailed as failure:
            await self._fail(name, pending, failure)
        except asyncio.CancelledError:  # told to stop, which is not this message's doing
            self._note(pending)
            raise

    def _note(self, pending: Pending) -> None:
        with self._journal.transaction(flush=False):
            self._journal.update(pending)

    async def _network(self, pending: Pending, message: LoggedMessage) -> None:
        head: NetworkHead = await self._solver.ask("read_network", message.payload)
        held = self._journal.network_digest(head.id)
        admission.require_same_network(head.id, head.digest, held)
        if held is None:
            await self._solver.ask("use_network", None)
            self._solver.network_id = head.id
        with self._journal.transaction():
            self._journal.add_network(head.id, head.digest, pending.seq)
            self._journal.add_names("facility", head.branches + head.interfaces)
            self._journal.add_names("contingency", head.contingencies)
            self._journal.finish(pending.seq)
        self._ledger.news.set()
        log.info("network accepted", network_id=head.id, branches=len(head.branches))

    async def _snapshot(self, pending: Pending, message: LoggedMessage) -> None:
        journal, queued = self._journal, now() - message.time
        head: SnapshotHead = await self._solver.ask(
            "read_snapshot", message.payload, journal.market
        )
        self._key = key = head.key
        bind_contextvars(
            interval=format_time(key.interval_start),
            revision=key.revision,
            market_type=key.market_type,
        )
        first = await self._admit(key, message)
        answered = journal.find(key.interval_start, key.market_type, key.revision)
        if answered and answered.status == "solved":
            self._ledger.repeat(answered, pending.seq)
        elif head.network_id and not journal.network_digest(head.network_id):
            with journal.transaction():
                journal.update(pending, awaited_network=head.network_id)
            log.warning(
                "snapshot waits for its network",
                network_id=head.network_id,
                reason="it was not sent, or the broker's access list does not let us read it",
            )
        else:
            self._metrics.time("queue", queued.total_seconds())
            await self._price(head, first, pending)

    async def _admit(self, key: Key, message: LoggedMessage) -> LoggedMessage:
        """The first snapshot under this key, which may be this one."""
        claimant = self._journal.claimant(key)
        if claimant is None:
            newest = self._journal.newest(key.market_type)
            newest_end = newest.interval_end if newest else None
            admission.require_near(key.market_type, key.interval_start, message.time, newest_end)
        if claimant is None or claimant == message.seq:
            return message
        first = self._journal.message(claimant)
        if first.payload != message.payload:
            await self._solver.ask("require_same_as", first.payload)
        return first

    async def _price(self, head: SnapshotHead, first: LoggedMessage, pending: Pending) -> None:
        # Claimed even if this solve fails, since a replica's may not.
        with self._journal.transaction(flush=False):
            self._journal.claim(head.key, first.seq, head.network_id)
        await self._prepare(head, first)
        try:
            solved, dropped_for = await self._solve(head, first)
        except Refused:
            with self._journal.transaction(flush=False):
                self._journal.release(head.key)
            raise
        if head.key.market_type == "real_time":
            await self._ledger.carry_until(head.key.interval_start, "no snapshot was priced")
        started = time.perf_counter()
        self._ledger.solved(solved, first.seq, first.time, done=pending.seq)
        if dropped_for:
            self._metrics.look_ahead_dropped.labels(dropped_for).inc()
        self._report(solved, journal_seconds=time.perf_counter() - started)
        await asyncio.sleep(0)  # the result goes out before the next snapshot is read

    async def _prepare(self, head: SnapshotHead, first: LoggedMessage) -> None:
        if head.network_id:
            await self._use_network(head.network_id)
        if (version := self._journal.rules_version(first.seq)) != self._solver.rules_version:
            await self._solver.ask("use_rules", self._journal.rules(first.seq))
            self._solver.rules_version = version

    async def _solve(
        self, head: SnapshotHead, first: LoggedMessage
    ) -> tuple[SolvedInterval, Cause | None]:
        """With the cause, if the look-ahead was dropped."""
        if not head.looks_ahead:
            return await self._solver.ask("solve"), None
        # A solver that is down after a long lull looks stuck, and prices would be carried forward.
        self.last_progress = time.monotonic()
        try:
            return await self._solver.solve_horizon(), None
        except SolveFailed as failure:
            cause = failure.cause
            log.error("look-ahead dropped", reason=failure.detail, exception=failure.trace)
        self.last_progress = time.monotonic()
        log.info("solver loaded", pid=await self._solver.start())
        await self._prepare(head, first)
        await self._solver.ask("read_snapshot", first.payload, self._journal.market)
        return await self._solver.ask("solve_first_interval"), cause

    async def _use_network(self, network_id: str) -> None:
        if network_id != self._solver.network_id:
            await self._solver.ask("use_network", self._journal.network(network_id))
            self._solver.network_id = network_id

    def _report(self, solved: SolvedInterval, journal_seconds: float) -> None:
        for stage, seconds in {**solved.seconds, "journal": journal_seconds}.items():
            self._metrics.time(stage, seconds)
        for reception in solved.receptions:
            self._metrics.receptions.labels(reception).inc()
        for code, text in set(solved.warnings) - self._warnings:
            log.warning("result has a new warning", code=code, message=text)
        self._warnings = set(solved.warnings)
        log.info(
            "interval priced",
            energy_price=solved.summary.energy_price,
            binding=solved.summary.binding,
            at_penalty_factor=solved.summary.at_penalty_factor,
            solve_seconds=round(solved.seconds["solve"], 4),
        )

    async def _refuse(self, name: str, pending: Pending, error: InputError) -> None:
        key = self._key or (error.key if isinstance(error, Refused) else None)
        newest = self._journal.newest()
        if (
            key
            and newest
            and key.interval_start < newest.interval_end + _REFUSED_REACH * newest.length
        ):
            await self._carry_over(key, "the snapshot was refused")
        self._ledger.refuse(name, str(error), pending.seq, key.interval_start if key else None)

    async def _fail(self, name: str, pending: Pending, failure: SolveFailed) -> None:
        failures = pending.failures + 1
        self._metrics.failures.labels(failure.cause).inc()
        log.error("solve failed", reason=failure.detail, attempt=failures, exception=failure.trace)
        self._note(pending._replace(failures=failures))
        if self._key:
            await self._carry_over(self._key, f"the solve failed ({failure.cause})")
        if failures >= MOST_FAILURES:
            reason = f"set aside after {failures} failed attempts; the last: {failure.detail}"
            start = self._key.interval_start if self._key else None
            self._ledger.refuse(name, reason, pending.seq, start)

    async def _carry_over(self, key: Key, cause: str) -> None:
        newest = self._journal.newest()
        if newest and key.market_type == "real_time":
            await self._ledger.carry_until(key.interval_start, "no snapshot was priced")
            await self._ledger.carry_until(key.interval_start + newest.length, cause)
