"""What a column or a name in a table stands for in the case."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from rtsced.inputs.importers.case import Case
from rtsced.inputs.tables import limits
from rtsced.inputs.tables.options import flag, fold
from rtsced.inputs.tables.units import without_unit
from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion

Quantity = Literal["load", "availability"]
LEVELS = ("resource", "node", "zone", "system")  # the narrowest first

_PREFIXED = re.compile(r"(resource|node|bus|zone)[ _:]+(.+)", re.IGNORECASE)


class Target(NamedTuple):
    level: str
    id: str

    def __str__(self) -> str:
        return "the system" if self.level == "system" else f"{self.level} {self.id!r}"


SYSTEM = Target("system", "")


class Targets:
    """The members of each target: nodes for load, resources for availability."""

    def __init__(self, case: Case, quantity: Quantity) -> None:
        self.quantity = quantity
        zone_of = {node.id: node.zone for node in case.network.nodes}
        at_node = (
            {node: node for node in zone_of}
            if quantity == "load"
            else {resource.id: resource.node for resource in case.snapshot.resources}
        )
        self.members: dict[Target, list[str]] = defaultdict(list)
        for member, node in at_node.items():
            self.members[Target("node", node)].append(member)
            if zone := zone_of.get(node):
                self.members[Target("zone", zone)].append(member)
            self.members[SYSTEM if quantity == "load" else Target("resource", member)] += [member]
        self._by_name: dict[str, list[Target]] = defaultdict(list)
        for target in self.members:
            for name in ("system", "total") if target == SYSTEM else (fold(target.id),):
                self._by_name[name].append(target)
        self._max_mw = {resource.id: resource.max_mw for resource in case.snapshot.resources}

    def max_mw(self, target: Target) -> float:
        return sum(max(self._max_mw[resource], 0) for resource in self.members[target])

    def knows(self, name: str) -> bool:
        prefixed = _PREFIXED.fullmatch(name)
        return fold(name) in self._by_name or bool(prefixed and fold(prefixed[2]) in self._by_name)

    def find(self, name: str, level: str | None = None, written: str | None = None) -> Target:
        """Letter case does not count, unless it alone tells two ids apart.

        `written` is the name before --rename, which is the one that advice must use.
        """
        if len(name) > limits.NAME_CHARACTERS:
            raise InputError(f"a name is over the limit of {limits.NAME_CHARACTERS:,} characters")
        written = written or name
        readings = [(level, name), (level, bare := without_unit(name))]
        for text in (name, bare):
            if prefixed := _PREFIXED.fullmatch(text):
                readings.append((prefixed[1].casefold().replace("bus", "node"), prefixed[2]))
        readings.append((SYSTEM.level, bare))
        for wanted, text in readings:
            found = [t for t in self._by_name.get(fold(text), ()) if wanted in (None, t.level)]
            found = [target for target in found if target.id == text] or found
            if len({tuple(self.members[target]) for target in found}) == 1:
                return found[0]
            if found:
                choices = (flag("rename", f"{written}={_spelt(t, text)}") for t in found)
                raise InputError(
                    f"{name!r} could be {' or '.join(map(str, found))}; pass {' or '.join(choices)}"
                )
        kinds = level or ("zone or node" if self.quantity == "load" else "resource, node or zone")
        known = [target.id for target in self.members if level in (None, target.level)]
        advice = [flag("rename", f"{written}=ID"), f"or {flag('ignore', written)}"]
        if self.quantity == "load":
            advice.insert(1, f"{flag('rename', f'{written}=total')} if it is the system's load")
        raise InputError(
            f"{name!r} names no {kinds} of the case that can have {self.quantity}"
            f"{suggestion(name, known)} (use {', '.join(advice)})"
        )


def _spelt(target: Target, name: str) -> str:
    if target == SYSTEM:
        return "system" if fold(name) == "total" else "total"
    return f"{target.level} {target.id}"
