"""A recording's inputs taken in as a worker takes them, and cut into batches."""

import gzip
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from rtsced.admission import read_override, require_same_network, with_overrides
from rtsced.store import Record, Window, read_recording
from rtsced_schemas import InputError, Network, Override, Rules, decode
from rtsced_schemas.text import to_text
from rtsced_sim.backtest.batch import Batch, RecordedSnapshot, Refusal

_BATCH_BYTES = 16 * 2**20


@dataclass
class _Market:
    rules: Rules
    networks: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    waiting: dict[str, list[RecordedSnapshot]] = field(default_factory=lambda: defaultdict(list))

    def take_network(self, payload: bytes) -> Iterator[RecordedSnapshot]:
        network = decode(Network, payload)
        digest = network.digest()
        held_digest, held = self.networks.setdefault(network.id, (digest, payload))
        require_same_network(network.id, digest, held_digest)
        for step in self.waiting.pop(network.id, ()):
            yield step._replace(network=held)

    def take_snapshot(self, sent: Record, start: datetime | None) -> Iterator[RecordedSnapshot]:
        market, network_id = sent.market or "", sent.field("network_id")
        step = RecordedSnapshot(
            sent.line, sent.topic, market, sent.time, sent.payload, start, None, self.rules
        )
        if network_id is None:
            yield step
        elif str(network_id) in self.networks:
            yield step._replace(network=self.networks[str(network_id)][1])
        else:
            packed = gzip.compress(to_text(sent.payload).encode(), 1, mtime=0)
            self.waiting[str(network_id)].append(step._replace(payload=packed))


class Inputs:
    """Snapshots are only glanced at here: decoding them is for the processes that solve."""

    def __init__(self, recording: Path, rules: Rules, window: Window) -> None:
        self._recording, self._window = recording, window
        self._markets: dict[str, _Market] = defaultdict(lambda: _Market(rules))
        self._batch = Batch(0)

    def overrides(self) -> list[Override]:
        return [rule for market in self._markets.values() for rule in market.rules.overrides]

    def batches(self, size: int) -> Iterator[Batch]:
        weight = 0
        for step in self._steps():
            if len(self._batch.steps) >= size or weight >= _BATCH_BYTES:
                full, self._batch, weight = self._batch, Batch(self._batch.number + 1), 0
                yield full
            self._batch.steps.append(step)
            weight += len(step.payload)
        self._batch.last, self._batch.share_read = True, 1.0
        yield self._batch

    def _refuse(self, line: int, reason: str, name: str = "") -> None:
        self._batch.refusals.append(Refusal(line, name, None, reason))

    def _advance(self, share: float) -> None:
        self._batch.share_read = share

    def _steps(self) -> Iterator[RecordedSnapshot]:
        for record in read_recording(
            self._recording, on_bad_line=self._refuse, on_progress=self._advance
        ):
            if not record.is_input:
                continue
            try:
                yield from self._take(record)
            except InputError as error:
                self._refuse(record.line, str(error), record.topic)
        for market in self._markets.values():
            for steps in market.waiting.values():
                yield from steps  # without their network, so they are refused by its name

    def _take(self, record: Record) -> Iterator[RecordedSnapshot]:
        market = self._markets[record.market or ""]
        if record.kind == "override":
            if (override := read_override(record.payload)) not in market.rules.overrides:
                market.rules = with_overrides(market.rules, [override])
        elif record.kind == "network":
            yield from market.take_network(record.payload)
        elif (start := record.interval_start) is None or start in self._window:
            yield from market.take_snapshot(record, start)
