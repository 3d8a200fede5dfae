"""The DC power flow of a network with some branches open."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rtsced.verify.columns import Floats, Indices
from rtsced.verify.cuts import holds_a_cut, loop_marks
from rtsced_schemas import InputError, Network

LOOPED_BREAKER_PU = 1e-8
STIFF_PU = 1e-6
OPEN_PU = 1e6


class NetworkArrays:
    """A network as arrays, with nodes and branches in the order of their ids."""

    def __init__(self, network: Network) -> None:
        self.id, self.digest, self.base_mva = network.id, network.digest(), network.base_mva
        self.node_ids = sorted(node.id for node in network.nodes)
        self.nodes = {name: at for at, name in enumerate(self.node_ids)}
        branches = sorted(network.branches, key=lambda branch: branch.id)
        self.branch_ids = [branch.id for branch in branches]
        self.branches = {name: at for at, name in enumerate(self.branch_ids)}
        self.start = np.array([self.nodes[b.from_node] for b in branches], dtype=np.intp)
        self.end = np.array([self.nodes[b.to_node] for b in branches], dtype=np.intp)
        self.reactance_pu = np.array([b.reactance_pu for b in branches])
        self.resistance_pu = np.array([b.resistance_pu for b in branches])
        self.shift = self.base_mva * np.radians([b.shift_degrees for b in branches])
        self.normal_mw = np.array([b.normal_mw or np.inf for b in branches])
        self.emergency_mw = np.array([b.emergency_mw or b.normal_mw or np.inf for b in branches])
        self.contingencies = {
            c.id: [self.branches[name] for name in c.branches] for c in network.contingencies
        }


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
        breakers = self._marks(
            np.flatnonzero(self._closed & (np.abs(reactance) < LOOPED_BREAKER_PU))
        )
        reactance[[branch for branch, mark in breakers.items() if mark]] = LOOPED_BREAKER_PU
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
        self._circulating = self.driven_by(network.shift)
        self._outage_factors: dict[tuple[int, str], list[float]] = {}

    def flows(self, injections: Floats) -> Floats:
        """Of injections that balance in each island."""
        known = np.zeros(self.to_flows.shape[1])
        known[: len(self._free)] = injections[self._free]
        flows: Floats = self.to_flows @ self.factors.solve(known) + self._circulating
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

    def lost(self, contingency: str) -> list[int]:
        return [b for b in self.network.contingencies[contingency] if b not in self.branches_out]

    def outage_factors(self, branch: int, contingency: str) -> list[float]:
        """The share of each lost branch's flow that moves to this one.

        Losing branches is the same as shifting their phases until they carry nothing.
        """
        if (branch, contingency) not in self._outage_factors:
            response = self._response(self.lost(contingency), branch)
            factors = -np.linalg.lstsq(response[:, :-1], response[:, -1])[0]
            self._outage_factors[branch, contingency] = factors.tolist()
        return self._outage_factors[branch, contingency]

    def cancels(self, contingency: str) -> bool:
        """Whether the reactances that it leaves cancel, which is as good as a split."""
        lost = self.lost(contingency) if contingency in self.network.contingencies else []
        return bool(lost) and bool(np.linalg.norm(self._response(lost), -2) < 1 / OPEN_PU)

    def _response(self, lost: list[int], *others: int) -> Floats:
        """A row for a shift on each lost branch: the flows on those, then on the others."""
        shifted = (np.eye(1, len(self._closed), at)[0] for at in lost)
        return np.array([self.driven_by(shifts)[[*lost, *others]] for shifts in shifted])

    @cached_property
    def splitting(self) -> set[str]:
        """The contingencies that would split an island."""
        marks = self._marks(np.flatnonzero(self._closed))
        return {
            c for c in self.network.contingencies if holds_a_cut(marks[b] for b in self.lost(c))
        }

    def _marks(self, branches: Indices) -> dict[int, int]:
        ends = zip(
            self.network.start[branches].tolist(), self.network.end[branches].tolist(), strict=True
        )
        return loop_marks(dict(zip(branches.tolist(), ends, strict=True)))


def _ones(rows: Indices, column_of_row: Indices, columns: int) -> sparse.coo_array:
    places = rows, column_of_row[rows]
    return sparse.coo_array((np.ones(len(rows)), places), shape=(len(column_of_row), columns))
