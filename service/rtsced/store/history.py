"""Reading a journal, also beside the worker that writes it.

with History.open(data_dir) as history:
    for entry in history.entries(start, end):
        case = history.case(entry)
"""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic_core import from_json

from rtsced.store.assembly import PARTS, assemble
from rtsced.store.records import Entry, Key, stamp
from rtsced_schemas import InputError, Network, Override, Result, Rules, Snapshot, decode, topic
from rtsced_schemas.fields import MarketType
from rtsced_schemas.result import ADVISORY_PARTS, RESULT_PARTS, Header

FILE = "journal.sqlite"
FORMAT = 1
APPLICATION_ID = 0x53434544  # "SCED"

_TIMES = ("interval_start", "carried_from", "received_at", "priced_at")
_RANK = attrgetter("rank")
_LAST = 2**62
_PARTS = (*RESULT_PARTS, *ADVISORY_PARTS)


class LoggedMessage(NamedTuple):
    seq: int
    time: datetime
    topic: str
    payload: bytes


@dataclass(frozen=True)
class PricedInputs:
    """A result and all that it came from; for one carried forward, all that its source did."""

    snapshot: Snapshot
    network: Network | None
    rules: Rules
    """The rules file with the live overrides, exactly as the engine had them."""
    result: Result


class History:
    """One thread's view of a journal. Each call sees what was committed before it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._db = database
        self._db.row_factory = sqlite3.Row
        self.market: str = self.setting("market")

    @staticmethod
    def open(path: Path) -> "History":
        """`path` is a worker's data directory, or the journal file in it."""
        file = path / FILE if path.is_dir() else path
        if not file.is_file():
            raise InputError(f"{file}: no journal here; give the worker's --data-dir")
        try:
            database = _read_only(file.resolve())
            require_format(database, file)
            return History(database)
        except sqlite3.Error as error:
            raise InputError(f"{file}: cannot be read as a journal: {error}") from None

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def entries(
        self,
        start: datetime | None = None,
        end: datetime | None = None,
        market_type: MarketType = "real_time",
    ) -> list[Entry]:
        """The current result of each interval from `start` up to, but not at, `end`."""
        rows = self._db.execute(
            "SELECT * FROM results WHERE market_type = ? AND interval_start >= ? "
            "AND interval_start < ?",
            (market_type, stamp(start) if start else "", stamp(end) if end else "~"),
        )
        return list({e.interval_start: e for e in sorted(map(_entry, rows), key=_RANK)}.values())

    def find(
        self,
        interval_start: datetime,
        market_type: MarketType = "real_time",
        revision: int | None = None,
    ) -> Entry | None:
        """An interval's current result, or that of one revision."""
        return self._best(
            "market_type = ? AND interval_start = ? AND revision = coalesce(?, revision)",
            (market_type, stamp(interval_start), revision),
        )

    def newest(self, market_type: MarketType = "real_time") -> Entry | None:
        """The result that the broker should retain."""
        return self._best("seq = (SELECT seq FROM newest WHERE market_type = ?)", (market_type,))

    def last_solved(self, market_type: MarketType = "real_time") -> Entry | None:
        """The newest result, or the latest solved one before it."""
        newest = self.newest(market_type)
        start = newest and self._value(
            "SELECT interval_start FROM results WHERE market_type = ? AND interval_start <= ? "
            "AND status = 'solved' ORDER BY interval_start DESC",
            market_type,
            stamp(newest.interval_start),
        )
        return self.find(datetime.fromisoformat(start), market_type) if start else None

    def parts(self, entry: Entry) -> dict[str, bytes]:
        """A result's messages as published, by the last level of their topic."""
        return {name: self.part(entry, name) for name in self.part_names(entry)}

    def part(self, entry: Entry, name: str) -> bytes:
        """One of its `part_names`."""
        return self.message(entry.seq + _PARTS.index(name)).payload

    def part_names(self, entry: Entry) -> list[str]:
        """In the order of their messages, from the entry's `seq` on."""
        following = self._value(
            "SELECT name FROM messages WHERE seq = ?", entry.seq + len(RESULT_PARTS)
        )
        advised = following in ("advisory", "day-ahead/advisory")
        return list(_PARTS if advised else RESULT_PARTS)

    def header(self, entry: Entry) -> Header:
        return Header.model_validate_json(self.part(entry, "marginal-values"))

    def result(self, entry: Entry) -> Result:
        names = [name for name in self.part_names(entry) if name in PARTS]
        return assemble((name, from_json(self.part(entry, name))) for name in names)[0].result()

    def case(self, entry: Entry) -> PricedInputs:
        snapshot = decode(Snapshot, self.message(entry.snapshot_seq).payload)
        network = self.network(snapshot.network_id) if snapshot.network_id else None
        return PricedInputs(
            snapshot,
            decode(Network, network) if network else None,
            self.rules(entry.snapshot_seq),
            self.result(entry),
        )

    def network(self, network_id: str) -> bytes | None:
        """As it was received."""
        seq = self._value("SELECT seq FROM networks WHERE id = ?", network_id)
        return self.message(seq).payload if seq else None

    def latest_network_digest(self) -> str | None:
        digest: str | None = self._value("SELECT digest FROM networks ORDER BY seq DESC")
        return digest

    def network_with_digest(self, digest: str) -> bytes | None:
        seq = self._value("SELECT seq FROM networks WHERE digest = ?", digest)
        return self.message(seq).payload if seq else None

    def rules(self, before_seq: int = _LAST) -> Rules:
        """The rules file and the live overrides as they stood when a message arrived, or now."""
        file = decode(Rules, self.rules_file(before_seq) or b"{}")
        return file.with_overrides(self.overrides(before_seq))

    def rules_version(self, before_seq: int = _LAST) -> tuple[int | None, int | None]:
        """The same for two messages if `rules` is."""
        file = "SELECT max(seq) FROM messages WHERE name = 'rules' AND seq < ?"
        live = "SELECT max(seq) FROM overrides WHERE seq < ?"
        return self._value(file, before_seq), self._value(live, before_seq)

    def rules_file(self, before_seq: int) -> bytes | None:
        """As JSON."""
        query = "SELECT payload FROM messages WHERE name = 'rules' AND seq < ? ORDER BY seq DESC"
        file: bytes | None = self._value(query, before_seq)
        return file

    def overrides(self, before_seq: int = _LAST) -> list[Override]:
        """Every revision that was accepted from the bus, in order of arrival."""
        rows = self._db.execute(
            "SELECT payload FROM overrides CROSS JOIN messages USING (seq) "
            "WHERE seq < ? ORDER BY overrides.seq",
            (before_seq,),
        )
        return [decode(Override, payload) for (payload,) in rows]

    def messages(self) -> Iterator[LoggedMessage]:
        """Every input, refused or not, and every result and rejection, in order, streamed."""
        seq, last = 0, self._value("SELECT max(seq) FROM messages") or 0
        while row := self._db.execute(
            "SELECT * FROM messages WHERE seq > ? AND seq <= ? AND name != 'rules' "
            "ORDER BY seq LIMIT 1",
            (seq, last),
        ).fetchone():
            seq = row["seq"]
            yield self._logged(row)

    def message(self, seq: int) -> LoggedMessage:
        row = self._db.execute("SELECT * FROM messages WHERE seq = ?", (seq,)).fetchone()
        if row is None:
            raise InputError(f"message {seq} is no longer in the journal")
        return self._logged(row)

    def setting(self, name: str) -> str:
        return str(self._value("SELECT value FROM settings WHERE name = ?", name))

    def _logged(self, row: sqlite3.Row) -> LoggedMessage:
        time = datetime.fromisoformat(row["time"])
        return LoggedMessage(row["seq"], time, topic(self.market, row["name"]), row["payload"])

    def _best(self, condition: str, values: tuple[Any, ...]) -> Entry | None:
        rows = self._db.execute(f"SELECT * FROM results WHERE {condition}", values)
        return max(map(_entry, rows), key=_RANK, default=None)

    def _value(self, query: str, *values: object) -> Any:
        row = self._db.execute(f"{query} LIMIT 1", values).fetchone()
        return row[0] if row else None


