"""A span of intervals."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Window:
    """From `start` up to, but not at, `end`. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None

    def __contains__(self, time: datetime) -> bool:
        return not (self.start and time < self.start) and not (self.end and time >= self.end)

    def meets(self, start: datetime, end: datetime | None) -> bool:
        return not (self.end and start >= self.end) and not (
            end and self.start and end <= self.start
        )
