"""Which snapshot each result's key stands for: the first that was priced, as in a worker."""

import sqlite3
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal

from rtsced.admission import require_near, require_same_snapshot
from rtsced.store import Record, read_recording
from rtsced_schemas import Snapshot, decode
from rtsced_sim.studies.backtest.batch import Claim

TABLE = """CREATE TABLE IF NOT EXISTS claims (market, type, start, revision, end, line, content,
    PRIMARY KEY (market, type, start, revision)) WITHOUT ROWID;"""

_LINES_KEPT = 8


class Claims:
    """They are kept on disk. `reached` stands in for the intervals before a window."""

    def __init__(self, db: sqlite3.Connection, recording: Path, reached: datetime | None) -> None:
        self._db, self._recording, self._reached = db, recording, reached
        self._reader: Iterator[Record] = iter(())
        self._recent: deque[Record] = deque(maxlen=_LINES_KEPT)

    def take(self, claim: Claim) -> Literal["new", "revised", "duplicate"]:
        """Raises InputError for what a worker would refuse."""
        series, start = (claim.market, claim.market_type), claim.interval_start.isoformat()
        held = self._db.execute(
            "SELECT revision, line, content FROM claims WHERE (market, type, start) = (?, ?, ?)",
            (*series, start),
        ).fetchall()
        for revision, line, content in held:
            if revision == claim.revision:
                if content != claim.content:
                    require_same_snapshot(self._snapshot(line), self._snapshot(claim.line))
                return "duplicate"
        newest = self._db.execute(
            "SELECT end FROM claims WHERE (market, type) = (?, ?) ORDER BY start DESC LIMIT 1",
            series,
        ).fetchone()
        reached = datetime.fromisoformat(newest[0]) if newest else self._reached
        require_near(claim.market_type, claim.interval_start, claim.received_at, reached)
        row = (*series, start, claim.revision, claim.end.isoformat(), claim.line, claim.content)
        self._db.execute("INSERT INTO claims VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        return "revised" if held else "new"

    def _snapshot(self, line: int) -> Snapshot:
        """Read again from the recording: this is rare, and keeping every snapshot is not cheap."""
        if not self._recent or line < self._recent[0].line:
            self._reader = read_recording(self._recording, on_bad_line=lambda *_: None)
            self._recent.clear()
        while not self._recent or self._recent[-1].line < line:
            if (record := next(self._reader)).kind == "snapshot":
                self._recent.append(record)
        return decode(Snapshot, next(r.payload for r in self._recent if r.line == line))
