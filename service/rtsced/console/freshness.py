"""How far the newest real-time prices can be trusted. No I/O."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from rtsced.store.records import Entry
from rtsced.store.series import overdue_at

_OLD = timedelta(hours=1)  # a snapshot that arrives this long after its interval is a replay's


@dataclass(frozen=True)
class Freshness:
    state: Literal["waiting", "live", "replay", "carried_forward", "stale", "stored"]
    replay: bool = False
    solved_interval: datetime | None = None
    priced_seconds_ago: float | None = None


def freshness(
    newest: Entry | None, solved: Entry | None, now: datetime, grace: timedelta
) -> Freshness:
    if newest is None or solved is None:
        return Freshness("waiting")
    replay = solved.received_at - solved.interval_end > _OLD
    due = overdue_at(newest.interval_end, solved, grace) if replay else newest.interval_end + grace
    details = replay, solved.interval_start, (now - solved.priced_at).total_seconds()
    if due is None or due < now:
        return Freshness("stale", *details)
    if newest.carried_from:
        return Freshness("carried_forward", *details)
    return Freshness("replay" if replay else "live", *details)
