"""What the relay remembers across a restart.

A worker refuses a snapshot that comes again with other content. So what was added to a snapshot is
on disk before it is published, and a repeat gets the same, whatever has arrived since.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from pydantic_core import from_json, to_json

from rtsced.relay.attach import Additions
from rtsced.relay.inbox import Inbox, Reached, Received
from rtsced.store.records import stamp
from rtsced.times import now
from rtsced_schemas import InputError, M2MMessage

FILE = "relay.sqlite"

# The exclusive lock keeps a second relay out for as long as this one lives.
_TABLES = """
PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS received (partner TEXT, interval_start TEXT, early INTEGER, message BLOB,
    UNIQUE (partner, interval_start));
CREATE TABLE IF NOT EXISTS added (interval_start TEXT, revision INTEGER, seconds REAL, time TEXT,
    additions BLOB, UNIQUE (interval_start, revision));
CREATE INDEX IF NOT EXISTS added_by_time ON added (time);
COMMIT;
"""


class Memory:
    def __init__(self, folder: Path, market: str, retention: timedelta) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._retention = retention
        try:
            self._db = sqlite3.connect(folder / FILE, timeout=0)
            self._db.executescript(_TABLES)
            owner = self.swap("market", self._setting("market") or market) or market
        except sqlite3.Error as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "another relay is using it" if busy else f"cannot be used: {error}"
            raise InputError(f"{folder / FILE}: {cause}") from None
        if owner != market:
            self.close()
            raise InputError(
                f"{folder / FILE}: of market {owner!r}, not {market!r}; "
                "each relay needs a --data-dir of its own"
            )

    def close(self) -> None:
        self._db.close()

    def swap(self, name: str, value: str) -> str | None:
        """Change a setting, and give what it was."""
        if (before := self._setting(name)) != value:
            with self._transaction():
                self._db.execute("REPLACE INTO settings VALUES (?, ?)", (name, value))
        return before

    def inbox(self, partner: str) -> Inbox:
        query = "SELECT message, early FROM received WHERE partner = ? ORDER BY rowid"
        rows = self._db.execute(query, (partner,))
        return Inbox([Received(M2MMessage.model_validate_json(m), bool(e)) for m, e in rows])

    def save_arrival(self, partner: str, inbox: Inbox) -> None:
        """Save the message that arrived last, and forget what the inbox has."""
        starts, last = list(map(stamp, inbox.held)), list(inbox.held.values())[-1]
        with self._transaction(flush=False):
            values = partner, starts[-1], last.early, to_json(last.message)
            self._db.execute("REPLACE INTO received VALUES (?, ?, ?, ?)", values)
            self._db.execute(
                "DELETE FROM received WHERE partner = ? "
                f"AND interval_start NOT IN ({', '.join('?' * len(starts))})",
                (partner, *starts),
            )

    def reached(self) -> Reached | None:
        query = "SELECT interval_start, seconds FROM added ORDER BY time DESC LIMIT 1"
        row = self._db.execute(query).fetchone()
        return Reached(datetime.fromisoformat(row[0]), timedelta(seconds=row[1])) if row else None

    def additions(self, interval: Reached, revision: int) -> Additions | None:
        query = "SELECT additions FROM added WHERE interval_start = ? AND revision = ?"
        row = self._db.execute(query, (stamp(interval.start), revision)).fetchone()
        return from_json(row[0]) if row else None

    def save_additions(self, interval: Reached, revision: int, additions: Additions) -> None:
        time, seconds = now(), interval.length.total_seconds()
        with self._transaction():
            self._db.execute("DELETE FROM added WHERE time < ?", (stamp(time - self._retention),))
            values = stamp(interval.start), revision, seconds, stamp(time), to_json(additions)
            self._db.execute("REPLACE INTO added VALUES (?, ?, ?, ?, ?)", values)

    def _setting(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    @contextmanager
    def _transaction(self, flush: bool = True) -> Iterator[None]:
        self._db.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
        with self._db:
            yield
