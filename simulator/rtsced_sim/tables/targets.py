"""What a column or a name in a table stands for in the case."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion
from rtsced_sim.importers.case import Case
from rtsced_sim.tables.sheet import fold

Quantity = Literal["load", "availability"]
LEVELS = ("resource", "node", "zone", "system")  # the narrowest first

_PREFIXED = re.compile(r"(resource|node|bus|zone)[ _:]+(.+)", re.IGNORECASE)
_UNIT = re.compile(r"[ _]*[(\[]?(?<![a-z0-9])mw[)\]]?$", re.IGNORECASE)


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

    def find(self, name: str, level: str | None = None) -> Target:
        """Letter case does not count, unless it alone tells two ids apart."""
        readings = [(level, name), (level, bare := _UNIT.sub("", name))]
        if prefixed := _PREFIXED.fullmatch(bare):
            readings.append((prefixed[1].casefold().replace("bus", "node"), prefixed[2]))
        for wanted, text in readings:
            found = [t for t in self._by_name.get(fold(text), ()) if wanted in (None, t.level)]
            found = [target for target in found if target.id == text] or found
            if len({tuple(self.members[target]) for target in found}) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{name!r} could be {' or '.join(map(str, found))}; write it as "
                    f"'{found[-1].level} {found[-1].id}', in the table or with --rename"
                )
        kinds = level or ("zone or node" if self.quantity == "load" else "resource, node or zone")
        known = [target.id for target in self.members if level in (None, target.level)]
        raise InputError(
            f"{name!r} names no {kinds} of the case that can have {self.quantity}"
            f"{suggestion(name, known)} (use --rename '{name}=ID', or --ignore '{name}')"
        )
