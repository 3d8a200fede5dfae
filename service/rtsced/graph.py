"""Connectivity: islands, and which sets of branches hold an island together."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from rtsced.arrays import Ints


def components(count: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Each vertex's component, and each component's first vertex."""
    _, labels = connected_components(_adjacency(count, tails, heads), directed=False)
    return labels.astype(np.intp), np.unique(labels, return_index=True)[1]


def loop_labels(count: int, tails: Ints, heads: Ints) -> NDArray[np.uint64]:
    """A label for each edge, such that edges are a cut exactly if their labels XOR to zero.

    Each edge outside a spanning forest closes a loop and gets a random label; a tree edge gets
    the XOR of the loops through it. So a bridge has 0, and a false cut has a chance of 2^-64.
    """
    _, roots = components(count, tails, heads)
    top = np.full(len(roots), count)
    joined = _adjacency(count + 1, np.concatenate([tails, top]), np.concatenate([heads, roots]))
    order, parent = breadth_first_order(joined, count, directed=False)
    edge_up = np.full(count, -1)
    for child, other in ((tails, heads), (heads, tails)):
        [leads_up] = np.nonzero(parent[child] == other)
        edge_up[child[leads_up]] = leads_up
    in_tree = edge_up >= 0

    labels = np.random.default_rng(0).integers(1, 2**64, len(tails), np.uint64)
    labels[edge_up[in_tree]] = 0
    at_vertex = np.zeros(count + 1, np.uint64)
    np.bitwise_xor.at(at_vertex, tails, labels)
    np.bitwise_xor.at(at_vertex, heads, labels)
    below, parents = at_vertex.tolist(), parent.tolist()
    for vertex in order[:0:-1].tolist():
        below[parents[vertex]] ^= below[vertex]
    labels[edge_up[in_tree]] = np.array(below[:count], np.uint64)[in_tree]
    return labels


def contains_cut(labels: Iterable[int]) -> bool:
    """Whether some of these labels XOR to zero: Gaussian elimination over bits."""
    independent: list[int] = []
    for label in labels:
        for earlier in independent:
            label = min(label, label ^ earlier)
        if label == 0:
            return True
        independent.append(label)
    return False


def _adjacency(count: int, tails: Ints, heads: Ints) -> csr_array:
    return csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
