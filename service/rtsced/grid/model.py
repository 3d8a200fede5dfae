"""A network as arrays. Everything is in the order of its ids, so input order changes nothing."""

from collections.abc import Collection, Mapping
from operator import attrgetter

import numpy as np

from rtsced.arrays import Ints, starts_of
from rtsced_schemas import InputError, Network
from rtsced_schemas.errors import suggestion

BASE = -1  # in place of a contingency
Pair = tuple[int, int]  # branch, contingency


class GridModel:
    def __init__(self, network: Network) -> None:
        self.id = network.id
        self.digest = network.digest()
        self.base_mva = network.base_mva
        self.node_ids = sorted(node.id for node in network.nodes)
        self.node_index = index_of(self.node_ids)

        branches = sorted(network.branches, key=attrgetter("id"))
        self.branch_ids = [branch.id for branch in branches]
        self.branch_index = index_of(self.branch_ids)
        self.from_node = np.array([self.node_index[b.from_node] for b in branches], np.intp)
        self.to_node = np.array([self.node_index[b.to_node] for b in branches], np.intp)
        self.reactance_pu = np.array([b.reactance_pu for b in branches], float)
        self.resistance_pu = np.array([b.resistance_pu for b in branches], float)
        self.shift_radians = np.radians([b.shift_degrees for b in branches])
        self.normal_mw = np.array([b.normal_mw or np.inf for b in branches], float)
        self.emergency_mw = np.array(
            [b.emergency_mw or b.normal_mw or np.inf for b in branches], float
        )

        contingencies = sorted(network.contingencies, key=attrgetter("id"))
        self.contingency_ids = [contingency.id for contingency in contingencies]
        self.contingency_index = index_of(self.contingency_ids)
        # Contingency c loses the branches lost[lost_starts[c]:lost_starts[c + 1]].
        self.lost_starts = starts_of([len(c.branches) for c in contingencies])
        self.lost = np.array(
            [self.branch_index[name] for c in contingencies for name in sorted(c.branches)], np.intp
        )
        self.lost_in = np.repeat(np.arange(len(contingencies)), np.diff(self.lost_starts))

    def row_id(self, branch: int, contingency: int) -> str:
        name = self.branch_ids[branch]
        return name if contingency == BASE else f"{name}|{self.contingency_ids[contingency]}"

    def pair_named(self, name: str) -> Pair | None:
        """What a name that a user typed stands for: BRANCH, or BRANCH|CONTINGENCY."""
        branch_id, contingency_id = parts_of(name)
        branch = self.branch_index.get(branch_id)
        contingency = BASE if contingency_id is None else self.contingency_index.get(contingency_id)
        return None if branch is None or contingency is None else (branch, contingency)


def parts_of(name: str) -> tuple[str, str | None]:
    branch_id, paired, contingency_id = name.partition("|")
    return branch_id, contingency_id if paired else None


def index_of(ids: list[str]) -> dict[str, int]:
    return dict(zip(ids, range(len(ids)), strict=True))


def positions(index: Mapping[str, int], names: Collection[str], field: str, noun: str) -> Ints:
    """Where each name is in `index`. One that is not there is refused."""
    try:
        return np.fromiter(map(index.__getitem__, names), np.intp, len(names))
    except KeyError as error:
        name = error.args[0]
        raise InputError(
            f"{field}: the network has no {noun} {name!r}{suggestion(name, index)}"
        ) from None
