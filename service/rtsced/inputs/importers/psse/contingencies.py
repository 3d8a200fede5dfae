"""A .con file's cases as contingencies. One that cannot be followed in full is left out whole."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from rtsced.inputs.importers.case import as_name
from rtsced.inputs.importers.draft import NOTHING_TO_LOSE
from rtsced.inputs.importers.psse.grid import PsseGrid, unit_id
from rtsced.inputs.importers.psse.library import parse, refusing
from rtsced.inputs.importers.psse.records import read_text
from rtsced_schemas import InputError, limits
from rtsced_schemas.errors import naming
from rtsced_schemas.fields import BASE_CASE

_BLOCK = re.compile(r"""(?i)BLOCK\s+(?:TWOTERMDC|VSCDC|DCLINE)\s+['"]?(.*?)['"]?""")
# This opens the winding at the first bus. powerio would open all three, so it is hidden from it.
_THREEWINDING = re.compile(r"(?im)^[ \t]*(?:OPEN|TRIP|DISCONNECT)[ \t]+THREEWINDING\b")
_WINDING = re.compile(
    r"(?i)WINDING AT BUS (\d+) TO BUS (\d+) TO BUS (\d+)(?: (?:CKT|CIRCUIT) (\S+))?(?: ?/.*)?"
)
_UNKNOWN = "contingencies that name equipment which the case lacks, left out"
_NOT_OUTAGES = "contingencies that do more than take equipment out, left out"


class _LeftOut(Exception):
    """Its argument is the note."""


def add_contingencies(grid: PsseGrid, path: Path, subsystems: Path | None) -> None:
    with naming(path):
        text = _THREEWINDING.sub("WINDING", read_text(path)[0])
    if subsystems:
        with naming(subsystems):
            groups = read_text(subsystems)[0]
        with naming(f"{path} with {subsystems}"), refusing():
            text, findings = grid.parsed_network.expand_contingencies(text, groups)
        grid.draft.remarks += [
            f"powerio: {each.message}" for each in findings if ".CON.STATEMENT" not in each.code
        ]
    with naming(path):
        listed = parse(text.encode(), "psse-con")[1]
        if rules := listed.get("automatic"):
            raise InputError(
                f"asks for the outages of the subsystem {rules[0]['subsystem']!r}; "
                "give the .sub file that defines it, with --subsystems"
            )
        if not listed.get("cases"):
            raise InputError("has no CONTINGENCY; is it a PSS/E .con file?")
    for statement in listed.get("retained", []):
        grid.draft.note("statements outside any contingency, left out", repr(statement["text"]))
    _Cases(grid).add(listed["cases"])


class _Cases:
    def __init__(self, grid: PsseGrid) -> None:
        self._grid, self._draft = grid, grid.draft
        self._at_bus: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, circuit in self._draft.circuits.items():
            for bus in (circuit.from_node, circuit.to_node):
                self._at_bus[bus].append(("branches", name))
        for name, unit in self._draft.units.items():
            self._at_bus[str(unit.bus)].append(("resources", name))
        for name, link in self._draft.links.items():
            for bus in (link["from_node"], link["to_node"]):
                self._at_bus[bus].append(("links", name))

    def add(self, cases: list[dict[str, Any]]) -> None:
        uses = Counter([BASE_CASE])
        for case in cases:
            name = label = (as_name(case["name"]) or "UNNAMED").replace("|", "/")
            try:
                lost = self._lost(case.get("actions", []))
            except _LeftOut as reason:
                self._draft.note(str(reason), name)
                continue
            while uses[name]:
                uses[label] += 1
                name = f"{label}-{uses[label]}"
            uses[name] += 1
            if name != label:
                self._draft.note("contingencies whose name was taken, given a number", name)
            self._draft.contingencies.append({"id": name, **lost})

    def _lost(self, actions: list[dict[str, Any]]) -> dict[str, list[str]]:
        lost = defaultdict(list)
        for field, name in dict.fromkeys(part for each in actions for part in self._parts(each)):
            if self._is_in_service(field, name):
                lost[field].append(name)
        if not lost:
            raise _LeftOut(NOTHING_TO_LOSE)
        if max(map(len, lost.values())) > limits.CONTINGENCY_BRANCHES:
            raise _LeftOut(f"contingencies of over {limits.CONTINGENCY_BRANCHES} parts, left out")
        return lost

    def _is_in_service(self, field: str, name: str) -> bool:
        """The draft settles this for units, since a table of offers may start or stop them."""
        circuit = self._draft.circuits.get(name)
        return field != "branches" or bool(circuit and circuit.in_service)

    def _parts(self, action: dict[str, Any]) -> list[tuple[str, str]]:
        kind, text = action["kind"], " ".join(action.get("text", "").split())
        if kind in ("open_branch", "open_three_winding"):
            buses = action.get("buses") or (action["from"], action["to"])
            key = frozenset(map(str, buses)), action["circuit"].strip().upper()
            if key in self._grid.branches:
                return [("branches", name) for name in self._grid.branches[key]]
        elif kind == "remove_machine":
            if (unit := unit_id(action["bus"], action["id"])) in self._draft.units:
                return [("resources", unit)]
        elif kind == "disconnect_bus":
            if (bus := str(action["bus"])) in self._draft.nodes:
                return self._at_bus[bus]
        elif winding := _WINDING.fullmatch(" ".join(text.replace("'", " ").split())):
            key = frozenset(winding.groups()[:3]), (winding[4] or "1").upper()
            if key in self._grid.branches:
                at_bus = self._at_bus[winding[1]]
                arms = (("branches", name) for name in self._grid.branches[key])
                return [arm for arm in arms if arm in at_bus]
        elif blocked := _BLOCK.fullmatch(text):
            if (link := as_name(blocked[1]) or "") in self._draft.links:
                return [("links", link)]
        else:
            raise _LeftOut(_NOT_OUTAGES)
        raise _LeftOut(_UNKNOWN)
