"""A MATPOWER case as a network and a snapshot, on MATPOWER's own DC conventions."""

from collections import Counter
from math import inf, isfinite, isnan, radians
from pathlib import Path
from typing import Any, Literal

from rtsced.inputs.importers.case import (
    INTERVAL_START,
    Case,
    NetworkAlone,
    as_name,
    market_of,
    named_by_content,
)
from rtsced.inputs.importers.fleet import Fleet, Offers
from rtsced.inputs.importers.matpower_changes import read_outages
from rtsced.inputs.importers.matpower_interfaces import interfaces_of
from rtsced.inputs.importers.matpower_links import Links, with_losses_mw
from rtsced.inputs.importers.matpower_tables import (
    CAN_DIFFER,
    ISOLATED,
    Line,
    Tables,
    UnusableLine,
    read_tables,
)
from rtsced.inputs.importers.ratings import rating, ratings
from rtsced_schemas import Branch, InputError, Network, Snapshot, limits
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming

_BEARING_ON_PRICES = {
    "A": "user constraints",
    "N": "user costs",
    "reserves.req": "reserve requirements",
}


def import_matpower(
    path: Path,
    *,
    contingencies: Literal["none", "all"] | Path = "none",
    segments: int | None = None,
    emergency_multiple: float | None = None,
    market: str | None = None,
    offers: Offers | None = None,
) -> Case | NetworkAlone:
    """`contingencies` may be a change table. The market is named after the file by default.

    Polynomial costs become sloped offers, unless `segments` asks for that many blocks.
    """
    name = market_of(path)
    with naming(path):
        importer = _Importer(read_tables(path, with_costs=offers is None))
        branches = importer.branches(emergency_multiple)
    outages = importer.contingencies(contingencies)
    with naming(path):
        names = {row: name for row, (name, _) in importer.lines.items()}
        interfaces, notes = interfaces_of(importer.tables.interfaces, names, emergency_multiple)
        content = {
            "schema_version": 1,
            "id": name,
            "base_mva": importer.tables.base_mva,
            "nodes": importer.nodes(),
            "branches": branches,
            "interfaces": interfaces,
            "contingencies": outages,
        }
        network = named_by_content(validate(Network, content))
        if importer.tables.generators is None:
            if count := sum(map(bool, importer.tables.dc_lines)):
                notes.append(f"DC lines, which your snapshot must list in links: {count:,}")
            return NetworkAlone(network, importer.branches_out(), importer.notes(notes))
        loads = importer.loads()
        most_mw = with_losses_mw(sum(map(abs, loads.values())), importer.tables.dc_lines)
        units = {f"G{row}": unit for row, unit in enumerate(importer.tables.generators, 1)}
        is_connected = {bus.number: bus.kind != ISOLATED for bus in importer.tables.buses}
        fleet = Fleet(units, is_connected, most_mw, segments)
    if offers:
        fleet.take(offers)
    with naming(path):
        links = Links(importer.tables.dc_lines, importer.buses.keys(), fleet.ample_mw)
        for node, mw in links.fixed_loss_mw.items():
            loads[node] = round(loads.get(node, 0) + mw, 9)
        fixed_cost = fleet.fixed_cost + links.fixed_cost
        snapshot = validate(
            Snapshot,
            {
                "schema_version": 1,
                "market": market or name,
                "interval_start": INTERVAL_START,
                "network_id": network.id,
                "branches_out": importer.branches_out(),
                "loads": loads,
                "resources": fleet.resources,
                "links": links.links,
                "meta": {"source": path.name, "fixed_cost_per_hour": fixed_cost},
            },
        )
    return Case(network, snapshot, importer.notes([*notes, *fleet.notes(), *links.notes]))


