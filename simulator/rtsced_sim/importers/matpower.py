"""A MATPOWER case as a network and a snapshot, on MATPOWER's own DC conventions."""

import re
from collections import Counter
from datetime import UTC, datetime
from math import inf, isfinite, isinf, radians
from pathlib import Path
from typing import Any, Literal

from rtsced_schemas import InputError, Network, Snapshot
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming
from rtsced_sim.importers.case import Case, named_by_content
from rtsced_sim.importers.matpower_changes import read_outages
from rtsced_sim.importers.matpower_tables import ISOLATED, Cost, Line, Tables, read_tables
from rtsced_sim.importers.offers import SteppedCost

INTERVAL_START = datetime(2026, 1, 1, tzinfo=UTC)
"""A case has no date, and importing it twice should give the same files."""

_NO_LIMIT_MW = 1e10  # MATPOWER reads this, like 0, as no limit


def import_matpower(
    path: Path,
    *,
    contingencies: Literal["none", "all"] | Path = "none",
    segments: int = 10,
    emergency_multiple: float | None = None,
    market: str | None = None,
) -> Case:
    """`contingencies` may be a change table. The market is named after the file by default."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", path.name.partition(".")[0])[:64] or "case"
    with naming(path):
        importer = _Importer(read_tables(path))
        branches = importer.branches(emergency_multiple)
    outages = importer.contingencies(contingencies)
    with naming(path):
        content = {
            "schema_version": 1,
            "id": name,
            "base_mva": importer.tables.base_mva,
            "nodes": importer.nodes(),
            "branches": branches,
            "contingencies": outages,
        }
        network = named_by_content(validate(Network, content))
        snapshot = validate(
            Snapshot,
            {
                "schema_version": 1,
                "market": market or name,
                "interval_start": INTERVAL_START,
                "network_id": network.id,
                "branches_out": importer.branches_out(),
                "loads": importer.loads(),
                "resources": importer.resources(segments),
                "meta": {"source": path.name, "fixed_cost_per_hour": importer.fixed_cost},
            },
        )
    return Case(network, snapshot, importer.notes())


class _Importer:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.fixed_cost = 0.0
        self.counts: Counter[str] = Counter()
        _check_buses(tables)
        self.buses = {bus.number: bus for bus in tables.buses if bus.kind != ISOLATED}
        self.lines = self._named_lines()

    def _named_lines(self) -> dict[int, tuple[str, Line]]:
        """By row. The id is FROM-TO, then FROM-TO-2 and so on for parallel circuits."""
        circuits: Counter[str] = Counter()
        named = {}
        for row, line in enumerate(self.tables.lines):
            ends = f"{line.from_bus}-{line.to_bus}"
            circuits[ends] += 1
            if line.from_bus not in self.buses or line.to_bus not in self.buses:
                self.counts["branches at isolated buses, left out"] += 1
            elif line.from_bus == line.to_bus:
                self.counts["branches from a bus to itself, left out"] += 1
            else:
                named[row] = (ends if circuits[ends] == 1 else f"{ends}-{circuits[ends]}", line)
        return named

    def nodes(self) -> list[dict[str, Any]]:
        by_area = len({bus.area for bus in self.buses.values()}) > 1
        return [
            {"id": bus.number, "zone": bus.area if by_area else bus.zone, "kv": bus.kv or None}
            for bus in self.buses.values()
        ]

    def loads(self) -> dict[str, float]:
        """Shunt conductance draws its MW at 1 pu voltage."""
        loads = {str(n): round(bus.load_mw + bus.shunt_mw, 9) for n, bus in self.buses.items()}
        return {node: mw for node, mw in loads.items() if mw}

    def branches(self, emergency_multiple: float | None) -> list[dict[str, Any]]:
        branches = []
        for name, line in self.lines.values():
            normal_mw = _rating(line.rate_a)
            emergency_mw = _rating(line.rate_c) or _rating(line.rate_b)
            if normal_mw and emergency_multiple and emergency_mw in (None, normal_mw):
                emergency_mw = round(normal_mw * emergency_multiple, 9)
            branch = {
                "id": name,
                "from_node": line.from_bus,
                "to_node": line.to_bus,
                "reactance_pu": line.reactance_pu * line.tap,
                "resistance_pu": line.resistance_pu,
                "normal_mw": normal_mw,
                "emergency_mw": emergency_mw,
            }
            if line.shift_degrees:
                branch["shift_degrees"] = line.shift_degrees
            if line.in_service and _angle_limit_could_bind(line, self.tables.base_mva):
                self.counts["angle difference limits tighter than the rating, left out"] += 1
            branches.append(branch)
        return branches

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

    def resources(self, segments: int) -> list[dict[str, Any]]:
        """Ids are G1, G2 and so on, by row."""
        units = self.tables.generators
        sizes = [abs(mw) for unit in units for mw in (unit.min_mw, unit.max_mw) if isfinite(mw)]
        ample_mw = round(sum(map(abs, self.loads().values())) + sum(sizes), 0)
        resources = []
        for row, (unit, cost) in enumerate(zip(units, self.tables.costs, strict=True), 1):
            if unit.bus not in self.buses:
                self.counts["generators at isolated buses, left out"] += 1
                continue
            if not unit.in_service and unit.min_mw > unit.max_mw:
                self.counts["generators out of service with PMIN above PMAX, left out"] += 1
                continue
            if isinf(unit.min_mw) or isinf(unit.max_mw):
                self.counts[f"generators without a limit, held within {ample_mw:,.0f} MW"] += 1
            min_mw = -ample_mw if unit.min_mw == -inf else unit.min_mw
            max_mw = ample_mw if unit.max_mw == inf else unit.max_mw
            stepped = self._stepped(cost, min_mw, max_mw, segments)
            self.fixed_cost += stepped.fixed_cost if unit.in_service else 0
            self.counts["generators' ramp rates, left out as in a DC OPF"] += unit.has_ramp
            resources.append(
                {
                    "id": f"G{row}",
                    "node": unit.bus,
                    "min_mw": min_mw,
                    "max_mw": max_mw,
                    "online": unit.in_service,
                    "offer": stepped.offer,
                }
            )
        return resources

    def _stepped(self, cost: Cost, min_mw: float, max_mw: float, segments: int) -> SteppedCost:
        if cost.piecewise:
            points = list(zip(cost.values[::2], cost.values[1::2], strict=True))
            stepped = SteppedCost.piecewise(points, min_mw, max_mw)
        else:
            stepped = SteppedCost.polynomial(cost.values, min_mw, max_mw, segments)
            curved = len(stepped.blocks) > 1
            self.counts[f"polynomial costs, cut into {segments} equal blocks"] += curved
        self.counts["costs that are not convex, replaced by their hull"] += stepped.convexified
        return stepped

    def notes(self) -> list[str]:
        notes = [f"{what}: {count:,}" for what, count in self.counts.items() if count]
        if isolated := [bus for bus in self.tables.buses if bus.kind == ISOLATED]:
            load_mw = sum(bus.load_mw + bus.shunt_mw for bus in isolated)
            notes.insert(0, f"isolated buses, left out: {len(isolated):,} ({load_mw:,.1f} MW load)")
        if abs(self.fixed_cost) >= 0.005:
            notes.append(f"cost at 0 MW, which no offer carries: {self.fixed_cost:,.2f} $/h")
        notes += [f"rows of mpc.{name}, left out: {n:,}" for name, n in self.tables.others.items()]
        return [*notes, "reactive power, voltage limits and start-up costs, left out"]


def _check_buses(tables: Tables) -> None:
    numbers = Counter(bus.number for bus in tables.buses)
    for number, count in numbers.items():
        if count > 1 or number < 0:
            raise InputError(
                f"mpc.bus: bus {number} is {'given twice' if count > 1 else 'negative'}"
            )
    references: dict[str, list[tuple[int, ...]]] = {
        "gen": [(unit.bus,) for unit in tables.generators],
        "branch": [(line.from_bus, line.to_bus) for line in tables.lines],
    }
    for table, rows in references.items():
        for row, buses in enumerate(rows, 1):
            if unknown := [bus for bus in buses if bus not in numbers]:
                raise InputError(f"mpc.{table} row {row}: bus {unknown[0]} is not in mpc.bus")


def _rating(mva: float) -> float | None:
    return mva if 0 < mva < _NO_LIMIT_MW else None


def _angle_limit_could_bind(line: Line, base_mva: float) -> bool:
    if line.min_angle == line.max_angle == 0:
        return False
    reach = (_rating(line.rate_a) or inf) * abs(line.reactance_pu * line.tap) / base_mva
    shift = radians(line.shift_degrees)
    return (line.max_angle < 360 and radians(line.max_angle) < shift + reach) or (
        line.min_angle > -360 and radians(line.min_angle) > shift - reach
    )
