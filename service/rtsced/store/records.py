"""What the journal knows of a snapshot or a result without parsing it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from rtsced.store.assembly import Rank
from rtsced_schemas.fields import MarketType

Status = Literal["solved", "carried_forward"]
Recency = tuple[datetime, Rank]
"""Of two results, the higher is the one that the broker should retain."""


class Key(NamedTuple):
    """A result's key within one market."""

    market_type: MarketType
    interval_start: datetime
    revision: int


@dataclass(frozen=True)
class Summary:
    """One result in brief."""

    market_type: MarketType
    interval_start: datetime
    revision: int
    status: Status
    interval_minutes: int
    carried_from: datetime | None
    energy_price: float | None
    min_lmp: float | None
    max_lmp: float | None
    shortage_mw: float
    binding: int
    """Constraints with a marginal value."""
    at_penalty_factor: int

    @property
    def key(self) -> Key:
        return Key(self.market_type, self.interval_start, self.revision)

    @property
    def length(self) -> timedelta:
        return timedelta(minutes=self.interval_minutes)

    @property
    def interval_end(self) -> datetime:
        return self.interval_start + self.length

    @property
    def rank(self) -> Recency:
        return self.interval_start, Rank(self.status == "solved", self.revision)


@dataclass(frozen=True)
class Entry(Summary):
    """A result in the journal. One carried forward has the snapshot of the result it repeats."""

    seq: int
    snapshot_seq: int
    received_at: datetime
    """When the snapshot arrived."""
    priced_at: datetime


def stamp(time: datetime) -> str:
    """As the journal stores it."""
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
