"""What the user says of the tables, where they do not say it themselves."""

import sys
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from rtsced_schemas import InputError

DateOrder = Literal["mdy", "dmy", "ymd"]
DecimalMark = Literal["point", "comma"]
Hour25 = Literal["last", "repeated"]


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


@dataclass(frozen=True)
class ReadOptions:
    timezone: ZoneInfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    hour_25: Hour25 | None = None
    renames: Mapping[str, str] = field(default_factory=dict)
    """By folded name, for columns and for the names within one."""
    ignored: frozenset[str] = frozenset()
    fill_gaps: bool = False
    note: Callable[[str], None] = _note

    def renamed(self, name: str) -> str:
        return self.renames.get(fold(name), name)

    def ignores(self, name: str) -> bool:
        return not self.ignored.isdisjoint((fold(name), fold(self.renamed(name))))


def time_zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {name!r} is no zone, such as America/New_York") from None


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def flag(name: str, value: str) -> str:
    """Return an option as advice gives it, fit to paste into a shell."""
    escaped = value.replace("'", "'\\''")
    return f"--{name} '{escaped}'"
