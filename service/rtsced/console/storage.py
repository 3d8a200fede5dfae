"""Each battery's stored energy: over the day, and as the look-ahead plans it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from rtsced.store.history import History
from rtsced.store.records import Entry
from rtsced_schemas import LookAheadResult, ResourceResult, Snapshot
from rtsced_schemas.base import Output

_MOST_BATTERIES = 100
_INTERVALS_KEPT = 2880  # two days of the shortest


class _Dispatch(Output):
    resources: list[ResourceResult]


class Batteries:
    def __init__(self, history: History, snapshot_of: Callable[[Entry], Snapshot]) -> None:
        self._history, self._snapshot_of = history, snapshot_of
        self._stored_mwh = lru_cache(_INTERVALS_KEPT)(self._read_stored_mwh)

    def view(self, entry: Entry, later: list[LookAheadResult]) -> dict[str, Any]:
        """The largest first, without their `day`."""
        rows = self._rows(entry)
        resources = self._snapshot_of(entry).resources if rows else []
        stores = {each.id: each.storage for each in resources if each.storage}
        planned = [_stored_mwh(each.resources) for each in later]
        rows.sort(key=lambda row: -stores[row.id].max_energy_mwh)
        return {
            "count": len(rows),
            "rows": [
                {
                    "id": row.id,
                    "mw": row.mw,
                    "start_mwh": stores[row.id].energy_mwh,
                    "end_mwh": row.energy_mwh,
                    "max_energy_mwh": stores[row.id].max_energy_mwh,
                    "planned_mwh": [each[row.id] for each in planned],
                }
                for row in rows[:_MOST_BATTERIES]
            ],
        }

    def over_day(self, view: dict[str, Any], day: list[Entry]) -> dict[str, Any]:
        """Each row gets its MWh at the end of every entry, or None where that was not solved."""
        if not view["rows"]:
            return view
        ends = [self._stored_mwh(each) if each.status == "solved" else {} for each in day]
        rows = [row | {"day": [end.get(row["id"]) for end in ends]} for row in view["rows"]]
        return view | {"rows": rows}

    def _rows(self, entry: Entry) -> list[ResourceResult]:
        dispatch = self._history.part(entry, "dispatch")
        if b'"energy_mwh"' not in dispatch:
            return []
        resources = _Dispatch.model_validate_json(dispatch).resources
        return [row for row in resources if row.energy_mwh is not None]

    def _read_stored_mwh(self, entry: Entry) -> dict[str, float]:
        return _stored_mwh(self._rows(entry))


def _stored_mwh(resources: list[ResourceResult]) -> dict[str, float]:
    return {row.id: row.energy_mwh for row in resources if row.energy_mwh is not None}
