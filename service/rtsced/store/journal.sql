-- The journal, format 1. Times are UTC text of fixed width, so that they sort.
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);

-- All that came in or went out, in order and as it was on the bus. `name` is the topic below the
-- market's, or `rules` for a version of the rules file. The other tables point here by `seq`.
CREATE TABLE messages (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    time TEXT NOT NULL,
    name TEXT NOT NULL,
    payload BLOB NOT NULL
);
CREATE INDEX messages_by_name ON messages (name, seq);
CREATE INDEX messages_by_time ON messages (time);

-- Snapshots and networks not yet dealt with.
CREATE TABLE pending (
    seq INTEGER PRIMARY KEY,
    starts INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    awaited_network TEXT
);
CREATE INDEX pending_in_turn ON pending (awaited_network, failures, seq);

-- Results and rejections that the broker has not confirmed. A row at position -seq is one
-- message that it refused, held for another try.
CREATE TABLE outbox (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    seq INTEGER NOT NULL,
    retain INTEGER NOT NULL
);

CREATE TABLE networks (id TEXT PRIMARY KEY, digest TEXT NOT NULL, seq INTEGER NOT NULL);

-- Every name that a rule could use: `facility` or `contingency`.
CREATE TABLE names (kind TEXT, name TEXT, PRIMARY KEY (kind, name)) WITHOUT ROWID;

-- Live overrides that were accepted.
CREATE TABLE overrides (seq INTEGER PRIMARY KEY);

-- The snapshot that each key stands for, solved or not.
CREATE TABLE snapshots (
    market_type TEXT NOT NULL,
    interval_start TEXT NOT NULL,
    revision INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    network_id TEXT,
    PRIMARY KEY (market_type, interval_start, revision)
);

-- A result's three parts are the messages seq, seq + 1 and seq + 2. If it has `advisory` and
-- `look-ahead`, those are the next two. Any `m2m/PARTNER` follow.
CREATE TABLE results (
    seq INTEGER PRIMARY KEY,
    market_type TEXT NOT NULL,
    interval_start TEXT NOT NULL,
    revision INTEGER NOT NULL,
    status TEXT NOT NULL,
    interval_minutes INTEGER NOT NULL,
    carried_from TEXT,
    snapshot_seq INTEGER NOT NULL,
    received_at TEXT NOT NULL,
    priced_at TEXT NOT NULL,
    energy_price REAL,
    min_lmp REAL,
    max_lmp REAL,
    shortage_mw REAL NOT NULL,
    binding INTEGER NOT NULL,
    at_penalty_factor INTEGER NOT NULL,
    UNIQUE (market_type, interval_start, revision, status)
);

-- The retained result, and where the series stood before it if it came by a long jump.
CREATE TABLE newest (market_type TEXT PRIMARY KEY, seq INTEGER NOT NULL, jumped_from TEXT);
