"""The parts into which contingencies split the islands of one topology.

A part is a few runs of nodes in the order of a spanning forest, so that a total over every part of
every contingency takes one cumulative sum. Two nodes are in one part if each cut among the lost
branches has them on the same side, and a node changes side at each tree edge of the cut above it.
"""

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints, totals
from rtsced.engine.graph import Forest, cuts, random_labels
from rtsced.engine.grid.topology import Topology


class Splits:
    """A *split* is one island under one contingency. Parts are numbered split by split."""

    def __init__(self, topology: Topology) -> None:
        model, closed = topology.model, np.flatnonzero(topology.closed)
        self._nodes = len(model.node_ids)
        self._forest = forest = Forest(self._nodes, model.from_node[closed], model.to_node[closed])
        edge = np.full(len(topology.closed), -1)
        edge[closed] = np.arange(len(closed))
        ties, cut, member = self._cuts(topology, edge[model.lost])

        self.is_tie = np.zeros(len(model.lost), bool)
        """By member. Left closed, a contingency's ties would join its parts, and close no loop."""
        self.is_tie[ties] = True
        self.splits = np.zeros(len(model.contingency_ids), bool)
        self.splits[model.lost_in[ties]] = True

        # A place is a position in the forest's order, under one contingency.
        first = model.lost_in[ties] * self._nodes
        root = topology.roots[topology.island[model.from_node[model.lost[ties]]]]
        begins, example, split_of_cut = np.unique(
            first + forest.start[root], return_index=True, return_inverse=True
        )
        top = forest.child[edge[model.lost[member]]]
        cut, top = cut[top >= 0], top[top >= 0]
        splits, unchanged = np.arange(len(begins)), np.zeros(len(begins), np.uint64)
        side = random_labels(len(ties))[cut]
        places = [begins, *(first[cut] + end[top] for end in (forest.start, forest.end))]
        place = np.concatenate([*places, (first + forest.end[root])[example]])
        split = np.concatenate([splits, split_of_cut[cut], split_of_cut[cut], splits])
        order = np.lexsort((place, split))
        place, split = place[order], split[order]
        sides = np.bitwise_xor.accumulate(np.concatenate([unchanged, side, side, unchanged])[order])

        runs = np.flatnonzero((split[1:] == split[:-1]) & (place[1:] > place[:-1]))
        self._begin, self._end, split, sides = (
            place[runs],
            place[runs + 1],
            split[runs],
            sides[runs],
        )
        self._start = self._begin % self._nodes
        self._stop = self._start + self._end - self._begin
        order = np.lexsort((sides, split))
        new = np.ones(len(runs), bool)
        new[1:] = (np.diff(split[order]) > 0) | (np.diff(sides[order]) > 0)
        self._part = np.empty(len(runs), np.intp)
        self._part[order] = np.cumsum(new) - 1
        self.split: Ints = split[order][new]  # by part, as is the next
        self.contingency: Ints = begins[self.split] // self._nodes
        self._first_parts = np.searchsorted(self.split, splits)

    def _cuts(self, topology: Topology, edge: Ints) -> tuple[Ints, Ints, Ints]:
        """Return each cut's tie; and (cut, member) for the members of each."""
        model, closed = topology.model, np.flatnonzero(edge >= 0)
        labels = self._forest.labels[edge[closed]]
        bridges, others = closed[labels == 0], closed[labels != 0]
        labels, lost_in, found = labels[labels != 0], model.lost_in[others], []
        starts = np.flatnonzero(np.diff(lost_in, prepend=-1, append=-1))
        for at in np.flatnonzero(np.diff(starts) > 1).tolist():
            together = slice(starts[at], starts[at + 1])
            found += [others[together][each] for each in cuts(labels[together].tolist())]
        ties = np.append(bridges, np.array([each[-1] for each in found], np.intp))
        sizes = np.array([1] * len(bridges) + list(map(len, found)), np.intp)
        return ties, np.repeat(np.arange(len(ties)), sizes), np.concatenate([bridges, *found])

    def total(self, by_node: Floats | Flags) -> Floats:
        """The answer is by part."""
        running = np.append(0.0, np.cumsum(by_node[self._forest.order]))
        return totals(self._part, running[self._stop] - running[self._start], len(self.split))

    def part_of(self, contingency: Ints, node: Ints) -> Ints:
        """The answer is -1 where the contingency does not split the node's island."""
        place = contingency * self._nodes + self._forest.start[node]
        if not len(self._part):
            return np.full(place.shape, -1)
        run = np.searchsorted(self._begin, place, side="right") - 1
        return np.where((run >= 0) & (place < self._end[run]), self._part[run], -1)

    def within(self, parts: Flags) -> Flags:
        """Return, by node, whether any of these parts holds it."""
        chosen, size = parts[self._part], self._nodes + 1
        depth = totals(self._start, chosen, size) - totals(self._stop, chosen, size)
        return np.cumsum(depth)[self._forest.start] > 0

    def survivors(self, load_mw: Floats, capacity_mw: Floats) -> Flags:
        """Return whether each part has the most load, then capacity, then nodes, or is first."""
        best = np.ones(len(self.split), bool)
        for by_node in (np.maximum(load_mw, 0), capacity_mw, np.ones(self._nodes)):
            if best.sum() == len(self._first_parts):
                return best
            best = self._highest(self.total(by_node).round(6), best)
        first_node = np.full(len(best), self._nodes)
        tied = best & (totals(self.split, best, 0) > 1)[self.split]
        for run in np.flatnonzero(tied[self._part]).tolist():
            nodes, part = self._forest.order[self._start[run] : self._stop[run]], self._part[run]
            first_node[part] = min(first_node[part], nodes.min())
        return self._highest(-1.0 * first_node, best)

    def _highest(self, score: Floats, among: Flags) -> Flags:
        score = np.where(among, score, -np.inf)
        highest: Flags = score == np.maximum.reduceat(score, self._first_parts)[self.split]
        return highest
