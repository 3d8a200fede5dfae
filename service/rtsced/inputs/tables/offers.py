"""A table of offers: a row for each unit, for each block, or as in PJM's public offer data."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isfinite
from pathlib import Path
from typing import Any, Literal, TypeVar

from rtsced.inputs.importers.draft import counted, listed
from rtsced.inputs.importers.fleet import Generator
from rtsced.inputs.tables.listing import NODE, Ids, Kind, read_listing
from rtsced.inputs.tables.options import ReadOptions, flag
from rtsced.inputs.tables.rows import Row
from rtsced_schemas import InputError, Resource
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming, suggestion

WithoutOffer = Literal["refuse", "fixed", "offline"]
_Value = TypeVar("_Value")

_ROLES = {
    "unit": "(unit|resource|generator|gen)(_id|_name)?",
    "unit_code": "unit_code",
    "machine": "id|machine|machine_id",
    "node": NODE,
    "mw": "mw|up_to_mw",
    "price": "(offer_|bid_)?price|bid|offer|(marginal_)?cost",
    "min_mw": "min_mw|min|pmin|(avg_)?ecomin",
    "max_mw": "max_mw|max|pmax|(avg_)?ecomax",
    "online": "online|in_service|status",
    "bid_slope_flag": "bid_slope_flag",
    "sloped": "sloped|offer_slope",
    "time": "bid_datetime_beginning_utc|time|hour|date",
    "local_time": "bid_datetime_beginning_ept",
    "name": "name",
}
_FLAGS = ("online", "bid_slope_flag", "sloped")
_STEP_MW = 0.001  # the width given to a jump in a sloped offer


def _role(heading: str) -> str | None:
    heading = re.sub(r"(_usd)?(_per)?_mwh$", "", heading)
    if numbered := re.fullmatch(r"(mw|bid|price)_?([1-9]\d{0,2})", heading):
        return ("mw" if numbered[1] == "mw" else "price") + numbered[2]
    return next((role for role, spelt in _ROLES.items() if re.fullmatch(spelt, heading)), None)


_KIND = Kind(
    role=_role,
    is_complete=lambda roles: bool(
        roles & {"unit", "unit_code", "machine", "node"} and roles & {"price", "price1"}
    ),
    labels=("unit", "unit_code", "machine", "node", "time", "local_time", "name", *_FLAGS),
    needs="it needs a column unit or bus, and either price or mw1, bid1, mw2, bid2 and so on",
    flag="offers",
)


@dataclass(frozen=True)
class OfferTable:
    """Call it with a case's generators, for their resources and the notes."""

    path: Path
    options: ReadOptions
    without_offer: WithoutOffer = "refuse"
    at: str | None = None

    def __call__(self, units: Mapping[str, Generator]) -> tuple[list[dict[str, Any]], list[str]]:
        notes: list[str] = []
        options = replace(self.options, note=lambda text: notes.append(f"offers: {text}"))
        with naming(self.path):
            entries = self._of_one_time(read_listing(self.path, _KIND, options))
            matching = _Matching(units)
            resources = matching.resources(entries, self.without_offer)
        return resources, notes + counted(matching.noted)

    def _of_one_time(self, entries: list[Row]) -> list[Row]:
        by_time = defaultdict(list)
        for entry in entries:
            by_time[str(entry.cells.get("time") or entry.cells.get("local_time", ""))].append(entry)
        if "" in by_time and len(by_time) > 1:
            raise InputError(f"line {by_time[''][0].index} has no time, but other rows have")
        if self.at is not None and self.at in by_time:
            return by_time[self.at]
        if self.at is None and len(by_time) == 1:
            return entries
        if not any(by_time):
            raise InputError("has no column of times, so --offers-at cannot apply")
        cause = "has offers for several times" if self.at is None else f"has no time {self.at!r}"
        raise InputError(
            f"{cause}; choose one as the table writes it, such as "
            + flag("offers-at", next(filter(None, by_time)))
        )


