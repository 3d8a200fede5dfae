"""Results and refusals go into the journal here, in one step with the work that they finish."""

import asyncio
from collections.abc import Callable
from datetime import datetime

from pydantic_core import to_json

from rtsced.store import series
from rtsced.store.journal import Journal
from rtsced.store.records import Entry, Summary
from rtsced.times import format_time
from rtsced.worker.logs import log
from rtsced.worker.metrics import Metrics
from rtsced.worker.solver_client import SolvedInterval
from rtsced_schemas import Rejection, topic


class Ledger:
    def __init__(self, journal: Journal, metrics: Metrics) -> None:
        self._journal, self._metrics = journal, metrics
        self.news = asyncio.Event()
        """Set when there may be something to publish."""
        self.listeners: list[Callable[[Entry], None]] = []
        """Each is called on the event loop with every new result, and must return at once."""

    def solved(
        self, solved: SolvedInterval, snapshot_seq: int, received_at: datetime, done: int
    ) -> None:
        with self._journal.transaction():
            entry = self._enter(solved.summary, solved.parts, snapshot_seq, received_at)
            self._journal.add_partner_messages(solved.for_partners)
            self._journal.add_names("facility", solved.supplied_constraints)
            self._journal.finish(done)
        self._announce(entry)

    def repeat(self, entry: Entry, done: int) -> None:
        with self._journal.transaction():
            self._journal.send(entry.seq, retain=entry == self._journal.newest(entry.market_type))
            self._journal.finish(done)
        self._metrics.duplicates.inc()
        self.news.set()
        log.info("duplicate answered again")

    def refuse(
        self, name: str, reason: str, source: int | bytes, interval_start: datetime | None = None
    ) -> None:
        """`source` is the input's place in the journal, or the input if it has none yet."""
        rejection = Rejection(
            topic=topic(self._journal.market, name), reason=reason, interval_start=interval_start
        )
        with self._journal.transaction():
            if isinstance(source, bytes):
                self._journal.append(name, source)
            else:
                self._journal.finish(source)
            self._journal.send(self._journal.append("rejected", to_json(rejection)))
        self._metrics.refused.labels(name).inc()
        self.news.set()
        where = {"interval": format_time(interval_start)} if interval_start else {}
        log.warning("input refused", topic=rejection.topic, reason=reason, **where)

    async def carry_until(self, end: datetime, cause: str) -> None:
        """Repeat the last solved prices for each real-time interval from the newest up to `end`."""
        while (newest := self._journal.newest()) and newest.interval_end + newest.length <= end:
            if end - newest.interval_end > series.LONGEST_GAP + newest.length:
                log.error(
                    "gap too long to carry forward", gap_from=format_time(newest.interval_end)
                )
                return
            self.carry(newest.interval_end, cause)
            await asyncio.sleep(0)

    def carry(self, interval_start: datetime, cause: str) -> None:
        source = self._journal.last_solved()
        assert source is not None  # a series starts with a solved result
        summary, parts = series.carried(source, self._journal.parts(source), interval_start, cause)
        with self._journal.transaction():
            # It has a result already if the series jumped away from it and came back.
            known = self._journal.find(interval_start)
            if known:
                self._journal.set_newest(known, None)
                self._journal.send(known.seq, retain=True)
                self.news.set()
                return
            entry = self._enter(summary, parts, source.snapshot_seq, source.received_at)
        self._announce(entry)
        log.error(
            "prices carried forward",
            interval=format_time(interval_start),
            carried_from=format_time(source.interval_start),
            cause=cause,
        )

    def _enter(
        self, summary: Summary, parts: dict[str, bytes], snapshot_seq: int, received_at: datetime
    ) -> Entry:
        journal, kind = self._journal, summary.market_type
        newest, jumped_from = journal.newest(kind), journal.jumped_from(kind)
        retain = series.is_newest(summary, newest, jumped_from)
        if retain and newest and "advisory" not in parts and self._has_advisory_prices(newest):
            parts = series.with_empty_advisory(parts)
        entry = journal.add_result(summary, parts, snapshot_seq, received_at)
        if retain:
            # Only a later snapshot bears a jump out; a revision or a repetition of it does not.
            stays = newest and (entry.carried_from or entry.interval_start == newest.interval_start)
            journal.set_newest(entry, jumped_from if stays else series.jump(entry, newest))
        journal.send(entry.seq, retain)
        return entry

    def _has_advisory_prices(self, entry: Entry) -> bool:
        journal = self._journal
        return (
            "advisory" in journal.part_names(entry)
            and journal.header(entry).look_ahead_intervals > 0
        )

    def _announce(self, entry: Entry) -> None:
        self._metrics.results.labels(entry.market_type, entry.status).inc()
        self.news.set()
        for listener in self.listeners:
            try:
                listener(entry)
            except Exception:
                log.exception("a listener failed")
