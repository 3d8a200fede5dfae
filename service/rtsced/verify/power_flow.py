"""The DC power flow of a network with some branches open."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rtsced.verify.columns import Floats, Indices
from rtsced.verify.cuts import SpanningForest
from rtsced.verify.network_arrays import Members, NetworkArrays
from rtsced.verify.splits import Splits
from rtsced_schemas import InputError

LOOPED_BREAKER_PU = 1e-8
STIFF_PU = 1e-6
OPEN_PU = 1e6


class PowerFlow:
    """One topology, factorised. Angles are in units that make flow = difference / reactance.

    The unknowns are the angles, less one for each island, and the flows of branches whose
    reactance is too small to divide by. With z for them all, s for the phase shifts and p for
    the injections:  K z = p + F' s,  flows = F z - susceptance s.
    """

    def __init__(self, network: NetworkArrays, branches_out: frozenset[int]) -> None:
        self.network, self.branches_out = network, branches_out
        self._closed = np.ones(len(network.branches), dtype=bool)
        self._closed[list(branches_out)] = False
        count, closed = len(network.nodes), np.flatnonzero(self._closed)
        incidence = (
            _ones(closed, network.start, count) - _ones(closed, network.end, count)
        ).tocsr()
        _, self.island = connected_components(abs(incidence).T @ abs(incidence), directed=False)
        self.first_nodes = np.unique(self.island, return_index=True)[1]
        self._free = np.delete(np.arange(count), self.first_nodes)

        reactance = network.reactance_pu.copy()
        breakers = np.flatnonzero(self._closed & (np.abs(reactance) < LOOPED_BREAKER_PU))
        looped = [branch for branch, mark in self._forest(breakers).marks.items() if mark]
        reactance[looped] = LOOPED_BREAKER_PU
        stiff = np.flatnonzero(self._closed & (np.abs(reactance) < STIFF_PU))
        soft = self._closed & (np.abs(reactance) >= STIFF_PU)
        self.susceptance = np.divide(1.0, reactance, out=np.zeros(len(soft)), where=soft)
        across = incidence[:, self._free]
        by_angle = sparse.diags_array(self.susceptance) @ across
        own_flow = _ones(stiff, np.cumsum(self._closed & ~soft) - 1, len(stiff))
        self.to_flows = sparse.hstack([by_angle, own_flow], format="csr")
        self._from_flows = self.to_flows.T.tocsr()
        matrix = sparse.block_array(
            [
                [across.T @ by_angle, across[stiff].T],
                [across[stiff], sparse.diags_array(-reactance[stiff])],
            ],
            format="csc",
        )
        try:
            self.factors = splu(
                matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError("the network has no power flow: its reactances cancel") from None
        self._circulating = self.driven_by(network.shift_per_degree * network.shift_degrees)
        self._outage_factors: dict[tuple[Members, str], dict[int, float]] = {}
        self._mw_per_degree: dict[int, float] = {}

    def flows(self, injections: Floats, degrees: Mapping[str, float]) -> Floats:
        """Of injections that balance in each island, with these angles on their branches."""
        network, flows = self.network, self.moved_by(injections) + self._circulating
        if degrees:
            branches, turned = [network.branches[name] for name in degrees], np.zeros(len(flows))
            turned[branches] = [*degrees.values()] - network.shift_degrees[branches]
            flows += self.driven_by(network.shift_per_degree * turned)
        return flows

    def moved_by(self, injections: Floats) -> Floats:
        """The flows that balanced injections add. There may be a column for each of several."""
        known = np.zeros((self.to_flows.shape[1], *injections.shape[1:]))
        known[: len(self._free)] = injections[self._free]
        flows: Floats = self.to_flows @ self.factors.solve(known)
        return flows

    def nodal(self, per_mw_of_flow: Floats) -> Floats:
        """sum(value x dfax) at each node, against the first node of its island."""
        values = np.zeros(len(self.island))
        unknowns = self.factors.solve(self._from_flows @ per_mw_of_flow)
        values[self._free] = unknowns[: len(self._free)]
        return values

    def driven_by(self, shifts: Floats) -> Floats:
        """The flows that phase shifts cause."""
        unknowns = self.factors.solve(self._from_flows @ shifts)
        flows: Floats = self.to_flows @ unknowns - self.susceptance * shifts
        return flows

    def mw_per_degree(self, branch: int) -> float:
        """How far a shift on a branch moves its own flow."""
        if branch not in self._mw_per_degree:
            moved_mw = self._response([branch])[0, branch] * self.network.shift_per_degree
            self._mw_per_degree[branch] = abs(float(moved_mw))
        return self._mw_per_degree[branch]

    def lost(self, contingency: str) -> list[int]:
        return [b for b in self.network.contingencies[contingency] if b not in self.branches_out]

    def opened(self, contingency: str) -> list[int]:
        """The lost branches, less those that tie on what would be cut off."""
        split = self.splits.get(contingency)
        return split.opened if split else self.lost(contingency)

    def moves_injections(self, contingency: str) -> bool:
        """Whether it may lose more than branches, so that its effect depends on the snapshot."""
        return contingency in self.splits or contingency in self.network.losing_injections

    def outage_factors(self, members: Members, contingency: str) -> dict[int, float]:
        """By opened branch: the share of its flow that moves to a facility.

        Opening branches is the same as shifting their phases until they carry nothing.
        """
        if (members, contingency) not in self._outage_factors:
            if not (members and (opened := self.opened(contingency))):
                return {}
            response = self._response(opened)
            monitored = np.sum([weight * response[:, at] for at, weight in members], axis=0)
            factors = (-np.linalg.lstsq(response[:, opened], monitored)[0]).tolist()
            self._outage_factors[members, contingency] = dict(zip(opened, factors, strict=True))
        return self._outage_factors[members, contingency]

    def cancels(self, contingency: str) -> bool:
        """Whether the reactances that it leaves cancel, so that there is no power flow."""
        if not (contingency in self.network.contingencies and (opened := self.opened(contingency))):
            return False
        return bool(np.linalg.norm(self._response(opened)[:, opened], -2) < 1 / OPEN_PU)

    def _response(self, branches: list[int]) -> Floats:
        """A row of flows for a shift on each of these branches."""
        return np.array([self.driven_by(np.eye(1, len(self._closed), at)[0]) for at in branches])

    @cached_property
    def splits(self) -> Splits:
        lost = {name: self.lost(name) for name in self.network.contingencies}
        closed = np.flatnonzero(self._closed & bool(lost))
        return Splits(self._forest(closed), lost, self.island)

    def _forest(self, branches: Indices) -> SpanningForest:
        network = self.network
        ends = zip(network.start[branches].tolist(), network.end[branches].tolist(), strict=True)
        return SpanningForest(dict(zip(branches.tolist(), ends, strict=True)), len(network.nodes))


def _ones(rows: Indices, column_of_row: Indices, columns: int) -> sparse.coo_array:
    places = rows, column_of_row[rows]
    return sparse.coo_array((np.ones(len(rows)), places), shape=(len(column_of_row), columns))
