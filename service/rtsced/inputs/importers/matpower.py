"""A MATPOWER case's equipment, on MATPOWER's own DC conventions."""

from collections import Counter
from math import inf, isfinite, isnan, radians
from pathlib import Path

from rtsced.inputs.importers.draft import NOTHING_TO_LOSE, Circuit, Draft
from rtsced.inputs.importers.fleet import UNUSABLE
from rtsced.inputs.importers.matpower_changes import read_outages
from rtsced.inputs.importers.matpower_interfaces import add_interfaces
from rtsced.inputs.importers.matpower_links import add_links
from rtsced.inputs.importers.matpower_tables import (
    CAN_DIFFER,
    ISOLATED,
    BranchRow,
    Tables,
    UnusableBranch,
    read_tables,
)
from rtsced.inputs.importers.ratings import rating
from rtsced_schemas import Branch, InputError, limits
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming

_BEARING_ON_PRICES = {
    "A": "user constraints",
    "N": "user costs",
    "reserves.req": "reserve requirements",
}


class MatpowerGrid:
    def __init__(self, path: Path, with_costs: bool, emergency_multiple: float | None) -> None:
        """Unless `with_costs`, every generator is free, and the case need have no costs."""
        self._tables = tables = read_tables(path, with_costs=with_costs)
        _check_buses(tables)
        self.draft = draft = Draft(tables.base_mva)
        draft.remarks += tables.notes
        draft.has_costs = tables.generators is not None
        self._buses()
        self._branch_ids = self._branches()
        add_interfaces(draft, tables.interfaces, self._branch_ids, emergency_multiple)
        for row, unit in enumerate(tables.generators or (), 1):
            if unit and str(unit.bus) in draft.is_connected:
                draft.add_unit(f"G{row}", unit)
            else:
                draft.note(UNUSABLE, f"G{row}")
        add_links(draft, tables.dc_lines)
        if not draft.has_costs:  # its generators are not read either
            draft.loads.clear()
        for name, count in tables.others.items():
            if count:
                what = _BEARING_ON_PRICES.get(name)
                effect = f" ({what}{CAN_DIFFER})" if what else ""
                draft.remarks.append(f"rows of mpc.{name}, left out: {count:,}{effect}")
        draft.remarks.append("reactive power, voltage limits and start-up costs, left out")

    def add_contingencies(self, path: Path) -> None:
        """Add the outages in a change table."""
        with naming(path):
            outages, others = read_outages(path, len(self._tables.lines))
        for label in others:
            self.draft.note("contingencies that are not branch outages alone, left out", label)
        for label, rows in outages.items():
            if names := [self._branch_ids[row] for row in rows if row in self._branch_ids]:
                self.draft.contingencies.append({"id": label, "branches": names})
            else:
                self.draft.note(NOTHING_TO_LOSE, label)

    def _buses(self) -> None:
        """Shunt conductance draws its MW at 1 pu voltage."""
        buses, names = self._tables.buses, self._names("bus_name", len(self._tables.buses))
        by_area = len({bus.area for bus in buses if bus.kind != ISOLATED} - {None}) > 1
        for bus, name in zip(buses, names, strict=True):
            node, zone = str(bus.number), bus.area if by_area else bus.zone
            self.draft.add_node(node, bus.kind != ISOLATED, zone=zone, kv=bus.kv or None, name=name)
            self.draft.add_load(
                node, sum(mw for mw in (bus.load_mw, bus.shunt_mw) if not isnan(mw))
            )
            if bus.kind != ISOLATED and None in (bus.kv, zone):
                self.draft.note("buses with an unusable voltage or zone, given none", node)

    def _names(self, field: str, rows: int) -> list[str]:
        texts = self._tables.names.get(field, [])
        if texts and len(texts) != rows:
            what = f"names in mpc.{field}, left out as they are not one to a row"
            self.draft.remarks.append(f"{what}: {len(texts):,}")
        return texts if len(texts) == rows else [""] * rows

    def _branches(self) -> dict[int, str]:
        """Return the ids by row. An id is FROM-TO, and then FROM-TO-2 for a parallel circuit."""
        lines, circuits, ids = self._tables.lines, Counter[str](), {}
        for row, (line, name) in enumerate(
            zip(lines, self._names("branch_name", len(lines)), strict=True)
        ):
            ends = f"{line.from_bus}-{line.to_bus}"
            circuits[ends] += 1
            branch = ends if circuits[ends] == 1 else f"{ends}-{circuits[ends]}"
            if isinstance(line, UnusableBranch) or not (line.in_service or self._is_valid(line)):
                self.draft.note("unused branches with unusable values, left out", branch)
                continue
            self.draft.add_branch(branch, _circuit(line, name))
            if branch in self.draft.circuits:
                ids[row] = branch
                self._note_changes(line, branch)
        return ids

    def _is_valid(self, line: BranchRow) -> bool:
        circuit = _circuit(line, None)._asdict()
        try:
            validate(
                Branch,
                {"id": "any"} | {k: circuit[k] for k in circuit.keys() & Branch.model_fields},
            )
        except InputError:
            return False
        return {circuit["from_node"], circuit["to_node"]} <= self.draft.is_connected.keys()

    def _note_changes(self, line: BranchRow, branch: str) -> None:
        note = self.draft.note
        if line.rate_a > limits.MW:
            note(f"ratings above {limits.MW:,.0f} MW, read as no limit", branch)
        elif not rating(line.rate_c) and any(
            m and not rating(m) for m in (line.rate_b, line.rate_c)
        ):
            note("emergency ratings that are placeholders, read as not given", branch)
        if not isfinite(line.resistance_pu):
            note("branches with no usable resistance, given no losses", branch)
        if line.in_service and _angle_limit_could_bind(line, self._tables.base_mva):
            note("angle difference limits tighter than the rating, left out", branch)


def _circuit(line: BranchRow, name: str | None) -> Circuit:
    return Circuit(
        from_node=str(line.from_bus),
        to_node=str(line.to_bus),
        reactance_pu=line.reactance_pu * line.tap,
        resistance_pu=line.resistance_pu if isfinite(line.resistance_pu) else 0.0,
        shift_degrees=line.shift_degrees,
        normal_mva=line.rate_a,
        emergency_mva=rating(line.rate_c) or line.rate_b,
        in_service=line.in_service,
        name=name,
    )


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
            (line.from_bus, line.to_bus) if isinstance(line, BranchRow) and line.in_service else ()
            for line in tables.lines
        ],
        "dcline": [(line.from_bus, line.to_bus) if line else () for line in tables.dc_lines],
    }
    for table, rows in references.items():
        for row, buses in enumerate(rows, 1):
            if unknown := [bus for bus in buses if bus not in numbers]:
                raise InputError(f"mpc.{table} row {row}: bus {unknown[0]} is not in mpc.bus")


def _angle_limit_could_bind(line: BranchRow, base_mva: float) -> bool:
    if line.min_angle == line.max_angle == 0:
        return False
    reach = (rating(line.rate_a) or inf) * abs(line.reactance_pu * line.tap) / base_mva
    shift = radians(line.shift_degrees)
    return (line.max_angle < 360 and radians(line.max_angle) < shift + reach) or (
        line.min_angle > -360 and radians(line.min_angle) > shift - reach
    )
