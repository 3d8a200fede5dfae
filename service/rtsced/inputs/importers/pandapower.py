"""A network that pandapower's `to_json` wrote, on the conventions of its DC power flow and OPF.

The tables are read as data. pandapower's own reader imports whatever classes a file names.
"""

import json
from collections.abc import Iterator
from itertools import accumulate
from math import inf, sqrt
from pathlib import Path
from typing import Any

from rtsced.inputs.importers.case import as_name
from rtsced.inputs.importers.draft import Circuit, Draft
from rtsced.inputs.importers.fleet import Generator
from rtsced.inputs.importers.offers import Cost
from rtsced.inputs.importers.pandapower_transformers import (
    SIDES,
    Winding,
    at_its_tap,
    three_winding,
    two_winding,
)
from rtsced.inputs.tables.rows import Row
from rtsced_schemas import InputError
from rtsced_schemas.text import read_bytes, to_text

_BASE_MVA = 100.0  # pandapower's is often 1, where a cable's reactance would pass for none
_SAVE_AGAIN = "save it with pandapower.to_json, from pandapower 2 or 3"
_NOT_EQUIPMENT = ("res_", "_", "measurement", "group", "line_geodata", "substation")
_SWITCH_R_TO_X = 2


def read_pandapower(path: Path) -> Draft:
    try:
        return _Net(_content(path)).draft
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"is not laid out as pandapower's ({error!r}); {_SAVE_AGAIN}") from None


def _content(path: Path) -> dict[str, Any]:
    raw = read_bytes(path)
    if raw.startswith((b"\x80", b"PK", b"SQLite")):
        raise InputError(f"is a pickle, a workbook or a database, which is not read; {_SAVE_AGAIN}")
    try:
        top = json.loads(to_text(raw))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not JSON, or is cut short: {error}") from None
    if not isinstance(top, dict) or top.get("_class") != "pandapowerNet":
        raise InputError(f"is not a pandapower network; {_SAVE_AGAIN}")
    content: dict[str, Any] = _unwrapped(top)
    version = str(content.get("format_version") or content.get("version"))
    if version.partition(".")[0] not in ("2", "3"):
        raise InputError(f"is of format {version}, which could be misread; {_SAVE_AGAIN}")
    return content


