"""A .con file's cases as contingencies. One that cannot be followed in full is left out whole."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from rtsced.inputs.importers.case import as_name
from rtsced.inputs.importers.draft import NOTHING_TO_LOSE
from rtsced.inputs.importers.psse.contingency_file import (
    CIRCUIT,
    OutageRule,
    key_of,
    read_contingency_file,
)
from rtsced.inputs.importers.psse.grid import Key, PsseGrid, unit_id
from rtsced.inputs.importers.psse.statements import Statement
from rtsced.inputs.importers.psse.subsystems import read_subsystems
from rtsced_schemas import InputError, limits
from rtsced_schemas.errors import naming
from rtsced_schemas.fields import BASE_CASE

_Part = tuple[str, str]
"""The field of a contingency that lists it, and its id."""

_OPEN, _TO = "(?:OPEN|TRIP|DISCONNECT)", " TO (?:BUS )?#"
_BRANCH = f"{_OPEN} (?:LINE|BRANCH) FROM (?:BUS )?#{_TO}(?:{_TO})?{CIRCUIT}"
_WINDING = f"{_OPEN} THREEWINDING AT BUS #{_TO}{_TO}{CIRCUIT}"
_MACHINE = "(?:REMOVE|TRIP) (?:MACHINE|UNIT) @ FROM (?:BUS )?#"
_UNKNOWN = "contingencies that name equipment which the case lacks, left out"
_NOT_OUTAGES = "contingencies that do more than take equipment out, left out"


class _LeftOut(Exception):
    """Its argument is the note."""


def add_contingencies(grid: PsseGrid, path: Path, subsystems: Path | None) -> None:
    with naming(path):
        listed = read_contingency_file(path)
        if listed.rules and not subsystems:
            raise InputError(
                f"asks for the outages of the subsystem {listed.rules[0].subsystem!r}; "
                "give the .sub file that defines it, with --subsystems"
            )
        if not (listed.cases or listed.rules):
            raise InputError("has no CONTINGENCY; is it a PSS/E .con file?")
    for statement in listed.unread:
        grid.draft.note("statements outside any contingency, left out", repr(statement.text))
    cases = _Cases(grid)
    for name, actions in listed.cases:
        cases.add(name, (part for action in actions for part in cases.parts(action)))
    if not subsystems:
        return
    with naming(subsystems):
        buses_of = read_subsystems(subsystems, grid)
    barren = []
    for rule in listed.rules:
        if (buses := buses_of.get(rule.subsystem.upper())) is None:
            raise InputError(
                f"{path} names the subsystem {rule.subsystem!r}, which {subsystems} lacks"
            )
        outages = list(combinations(_elements(grid, rule, buses, listed.skipped), 1 + rule.double))
        barren += [f"{rule.kind} in {rule.subsystem!r}"] * (not outages)
        for outage in outages:
            cases.add(
                "+".join(name for name, _ in outage), (p for _, parts in outage for p in parts)
            )
    if len(barren) == len(listed.rules) and not listed.cases:
        raise InputError(f"{path} with {subsystems}: gives no outage, as there is no {barren[0]}")
    for rule_text in barren:
        grid.draft.note("rules whose subsystem gives no outage", rule_text)


def _elements(
    grid: PsseGrid, rule: OutageRule, buses: set[str], skipped: set[Key]
) -> Iterator[tuple[str, list[_Part]]]:
    """Yield each piece of equipment in service that a rule names, under a name for its outage."""
    draft = grid.draft
    if rule.kind in ("UNIT", "MACHINE"):
        for name, unit in draft.units.items():
            if unit.in_service and unit.bus in buses:
                yield f"G_{name}", [("resources", name)]
        return
    for (ends, circuit), branches in grid.branches.items():
        named = grid.names.get((ends, circuit))
        if len(ends) == 2:
            chosen = len(ends & buses) == (1 if rule.kind == "TIE" else 2)
        else:
            lowest = min(sorted(ends), key=grid.kv.__getitem__)
            chosen = rule.with_three_windings and rule.kind != "TIE" and lowest in buses
        closed = draft.closed([branch for branch in branches if branch in draft.circuits])
        if named and chosen and closed and (ends, circuit) not in skipped:
            prefix = "L" if len(ends) == 2 else "T"
            yield "_".join([prefix, *named]), [("branches", branch) for branch in branches]


class _Cases:
    def __init__(self, grid: PsseGrid) -> None:
        self._grid, self._draft = grid, grid.draft
        self._uses = Counter([BASE_CASE])
        self._at_bus: dict[str, list[_Part]] = defaultdict(list)
        for name, circuit in self._draft.circuits.items():
            for bus in (circuit.from_node, circuit.to_node):
                self._at_bus[bus].append(("branches", name))
        for name, unit in self._draft.units.items():
            self._at_bus[str(unit.bus)].append(("resources", name))
        for name, link in self._draft.links.items():
            for bus in (link["from_node"], link["to_node"]):
                self._at_bus[bus].append(("links", name))

    def add(self, given_name: str, parts: Iterator[_Part]) -> None:
        name = label = (as_name(given_name) or "UNNAMED").replace("|", "/")
        try:
            lost = self._lost(parts)
        except _LeftOut as reason:
            self._draft.note(str(reason), name)
            return
        while self._uses[name]:
            self._uses[label] += 1
            name = f"{label}-{self._uses[label]}"
        self._uses[name] += 1
        if name != label:
            self._draft.note("contingencies whose name was taken, given a number", name)
        self._draft.contingencies.append({"id": name, **lost})

    def _lost(self, parts: Iterator[_Part]) -> dict[str, list[str]]:
        lost = defaultdict(list)
        for field, name in dict.fromkeys(parts):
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

    def parts(self, action: Statement) -> list[_Part]:
        """Return what one statement takes out of service."""
        if found := action.match(_BRANCH):
            if (key := key_of(*found)) in self._grid.branches:
                return [("branches", name) for name in self._grid.branches[key]]
        elif found := action.match(_WINDING):  # this opens only the winding at the first bus
            if (key := key_of(*found)) in self._grid.branches:
                arms = (("branches", name) for name in self._grid.branches[key])
                return [arm for arm in arms if arm in self._at_bus[str(int(found[0]))]]
        elif found := action.match(_MACHINE):
            if (unit := unit_id(int(found[1]), found[0])) in self._draft.units:
                return [("resources", unit)]
        elif found := action.match("DISCONNECT BUS #"):
            if (bus := str(int(found[0]))) in self._draft.nodes:
                return self._at_bus[bus]
        elif found := action.match("BLOCK (?:TWOTERMDC|VSCDC|DCLINE) (.+)"):
            if (link := as_name(found[0]) or "") in self._draft.links:
                return [("links", link)]
        else:
            raise _LeftOut(_NOT_OUTAGES)
        raise _LeftOut(_UNKNOWN)
