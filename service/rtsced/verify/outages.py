"""The outage factors of every contingency, a batch at a time so that memory stays bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from rtsced.verify.columns import Floats, Indices
from rtsced.verify.power_flow import PowerFlow

BATCH = 32
SMALL = 100_000
"""Up to this many factors are cheap enough to keep, and to apply to every result."""


@dataclass(frozen=True)
class OutageBatch:
    """Contingencies that open the same number of branches. All move injections, or none does."""

    contingencies: list[str]
    lost: Indices
    """[contingency, lost branch]"""
    response: Floats
    """[branch, contingency, lost branch]: flow per unit of phase shift on the lost branch."""
    inverse: Floats
    """[contingency, lost branch, lost branch]: the shifts that cancel a MW on each."""

    def flows_after(self, flows: Floats) -> Floats:
        """[branch, contingency], from flows by branch, or by both."""
        if flows.ndim == 1:
            on_lost, flows = flows[self.lost], flows[:, None]
        else:
            on_lost = flows[self.lost, np.arange(len(self.lost))[:, None]]
        shifts = np.einsum("cij,cj->ci", self.inverse, on_lost)
        after: Floats = np.einsum("bci,ci->bc", self.response, shifts)
        after += flows
        return after

    def only(self, wanted: Callable[[str], bool]) -> "OutageBatch":
        kept = [at for at, name in enumerate(self.contingencies) if wanted(name)]
        names = [self.contingencies[at] for at in kept]
        return OutageBatch(names, self.lost[kept], self.response[:, kept], self.inverse[kept])


class Outages:
    def __init__(self, power_flow: PowerFlow) -> None:
        self.power_flow = power_flow
        network = power_flow.network
        lost = sum(len(branches) or 1 for branches in network.contingencies.values())
        self.small = len(network.facilities) * lost <= SMALL
        self._kept = list(self._batches(SMALL)) if self.small else None

    def __iter__(self) -> Iterator[OutageBatch]:
        return self._batches(BATCH) if self._kept is None else iter(self._kept)

    def _batches(self, size: int) -> Iterator[OutageBatch]:
        flow = self.power_flow
        alike: dict[tuple[int, bool], list[str]] = {}
        for name in flow.network.contingencies:
            if any(kind := (len(flow.opened(name)), flow.moves_injections(name))):
                alike.setdefault(kind, []).append(name)
        factors = flow.factors if self.small else _LevelScheduledFactors(flow)
        for (count, _), names in alike.items():
            step = max(1, size // max(1, count))
            for first in range(0, len(names), step):
                chosen = names[first : first + step]
                lost = np.array([flow.opened(name) for name in chosen], dtype=np.intp)
                shifted = lost.ravel()
                response = flow.to_flows @ factors.solve(flow.to_flows[shifted].T.toarray("C"))
                response[shifted, np.arange(len(shifted))] -= flow.susceptance[shifted]
                response = response.reshape(len(response), len(chosen), count)
                among_lost = response[lost, np.arange(len(chosen))[:, None]]
                yield OutageBatch(chosen, lost, response, -np.linalg.pinv(among_lost, rtol=1e-14))


class _LevelScheduledFactors:
    """The factors again, for many right-hand sides, which SuperLU takes one at a time.

    Rows that do not depend on each other form a level, and a level is one sparse product.
    """

    def __init__(self, power_flow: PowerFlow) -> None:
        factors = power_flow.factors
        self._pivots = factors.U.diagonal()[:, None]
        self._rows, self._columns = np.argsort(factors.perm_r), factors.perm_c
        upper = sparse.diags_array(1 / self._pivots[:, 0]) @ sparse.triu(factors.U, 1)
        rows = range(len(self._rows))
        self._forward = _levels(sparse.tril(factors.L, -1, format="csr"), rows)
        self._backward = _levels(upper.tocsr(), rows[::-1])

    def solve(self, known: Floats) -> Floats:
        values = known[self._rows]
        for rows, part in self._forward:
            values[rows] -= part @ values
        values /= self._pivots
        for rows, part in self._backward:
            values[rows] -= part @ values
        solved: Floats = values[self._columns]
        return solved


def _levels(triangle: sparse.csr_array, order: range) -> list[tuple[Indices, sparse.csr_array]]:
    needs = [triangle.indices[a:b].tolist() for a, b in pairwise(triangle.indptr.tolist())]
    depth = [0] * len(needs)
    levels: dict[int, list[int]] = {}
    for row in order:
        if needs[row]:
            depth[row] = 1 + max(depth[earlier] for earlier in needs[row])
            levels.setdefault(depth[row], []).append(row)
    return [(np.array(rows), triangle[rows]) for _, rows in sorted(levels.items())]
