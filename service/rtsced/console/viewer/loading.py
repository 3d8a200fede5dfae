"""The process that turns a recording into a journal. It tells its parent a line at a time."""

import json
import os
import sqlite3
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter
from pydantic_core import to_json

from rtsced import admission
from rtsced.store import Record, format_time, read_recording
from rtsced.store.assembly import PARTS, Rank, assemble
from rtsced.store.journal import Journal
from rtsced.store.records import Key
from rtsced.worker import logs
from rtsced.worker.ledger import Ledger
from rtsced.worker.metrics import Metrics
from rtsced.worker.solver_client import SolvedInterval, SolveFailed
from rtsced.worker.solver_process import SolverSession, summary_of
from rtsced_schemas import InputError, Network, Result, Rules, decode, load
from rtsced_schemas.fields import MarketType, Revision, Time

Tell = Callable[[Literal["origin", "progress", "warning", "error"], str], None]

_KEY: TypeAdapter[tuple[MarketType, Time, Revision]] = TypeAdapter(
    tuple[MarketType, Time, Revision]
)
_LONGEST_LINE = 4000  # characters, which the parent's buffer holds even if all are escaped


class Loader:
    """Recorded results are shown as they are. Only a recording that has none is priced here."""

    def __init__(self, journal: Journal, rules: Rules | None, tell: Tell) -> None:
        self._journal, self._given, self._tell = journal, rules, tell
        self._ledger = Ledger(journal, Metrics(market=journal.market, worker_id="", version=""))
        self._session, self._network_id = SolverSession(), ""
        self._snapshots: dict[Key, list[int]] = defaultdict(list)
        self._waiting: dict[Key, list[Record]] = defaultdict(list)  # parts not yet entered
        self._shown: dict[Key, Rank] = {}
        self.entered = 0
        self.left_out: Counter[str] = Counter()
        self.first_cause: dict[str, str] = {}
        if rules is not None:
            with journal.transaction():
                journal.add_rules(to_json(rules))

    def leave_out(self, what: str, cause: str) -> None:
        self.left_out[what] += 1
        self.first_cause.setdefault(what, cause)

    def take(self, record: Record) -> None:
        if record.rules is not None and self._given is None:
            try:
                rules = decode(Rules, record.rules)
            except InputError as error:
                raise InputError(f"line {record.line}: the recording's rules: {error}") from None
            with self._journal.transaction(flush=False):
                self._journal.add_rules(to_json(rules))
        try:
            if record.is_input:
                self._take_input(record)
            elif record.kind in PARTS:
                self._take_part(record)
        except InputError as error:
            self.leave_out("messages that cannot be used", f"line {record.line}: {error}")

    def finish(self) -> None:
        for key, records in self._waiting.items():
            # An empty `look-ahead` only replaced a retained message.
            if lines := [record.line for record in records if record.kind != "look-ahead"]:
                instead = ", where a result that it outranks is shown" * (key in self._shown)
                self.leave_out(
                    "results that lack one of their messages", f"line {lines[0]}{instead}"
                )
        if self.entered:
            for key in sorted(self._snapshots.keys() - self._shown.keys()):
                self.leave_out("snapshots with no recorded result", format_time(key.interval_start))
            return
        known = self._journal.rules_version()[0] is not None
        rules = "its own" if known else "the default"
        self._tell("origin", f"priced here under {'the given' if self._given else rules} rules")
        for done, (key, candidates) in enumerate(self._snapshots.items(), 1):
            try:
                self._enter(*self._first_priced(candidates))
            except InputError as error:
                cause = f"{format_time(key.interval_start)}: {error}"
                self.leave_out("snapshots that cannot be priced", cause)
            else:
                self._tell("progress", f"Pricing snapshot {done:,} of {len(self._snapshots):,}")

    def _take_input(self, record: Record) -> None:
        journal, payload = self._journal, record.payload
        with journal.transaction(flush=False):
            if record.kind == "snapshot":
                self._snapshots[_key(record)].append(journal.append("snapshot", payload))
            elif record.kind == "override":
                admission.with_overrides(journal.rules(), [admission.read_override(payload)])
                journal.add_override(journal.append("override", payload))
            elif not journal.holds_network(payload):
                network = decode(Network, payload)
                digest = network.digest()
                admission.require_same_network(
                    network.id, digest, journal.network_digest(network.id)
                )
                journal.add_network(network.id, digest, journal.append("network", payload))

    def _take_part(self, record: Record) -> None:
        """A result is shown as soon as it is complete, until one that outranks it is."""
        key = _key(record)
        if key in self._shown and Rank.of(record.data) <= self._shown[key]:
            return  # a replica's, or the answer to a repeated snapshot
        records = [*self._waiting.pop(key, ()), record]
        results = assemble((each.kind or "", each.data) for each in records)
        complete = next((each for each in results if each.complete), None)
        if outranking := [r for r in records if not complete or Rank.of(r.data) > complete.rank]:
            self._waiting[key] = outranking
        if complete:
            self._take_result(key, complete.result(), record.line)

    def _take_result(self, key: Key, result: Result, line: int) -> None:
        if result.carried_from:
            source = self._journal.find(result.carried_from, key.market_type)
            candidates = [source.snapshot_seq] if source else []
        else:
            candidates = self._snapshots.get(key, [])
        if not candidates:
            self.leave_out("results whose snapshot was not recorded", f"line {line}")
            return
        seq = candidates[0]
        if len({self._journal.message(each).payload for each in candidates}) > 1:
            _, seq = self._first_priced(candidates)  # as the worker chose
        parts = {name: to_json(part) for name, part in result.parts().items()}
        if not self.entered:
            self._tell("origin", "the prices that were published")
        held = self._journal.find(key.interval_start, key.market_type, key.revision)
        if held and held.status == result.status:  # a replica's that dropped its look-ahead
            with self._journal.transaction(flush=False):
                self._journal.withdraw(held)
        self._enter(SolvedInterval(summary_of(result), parts, [], [], {}), seq)
        self._shown[key] = Rank.of(vars(result))
        self._tell("progress", f"Reading the recording: {self.entered:,} results so far")

    def _first_priced(self, candidates: list[int]) -> tuple[SolvedInterval, int]:
        """Return the first that can be priced, of the snapshots under one key."""
        causes = []
        for seq in candidates:
            try:
                return self._priced(seq), seq
            except InputError as error:
                causes.append(str(error))
            except SolveFailed as error:
                causes.append(error.detail)
        raise InputError(causes[0])

    def _priced(self, seq: int) -> SolvedInterval:
        journal, session = self._journal, self._session
        wanted = session.read_snapshot(journal.message(seq).payload, journal.market).network_id
        if wanted and wanted != self._network_id:
            if (network := journal.network(wanted)) is None:
                raise InputError(f"the network {wanted!r} is not in the recording")
            session.use_network(network)
            self._network_id = wanted
        session.use_rules(journal.rules(seq))
        return session.solve()

    def _enter(self, solved: SolvedInterval, seq: int) -> None:
        self._ledger.solved(solved, seq, self._journal.message(seq).time, seq)
        self.entered += 1


