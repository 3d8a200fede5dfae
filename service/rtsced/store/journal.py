"""The journal's one writer. Whatever is committed here survives a crash or a power cut."""

import secrets
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from rtsced.store.history import (
    APPLICATION_ID,
    FILE,
    FORMAT,
    History,
    LoggedMessage,
    key_values,
    require_format,
)
from rtsced.store.records import Entry, Key, Summary, stamp
from rtsced.times import now
from rtsced_schemas import InputError, topic
from rtsced_schemas.fields import BASE_CASE, MarketType
from rtsced_schemas.topics import M2M_BRANCH

_KEY = "(market_type, interval_start, revision) = (?, ?, ?)"


class Pending(NamedTuple):
    seq: int
    starts: int
    failures: int


class Unconfirmed(NamedTuple):
    position: int
    seq: int
    retain: bool
    entry: Entry | None
    """None for a rejection."""


class Held(NamedTuple):
    seq: int
    topic: str
    size: int


class Journal(History):
    """Every method that writes belongs inside `with journal.transaction()`."""

    def __init__(self, folder: Path, market: str) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it will hold offers
        self._lock = _lock(folder)
        try:
            super().__init__(_connect(folder / FILE, market))
        except BaseException:
            self._lock.close()
            raise
        if self.market != market:
            self.close()
            raise InputError(
                f"{folder / FILE}: the journal of market {self.market!r}, not {market!r}; "
                "each worker needs a --data-dir of its own"
            )
        self.writable = True

    def close(self) -> None:
        super().close()
        self._lock.close()

    @contextmanager
    def transaction(self, flush: bool = True) -> Iterator[sqlite3.Connection]:
        """Without `flush`, a power cut may undo it: for what is merely done again."""
        changes = self._db.total_changes
        try:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                yield self._db
        except sqlite3.Error:
            self.writable = False
            raise
        self.writable |= self._db.total_changes > changes

    def append(self, name: str, payload: bytes) -> int:
        query = "INSERT INTO messages (time, name, payload) VALUES (?, ?, ?)"
        return self._db.execute(query, (stamp(now()), name, payload)).lastrowid or 0

    def session(self) -> str | None:
        """The session at the broker that this journal last subscribed under."""
        name: str | None = self._value("SELECT value FROM settings WHERE name = 'session'")
        return name

    def set_session(self, name: str) -> None:
        self._db.execute("REPLACE INTO settings VALUES ('session', ?)", (name,))

    def has_had_snapshots(self) -> bool:
        return bool(self._value("SELECT 1 FROM messages WHERE name = 'snapshot'"))

    # Work to do

    def enqueue(self, name: str, payload: bytes) -> None:
        self._db.execute("INSERT INTO pending (seq) VALUES (?)", (self.append(name, payload),))

    def next_pending(self) -> Pending | None:
        """In order of arrival, but what has failed waits behind what has not."""
        row = self._db.execute(
            "SELECT seq, starts, failures FROM pending WHERE awaited_network IS NULL "
            "ORDER BY failures, seq LIMIT 1"
        ).fetchone()
        return Pending(*row) if row else None

    def update(self, pending: Pending, awaited_network: str | None = None) -> None:
        query = "UPDATE pending SET starts = ?, failures = ?, awaited_network = ? WHERE seq = ?"
        self._db.execute(query, (pending.starts, pending.failures, awaited_network, pending.seq))

    def waiting_since(self, before: datetime) -> tuple[int, str] | None:
        """A snapshot that arrived before this time and still lacks its network; and its id."""
        row = self._db.execute(
            "SELECT seq, awaited_network FROM pending CROSS JOIN messages USING (seq) "
            "WHERE awaited_network IS NOT NULL AND time < ? LIMIT 1",
            (stamp(before),),
        ).fetchone()
        return (row[0], row[1]) if row else None

    def finish(self, seq: int) -> None:
        self._db.execute("DELETE FROM pending WHERE seq = ?", (seq,))

    def backlog(self) -> dict[str, int]:
        [(total, waiting)] = self._db.execute(
            "SELECT count(*), count(awaited_network) FROM pending"
        )
        unpublished = self._value("SELECT count(*) FROM outbox WHERE position > 0")
        return {"unsolved": total - waiting, "no_network": waiting, "unpublished": unpublished}

    # Inputs that were accepted

    def add_network(self, network_id: str, digest: str, seq: int) -> None:
        query = "INSERT OR IGNORE INTO networks VALUES (?, ?, ?)"
        self._db.execute(query, (network_id, digest, seq))
        query = "UPDATE pending SET awaited_network = NULL WHERE awaited_network = ?"
        self._db.execute(query, (network_id,))

    def network_digest(self, network_id: str) -> str | None:
        digest: str | None = self._value("SELECT digest FROM networks WHERE id = ?", network_id)
        return digest

    def holds_network(self, payload: bytes) -> bool:
        query = "SELECT 1 FROM networks CROSS JOIN messages USING (seq) WHERE payload = ?"
        return bool(self._value(query, payload))

    def add_override(self, seq: int) -> None:
        self._db.execute("INSERT INTO overrides VALUES (?)", (seq,))

    def add_rules(self, payload: bytes) -> None:
        query = "SELECT payload FROM messages WHERE name = 'rules' ORDER BY seq DESC"
        if self._value(query) != payload:
            self.append("rules", payload)

    def add_names(self, kind: str, names: Iterable[str]) -> None:
        query = "INSERT OR IGNORE INTO names VALUES (?, ?)"
        self._db.executemany(query, ((kind, name) for name in names))

    def has_seen(self, constraint: str) -> bool:
        query = "SELECT 1 FROM names WHERE kind = ? AND name = ?"
        facility, _, contingency = constraint.partition("|")
        return bool(
            self._value(query, "facility", constraint)
            or (
                self._value(query, "facility", facility)
                and (contingency == BASE_CASE or self._value(query, "contingency", contingency))
            )
        )

    def claimant(self, key: Key) -> int | None:
        """The snapshot that a key stands for."""
        query = f"SELECT seq FROM snapshots WHERE {_KEY}"
        seq: int | None = self._value(query, *key_values(key))
        return seq

    def network_of(self, key: Key) -> str | None:
        query = f"SELECT network_id FROM snapshots WHERE {_KEY}"
        network_id: str | None = self._value(query, *key_values(key))
        return network_id

    def claim(self, key: Key, seq: int, network_id: str | None) -> None:
        query = "INSERT OR IGNORE INTO snapshots VALUES (?, ?, ?, ?, ?)"
        self._db.execute(query, (*key_values(key), seq, network_id))

    def release(self, key: Key) -> None:
        self._db.execute(f"DELETE FROM snapshots WHERE {_KEY}", key_values(key))

    # Outputs

    def add_result(
        self, summary: Summary, parts: dict[str, bytes], snapshot_seq: int, received_at: datetime
    ) -> Entry:
        """`parts` are in the order that `Result.parts` gives."""
        prefix = topic(self.market, "")
        topics = {name: topic(self.market, name, summary.market_type) for name in parts}
        first, *_ = [self.append(full.removeprefix(prefix), parts[n]) for n, full in topics.items()]
        fields = asdict(summary) | {
            "seq": first,
            "snapshot_seq": snapshot_seq,
            "received_at": received_at,
            "priced_at": now(),
        }
        self._db.execute(
            f"INSERT INTO results ({', '.join(fields)}) VALUES ({', '.join('?' * len(fields))})",
            [stamp(value) if isinstance(value, datetime) else value for value in fields.values()],
        )
        return Entry(**fields)

    def withdraw(self, entry: Entry) -> None:
        """Forget a result, so that one that outranks it can take its key."""
        self._db.execute("DELETE FROM results WHERE seq = ?", (entry.seq,))

    def add_partner_messages(self, by_partner: dict[str, bytes]) -> None:
        """Straight after their result, in its transaction."""
        for partner, payload in by_partner.items():
            self.append(f"{M2M_BRANCH}{partner}", payload)

    def partner_messages(self, entry: Entry) -> list[LoggedMessage]:
        first, found = entry.seq + len(self.part_names(entry)), list[LoggedMessage]()
        query = f"SELECT 1 FROM messages WHERE seq = ? AND name GLOB '{M2M_BRANCH}*'"
        while self._value(query, first + len(found)):
            found.append(self.message(first + len(found)))
        return found

    def set_newest(self, entry: Entry, jumped_from: datetime | None) -> None:
        values = (entry.market_type, entry.seq, jumped_from and stamp(jumped_from))
        self._db.execute("REPLACE INTO newest VALUES (?, ?, ?)", values)

    def jumped_from(self, market_type: MarketType) -> datetime | None:
        time = self._value("SELECT jumped_from FROM newest WHERE market_type = ?", market_type)
        return datetime.fromisoformat(time) if time else None

    def send(self, seq: int, retain: bool = False) -> None:
        self._db.execute("INSERT INTO outbox (seq, retain) VALUES (?, ?)", (seq, retain))

    def next_unconfirmed(self) -> Unconfirmed | None:
        query = "SELECT * FROM outbox WHERE position > 0 ORDER BY position LIMIT 1"
        row = self._db.execute(query).fetchone()
        if row is None:
            return None
        position, seq, retain = row
        return Unconfirmed(position, seq, bool(retain), self._best("seq = ?", (seq,)))

    def confirm(self, position: int) -> None:
        self._db.execute("DELETE FROM outbox WHERE position = ?", (position,))

    def hold(self, seq: int) -> None:
        """Keep one message that the broker refused, out of the way of the others."""
        self._db.execute("INSERT OR IGNORE INTO outbox VALUES (?, ?, 0)", (-seq, seq))

    def unhold(self, seq: int) -> None:
        self.confirm(-seq)

    def held(self) -> list[Held]:
        rows = self._db.execute(
            "SELECT seq, name, length(payload) FROM outbox CROSS JOIN messages USING (seq) "
            "WHERE position < 0 ORDER BY position DESC"
        )
        return [Held(seq, topic(self.market, name), size) for seq, name, size in rows]


def _lock(folder: Path) -> sqlite3.Connection:
    """The system drops this lock when its process ends, however that happens."""
    try:
        lock = sqlite3.connect(folder / "journal.lock", timeout=0, isolation_level=None)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{folder}: another worker is using this journal; each needs its own --data-dir"
            ) from None
        raise InputError(f"{folder}: cannot be written: {error}") from None
    return lock


def _connect(file: Path, market: str) -> sqlite3.Connection:
    try:
        database = sqlite3.connect(file, isolation_level=None)
        if not database.execute("SELECT 1 FROM sqlite_master").fetchall():
            _create(database, market)
        require_format(database, file)
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
    except sqlite3.Error as error:
        raise InputError(f"{file}: cannot be opened as a journal: {error}") from None
    return database


def _create(database: sqlite3.Connection, market: str) -> None:
    tables = files("rtsced.store").joinpath("journal.sql").read_text()
    # Large pages, since most of the journal is messages of up to several megabytes.
    database.executescript(
        f"PRAGMA page_size = 16384; BEGIN; {tables}"
        f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
    )
    settings = {"market": market, "worker_id": f"worker-{secrets.token_hex(4)}"}
    database.executemany("INSERT INTO settings VALUES (?, ?)", settings.items())
    database.commit()
