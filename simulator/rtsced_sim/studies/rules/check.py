"""Whether results were priced under the rules that we think they were, by their `rules_digest`."""

from collections import OrderedDict
from contextlib import suppress
from datetime import datetime

from pydantic import TypeAdapter

from rtsced.store import Record, format_time
from rtsced_schemas import Rules
from rtsced_schemas.fields import Time

Key = tuple[str | None, str, datetime | None, str]

_KEYS_KEPT = 10_000  # a result that comes more snapshots than this after its own is not checked
_TIME: TypeAdapter[datetime] = TypeAdapter(Time)


def key_of(message: Record) -> Key:
    """The key is the same for a snapshot and its result."""
    market_type, revision = message.field("market_type"), message.field("revision")
    return (
        message.market,
        str(market_type or "real_time"),
        message.interval_start,
        str(revision or 0),
    )


def is_priced(message: Record) -> bool:
    """Return whether it is a part of a solved result that anyone may read."""
    return message.kind in ("lmp", "marginal-values") and message.field("status") == "solved"


class RulesCheck:
    """Each result is counted once."""

    def __init__(self) -> None:
        self._expected: OrderedDict[Key, list[str | tuple[Rules, object]] | None] = OrderedDict()
        self.checked = self.differing = 0
        self.first_differing = ""

    def expect_rules(self, snapshot: Record, rules: Rules) -> None:
        self._expect(key_of(snapshot), (rules, snapshot.field("created_at")))

    def expect_as(self, result: Record) -> None:
        """Also accept the rules of another result for the same snapshot."""
        self._expect(key_of(result), str(result.field("rules_digest")))

    def _expect(self, key: Key, rules: str | tuple[Rules, object]) -> None:
        # Of several snapshots under one key, the worker may have priced any.
        if (accepted := self._expected.setdefault(key, [])) is not None:
            accepted.append(rules)
        if len(self._expected) > _KEYS_KEPT:
            self._expected.popitem(last=False)

    def take(self, result: Record) -> None:
        key = key_of(result)
        if (start := key[2]) and (accepted := self._expected.get(key)):
            self._expected[key] = None
            self.checked += 1
            if result.field("rules_digest") not in (_digest(one, start) for one in accepted):
                self.differing += 1
                self.first_differing = self.first_differing or format_time(start)


def _digest(expected: str | tuple[Rules, object], start: datetime) -> str:
    if isinstance(expected, str):
        return expected
    rules, created_at = expected[0], None
    if expected[1] is not None:
        with suppress(ValueError):
            created_at = _TIME.validate_python(expected[1])
    return rules.as_of(start, created_at).digest()
