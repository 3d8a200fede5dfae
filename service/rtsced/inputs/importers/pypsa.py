"""A folder that PyPSA's `export_to_csv_folder` wrote, at one of its snapshots."""

from collections.abc import Iterator
from itertools import islice
from math import inf
from pathlib import Path

from rtsced.inputs.importers.case import as_name
from rtsced.inputs.importers.draft import Circuit, Draft
from rtsced.inputs.importers.fleet import Generator
from rtsced.inputs.importers.offers import Cost
from rtsced.inputs.tables.files import csv_rows
from rtsced.inputs.tables.rows import Row
from rtsced_schemas import InputError
from rtsced_schemas.errors import naming
from rtsced_schemas.text import read_bytes, to_text

_BASE_MVA = 100.0
_EXPORT = "write one with network.export_to_csv_folder(FOLDER)"
_VARYING = (
    *("p_set", "p_min_pu", "p_max_pu", "s_max_pu", "phase_shift"),
    *("marginal_cost", "marginal_cost_quadratic", "efficiency"),
)
_LEFT_OUT = ("storage_units", "stores", "processes", "global_constraints")


def read_pypsa(folder: Path, snapshot: int = 0) -> Draft:
    """`snapshot` counts from 0."""
    if not (folder / "buses.csv").is_file():
        cause = "is not a folder with a buses.csv" if folder.exists() else "does not exist"
        raise InputError(f"{cause}; {_EXPORT}")
    return _Folder(folder, snapshot).draft


def _lines(path: Path) -> Iterator[dict[str, str]]:
    if not path.is_file():
        return
    with naming(path.name):
        rows = (
            row for row in csv_rows(to_text(read_bytes(path)), ",", padded=False) if any(row[1])
        )
        _, header = next(rows, (0, []))
        if len(header) == 1 and any(mark in header[0] for mark in ";\t"):
            raise InputError(f"has no commas between its columns; {_EXPORT}")
        for line, cells in rows:
            if len(cells) != len(header):
                raise InputError(
                    f"line {line} has {len(cells)} cells, but the header has {len(header)}"
                )
            yield dict(zip(header, cells, strict=True))


