"""Where an answer departs from the release's. Both are plain data, as read from JSON.

Text must be the same, and numbers nearly so. A field or a kind of warning that the release did
not have is no departure.
"""

from collections import defaultdict
from typing import Any

# Results are rounded to 1e-6. The relative part is for totals, such as a cost in $/h.
ABSOLUTE, RELATIVE = 1e-5, 1e-8
# Rounded to cents. At exactly half a cent, noise chose the side in the release.
_LAST_PLACE = {"production_cost": 0.01}

# Objects whose keys are ids and not fields, so that a new key is a departure too.
_BY_ID = {
    *("reserves", "resources", "mw", "lossless_mw", "commitments", "meta"),
    *("energy_prices", "reserve_prices", "stability_prices"),
}

# These tell of what the release did too, without a word.
_NEW_WARNINGS = {"offer_capped", "energy_price_capped", "emergency_below_normal"}


class Differences:
    def __init__(self, released: Any, found: Any) -> None:
        self.faults: list[str] = []
        self.largest: dict[str, float] = defaultdict(float)
        """The largest gap in each field, whether or not it is a fault."""
        self._compare(released, found, "", "")

    def _compare(self, released: Any, found: Any, where: str, field: str) -> None:
        if isinstance(released, dict) and isinstance(found, dict):
            self._objects(released, found, where, field)
        elif isinstance(released, list) and isinstance(found, list):
            self._lists(released, found, where, field)
        elif {type(released), type(found)} <= {int, float}:
            gap = abs(found - released)
            self.largest[field] = max(self.largest[field], gap)
            if not gap <= _LAST_PLACE.get(field, 0) + ABSOLUTE + RELATIVE * abs(
                released
            ):  # NaN is a fault too
                self.faults.append(f"{where}: {released} became {found}")
        elif (type(released), released) != (type(found), found):
            self.faults.append(f"{where}: {released!r:.300} became {found!r:.300}")

    def _objects(self, released: dict, found: dict, where: str, field: str) -> None:
        released, found = _without_empty_splits(released, found)
        by_id = field in _BY_ID and not where.endswith("]")
        for key, value in released.items():
            inner = f"{where}.{key}" if where else key
            if key in found:
                self._compare(value, found[key], inner, field if by_id else key)
            else:
                self.faults.append(f"{inner} is gone")
        if by_id:
            self.faults += [f"{where}.{key} is new" for key in found if key not in released]

    def _lists(self, released: list, found: list, where: str, field: str) -> None:
        if field == "warnings":
            released, found = (
                [row for row in rows if row.get("code") not in _NEW_WARNINGS]
                for rows in (released, found)
            )
        before, after = _by_name(released), _by_name(found)
        self.faults += [f"{where}[{name}] is gone" for name in before if name not in after]
        self.faults += [f"{where}[{name}] is new" for name in after if name not in before]
        common = [name for name in before if name in after]
        if common != [name for name in after if name in before]:
            self.faults.append(f"{where} is in another order")
        for name in common:
            self._compare(before[name], after[name], f"{where}[{name}]", field)


def _without_empty_splits(released: dict, found: dict) -> tuple[dict, dict]:
    """The release also left unenforced the outages that cut off only empty nodes.

    So its list may have more, and its warning then differs. The verifier checks the present list.
    """
    field = "unenforced_contingencies"
    if not set(released.get(field, ())) > set(found.get(field, ())) or field not in found:
        return released, found

    def corrected(result: dict) -> dict:
        warnings = [w for w in result["warnings"] if w["code"] != "splitting_contingencies"]
        return result | {field: found[field], "warnings": warnings}

    return corrected(released), corrected(found)


def _by_name(rows: list) -> dict:
    """By id where each row has its own, so that one lost row is one fault; else by position."""
    named = {row.get("id", row.get("node")): row for row in rows if isinstance(row, dict)}
    return named if len(named) == len(rows) and None not in named else dict(enumerate(rows))
