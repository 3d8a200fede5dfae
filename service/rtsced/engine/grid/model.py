"""A network as arrays. Everything is in the order of its ids, so input order changes nothing."""

from collections.abc import Collection, Mapping
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import Floats, Ints, spans, starts_of, totals
from rtsced.engine.grid.ratings import RatingTable
from rtsced_schemas import Contingency, InputError, Network
from rtsced_schemas.errors import suggestion

BASE = -1  # in place of a contingency
Pair = tuple[int, int]  # facility, contingency


class GridModel:
    """A *facility* is what has ratings: each branch, under its own number, then each interface."""

    def __init__(self, network: Network) -> None:
        self.id = network.id
        self.digest = network.digest()
        self.base_mva = network.base_mva
        nodes = sorted(network.nodes, key=attrgetter("id"))
        self.node_ids = [node.id for node in nodes]
        self.zone_ids = sorted({node.zone for node in nodes if node.zone is not None})
        zone_index = index_of(self.zone_ids)
        self.zoned = np.flatnonzero([node.zone is not None for node in nodes])
        self.zone = np.array([zone_index[n.zone] for n in nodes if n.zone is not None], np.intp)
        self.node_index = index_of(self.node_ids)

        branches = sorted(network.branches, key=attrgetter("id"))
        self.branch_ids = [branch.id for branch in branches]
        self.branch_index = index_of(self.branch_ids)
        self.from_node = np.array([self.node_index[b.from_node] for b in branches], np.intp)
        self.to_node = np.array([self.node_index[b.to_node] for b in branches], np.intp)
        self.reactance_pu = np.array([b.reactance_pu for b in branches], float)
        self.resistance_pu = np.array([b.resistance_pu for b in branches], float)
        self.shift_degrees = np.array([b.shift_degrees for b in branches], float)
        self.shift_per_degree = float(np.radians(self.base_mva))  # a shift is in radians x MVA

        interfaces = sorted(network.interfaces, key=attrgetter("id"))
        self.facility_ids = self.branch_ids + [interface.id for interface in interfaces]
        self.facility_index = index_of(self.facility_ids) if interfaces else self.branch_index
        self.interfaces = np.arange(len(branches), len(self.facility_ids))
        self.ratings = RatingTable.of([*branches, *interfaces])
        members = [sorted(interface.branches.items()) for interface in interfaces]
        self._member_starts = starts_of([1] * len(branches) + list(map(len, members)))
        self._member = np.append(
            np.arange(len(branches)),
            np.array([self.branch_index[name] for each in members for name, _ in each], np.intp),
        )
        self._weight = np.append(np.ones(len(branches)), [w for each in members for _, w in each])

        contingencies = sorted(network.contingencies, key=attrgetter("id"))
        self.contingency_ids = [contingency.id for contingency in contingencies]
        self.contingency_index = index_of(self.contingency_ids)
        # Contingency c loses the branches lost[lost_starts[c]:lost_starts[c + 1]].
        self.lost_starts = starts_of([len(c.branches) for c in contingencies])
        self.lost = np.array(
            [self.branch_index[name] for c in contingencies for name in sorted(c.branches)], np.intp
        )
        self.lost_in = np.repeat(np.arange(len(contingencies)), np.diff(self.lost_starts))
        self.lost_resources = _by_name(contingencies, "resources")
        self.lost_links = _by_name(contingencies, "links")

    def members(self, facilities: Ints) -> tuple[Ints, Ints, Floats]:
        """Return (position in `facilities`, branch, weight) for each branch of each of them."""
        owner, entry = spans(self._member_starts, facilities)
        return owner, self._member[entry], self._weight[entry]

    def facility_flows(self, branch_flows: Floats) -> Floats:
        if not len(self.interfaces):
            return branch_flows
        owner, branch, weight = self.members(self.interfaces)
        return np.append(branch_flows, totals(owner, weight * branch_flows[branch], 0))

    def lost_by(self, contingency: int) -> Ints:
        return self.lost[self.lost_starts[contingency] : self.lost_starts[contingency + 1]]

    def row_id(self, facility: int, contingency: int) -> str:
        name = self.facility_ids[facility]
        return name if contingency == BASE else f"{name}|{self.contingency_ids[contingency]}"

    def pair_named(self, name: str) -> Pair | None:
        """Return what a name that a user typed stands for: FACILITY, or FACILITY|CONTINGENCY."""
        facility_id, contingency_id = parts_of(name)
        facility = self.facility_index.get(facility_id)
        contingency = BASE if contingency_id is None else self.contingency_index.get(contingency_id)
        return None if facility is None or contingency is None else (facility, contingency)


def _by_name(contingencies: list[Contingency], field: str) -> dict[str, list[int]]:
    """Return, for each resource, or each link, the contingencies that lose it."""
    losing: dict[str, list[int]] = {}
    for contingency, names in enumerate(map(attrgetter(field), contingencies)):
        for name in names:
            losing.setdefault(name, []).append(contingency)
    return dict(sorted(losing.items()))


def parts_of(name: str) -> tuple[str, str | None]:
    facility_id, paired, contingency_id = name.partition("|")
    return facility_id, contingency_id if paired else None


def index_of(ids: list[str]) -> dict[str, int]:
    return dict(zip(ids, range(len(ids)), strict=True))


def positions(index: Mapping[str, int], names: Collection[str], field: str, noun: str) -> Ints:
    """Return where each name is in `index`. One that is not there is refused."""
    try:
        return np.fromiter(map(index.__getitem__, names), np.intp, len(names))
    except KeyError as error:
        name = error.args[0]
        raise InputError(
            f"{field}: the network has no {noun} {name!r}{suggestion(name, index)}"
        ) from None