class _Folder:
    def __init__(self, folder: Path, snapshot: int) -> None:
        self._folder, self._snapshot = folder, snapshot
        self.draft = Draft(_BASE_MVA)
        times = list(_lines(folder / "snapshots.csv")) or [{}]
        if not 0 <= snapshot < len(times):
            raise InputError(f"has no snapshot {snapshot}: they count from 0 to {len(times) - 1}")
        for unread in ("investment_periods", "scenarios"):
            if any(_lines(folder / f"{unread}.csv")):
                raise InputError(f"has {unread}, which would be misread; export a network of one")
        self._buses = {row.index: row for row in self._read_buses()}
        self._branches()
        self._loads()
        self._generators()
        self._links()
        for path in sorted(folder.glob("*.csv")):
            if path.stem.endswith("-pw"):
                self.draft.note("piecewise curves, left out", path.name)
                # Its other costs alone would make these generators look free.
                self.draft.has_costs &= not path.name.startswith("generators-marginal_cost")
        for table in _LEFT_OUT:
            for row in self._rows(table):
                self.draft.note(f"{table}, left out, so prices can differ from PyPSA's", row.index)
        if len(times) > 1:
            label = times[snapshot].get("snapshot", snapshot)
            self.draft.remarks.append(
                f"all but one of the {len(times):,} snapshots, left out; this one is {label}"
            )
        self.draft.remarks.append("reactive power, ramp limits and start-up costs, left out")

    def _rows(self, table: str) -> list[Row]:
        """Return the table with the snapshot's values in place of those that vary."""
        varying = {}
        for column in _VARYING:
            if (path := self._folder / f"{table}-{column}.csv").is_file():
                if not (values := next(islice(_lines(path), self._snapshot, None), None)):
                    raise InputError(f"{path.name} has no row for snapshot {self._snapshot}")
                varying[column] = values
        rows = []
        for cells in _lines(self._folder / f"{table}.csv"):
            name = cells.get("name", next(iter(cells.values())))
            now = {column: values[name] for column, values in varying.items() if name in values}
            rows.append(Row(f"{table}.csv:", name, cells | now))
        return rows

    def _read_buses(self) -> list[Row]:
        buses = self._rows("buses")
        points = {bus.index: (bus.number("x", 0), bus.number("y", 0)) for bus in buses}
        places = self.draft.as_places({bus: xy for bus, xy in points.items() if any(xy)})
        for bus in buses:
            self.draft.add_node(
                bus.index,
                zone=as_name(bus.get("zone") or bus.get("country")),
                kv=None if bus.get("v_nom") is None else bus.positive("v_nom"),
                **places.get(bus.index, {}),
            )
            if bus.get("carrier") not in (None, "AC", "DC"):
                self.draft.note("buses of other carriers, priced as if electric", bus.index)
        return buses

    def _bus(self, row: Row, column: str) -> Row:
        if (bus := row.label(column)) not in self._buses:
            raise InputError(f"{row}: {column} {bus!r} is not among the buses")
        return self._buses[bus]

    def _capacity(self, row: Row, column: str) -> float:
        if not row.flag(f"{column}_extendable", False):
            return row.number(column, 0)
        is_solved = f"{column}_opt" in row.cells
        taken = f"{column}_opt" if is_solved else column
        self.draft.note(f"extendable equipment, held at {taken}", row.index)
        return row.number(taken, 0)

    def _branches(self) -> None:
        for table in ("lines", "transformers"):
            for row in self._rows(table):
                if row.get("type") and not row.number("x_pu_eff", 0):
                    raise InputError(
                        f"{row} has a standard type in place of an impedance; "
                        "call network.calculate_dependent_values() before you export it"
                    )
                start, end = self._bus(row, "bus0"), self._bus(row, "bus1")
                is_line = table == "lines"
                base = start.positive("v_nom", 1) ** 2 if is_line else row.positive("s_nom")
                x, r = (row.number(part, 0) * _BASE_MVA / base for part in "xr")
                circuit = Circuit(
                    start.index,
                    end.index,
                    (r if start.get("carrier") == "DC" else x) * row.positive("tap_ratio", 1),
                    r,
                    row.number("phase_shift", 0),
                    self._capacity(row, "s_nom") * row.number("s_max_pu", 1),
                    in_service=row.flag("active", True),
                )
                # A transformer may have a line's name.
                is_taken = not is_line and row.index in self.draft.circuits
                name = f"transformer {row.index}" if is_taken else row.index
                self.draft.add_branch(name, circuit)
                low, high = (row.number(f"phase_shift_{limit}", 0) for limit in ("min", "max"))
                if low < high and circuit.in_service:
                    shifter = {"branch": name, "min_degrees": low, "max_degrees": high}
                    self.draft.phase_shifters.append(shifter)
                if row.number("v_ang_max", inf) < 180:
                    self.draft.note("angle difference limits, left out", name)

    def _loads(self) -> None:
        for table in ("loads", "shunt_impedances"):
            for row in self._rows(table):
                bus = self._bus(row, "bus")
                mw = row.number("p_set", 0) + row.number("g", 0) * bus.positive("v_nom", 1) ** 2
                if row.flag("active", True):
                    self.draft.add_load(bus.index, -row.number("sign", -1) * mw)
                else:
                    self.draft.note(f"{table} that are not active, left out", row.index)

    def _limits(self, row: Row) -> tuple[float, float]:
        """From version 1, PyPSA's optimisation holds to a p_set."""
        about = next(_lines(self._folder / "network.csv"), {}) if row.get("p_set") else {}
        if not about.get("pypsa_version", "0.").startswith("0."):
            self.draft.note("generators and links with a p_set, held at it", row.index)
            return row.number("p_set"), row.number("p_set")
        mw = self._capacity(row, "p_nom")
        low, high = row.number("p_min_pu", 0), row.number("p_max_pu", 1)
        return low and low * mw, high and high * mw

    def _generators(self) -> None:
        for row in self._rows("generators"):
            if not (sign := row.number("sign", 1)):
                raise InputError(f"{row}: sign is 0")
            min_mw, max_mw = (sign * mw for mw in self._limits(row)[:: 1 if sign > 0 else -1])
            quadratic, linear = (row.number(f"marginal_cost{x}", 0) for x in ("_quadratic", ""))
            self.draft.has_costs |= bool(quadratic or linear)
            if row.flag("committable", False):
                self.draft.note("committable generators, all taken to be running", row.index)
            if row.number("e_sum_max", inf) < inf or row.number("e_sum_min", -inf) > -inf:
                self.draft.note("limits on a generator's energy, left out", row.index)
            unit = Generator(
                bus=self._bus(row, "bus").index,
                in_service=row.flag("active", True),
                max_mw=max_mw,
                min_mw=min_mw,
                output_mw=sign * row.number("p_set", 0),
                cost=Cost(False, [quadratic / sign**2, linear / sign, 0]),
            )
            self.draft.add_unit(row.index, unit)

    def _links(self) -> None:
        for row in self._rows("links"):
            efficiency, price = row.number("efficiency", 1), row.number("marginal_cost", 0)
            if not row.flag("active", True):
                self.draft.note("links that are not active, left out", row.index)
            elif row.get("bus2") or not 0 < efficiency <= 1:
                what = "links with a third bus, or an efficiency outside 0 to 1, left out"
                self.draft.note(what, row.index)
            else:
                min_mw, max_mw = self._limits(row)
                if min_mw < 0 and (efficiency < 1 or price):
                    what = "links that lose and cost in reverse too, where PyPSA has them gain"
                    self.draft.note(what, row.index)
                if row.number("marginal_cost_quadratic", 0):
                    self.draft.note("links' quadratic costs, left out", row.index)
                self.draft.add_link(
                    row.index,
                    self._bus(row, "bus0").index,
                    self._bus(row, "bus1").index,
                    min_mw=min_mw,
                    max_mw=max_mw,
                    loss_percent=round(100 * (1 - efficiency), 12),
                    price=price,
                )