class _Matching:
    def __init__(self, units: Mapping[str, Generator]) -> None:
        self._units, self._ids = units, Ids(units)
        self._at_node = defaultdict(list)
        for name, unit in units.items():
            self._at_node[str(unit.bus)].append(name)
        self._nodes = Ids(self._at_node)
        self.noted: dict[str, list[str]] = defaultdict(list)

    def resources(self, entries: list[Row], without_offer: WithoutOffer) -> list[dict[str, Any]]:
        rows: dict[str, list[Row]] = {name: [] for name in self._units}
        for entry in entries:
            rows.setdefault(self._unit_of(entry), []).append(entry)
        resources, lacking = [], []
        for name, own in rows.items():
            resource = self._resource(name, own)
            if not resource["offer"]:
                if not resource["online"]:
                    self.noted["offline units with no offer, left out"].append(name)
                    continue
                if resource["min_mw"] != resource["max_mw"]:
                    lacking.append(name)
                    if without_offer != "fixed":
                        continue
                    self._hold(name, resource)
                resource["offer"] = [{"up_to_mw": resource["max_mw"], "price": 0.0}]
            with naming(f"{own[0]}: {name}" if own else name):
                validate(Resource, resource)
            if resource["offer"][-1]["up_to_mw"] < resource["max_mw"]:
                self.noted["units whose offer ends below their maximum, and limits them"].append(
                    name
                )
            resources.append(resource)
        if lacking and without_offer == "refuse":
            raise InputError(
                f"has no offer for {len(lacking):,} of the units that are online: "
                f"{listed(lacking)}. Add them, or pass --without-offer fixed to hold them at their "
                "MW in the case, or --without-offer offline to leave them out"
            )
        if lacking:
            fate = "held at their MW in the case" if without_offer == "fixed" else "left out"
            self.noted[f"online units with no offer, {fate}"] = lacking
        return resources

    def _hold(self, name: str, resource: dict[str, Any]) -> None:
        if name not in self._units or not isfinite(mw := self._units[name].output_mw):
            raise InputError(f"{name} has no offer, and no MW in the case at which to hold it")
        resource["min_mw"] = resource["max_mw"] = mw

    def _unit_of(self, entry: Row) -> str:
        cells, where = entry.cells, f"{entry}"
        node = cells.get("node")
        node = node and (self._nodes.find(node) or str(node))
        given = cells.get("unit") or cells.get("unit_code") or cells.get("machine")
        if given is None:
            if len(here := self._at_node.get(node or "", [])) != 1:
                raise InputError(
                    f"{where}: bus {node} has {len(here)} units, so the row must name its unit"
                    if node
                    else f"{where}: names no unit and no bus"
                )
            return here[0]
        name = self._ids.find(given)
        if name not in self._at_node.get(node or "", []):
            name = self._ids.find(f"{node}_{given}") or name
        if name and node and node != (own := str(self._units[name].bus)):
            raise InputError(f"{where}: {name} is at node {own} in the case, not at {node}")
        if not name and not node:
            raise InputError(
                f"{where}: the case has no unit {given[:80]!r}"
                + (suggestion(given, self._units) or f"; it has {listed(list(self._units))}.")
                + " To add a unit, give its node in a column node"
            )
        is_machine = "unit" not in cells and "unit_code" not in cells
        return name or (f"{node}_{given}" if is_machine else str(given))

    def _resource(self, name: str, rows: list[Row]) -> dict[str, Any]:
        unit = self._units.get(name)
        if unit is None:
            self.noted["units that only the offers have, added"].append(name)
            node = _agreed(name, "node", [(row, row.cells.get("node")) for row in rows])
            unit = Generator(self._nodes.find(node or "") or str(node), True, 0, 0, 0)
        min_mw, max_mw = (
            _agreed(name, role, [(row, row.optional_number(role)) for row in rows])
            for role in ("min_mw", "max_mw")
        )
        online, *slopes = (
            _agreed(name, role, [(row, row.optional_flag(role)) for row in rows]) for role in _FLAGS
        )
        if max_mw is None and name in self._units:
            max_mw = unit.max_mw
        points = self._points(name, rows, max_mw, any(slopes))
        resource = {
            "id": name,
            "node": str(unit.bus),
            "min_mw": unit.min_mw if min_mw is None else min_mw,
            "max_mw": (points[-1][0] if points else 0) if max_mw is None else max_mw,
            "online": unit.in_service if online is None else online,
            "offer": [{"up_to_mw": mw, "price": price} for mw, price in points],
        }
        return resource | ({"offer_slope": True} if any(slopes) and points else {})

    def _points(
        self, name: str, rows: list[Row], max_mw: float | None, is_sloped: bool
    ) -> list[tuple[float, float]]:
        found = [(point, row) for row in rows for point in _pairs(row, max_mw)]
        if len(rows) > 1:
            if wide := [row for row in rows if "price1" in row.cells][1:]:
                raise InputError(f"{wide[0]}: a second offer for {name}")
            found.sort(key=lambda each: each[0])
        points = [point for point, _ in found[:1]]
        for ((last_mw, last_price), _), ((mw, price), row) in pairwise(found):
            may_repeat = "bid_slope_flag" in row.cells and len(rows) == 1
            if mw < last_mw or (mw == last_mw and not may_repeat):
                raise InputError(
                    f"{row}: {name} has {mw:g} MW after {last_mw:g}. Each MW is the "
                    "unit's whole output at the end of a block, not the block's size, so they rise"
                )
            if price < last_price:
                raise InputError(
                    f"{row}: {name} offers {price:g} $/MWh up to {mw:g} MW, but "
                    f"{last_price:g} up to {last_mw:g} MW; a price must not fall as output rises"
                )
            if mw > points[-1][0]:
                points.append((mw, price))
            elif is_sloped and price > last_price:
                points.append((points[-1][0] + _STEP_MW, price))
                self.noted[f"jumps in sloped offers, spread over {_STEP_MW} MW"].append(name)
        return points


def _pairs(row: Row, max_mw: float | None) -> list[tuple[float, float]]:
    """Return the row's MW and prices. A single price with no MW holds up to the unit's maximum."""
    numbers = sorted({int(n) for role in row.cells for n in re.findall(r"\d+", role)})
    if numbers and "price" in row.cells:
        raise InputError(f"{row}: has both one price and numbered ones")
    pairs: list[tuple[float, float]] = []
    for suffix in map(str, numbers) if numbers else [""]:
        mw, price = row.optional_number(f"mw{suffix}"), row.optional_number(f"price{suffix}")
        # A unit that draws power may have a true point at 0 MW and 0 $/MWh.
        is_next = mw == price == 0 and all(m < 0 and p <= 0 for m, p in pairs)
        if (pairs and not mw and not price and not is_next) or (mw is None and price is None):
            continue  # padding
        mw = max_mw if mw is None and not suffix else mw
        if mw is None or price is None:
            lacking = f"mw{suffix}" if mw is None else f"price{suffix}"
            raise InputError(f"{row}: {lacking} is missing")
        pairs.append((mw, price))
    return pairs


def _agreed(name: str, role: str, values: list[tuple[Row, _Value | None]]) -> _Value | None:
    """Return what a unit's rows say, where any says it."""
    given = [(row, value) for row, value in values if value is not None]
    for row, value in given:
        if value != given[0][1]:
            raise InputError(f"{row}: {name} has another {role} on {given[0][0]}")
    return given[0][1] if given else None