def _unwrapped(entry: dict[str, Any]) -> Any:
    inner = entry["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner


class _Net:
    def __init__(self, content: dict[str, Any]) -> None:
        self._unread = {
            name: entry
            for name, entry in content.items()
            if isinstance(entry, dict) and str(entry.get("_class")).endswith("DataFrame")
        }
        self.draft = Draft(_BASE_MVA)
        self._kv: dict[str, float] = {}
        self._open: set[tuple[str, str, str]] = set()
        """The kind of equipment, its index and the bus, for each open switch."""
        self._costs = self._read_costs()
        self.draft.has_costs = bool(self._costs)
        self._buses()
        self._switches()
        self._lines()
        self._transformers()
        self._loads()
        self._units()
        self._dc_lines()
        for table in [name for name in self._unread if not name.startswith(_NOT_EQUIPMENT)]:
            for row in self._rows(table):
                self.draft.note(f"rows of {table}, left out", row.index)
        self.draft.remarks.append("reactive power and voltage limits, left out")

    def _rows(self, table: str) -> list[Row]:
        if table not in self._unread:
            return []
        frame = _unwrapped(self._unread.pop(table))
        return [
            Row(table, str(index), dict(zip(frame["columns"], cells, strict=True)))
            for index, cells in zip(frame["index"], frame["data"], strict=True)
        ]

    def _in_service(self, table: str) -> Iterator[Row]:
        for row in self._rows(table):
            if row.flag("in_service", True):
                yield row
            else:
                self.draft.note(f"rows of {table} that are out of service, left out", row.index)

    def _bus(self, row: Row, column: str) -> str:
        if (bus := row.label(column)) not in self._kv:
            raise InputError(f"{row}: {column} {bus} is not among the buses")
        return bus

    def _buses(self) -> None:
        buses = self._rows("bus")
        points = {
            row.index: (row.number("x"), row.number("y"))
            for row in self._rows("bus_geodata")
            if None not in (row.get("x"), row.get("y"))
        }
        for bus in buses:
            shape = json.loads(geo) if isinstance(geo := bus.get("geo"), str) else geo
            if shape and shape.get("type") == "Point":
                points[bus.index] = tuple(shape["coordinates"][:2])
        places = self.draft.as_places(points)
        for bus in buses:
            self._kv[bus.index] = bus.positive("vn_kv")
            self.draft.add_node(
                bus.index,
                bus.flag("in_service", True),
                name=bus.get("name"),
                zone=None if bus.get("zone") is None else as_name(bus.label("zone")),
                kv=self._kv[bus.index],
                **places.get(bus.index, {}),
            )

    def _switches(self) -> None:
        for row in self._rows("switch"):
            bus, closed = self._bus(row, "bus"), row.flag("closed", True)
            if row.get("et") == "b":
                z = row.number("z_ohm", 0) * _BASE_MVA / self._kv[bus] ** 2
                x = z / sqrt(1 + _SWITCH_R_TO_X**2)
                ends = bus, self._bus(row, "element")
                circuit = Circuit(*ends, x, x * _SWITCH_R_TO_X, in_service=closed)
                self.draft.add_branch(f"switch_{row.index}", circuit._replace(name=row.get("name")))
            elif not closed:
                self._open.add((row.label("et"), row.label("element"), bus))

    def _add(self, row: Row, kind: str, circuit: Circuit, winding: str = "") -> None:
        """`kind` is the one by which a switch would name it."""
        is_open = any((kind, row.index, bus) in self._open for bus in circuit[:2])
        share = row.number("df", 1) * row.number("max_loading_percent", 100) / 100
        circuit = circuit._replace(
            normal_mva=round(circuit.normal_mva * share, 9),
            in_service=row.flag("in_service", True) and not is_open,
            name=row.get("name"),
        )
        name = f"{row.table}_{row.index}"
        self.draft.add_branch(name + winding, circuit, equipment=name)

    def _lines(self) -> None:
        for row in self._rows("line"):
            ends = self._bus(row, "from_bus"), self._bus(row, "to_bus")
            kv, parallel = self._kv[ends[0]], row.positive("parallel", 1)
            per_ohm = row.number("length_km") / parallel * _BASE_MVA / kv**2
            x, r = row.number("x_ohm_per_km") * per_ohm, row.number("r_ohm_per_km", 0) * per_ohm
            mva = sqrt(3) * kv * row.number("max_i_ka", 0) * parallel
            self._add(row, "l", Circuit(*ends, x, r, normal_mva=mva))
        for row in self._rows("impedance"):
            ends = self._bus(row, "from_bus"), self._bus(row, "to_bus")
            mva = row.positive("sn_mva")
            x, r = (row.number(part) * _BASE_MVA / mva for part in ("xft_pu", "rft_pu"))
            self._add(row, "", Circuit(*ends, x, r, normal_mva=mva))

    def _transformers(self) -> None:
        steps = {
            (row.label("id_characteristic"), row.number("step")): row
            for row in self._rows("trafo_characteristic_table")
        }
        for row in self._rows("trafo"):
            ends = self._bus(row, "hv_bus"), self._bus(row, "lv_bus")
            self._add(row, "t", self._circuit(two_winding(at_its_tap(row, steps)), *ends))
        for row in self._rows("trafo3w"):
            high, middle, low = buses = [self._bus(row, f"{side}_bus") for side in SIDES]
            star = f"trafo3w_{row.index}_star"
            self.draft.add_star(star, buses, row.get("name"))
            self._kv[star] = self._kv[high]
            arms = (high, star), (star, middle), (star, low)
            windings = three_winding(at_its_tap(row, steps))
            for side, ends, winding in zip(SIDES, arms, windings, strict=True):
                self._add(row, "t3", self._circuit(winding, *ends), f"_{side}")

    def _circuit(self, winding: Winding, high: str, low: str) -> Circuit:
        x, r = winding.in_system(_BASE_MVA, self._kv[high], self._kv[low])
        return Circuit(high, low, x, r, winding.shift_degrees, winding.mva)

    def _loads(self) -> None:
        for table in ("load", "storage", "shunt", "ward", "xward", "motor"):
            for row in self._in_service(table):
                bus = self._bus(row, "bus")
                self.draft.add_load(bus, _drawn_mw(row, self._kv[bus]))
                if row.flag("controllable", False):
                    self.draft.note("controllable loads and storage, held at p_mw", str(row))

    def _read_costs(self) -> dict[tuple[str, str], Cost]:
        costs = {}
        for row in self._rows("poly_cost"):
            columns = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
            terms = [row.number(column, 0) for column in columns]
            costs[row.label("et"), row.label("element")] = Cost(False, terms)
        for row in self._rows("pwl_cost"):
            if row.get("power_type") != "q":
                parts = row.get("points")  # each from one MW to another, at a price
                if any(low >= high for low, high, _ in parts):
                    raise InputError(f"{row}: the MW of its points must rise")
                mws = [parts[0][0], *(high for _, high, _ in parts)]
                steps = ((high - low) * price for low, high, price in parts)
                totals = accumulate(steps, initial=parts[0][0] * parts[0][2])
                values = [value for point in zip(mws, totals, strict=True) for value in point]
                costs[row.label("et"), row.label("element")] = Cost(True, values)
        return costs

    def _units(self) -> None:
        for table in ("ext_grid", "gen", "sgen"):
            for row in self._rows(table):
                name = f"{table}_{row.index}"
                min_mw = max_mw = mw = row.number("p_mw", 0) * row.number("scaling", 1)
                if table == "ext_grid" or row.flag("slack", False):
                    min_mw, max_mw = row.number("min_p_mw", -inf), row.number("max_p_mw", inf)
                elif row.flag("controllable", table == "gen"):
                    min_mw = row.number("min_p_mw", min(mw, 0))
                    max_mw = row.number("max_p_mw", max(mw, min_mw))
                    if row.get("max_p_mw") is None:
                        self.draft.note("generators with no max_p_mw, limited to p_mw", name)
                unit = Generator(
                    self._bus(row, "bus"), row.flag("in_service", True), max_mw, min_mw, mw
                )
                if cost := self._costs.get((table, row.index)):
                    unit = unit._replace(cost=cost)
                elif self._costs and min_mw < max_mw:
                    self.draft.note("generators that the file gives no cost", name)
                self.draft.add_unit(name, unit._replace(name=as_name(row.get("name"))))

    def _dc_lines(self) -> None:
        for row in self._in_service("dcline"):
            name, mw = f"dcline_{row.index}", row.number("p_mw")
            ends = [self._bus(row, "from_bus"), self._bus(row, "to_bus")][:: -1 if mw < 0 else 1]
            is_free = row.get("max_p_mw") is not None
            if not is_free:
                self.draft.note("DC lines with no max_p_mw, held at p_mw", name)
            cost = self._costs.get(("dcline", row.index), Cost(False, [0, 0, 0]))
            if cost.piecewise or cost.values[0]:
                self.draft.note("DC lines whose cost is not linear, given none", name)
                cost = Cost(False, [0, 0, 0])
            self.draft.add_link(
                name,
                ends[0],
                ends[1],
                min_mw=0 if is_free else abs(mw),
                max_mw=row.number("max_p_mw", abs(mw)),
                loss_percent=row.number("loss_percent", 0),
                price=cost.values[1],
            )
            if name in self.draft.links:
                self.draft.add_load(ends[1], row.number("loss_mw", 0))


def _drawn_mw(row: Row, bus_kv: float) -> float:
    """Loads are taken at 1 pu voltage."""
    if row.table == "shunt":
        ratio = bus_kv / row.positive("vn_kv", bus_kv)
        return row.number("p_mw", 0) * row.number("step", 1) * ratio**2
    if row.table in ("ward", "xward"):
        return row.number("ps_mw", 0) + row.number("pz_mw", 0)
    if row.table == "motor":
        share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        return row.number("pn_mech_mw") * share * row.number("scaling", 1)
    return row.number("p_mw") * row.number("scaling", 1)
