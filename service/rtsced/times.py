"""The clock, and times as messages show them."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)


def format_time(time: datetime) -> str:
    """In UTC, such as 2026-07-01T18:00:00Z."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