class _Importer:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.low_emergency_ratings: list[str] = []
        self.counts: Counter[str] = Counter()
        _check_buses(tables)
        self.buses = {bus.number: bus for bus in tables.buses if bus.kind != ISOLATED}
        self.lines = self._named_lines()

    def _named_lines(self) -> dict[int, tuple[str, Line]]:
        """By row. The id is FROM-TO, then FROM-TO-2 and so on for parallel circuits."""
        circuits: Counter[str] = Counter()
        known = {bus.number for bus in self.tables.buses}
        named = {}
        for row, line in enumerate(self.tables.lines):
            ends = f"{line.from_bus}-{line.to_bus}"
            circuits[ends] += 1
            if isinstance(line, UnusableLine) or not (line.in_service or _is_valid(line, known)):
                self.counts["unused branches with unusable values, left out"] += 1
            elif line.from_bus not in self.buses or line.to_bus not in self.buses:
                self.counts["branches at isolated buses, left out"] += 1
            elif line.from_bus == line.to_bus:
                self.counts["branches from a bus to itself, left out"] += 1
            else:
                named[row] = (ends if circuits[ends] == 1 else f"{ends}-{circuits[ends]}", line)
        return named

    def nodes(self) -> list[dict[str, Any]]:
        by_area = len({bus.area for bus in self.buses.values()} - {None}) > 1
        self.counts["buses with an unusable voltage or zone, given none"] = sum(
            None in (bus.kv, bus.area if by_area else bus.zone) for bus in self.buses.values()
        )
        names = self._names("bus_name", len(self.tables.buses))
        return [
            {"id": bus.number, "zone": bus.area if by_area else bus.zone, "kv": bus.kv or None}
            | names.get(row, {})
            for row, bus in enumerate(self.tables.buses)
            if bus.kind != ISOLATED
        ]

    def _names(self, field: str, rows: int) -> dict[int, dict[str, str]]:
        """By row."""
        texts = self.tables.names.get(field, [])
        if len(texts) != rows:
            self.counts[f"names in mpc.{field}, left out as they are not one to a row"] = len(texts)
            return {}
        return {row: {"name": name} for row, name in enumerate(map(as_name, texts)) if name}

    def loads(self) -> dict[str, float]:
        """Shunt conductance draws its MW at 1 pu voltage."""
        loads = {str(n): round(bus.load_mw + bus.shunt_mw, 9) for n, bus in self.buses.items()}
        return {node: mw for node, mw in loads.items() if mw}

    def branches(self, emergency_multiple: float | None) -> list[dict[str, Any]]:
        branches = []
        names = self._names("branch_name", len(self.tables.lines))
        for row, (name, line) in self.lines.items():
            branch = _branch(name, line, emergency_multiple) | names.get(row, {})
            self._note_changes(line, branch)
            branches.append(branch)
        return branches

    def _note_changes(self, line: Line, branch: dict[str, Any]) -> None:
        normal_mw, emergency_mw = branch["normal_mw"], branch["emergency_mw"]
        if normal_mw and emergency_mw and emergency_mw < normal_mw:
            self.low_emergency_ratings.append(
                f"{branch['id']}: {emergency_mw:,g} MW against {normal_mw:,g}"
            )
        if line.rate_a > limits.MW:
            self.counts[f"ratings above {limits.MW:,.0f} MW, read as no limit"] += 1
        elif not rating(line.rate_c) and any(
            mva and not rating(mva) for mva in (line.rate_b, line.rate_c)
        ):
            self.counts["emergency ratings that are placeholders, read as not given"] += 1
        if not isfinite(line.resistance_pu):
            self.counts["branches with no usable resistance, given no losses"] += 1
        if line.in_service and _angle_limit_could_bind(line, self.tables.base_mva):
            self.counts["angle difference limits tighter than the rating, left out"] += 1

    def branches_out(self) -> list[str]:
        return [name for name, line in self.lines.values() if not line.in_service]

    def contingencies(self, which: Literal["none", "all"] | Path) -> list[dict[str, Any]]:
        if isinstance(which, Path):
            return self._listed_contingencies(which)
        closed = [name for name, line in self.lines.values() if line.in_service]
        return [{"id": name, "branches": [name]} for name in closed] if which == "all" else []

    def _listed_contingencies(self, path: Path) -> list[dict[str, Any]]:
        with naming(path):
            outages, others = read_outages(path, len(self.tables.lines))
        self.counts["contingencies that are not branch outages alone, left out"] = others
        listed = []
        for label, rows in outages.items():
            if names := [self.lines[row][0] for row in rows if row in self.lines]:
                listed.append({"id": label, "branches": names})
            else:
                self.counts["contingencies of branches that were left out, left out"] += 1
        return listed

    def notes(self, on_devices: list[str]) -> list[str]:
        notes = list(self.tables.notes)
        if isolated := [bus for bus in self.tables.buses if bus.kind == ISOLATED]:
            load_mw = sum(mw for b in isolated for mw in (b.load_mw, b.shunt_mw) if not isnan(mw))
            notes.append(f"isolated buses, left out: {len(isolated):,} ({load_mw:,.1f} MW load)")
        notes += [f"{what}: {count:,}" for what, count in self.counts.items() if count]
        if low := self.low_emergency_ratings:
            notes.append(
                f"emergency ratings below the normal rating, kept: {len(low):,} (such as {low[0]})"
                ". They limit flows under contingencies, and so move prices; "
                "if one is stale, set its RATE_B and RATE_C to 0"
            )
        notes += on_devices
        for name, count in self.tables.others.items():
            if count:
                what = _BEARING_ON_PRICES.get(name)
                effect = f" ({what}{CAN_DIFFER})" if what else ""
                notes.append(f"rows of mpc.{name}, left out: {count:,}{effect}")
        return [*notes, "reactive power, voltage limits and start-up costs, left out"]