def _key(record: Record) -> Key:
    kind, revision = record.field("market_type") or "real_time", record.field("revision") or 0
    try:
        return Key(*_KEY.validate_python((kind, record.field("interval_start"), revision)))
    except ValueError:
        raise InputError("its interval_start, market_type or revision cannot be read") from None


def fill(folder: Path, source: Path, market: str | None, rules: Rules | None, tell: Tell) -> None:
    """Without a market, it takes the first that the recording names."""
    bad_lines: list[str] = []
    records: Iterator[Record] = read_recording(
        source,
        on_bad_line=lambda number, cause: bad_lines.append(f"line {number}: {cause}"),
        on_warning=partial(tell, "warning"),
    )
    records = (record for record in records if record.market)
    if (first := next(records, None)) is None:
        raise InputError(f"{source}: holds no message of any market")
    market, others = market or first.market or "", set[str]()
    with Journal(folder, market) as journal:
        loader = Loader(journal, rules, tell)
        for record in chain([first], records):
            if record.market == market:
                loader.take(record)
            elif record.is_input:
                others.add(record.market or "")
        for cause in bad_lines:
            loader.leave_out("lines that cannot be read", cause)
        loader.finish()
    if others:
        tell("warning", f"for the recording's {', '.join(sorted(others))}, give --market")
    for what, count in loader.left_out.items():
        tell("warning", f"{what} are left out: {count:,}, the first at {loader.first_cause[what]}")
    if not loader.entered:
        raise InputError(f"{source}: no interval of the market {market!r} can be shown")


def main(folder: str, source: str, market: str, rules: str) -> int:
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # so that nothing a library prints is taken for a line of ours
    logs.configure("error", market)

    def tell(kind: str, text: str) -> None:
        print(json.dumps([kind, text[:_LONGEST_LINE]]), file=to_parent, flush=True)

    with suppress(BrokenPipeError), to_parent:
        try:
            given = load(Rules, rules) if rules else None
            fill(Path(folder), Path(source), market or None, given, tell)
            return 0
        except InputError as error:
            tell("error", str(error))
        except sqlite3.Error as error:
            tell("error", f"{folder}: {error}; set TMPDIR to a folder with room for the recording")
    return 2


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
