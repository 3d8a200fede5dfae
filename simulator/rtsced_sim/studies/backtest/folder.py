"""A back-test's folder: the datasets, and the checkpoint that lets it resume."""

import json
import os
import shutil
import sqlite3
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rtsced.store import BACKTEST_FORMAT, BACKTEST_MANIFEST
from rtsced.version import UNSTATED_VERSION, VERSION
from rtsced_schemas import InputError, Rules, topic
from rtsced_sim.loop import GridState
from rtsced_sim.studies.backtest import claims
from rtsced_sim.studies.backtest.batch import Refusal, SolvedBatch
from rtsced_sim.studies.backtest.counts import Counts, PricedBy
from rtsced_sim.studies.backtest.rows import DATASETS, REJECTED, TableBuilder
from rtsced_sim.studies.backtest.study import Study

_CHECKPOINT = "checkpoint.sqlite"
_TABLES = f"""{claims.TABLE}
CREATE TABLE IF NOT EXISTS progress (id INTEGER PRIMARY KEY, inputs, tally, state);"""


class Folder:
    """Batches are kept in order, each whole or not at all. One back-test holds it at a time."""

    def __init__(self, path: Path, study: Study, overwrite: bool) -> None:
        self.path, self._inputs = path, study.identity()
        self.counts, self.state = Counts(), GridState()
        ours = (path / _CHECKPOINT).exists()
        if not ours and (taken := [name for name in DATASETS if (path / name).exists()]):
            raise InputError(
                f"{path / taken[0]} is in the way: choose another folder, or remove it"
            )
        path.mkdir(parents=True, exist_ok=True)
        try:
            self._db = sqlite3.connect(path / _CHECKPOINT, timeout=0)
            self._db.executescript(f"PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE;{_TABLES}END")
        except sqlite3.Error as error:
            busy = error.sqlite_errorname == "SQLITE_BUSY"
            cause = "another back-test is writing here" if busy else f"{_CHECKPOINT}: {error}"
            raise InputError(f"{path}: {cause}") from None
        self._claims = claims.Claims(self._db, study.recording, study.window.start)
        try:
            self._resume(study, overwrite)
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def _resume(self, study: Study, overwrite: bool) -> None:
        saved = self._db.execute("SELECT inputs, tally, state FROM progress").fetchone()
        if saved and not overwrite:
            inputs, counts, state = map(json.loads, saved)
            if inputs["rules"] == Rules().digest() and study.comes_to_the_defaults():
                inputs["rules"] = self._inputs["rules"]
            if changed := [name for name in self._inputs if inputs.get(name) != self._inputs[name]]:
                raise InputError(
                    f"{self.path} holds a back-test with different {' and '.join(changed)}: "
                    "choose another folder, or pass --overwrite"
                )
            self.counts = Counts(**counts)
            self.state = GridState(state)
            # Each of these counts came with a release that kept more.
            for count, since in (
                ("warnings_not_kept", "warnings"),
                ("aggregates_not_kept", "aggregates_not_kept"),
                ("m2m_not_kept", "m2m_not_kept"),
            ):
                if since not in counts:
                    setattr(self.counts, count, self.counts.solved)
            if "versions" not in counts:
                begun = PricedBy(
                    engine_version=UNSTATED_VERSION, first_batch=0, solved=self.counts.solved
                )
                self.counts.versions = [begun]
            self._begin_datasets()
            return
        self._db.executescript("BEGIN; DELETE FROM progress; DELETE FROM claims; END")
        (self.path / BACKTEST_MANIFEST).unlink(missing_ok=True)
        for name in DATASETS:
            if (self.path / name).exists():
                shutil.rmtree(self.path / name)
            (self.path / name).mkdir()

    def _begin_datasets(self) -> None:
        """Add the datasets that the release which began this folder did not write."""
        for name, empty in TableBuilder().tables().items():
            if not (self.path / name).exists():
                (self.path / name).mkdir()
                self._write_part(name, 0, empty)

    def keep(self, solved: SolvedBatch) -> list[Refusal]:
        """Write the next batch, less each result whose key is taken. Gives what was refused."""
        refusals, left_out = list(solved.refusals), []
        with self._db:
            for claim in solved.claims:
                try:
                    taken = self._claims.take(claim)
                except InputError as error:
                    where = claim.line, topic(claim.market, "snapshot"), claim.interval_start
                    refusals.append(Refusal(*where, str(error)))
                    left_out.append(claim.line)
                    continue
                self.counts.count(taken)
                left_out += [claim.line] if taken == "duplicate" else []
            refusals.sort(key=lambda refused: refused.line)
            for name, table in solved.tables.items():
                kept = table.filter(~pc.field("line").isin(left_out)) if left_out else table
                self._write(name, kept)
                if name == "warnings":
                    self.counts.count_warnings(kept)
                elif name == "m2m":
                    self.counts.count_coordinated(kept)
                elif name == "intervals" and solved.state is None:
                    self.counts.energy_as_recorded += len(kept["stored_mwh"].drop_null())
            self._write("rejected", pa.Table.from_pylist([r._asdict() for r in refusals], REJECTED))
            self.counts.batches += 1
            self.counts.rejected += len(refusals)
            self.state = solved.state or GridState()
            saved = map(json.dumps, (self._inputs, asdict(self.counts), self.state.ends))
            self._db.execute("REPLACE INTO progress VALUES (1, ?, ?, ?)", tuple(saved))
        return refusals

    def _write(self, dataset: str, table: pa.Table) -> None:
        # The first part is written even if empty, so that every dataset has its columns.
        if table.num_rows or not self.counts.batches:
            if self.counts.batches and self._part(dataset, 0).exists():
                # Readers want the same columns in every part, and a release may have had fewer.
                table = table.select(pq.read_schema(self._part(dataset, 0)).names)
            self._write_part(dataset, self.counts.batches, table)

    def _part(self, dataset: str, number: int) -> Path:
        return self.path / dataset / f"part-{number:06}.parquet"

    def _write_part(self, dataset: str, number: int, table: pa.Table) -> None:
        part = self._part(dataset, number)
        hidden = part.with_name(".writing")
        with hidden.open("wb") as file:
            pq.write_table(table.combine_chunks(), file, compression="zstd")
            file.flush()
            os.fsync(file.fileno())
        hidden.replace(part)

    def finish(self, rules: dict[str, Any]) -> None:
        manifest = {
            "format_version": BACKTEST_FORMAT,
            "release": VERSION,
            **self._inputs,
            **asdict(self.counts),
        }
        text = json.dumps(manifest | rules, indent=1)
        (self.path / BACKTEST_MANIFEST).write_text(text + "\n", encoding="utf-8")
