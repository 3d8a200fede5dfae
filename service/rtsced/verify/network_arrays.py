"""A network as arrays."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from rtsced.verify.columns import FieldColumns, Floats
from rtsced_schemas import InputError, Network, Ratings

Members = tuple[tuple[int, float], ...]
"""A facility's branches, each with its weight."""


class NetworkArrays:
    """Nodes and branches are in the order of their ids. Interfaces follow, as facilities."""

    def __init__(self, network: Network) -> None:
        self.id, self.digest, self.base_mva = network.id, network.digest(), network.base_mva
        nodes, branches = FieldColumns(network.nodes), FieldColumns(network.branches)
        nodes.sort("id")
        branches.sort("id")
        self.node_ids: list[str] = nodes.values("id")
        self.nodes = _positions(self.node_ids)
        self.branches = _positions(branches.values("id"))
        self.start, self.end = (
            np.array([self.nodes[name] for name in branches.values(field)], dtype=np.intp)
            for field in ("from_node", "to_node")
        )
        self.reactance_pu = branches.numbers("reactance_pu")
        self.resistance_pu = branches.numbers("resistance_pu")
        self.shift_degrees = branches.numbers("shift_degrees")
        self.shift_per_degree = self.base_mva * np.pi / 180

        zones = nodes.values("zone")
        self.zone_ids: list[str] = sorted(set(zones) - {None})
        numbers = _positions(self.zone_ids)
        self.zone_of = np.array([numbers.get(zone, len(numbers)) for zone in zones], dtype=np.intp)
        """By node. Those in no zone have a number past the last."""

        self.facility_ids = [*self.branches, *(interface.id for interface in network.interfaces)]
        self.facilities = _positions(self.facility_ids) if network.interfaces else self.branches
        self._interfaces = [
            tuple((self.branches[name], weight) for name, weight in interface.branches.items())
            for interface in network.interfaces
        ]
        weights = sparse.dok_array((len(self._interfaces), len(self.branches)))
        for row, members in enumerate(self._interfaces):
            for branch, weight in members:
                weights[row, branch] = weight
        self._interface_weights = weights.tocsr()
        self._ratings_mw = np.concatenate(
            [_ratings_mw(branches), _ratings_mw(FieldColumns(network.interfaces))], axis=2
        )

        self.contingencies = {
            c.id: [self.branches[name] for name in c.branches] for c in network.contingencies
        }
        self.losing_injections = {c.id: c for c in network.contingencies if c.resources or c.links}
        self.suits_first_release = not (
            network.interfaces
            or self.losing_injections
            or any(branches.values("reverse_normal_mw"))
            or any(branches.values("reverse_emergency_mw"))
        )

    def members(self, facility: int) -> Members:
        if facility < len(self.branches):
            return ((facility, 1.0),)
        return self._interfaces[facility - len(self.branches)]

    def on_facilities(self, flows: Floats) -> Floats:
        """From flows whose first axis is by branch."""
        if not self._interfaces:
            return flows
        return np.concatenate([flows, self._interface_weights @ flows])

    def ratings_mw(self, replaced: Mapping[str, Ratings]) -> Floats:
        """[normal or emergency, forward or reverse, facility]; infinite where there is none."""
        if not replaced:
            return self._ratings_mw
        if unknown := set(replaced).difference(self.facilities):
            raise InputError(f"ratings: unknown branch or interface {min(unknown)!r}")
        ratings_mw = self._ratings_mw.copy()
        places = [self.facilities[name] for name in replaced]
        ratings_mw[:, :, places] = _ratings_mw(FieldColumns(replaced.values()))
        return ratings_mw


def _positions(ids: Iterable[str]) -> dict[str, int]:
    return {name: at for at, name in enumerate(ids)}


def _ratings_mw(given: FieldColumns) -> Floats:
    def rating(field: str, otherwise: Floats | float) -> Floats:
        mw = given.numbers(field)
        return np.where(np.isnan(mw), otherwise, mw)

    normal = rating("normal_mw", np.inf)
    emergency = rating("emergency_mw", normal)
    reverse_emergency = rating("reverse_emergency_mw", rating("reverse_normal_mw", emergency))
    return np.array([[normal, rating("reverse_normal_mw", normal)], [emergency, reverse_emergency]])
