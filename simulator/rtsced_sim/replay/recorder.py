"""Capturing every topic of a market."""

import asyncio
import sys
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic_core import to_json

from rtsced.admission import read_override
from rtsced.bus import BusError, Denied, Message, cancel_on_signal, connect
from rtsced.display import warn
from rtsced.store import Record, RecordingWriter, read_journal
from rtsced_schemas import InputError, Override, PenaltyFactorPosting, Rules, topic
from rtsced_schemas.decoding import validate
from rtsced_schemas.result import ADVISORY_PARTS, RESULT_PARTS
from rtsced_schemas.topics import M2M_BRANCH, RELAYED_SNAPSHOT

_RETRY_SECONDS = 0.5
# Whatever reads a recording takes `snapshot` to be what the workers priced.
_BEHIND_A_RELAY = {RELAYED_SNAPSHOT: "snapshot", "snapshot": "feed-snapshot"}


class Recorder:
    """Records until SIGINT or SIGTERM, or until so many seconds or solved results."""

    def __init__(self, url: str, market: str, out: Path, intervals: int | None) -> None:
        self._url, self._market, self._out, self._intervals = url, market, out, intervals
        self._writer: RecordingWriter | None = None
        self._solved: Counter[str] = Counter()
        self._advisory_due = 0
        self._overrides: list[Override] = []
        self._rules: Rules | None = None
        self._relayed_by_worker: dict[str, tuple[bool, bool]] = {}
        self.written: Counter[str] = Counter()

    async def run(self, seconds: float | None) -> None:
        with ExitStack() as files:
            task = asyncio.create_task(self._stay_connected(files))
            cancel_on_signal(task)
            with suppress(TimeoutError, asyncio.CancelledError):
                await asyncio.wait_for(task, seconds)

    async def _stay_connected(self, files: ExitStack) -> None:
        while True:
            connected = False
            try:
                async with connect(self._url) as bus:
                    await bus.subscribe(topic(self._market, "#"))
                    writer = self._writer or files.enter_context(RecordingWriter(self._out))
                    self._writer, connected = writer, True
                    print(f"Recording {self._market} from {bus.address}", file=sys.stderr)
                    async for message in bus:
                        self._keep(writer, message)
                        if self._has_enough():
                            return
            except BusError as error:
                if self._writer is None or isinstance(error, Denied):
                    raise
                if connected:
                    warn(f"{error}; what is sent until it is back will be missing")
                await asyncio.sleep(_RETRY_SECONDS)

    def _keep(self, writer: RecordingWriter, message: Message) -> None:
        record = Record(datetime.now(UTC), message.topic, message.payload)
        kind = record.kind or ""
        if kind.startswith("status/"):
            self._note_status(kind, record)
        elif kind in _BEHIND_A_RELAY and self._relayed():
            record = replace(record, topic=topic(self._market, _BEHIND_A_RELAY[kind]))
        if message.retained and (
            kind in RESULT_PARTS | ADVISORY_PARTS or kind.startswith(M2M_BRANCH)
        ):
            return  # from before the recording, like the snapshot that it answered
        if message.retained and kind == "penalty-factors":
            # Overrides are not retained, so those sent earlier are known from their posting alone.
            for override in record.field("overrides") or ():
                sent = Record(record.time, topic(self._market, "override"), to_json(override))
                self._write(writer, sent)
        self._write(writer, record)
        writer.flush()
        if self._intervals and kind in RESULT_PARTS and record.field("status") == "solved":
            self._solved[kind] += 1
            self._advisory_due += kind == "lmp" and bool(record.field("look_ahead_intervals"))
        elif self._intervals and kind in ADVISORY_PARTS:
            self._solved[kind] += bool(
                record.field("advisory_intervals") or record.field("look_ahead")
            )

    def _note_status(self, worker: str, record: Record) -> None:
        online, relayed = record.field("state") == "online", record.field("relayed") is True
        self._relayed_by_worker[worker] = online, relayed

    def _relayed(self) -> bool:
        """A worker that is online outranks any that is not."""
        return max(self._relayed_by_worker.values(), default=(False, False))[1]

    def _write(self, writer: RecordingWriter, record: Record) -> None:
        before = self._rules
        with suppress(InputError):
            if record.kind == "override":
                self._overrides.append(read_override(record.payload))
            elif record.kind == "penalty-factors":
                self._rules = self._posted_rules(validate(PenaltyFactorPosting, record.data))
        rules = None if self._rules is before or self._rules == before else self._rules
        writer.write(record.time, record.topic, record.payload, rules)
        self.written[record.kind or ""] += 1

    def _posted_rules(self, posting: PenaltyFactorPosting) -> Rules:
        """Return as much of the worker's rules as the bus tells. The rest takes its defaults."""
        content = {
            "penalty_factors": posting.defaults,
            "agreements": posting.agreements,
            "limit_exceptions": posting.limit_exceptions,
            "overrides": [one for one in posting.overrides if one not in self._overrides],
        }
        return validate(Rules, content)

    def _has_enough(self) -> bool:
        """A public reader gets no private part; whoever gets snapshots is taken to get those."""
        if not self._intervals:
            return False
        due = dict.fromkeys(RESULT_PARTS, self._intervals)
        due |= dict.fromkeys(ADVISORY_PARTS, min(self._advisory_due, self._intervals))
        unseen = () if self.written["snapshot"] else ("dispatch", "look-ahead")
        return all(self._solved[part] >= due[part] for part in due if part not in unseen)


def export_journal(data_dir: Path, out: Path) -> Counter[str]:
    """Write a journal as a recording. Gives the number of messages of each kind."""
    records, written = read_journal(data_dir), Counter[str]()
    with RecordingWriter(out) as writer:
        for record in records:
            writer.write(record.time, record.topic, record.payload, record.rules)
            written[record.kind or ""] += 1
    return written
