"""A grid as a reader gathers it, piece by piece, and the case that it makes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rtsced.inputs.importers.case import (
    INTERVAL_START,
    Case,
    NetworkAlone,
    as_name,
    market_of,
    named_by_content,
)
from rtsced.inputs.importers.fleet import Fleet, Generator, Offers
from rtsced.inputs.importers.ratings import ratings
from rtsced_schemas import InputError, Network, Snapshot, limits
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming

NOTHING_TO_LOSE = "contingencies that name nothing in service, left out"
_LOW_EMERGENCY = "emergency ratings below the normal rating, kept, though they can move prices"
_NAMED = 5  # in one note


class Circuit(NamedTuple):
    from_node: str
    to_node: str
    reactance_pu: float
    """With any tap ratio folded in."""
    resistance_pu: float = 0.0
    shift_degrees: float = 0.0
    normal_mva: float = 0.0
    emergency_mva: float = 0.0
    in_service: bool = True
    name: object = None


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def counted(noted: Mapping[str, list[str]]) -> list[str]:
    return [f"{what}: {len(which):,} ({listed(which)})" for what, which in noted.items()]


class Draft:
    """Add the nodes first. Whatever is at a node that is out of service is left out."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.nodes: dict[str, dict[str, Any]] = {}
        self.circuits: dict[str, Circuit] = {}
        self.equipment: dict[str, list[str]] = defaultdict(list)
        """The branches that trip as one: a line, or the windings of a transformer."""
        self.units: dict[str, Generator] = {}
        self.has_costs = False
        self.links: dict[str, dict[str, Any]] = {}
        self.phase_shifters: list[dict[str, Any]] = []
        self.contingencies: list[dict[str, Any]] = []
        self.interfaces: list[dict[str, Any]] = []
        self.fixed_cost = 0.0
        """In $/h, beside that of the units."""
        self.link_losses_mw: float | None = None
        """The most that the DC lines could lose. By default that is as much as the load."""
        self.remarks: list[str] = []
        self.loads: dict[str, float] = defaultdict(float)
        self.is_connected: dict[str, bool] = {}
        self._noted: dict[str, list[str]] = defaultdict(list)

    def note(self, what: str, which: str) -> None:
        self._noted[what].append(which)

    def add_node(self, node: str, in_service: bool = True, **labels: Any) -> None:
        if node in self.is_connected:
            raise InputError(f"bus {node} is given twice")
        self.is_connected[node] = in_service
        if in_service:
            labels["name"] = as_name(labels.get("name"))
            self.nodes[node] = {"id": node} | {k: v for k, v in labels.items() if v is not None}
        else:
            self.note("isolated buses, left out", node)

    def add_star(self, node: str, buses: list[str], name: object) -> None:
        """Add the middle of a three-winding transformer, in its first bus's zone and place."""
        near = next((self.nodes[bus] for bus in buses if bus in self.nodes), {})
        place = {field: near.get(field) for field in ("zone", "latitude", "longitude")}
        self.add_node(node, bool(near), name=name, **place)

    def as_places(self, points: Mapping[str, Sequence[float]]) -> dict[str, dict[str, Any]]:
        """Read x and y as coordinates, if all of them can be degrees."""
        if all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values()):
            return {node: {"latitude": y, "longitude": x} for node, (x, y) in points.items()}
        self.remarks.append("coordinates, left out as they are not longitudes and latitudes")
        return {}

    def _reaches(self, kind: str, which: str, *nodes: str) -> bool:
        for node in nodes:
            if node not in self.is_connected:
                raise InputError(f"{which} is at bus {node}, which is not among the buses")
        if not all(self.is_connected[node] for node in nodes):
            self.note(f"{kind} at isolated buses, left out", which)
        elif len(set(nodes)) < len(nodes):
            self.note(f"{kind} from a bus to itself, left out", which)
        else:
            return True
        return False

    def add_branch(self, branch: str, circuit: Circuit, equipment: str | None = None) -> None:
        if branch in self.circuits:
            raise InputError(f"branch {branch} is given twice")
        if self._reaches("branches", branch, circuit.from_node, circuit.to_node):
            self.circuits[branch] = circuit
            self.equipment[equipment or branch].append(branch)

    def add_load(self, node: str, mw: float) -> None:
        if mw and self._reaches("loads", f"{mw:,g} MW at {node}", node):
            self.loads[node] += mw

    def add_unit(self, unit: str, generator: Generator) -> None:
        if unit in self.units:
            raise InputError(f"generator {unit} is given twice")
        if not self._reaches("generators", unit, str(generator.bus)):
            return
        if generator.in_service and generator.min_mw > generator.max_mw:
            raise InputError(
                f"generator {unit} has a minimum of {generator.min_mw:g} MW, "
                f"above its maximum of {generator.max_mw:g}"
            )
        self.units[unit] = generator

    def add_link(self, link: str, from_node: str, to_node: str, **fields: float) -> None:
        if link in self.links:
            raise InputError(f"DC line {link} is given twice")
        if self._reaches("DC lines", link, from_node, to_node):
            self.links[link] = {"id": link, "from_node": from_node, "to_node": to_node, **fields}

    def closed(self, branches: list[str]) -> list[str]:
        return [branch for branch in branches if self.circuits[branch].in_service]

    def add_single_outages(self) -> None:
        for name, branches in self.equipment.items():
            if closed := self.closed(branches):
                self.contingencies.append({"id": name, "branches": closed})

    def finish(
        self,
        path: Path,
        market: str | None,
        emergency_multiple: float | None,
        offers: Offers | None,
        segments: int | None = None,
    ) -> Case | NetworkAlone:
        loads = {node: round(mw, 9) for node, mw in self.loads.items() if round(mw, 9)}
        out = [name for name, circuit in self.circuits.items() if not circuit.in_service]
        units = self.units
        if offers:
            units = {name: Generator(*u[:5], name=u.name) for name, u in units.items()}
        with naming(path):
            fleet = Fleet(units, self._most_mw(loads), segments)
        if offers:
            fleet.take(offers)
        self._lose_only({each["id"] for each in fleet.resources if each["online"]})
        with naming(path):
            network = self._network(market_of(path), emergency_multiple)
        if not (offers or self.has_costs):
            for name in self.links:
                self.note("DC lines, which your snapshot must list in links", name)
            return NetworkAlone(network, out, self._notes(fleet), loads, fleet.kept)
        unlimited: dict[str, None] = {}
        for link in self.links.values():
            for limit, sign in (("min_mw", -1), ("max_mw", 1)):
                if sign * link[limit] > limits.MW:
                    link[limit] = sign * fleet.ample_mw
                    unlimited[link["id"]] = None
        for name in unlimited:
            self.note(f"DC lines without a limit, held within {fleet.ample_mw:,.0f} MW", name)
        content = {
            "schema_version": 1,
            "market": market or market_of(path),
            "interval_start": INTERVAL_START,
            "network_id": network.id,
            "branches_out": out,
            "loads": loads,
            "resources": fleet.resources,
            "links": list(self.links.values()),
            "phase_shifters": self.phase_shifters,
            "meta": {
                "source": path.name,
                "fixed_cost_per_hour": fleet.fixed_cost + self.fixed_cost,
            },
        }
        with naming(path):
            return Case(network, validate(Snapshot, content), self._notes(fleet))

    def _lose_only(self, online: set[str]) -> None:
        """Take the other units out of the contingencies."""
        given, self.contingencies = self.contingencies, []
        for each in given:
            if units := [unit for unit in each.pop("resources", ()) if unit in online]:
                each["resources"] = units
            if each.keys() == {"id"}:
                self.note(NOTHING_TO_LOSE, each["id"])
            else:
                self.contingencies.append(each)

    def _most_mw(self, loads: dict[str, float]) -> float:
        load_mw = sum(map(abs, loads.values()))
        losses_mw = (
            load_mw * bool(self.links) if self.link_losses_mw is None else self.link_losses_mw
        )
        return load_mw + losses_mw

    def _network(self, name: str, emergency_multiple: float | None) -> Network:
        branches = []
        for branch, circuit in self.circuits.items():
            rated = ratings(circuit.normal_mva, circuit.emergency_mva, emergency_multiple)
            normal_mw, emergency_mw = rated.values()
            if normal_mw and emergency_mw and emergency_mw < normal_mw:
                self.note(_LOW_EMERGENCY, f"{branch}: {emergency_mw:,g} MW against {normal_mw:,g}")
            if not normal_mw:
                self.note("branches with no normal rating, and so no limit", branch)
            branches.append(
                {
                    "id": branch,
                    "name": as_name(circuit.name),
                    "from_node": circuit.from_node,
                    "to_node": circuit.to_node,
                    "reactance_pu": circuit.reactance_pu,
                    "resistance_pu": circuit.resistance_pu,
                    **({"shift_degrees": circuit.shift_degrees} if circuit.shift_degrees else {}),
                    **rated,
                }
            )
        content = {
            "schema_version": 1,
            "id": name,
            "base_mva": self.base_mva,
            "nodes": list(self.nodes.values()),
            "branches": branches,
            "interfaces": self.interfaces,
            "contingencies": self.contingencies,
        }
        return named_by_content(validate(Network, content))

    def _notes(self, fleet: Fleet) -> list[str]:
        return [*counted(self._noted), *fleet.notes(), *self.remarks]
