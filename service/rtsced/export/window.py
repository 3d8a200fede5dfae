"""The span of intervals that a command is asked for."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Self

import typer

FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="The first interval: a UTC day, or a time."),
]
UntilOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="The first interval to leave out.")
]


@dataclass(frozen=True)
class Window:
    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def parse(cls, start: str | None, end: str | None) -> Self:
        first, last = _time("--from", start), _time("--until", end)
        if first and last and last <= first:
            raise typer.BadParameter("should be after --from", param_hint="--until")
        return cls(first, last)

    def __contains__(self, time: datetime) -> bool:
        return not (self.start and time < self.start) and not (self.end and time >= self.end)

    def meets(self, start: datetime, end: datetime | None) -> bool:
        return not (self.end and start >= self.end) and not (
            end and self.start and end <= self.start
        )


def _time(flag: str, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text if len(text) > 10 else f"{text}T00:00Z")
    except ValueError:
        time = None
    if time is None or time.tzinfo is None:
        cause = f"{text!r} should look like 2026-07-01, 2026-07-01T18:00Z or 2026-07-01T14:00-04:00"
        raise typer.BadParameter(cause, param_hint=flag)
    return time.astimezone(UTC)
