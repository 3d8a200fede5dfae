"""Connectivity: islands, and which sets of branches hold an island together."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from rtsced.engine.arrays import Ints

Labels = NDArray[np.uint64]


def components(count: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Return each vertex's component, and each component's first vertex."""
    _, labels = connected_components(_adjacency(count, tails, heads), directed=False)
    return labels.astype(np.intp), np.unique(labels, return_index=True)[1]


class Forest:
    """A spanning forest, in an order in which each subtree is `order[start[top]:end[top]]`.

    Edges are a cut exactly if their `labels` XOR to zero. Each edge outside the forest closes a
    loop and gets a random label; a tree edge gets the XOR of the loops through it. So a bridge has
    0, and a false cut has a chance of 2^-64.
    """

    def __init__(self, count: int, tails: Ints, heads: Ints) -> None:
        component, roots = components(count, tails, heads)
        # A chain through the roots lets one search serve every component.
        chain = np.append(count, roots)
        joined = _adjacency(count + 1, np.append(tails, chain[:-1]), np.append(heads, chain[1:]))
        order, parent = depth_first_order(joined, count, directed=False)
        parent[roots] = count
        sizes, parents = [1] * (count + 1), parent.tolist()
        for vertex in order[:0:-1].tolist():
            sizes[parents[vertex]] += sizes[vertex]
        self.order: Ints = order[1:][component[order[1:]].argsort(kind="stable")].astype(np.intp)
        self.start = np.empty(count, np.intp)
        self.start[self.order] = np.arange(count)
        self.end: Ints = self.start + sizes[:count]

        edge_up = np.full(count, -1)
        for child, other in ((tails, heads), (heads, tails)):
            [leads_up] = np.nonzero(parent[child] == other)
            edge_up[child[leads_up]] = leads_up
        below = np.flatnonzero(edge_up >= 0)
        self.child = np.full(len(tails), -1)  # by edge: the top of its subtree, if it has one
        self.child[edge_up[below]] = below

        self.labels = random_labels(len(tails))
        self.labels[edge_up[below]] = 0
        running = np.zeros(count + 1, np.uint64)
        for end in (tails, heads):
            np.bitwise_xor.at(running, self.start[end] + 1, self.labels)
        running = np.bitwise_xor.accumulate(running)
        self.labels[edge_up[below]] = running[self.start[below]] ^ running[self.end[below]]


def random_labels(count: int) -> Labels:
    return np.random.default_rng(0).integers(1, 2**64, count, np.uint64)


def cuts(labels: Iterable[int]) -> list[list[int]]:
    """Return, by position, a basis of the sets of these labels that XOR to zero.

    The last member of each set is in no other. Without those last members, no set is left.
    """
    independent: list[tuple[int, set[int]]] = []
    found = []
    for position, label in enumerate(labels):
        members = {position}
        for earlier, earlier_members in independent:
            if label ^ earlier < label:
                label ^= earlier
                members ^= earlier_members
        if label:
            independent.append((label, members))
        else:
            found.append(sorted(members))
    return found


def _adjacency(count: int, tails: Ints, heads: Ints) -> csr_array:
    return csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
