"""Putting partners' rows into a snapshot. No I/O.

A snapshot is not checked here: that is the worker's job, and whatever it would refuse as the feed
sent it, it still refuses.
"""

import gzip
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from pydantic_core import to_json

from rtsced.relay.inbox import Inbox, Reached
from rtsced_schemas import Flowgate, InputError, limits
from rtsced_schemas.base import Output
from rtsced_schemas.decoding import parse_json, require_few_values, validate
from rtsced_schemas.fields import Id, MarketType, Revision, Time
from rtsced_schemas.text import GZIP_MAGIC, to_text

Additions = dict[str, dict[str, dict[str, Any]]]
"""By partner and flowgate, the fields that its `m2m` entry gets."""


class _Entry(Output):
    partner: Id


class _Constraint(Output):
    id: Id
    m2m: _Entry | None = None


class _Head(Output):
    market: str
    market_type: MarketType = "real_time"
    interval_start: Time
    interval_minutes: int = 5
    revision: Revision = 0
    constraints: list[_Constraint] = []  # noqa: RUF012 (pydantic copies each default)
    flowgates: list[Flowgate] = []  # noqa: RUF012


@dataclass(frozen=True)
class FeedSnapshot:
    """A real-time snapshot that may list a shared flowgate."""

    payload: bytes
    content: dict[str, Any]
    head: _Head

    @classmethod
    def read(cls, payload: bytes, market: str) -> Self | None:
        """None for any other payload."""
        try:
            text = to_text(payload)
            if '"m2m"' not in text and "\\u00" not in text:  # an escape could spell the name
                return None
            head = validate(_Head, content := parse_json(text))
        except InputError:
            return None
        ours = (head.market, head.market_type) == (market, "real_time")
        return cls(payload, content, head) if ours and 1 <= head.interval_minutes <= 1440 else None

    @property
    def interval(self) -> Reached:
        return Reached(self.head.interval_start, timedelta(minutes=self.head.interval_minutes))

    def additions(self, inboxes: Mapping[str, Inbox]) -> Additions:
        additions: Additions = {}
        for partner, flowgate, _ in self._open_entries():
            inbox = inboxes.get(partner)
            if rows := inbox.rows_before(self.head.interval_start, flowgate) if inbox else []:
                fields: dict[str, Any] = {"from_partner": rows[0].model_dump(mode="json")}
                # One such row is usual, at the start: the partner had none of ours yet.
                if len(rows) > 1 and all(row.reception != "usable" for row in rows[:2]):
                    fields["count_on_partner"] = False
                additions.setdefault(partner, {})[flowgate] = fields
        return additions

    def completed(self, additions: Additions) -> bytes:
        """Raises InputError if the additions take it past a worker's limits."""
        changed = False
        for partner, flowgate, entry in self._open_entries():
            if fields := additions.get(partner, {}).get(flowgate):
                entry.update(fields)
                changed = True
        if not changed:
            return self.payload
        payload = to_json(self.content)
        if len(payload) > limits.VALUES:
            require_few_values(to_text(payload))
        gzipped = self.payload.startswith(GZIP_MAGIC)
        return gzip.compress(payload, 1, mtime=0) if gzipped else payload

    def _open_entries(self) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Each `m2m` entry that the feed gave no row, with its partner and flowgate."""
        listed = [
            *((each.id, each.m2m) for each in self.head.constraints),
            *((each.constraint_id, each.m2m) for each in self.head.flowgates),
        ]
        sent = [*self.content.get("constraints", ()), *self.content.get("flowgates", ())]
        for (name, m2m), item in zip(listed, sent, strict=True):
            if m2m and item["m2m"].get("from_partner") is None:
                yield m2m.partner, name, item["m2m"]
