"""A RAW file's equipment, on the conventions of a DC power flow."""

from collections import Counter, defaultdict
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from pathlib import Path
from typing import Literal

from rtsced.inputs.importers.case import as_name
from rtsced.inputs.importers.draft import Circuit, Draft
from rtsced.inputs.importers.fleet import Generator
from rtsced.inputs.importers.psse.records import Record, read_raw, read_text
from rtsced.inputs.importers.psse.transformers import Corrections, impedance_pu, ratio
from rtsced_schemas import InputError
from rtsced_schemas.errors import naming

_ISOLATED = 4
_NO_MINIMUM_MW = -9999
_HOLDS_MW = (3, 5)  # the control codes of a phase shifter
_OPEN_WINDING = {2: 2, 3: 3, 4: 1}  # by STAT
_LEFT_OUT = {
    "MULTI-TERMINAL DC": "multi-terminal DC data, left out, so flows can differ from PSS/E's",
    "FACTS DEVICE": "FACTS devices, left out, so flows can differ where one is in series",
    "GNE DEVICE": "GNE device data, left out",
    "INDUCTION MACHINE": "induction machines, left out with their MW",
    "INTER-AREA TRANSFER": "scheduled transfers between areas, left out",
}

Key = tuple[frozenset[str], str]
"""The buses of a piece of equipment, in any order, and its circuit id."""


@dataclass(frozen=True)
class PsseOptions:
    normal_rating: str = "A"
    emergency_rating: str = "B"
    zones: Literal["area", "zone"] | None = None
    free_shifters: bool = False


