"""Forgetting what is past the retention period. SQLite reuses the space."""

from datetime import datetime

from rtsced.store.journal import Journal
from rtsced.store.records import stamp

_BATCH = 20  # messages in one transaction, which holds up the loop

_OLD_HELD = "DELETE FROM outbox WHERE position < 0 AND seq < :first"
_OLD_RESULTS = """
DELETE FROM results WHERE seq < :first AND seq IS NOT :real_time AND seq IS NOT :day_ahead
AND seq NOT IN (SELECT seq FROM outbox UNION SELECT seq FROM newest)
"""
_OLD_SNAPSHOTS = """
DELETE FROM snapshots WHERE seq < :first
AND seq NOT IN (SELECT snapshot_seq FROM results UNION SELECT seq FROM pending)
"""
_OLD_NETWORKS = """
DELETE FROM networks WHERE seq < :first AND seq < (SELECT max(seq) FROM networks)
AND id NOT IN (SELECT network_id FROM snapshots WHERE network_id IS NOT NULL)
AND NOT EXISTS (SELECT 1 FROM pending WHERE awaited_network IS NULL)
"""
_OLD_MESSAGES = f"""
DELETE FROM messages WHERE seq IN (
    SELECT seq FROM messages WHERE seq < :first AND name != 'rules' AND seq NOT IN (
        SELECT seq FROM pending UNION SELECT seq FROM outbox UNION SELECT seq FROM networks
        UNION SELECT seq FROM overrides UNION SELECT seq FROM snapshots WHERE seq < :first
        UNION SELECT seq + part.column1 FROM results, (VALUES (0), (1), (2)) AS part
        WHERE seq < :first
    ) AND NOT (name GLOB '*advisory' AND seq - 3 IN (SELECT seq FROM results))
    AND NOT (name GLOB '*look-ahead' AND seq - 4 IN (SELECT seq FROM results))
    AND (name GLOB 'm2m/*' AND (
        -- A partner's message stays with its result, whose third part is the `dispatch` before it.
        SELECT max(part.seq) - 2 FROM messages AS part
        WHERE part.name = 'dispatch' AND part.seq < messages.seq
    ) IN (SELECT seq FROM results)) IS NOT TRUE LIMIT {_BATCH}
)
"""


def prune(journal: Journal, before: datetime) -> bool:
    """Delete some of what arrived before a time, and say whether more is left.

    Rules and overrides stay for good. So do unfinished work, the newest result and the last
    solved one, the newest network, and whatever a result that stays came from.
    """
    last_solved = {kind: journal.last_solved(kind) for kind in ("real_time", "day_ahead")}
    with journal.transaction(flush=False) as database:
        query = "SELECT seq + 1 FROM messages WHERE time < ? ORDER BY time DESC, seq DESC LIMIT 1"
        old = database.execute(query, (stamp(before),)).fetchone()
        if old is None:
            return False
        values = {"first": old[0]} | {kind: e and e.seq for kind, e in last_solved.items()}
        for statement in (_OLD_HELD, _OLD_RESULTS, _OLD_SNAPSHOTS, _OLD_NETWORKS):
            database.execute(statement, values)
        return database.execute(_OLD_MESSAGES, values).rowcount == _BATCH
