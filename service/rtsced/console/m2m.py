"""The flowgates that a market shares with its partners, in one interval and over the day."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from rtsced.store.history import History
from rtsced.store.records import Entry
from rtsced_schemas import M2MResult, Snapshot
from rtsced_schemas.base import Output

_MOST_FLOWGATES = 50
_INTERVALS_KEPT = 2880  # two days of the shortest


class _Dispatch(Output):
    m2m: list[M2MResult] = []  # noqa: RUF012 (pydantic copies each default)


class SharedFlowgates:
    def __init__(self, history: History, snapshot_of: Callable[[Entry], Snapshot]) -> None:
        self._history, self._snapshot_of = history, snapshot_of
        self._points = lru_cache(_INTERVALS_KEPT)(self._read_points)

    def view(self, entry: Entry, day: list[Entry]) -> dict[str, Any]:
        """The dearest first. Each has a point, or None, for every entry of the day."""
        rows = sorted(self._rows(entry), key=lambda row: -row.marginal_value)
        shown = rows[:_MOST_FLOWGATES]
        points = [self._points(e) if e.status == "solved" else {} for e in day] if shown else []
        asked_of_us = self._requests_mw(entry, shown)
        return {
            "count": len(rows),
            "rows": [
                row.model_dump(exclude={"alternative_costs", "alternative_relief_mw"})
                | {
                    "asked_of_us_mw": asked_of_us.get(row.constraint),
                    "entitled_flow_mw": _entitled_flow_mw(row),
                    "day": [each.get(row.constraint) for each in points],
                }
                for row in shown
            ],
        }

    def _rows(self, entry: Entry) -> list[M2MResult]:
        dispatch = self._history.part(entry, "dispatch")
        return _Dispatch.model_validate_json(dispatch).m2m if b'"m2m"' in dispatch else []

    def _read_points(self, entry: Entry) -> dict[str, tuple[float | None, ...]]:
        return {
            row.constraint: (
                _entitled_flow_mw(row),
                row.entitlement_mw,
                row.marginal_value,
                row.partner_marginal_value,
                row.market_flow_mw,
            )
            for row in self._rows(entry)
        }

    def _requests_mw(self, entry: Entry, rows: list[M2MResult]) -> dict[str, float | None]:
        """Our own row does not repeat the partner's request, so it is read from the snapshot."""
        asked = {
            row.constraint
            for row in rows
            if (row.role, row.coordination, row.reception)
            == ("non_monitoring", "relief_request", "usable")
        }
        if not asked:
            return {}
        snapshot = self._snapshot_of(entry)
        tags = [(c.id, c.m2m) for c in snapshot.constraints]
        tags += [(f.constraint_id, f.m2m) for f in snapshot.flowgates]
        return {
            name: M2MResult.model_validate(tag.from_partner).requested_relief_mw
            for name, tag in tags
            if tag and name in asked
        }


def _entitled_flow_mw(row: M2MResult) -> float | None:
    """The market flow that the entitlement is for: the non-monitoring side's."""
    return row.market_flow_mw if row.role == "non_monitoring" else row.partner_market_flow_mw