class PsseGrid:
    def __init__(self, path: Path, options: PsseOptions) -> None:
        text, is_legacy = read_text(path)
        self.raw = raw = read_raw(text)
        if not raw.sections["BUS"]:
            raise InputError("has no buses")
        self._options = options
        self._ratings = self._rating(options.normal_rating), self._rating(options.emergency_rating)
        self.draft = Draft(raw.base_mva)
        self.branches: dict[Key, list[str]] = {}
        """They are here whether or not they were left out."""
        self.names: dict[Key, list[str]] = {}
        """The buses of each line and transformer in the file's order, and then its circuit."""
        self.kv = {bus.bus(): bus["BASKV"] for bus in raw.firsts("BUS")}
        self._corrections = Corrections(raw)
        self._buses()
        self._injections()
        self._lines()
        self._transformers()
        self._multi_section_lines()
        self._two_terminal_lines()
        self._vsc_lines()
        for section, what in _LEFT_OUT.items():
            for record in raw.firsts(section):
                self.draft.note(what, f"line {record.line}")
        self.draft.remarks += [
            *(["names, read in the code page Windows-1252"] if is_legacy else []),
            "reactive power, voltage control and area interchange, left out; "
            "a rating's MVA count as MW",
        ]

    def _rating(self, chosen: str) -> str:
        count = 12 if self.raw.revision >= 34 else 3
        number = {"A": "1", "B": "2", "C": "3"}.get(chosen.upper(), chosen)
        if number not in map(str, range(1, count + 1)):
            raise InputError(
                f"has no rating set {chosen!r}: revision {self.raw.revision} has A, B and C, "
                f"or 1 to {count}"
            )
        return f"RATE{number}"

    def _buses(self) -> None:
        buses = self.raw.firsts("BUS")
        areas = {bus["AREA"] for bus in buses if bus["IDE"] != _ISOLATED}
        field = (self._options.zones or ("area" if len(areas) > 1 else "zone")).upper()
        names = {each.bus(): as_name(each.text("NAME")) for each in self.raw.firsts(field)}
        uses = Counter([*names.values(), *{bus.values[field] for bus in buses}])
        zones = {number: name for number, name in names.items() if name and uses[name] == 1}
        places = self._places()
        for bus in buses:
            with _on(bus):
                self.draft.add_node(
                    bus.bus(),
                    bus["IDE"] != _ISOLATED,
                    name=bus.text("NAME"),
                    zone=zones.get(bus.values[field], bus.values[field]),
                    kv=bus["BASKV"] or None,
                    **places.get(bus.bus(), {}),
                )

    def _places(self) -> dict[str, dict[str, float]]:
        places = {}
        for station, *parts in self.raw.sections["SUBSTATION"]:
            latitude, longitude = station["LATI"], station["LONG"]
            is_placed = (latitude or longitude) and abs(latitude) <= 90 and abs(longitude) <= 180
            for part in parts:
                if "I" in part.values and is_placed:
                    places[part.bus()] = {"latitude": latitude, "longitude": longitude}
                elif "STAT" in part.values and not part["STAT"]:
                    what = "open switches within substations, left out: each bus stays one node"
                    self.draft.note(what, f"line {part.line}")
        return places

    def _injections(self) -> None:
        """Whatever depends on voltage counts at 1 pu."""
        seen = set()
        for load in self.raw.firsts("LOAD"):
            name = f"{load.bus()}_{load.text('ID')}"
            with _on(load):
                if name in seen:
                    raise InputError(f"load {name} is given twice")
                seen.add(name)
                if load["STAT"]:
                    own_mw = load["DGENP"] if load["DGENM"] else 0
                    self.draft.add_load(load.bus(), load["PL"] + load["IP"] + load["YP"] - own_mw)
                else:
                    self.draft.note("loads out of service, left out", name)
        for shunt in self.raw.firsts("FIXED SHUNT"):
            with _on(shunt):
                self.draft.add_load(shunt.bus(), shunt["GL"] if shunt["STAT"] else 0)
        for unit in self.raw.firsts("GENERATOR"):
            name, min_mw = unit_id(unit.bus(), unit.text("ID")), unit["PB"]
            if min_mw <= _NO_MINIMUM_MW:
                self.draft.note("generators whose PB is the default of -9999, read as 0 MW", name)
                min_mw = 0
            with _on(unit):
                self.draft.add_unit(
                    name,
                    Generator(
                        bus=unit.bus(),
                        in_service=bool(unit["STAT"]),
                        max_mw=unit["PT"],
                        min_mw=min_mw,
                        output_mw=unit["PG"],
                        name=self.draft.nodes.get(unit.bus(), {}).get("name"),
                    ),
                )

    def _named(self, record: Record) -> tuple[str, list[str]]:
        """Return its id, and the list that is to hold its branches."""
        buses = [record.bus(end) for end in "IJK" if record[end]]
        circuit = record.text("CKT").upper() or "1"
        name, key = "-".join([*buses, circuit]), (frozenset(buses), circuit)
        if key in self.branches:
            raise InputError(f"circuit {name} is given twice")
        self.names[key] = [*buses, circuit]
        return name, self.branches.setdefault(key, [])

    def _add_circuit(self, record: Record, rated: Record, x: float, r: float, shift: float) -> str:
        name, branches = self._named(record)
        branches.append(name)
        ends, mva = (record.bus("I"), record.bus("J")), [rated[each] for each in self._ratings]
        self.draft.add_branch(
            name,
            Circuit(*ends, x, r, shift, mva[0], mva[1], bool(record["STAT"]), record.text("NAME")),
        )
        return name

    def _lines(self) -> None:
        for line in self.raw.firsts("BRANCH") + self.raw.firsts("SYSTEM SWITCHING DEVICE"):
            with _on(line):
                name = self._add_circuit(line, line, line["X"], line["R"], 0)
            if line["GI"] or line["GJ"]:
                self.draft.note("conductances to ground at a line's ends, left out", name)

    def _transformers(self) -> None:
        for first, impedances, *windings in sorted(self.raw.sections["TRANSFORMER"], key=len):
            with _on(first):
                ends = zip(windings, "IJK", strict=False)
                ratios = [ratio(first, winding, self.kv[first.bus(end)]) for winding, end in ends]
                if first["K"]:
                    self._star(first, impedances, windings, ratios)
                else:
                    self._two_windings(first, impedances, windings[0], *ratios)

    def _two_windings(
        self, first: Record, impedances: Record, winding: Record, tap: float, other_tap: float
    ) -> None:
        """The second tap is moved to the first winding, which takes the impedance past it."""
        z = impedance_pu(first, impedances, "1-2", self.raw.base_mva) * other_tap * other_tap
        z *= self._correction(first, winding, tap)
        if not isfinite(x := z.imag * (tap / other_tap)):
            raise InputError("this transformer has a value so far out that it overflows")
        self._shifter(self._add_circuit(first, winding, x, z.real, winding["ANG"]), winding)

    def _star(
        self, first: Record, impedances: Record, windings: list[Record], ratios: list[float]
    ) -> None:
        """Add a node in the middle, and a branch to it from each winding's bus."""
        name, branches = self._named(first)
        star, buses = f"{name}-STAR", [first.bus(end) for end in "IJK"]
        self.draft.add_star(star, buses, first.text("NAME"))
        pairs = "1-2", "2-3", "3-1"
        between = [impedance_pu(first, impedances, pair, self.raw.base_mva) for pair in pairs]
        between_buses = self.raw.revision >= 35 and first.rest[9:10] == ["1"]
        if between_buses and any(winding["TAB"] for winding in windings):
            self.draft.note("impedance corrections between buses (ZCOD 1), left out", name)
        for n, winding in enumerate(windings):
            z = sum(between) / 2 - between[(n + 1) % 3]
            z *= 1 if between_buses else self._correction(first, winding, ratios[n])
            branches.append(f"{name}-W{n + 1}")
            circuit = Circuit(
                from_node=buses[n],
                to_node=star,
                reactance_pu=round(z.imag * ratios[n], 14),
                resistance_pu=round(z.real, 14),
                shift_degrees=winding["ANG"],
                normal_mva=winding[self._ratings[0]],
                emergency_mva=winding[self._ratings[1]],
                in_service=first["STAT"] != 0 and _OPEN_WINDING.get(int(first["STAT"])) != n + 1,
                name=first.text("NAME"),
            )
            self.draft.add_branch(branches[-1], circuit, equipment=name)
            self._shifter(branches[-1], winding)

    def _correction(self, first: Record, winding: Record, turns_ratio: float) -> complex:
        if (factor := self._corrections.factor(winding, turns_ratio)) is None:
            if winding["TAB"]:
                what = "impedance corrections whose table the file lacks, left out"
                self.draft.note(what, f"line {first.line}")
            return 1
        self.draft.note("impedance corrections, applied at the present tap", f"line {first.line}")
        return factor

    def _shifter(self, branch: str, winding: Record) -> None:
        circuit = self.draft.circuits.get(branch)
        if winding["COD"] not in _HOLDS_MW or not (circuit and circuit.in_service):
            return
        if self._options.free_shifters:
            self.draft.phase_shifters.append(
                {"branch": branch, "min_degrees": winding["RMI"], "max_degrees": winding["RMA"]}
            )
        else:
            self.draft.note("phase shifters, held at their angle without --free-shifters", branch)

    def _multi_section_lines(self) -> None:
        """Each section is a branch already. A contingency may name the whole line."""
        joining: dict[frozenset[str], list[str]] = defaultdict(list)
        for (buses, _), branches in self.branches.items():
            joining[buses] += branches
        for line in self.raw.firsts("MULTI-SECTION LINE"):
            path = [line.bus("I"), *line.rest[1:], line.bus("J")]
            sections = [joining[frozenset(ends)] for ends in pairwise(path)]
            if all(sections):
                key = frozenset((path[0], path[-1])), line.text("ID").upper()
                self.branches[key] = [branch for each in sections for branch in each]

    def _add_link(self, first: Record, ends: list[str], sent_mw: float, received_mw: float) -> None:
        name = as_name(first.text("NAME")) or f"DC-{ends[0]}-{ends[1]}"
        if not first["MDC"]:
            self.draft.note("DC lines that are blocked, left out", name)
            return
        loss_percent = round(100 * (1 - received_mw / sent_mw), 10) if sent_mw else 0
        with _on(first):
            self.draft.add_link(
                name, ends[0], ends[1], min_mw=sent_mw, max_mw=sent_mw, loss_percent=loss_percent
            )
        self.draft.note("DC lines, held at their schedule", f"{name} at {sent_mw:,g} MW")

    def _two_terminal_lines(self) -> None:
        """The setting is a current in amperes, or else MW: at the inverter if it is negative."""
        for first, *converters in self.raw.sections["TWO-TERMINAL DC"]:
            setting, kv, is_current = first["SETVL"], max(first["VSCHD"], 0), first["MDC"] == 2
            sent_mw = setting * kv / 1000 if is_current else abs(setting)
            kiloamperes = sent_mw / kv if kv and first["MDC"] in (1, 2) else 0
            loss_mw = kiloamperes * kiloamperes * first["RDC"]
            ends_mw = sent_mw, sent_mw - loss_mw
            if setting < 0 and not is_current:
                ends_mw = sent_mw + loss_mw, sent_mw
            if is_current and not kv:
                self.draft.note("DC lines with a current but no VSCHD, at 0 MW", first.text("NAME"))
            self._add_link(first, [each.bus() for each in converters], *ends_mw)

    def _vsc_lines(self) -> None:
        """The converter of type 2 sets the MW that it feeds to its bus."""
        for first, *converters in self.raw.sections["VSC DC LINE"]:
            other, setting = sorted(converters, key=lambda each: each["TYPE"])
            if (other["TYPE"], setting["TYPE"]) != (1, 2):
                self.draft.note("DC lines that are blocked, left out", first.text("NAME"))
                continue
            ends, mw = [other.bus(), setting.bus()], abs(setting["DCSET"])
            self._add_link(first, ends if setting["DCSET"] > 0 else ends[::-1], mw, mw)
            if first["MDC"]:
                self.draft.note("VSC lines, whose losses are left out", first.text("NAME"))


def unit_id(bus: object, machine: str) -> str:
    """It has no hyphen, since a spreadsheet would take 3-1 for a date."""
    return f"{bus}_{machine.strip().upper() or '1'}"


def _on(record: Record) -> AbstractContextManager[None]:
    return naming(f"line {record.line}")