def _branch(name: str, line: Line, emergency_multiple: float | None) -> dict[str, Any]:
    emergency_mva = rating(line.rate_c) or line.rate_b
    branch = {
        "id": name,
        "from_node": line.from_bus,
        "to_node": line.to_bus,
        "reactance_pu": line.reactance_pu * line.tap,
        "resistance_pu": line.resistance_pu if isfinite(line.resistance_pu) else 0.0,
        **ratings(line.rate_a, emergency_mva, emergency_multiple),
    }
    if line.shift_degrees:
        branch["shift_degrees"] = line.shift_degrees
    return branch


def _is_valid(line: Line, buses: set[int]) -> bool:
    try:
        validate(Branch, _branch("any", line, None))
    except InputError:
        return False
    return line.from_bus in buses and line.to_bus in buses


def _check_buses(tables: Tables) -> None:
    numbers = Counter(bus.number for bus in tables.buses)
    for number, count in numbers.items():
        if count > 1 or number < 0:
            raise InputError(
                f"mpc.bus: bus {number} is {'given twice' if count > 1 else 'negative'}"
            )
    units = tables.generators or []
    references: dict[str, list[tuple[int | str, ...]]] = {
        "gen": [(unit.bus,) if unit and unit.in_service else () for unit in units],
        "branch": [
            (line.from_bus, line.to_bus) if isinstance(line, Line) and line.in_service else ()
            for line in tables.lines
        ],
        "dcline": [(line.from_bus, line.to_bus) if line else () for line in tables.dc_lines],
    }
    for table, rows in references.items():
        for row, buses in enumerate(rows, 1):
            if unknown := [bus for bus in buses if bus not in numbers]:
                raise InputError(f"mpc.{table} row {row}: bus {unknown[0]} is not in mpc.bus")


def _angle_limit_could_bind(line: Line, base_mva: float) -> bool:
    if line.min_angle == line.max_angle == 0:
        return False
    reach = (rating(line.rate_a) or inf) * abs(line.reactance_pu * line.tap) / base_mva
    shift = radians(line.shift_degrees)
    return (line.max_angle < 360 and radians(line.max_angle) < shift + reach) or (
        line.min_angle > -360 and radians(line.min_angle) > shift - reach
    )