def _read_only(file: Path) -> sqlite3.Connection:
    uri = f"{file.as_uri()}?mode=ro"
    database = sqlite3.connect(uri, uri=True)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.OperationalError as error:
        database.close()
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise
        # SQLite cannot make its -shm file here, so no worker has the journal open.
        if not Path(f"{file}-wal").exists():
            return sqlite3.connect(f"{uri}&immutable=1", uri=True)
        # `immutable` would pass over the newest messages, which are in the log.
        database = sqlite3.connect(f"{uri}&vfs=unix-none", uri=True)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")  # indexes the log in memory
    return database


def key_values(key: Key) -> tuple[str, str, int]:
    return key.market_type, stamp(key.interval_start), key.revision


def require_format(database: sqlite3.Connection, file: Path) -> None:
    [(application,)] = database.execute("PRAGMA application_id")
    [(version,)] = database.execute("PRAGMA user_version")
    if application != APPLICATION_ID:
        raise InputError(f"{file}: not a journal of rtsced")
    if version != FORMAT:
        raise InputError(f"{file}: journal format {version}; this release reads format {FORMAT}")


def _entry(row: sqlite3.Row) -> Entry:
    times = {name: row[name] and datetime.fromisoformat(row[name]) for name in _TIMES}
    return Entry(**{**dict(row), **times})
