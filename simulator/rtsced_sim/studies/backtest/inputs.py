"""A recording's inputs taken in as a worker takes them, and cut into batches."""

import gzip
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from rtsced.admission import require_same_network
from rtsced.store import Record, format_time, read_recording
from rtsced.version import UNSTATED_VERSION
from rtsced_schemas import InputError, Network, decode
from rtsced_schemas.text import to_text
from rtsced_sim.studies.backtest.batch import Batch, RecordedSnapshot, Refusal
from rtsced_sim.studies.backtest.study import Study
from rtsced_sim.studies.rules.check import RulesCheck, is_priced
from rtsced_sim.studies.rules.in_force import RulesInForce, Version

_BATCH_BYTES = 16 * 2**20


@dataclass
class _Market:
    in_force: RulesInForce
    has_new_rules: bool = True
    """Since the last snapshot."""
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
            sent.line, sent.topic, market, sent.time, sent.payload, start, None, self.in_force.rules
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

    def __init__(self, study: Study) -> None:
        self._recording, self._window = study.recording, study.window
        self._markets: dict[str, _Market] = defaultdict(
            lambda: _Market(RulesInForce(study.rules, study.changes))
        )
        self._batch = Batch(0)
        self.versions: list[Version] = []
        self.check = RulesCheck()
        """Of the recorded results."""
        self.engine_versions: set[str] = set()
        """Those that priced the recorded results."""
        self.source: Literal["given", "recording", "defaults"] = (
            "given" if study.rules else "recording"
        )
        """Of the rules. The defaults stand in where the recording carries none."""

    def rules_used(self) -> dict[str, Any]:
        """Return what the manifest says of the rules."""
        overrides = [o for m in self._markets.values() for o in m.in_force.rules.overrides]
        earlier = [o for version in self.versions for o in version.rules.overrides]
        overrides += {(o.id, o.revision): o for o in earlier if o not in overrides}.values()
        return {
            "rules": self.versions[0].rules.digest(),
            "rules_used": [
                {"market": market, "from": format_time(start), "rules": one.model_dump(mode="json")}
                for market, start, one in self.versions
            ],
            "recorded_under_other_rules": self.check.differing,
            "overrides": [override.model_dump(mode="json") for override in overrides],
        }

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
            if record.rules is not None and record.market:
                self._markets[record.market].in_force.take_rules(record)
                self._markets[record.market].has_new_rules = True
            if not record.is_input:
                if is_priced(record):
                    self.check.take(record)
                    self.engine_versions.add(
                        str(record.field("engine_version") or UNSTATED_VERSION)
                    )
                continue
            market = self._markets[record.market or ""]
            if record.kind == "snapshot":
                # Rules that cannot be used end the study. A snapshot is refused where it is solved.
                if (start := record.interval_start) is None or start in self._window:
                    self._note_rules(market, record, start)
                    yield from market.take_snapshot(record, start)
                continue
            try:
                if record.kind == "override":
                    market.in_force.take_override(record.payload)
                else:
                    yield from market.take_network(record.payload)
            except InputError as error:
                self._refuse(record.line, str(error), record.topic)
        for market in self._markets.values():
            for steps in market.waiting.values():
                yield from steps  # without their network, so they are refused by its name

    def _note_rules(self, market: _Market, snapshot: Record, start: datetime | None) -> None:
        if not market.in_force.known:
            self.source = "defaults"
        self.check.expect_rules(snapshot, market.in_force.unchanged)
        if market.has_new_rules:
            market.has_new_rules = False
            version = Version(snapshot.market or "", start or snapshot.time, market.in_force.file)
            self.versions.append(version)
