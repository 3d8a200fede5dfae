"""Which outages cut a graph apart, and into what."""

import random
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

Span = tuple[int, int]
"""From one place in a forest's order of nodes, up to another."""
Part = list[Span]


class Split(NamedTuple):
    opened: list[int]
    """As many of the lost edges as can go with nothing cut off. The rest join the parts as a tree,
    so they carry nothing once each part balances."""
    islands: list[list[Part]]
    """The parts of each island that is split."""


class SpanningForest:
    """A tree for each island. In `order`, the nodes below any edge of a tree lie side by side.

    An edge's mark is the exclusive-or of a random number for every basic loop through it. A cut
    crosses each loop an even number of times, so the marks of its edges cancel. Those of other
    edges do so with a chance of 2 ** -128.
    """

    def __init__(self, ends: dict[int, tuple[int, int]], nodes: int) -> None:
        neighbours: dict[int, list[int]] = defaultdict(list)
        for edge, (one, other) in ends.items():
            neighbours[one].append(edge)
            neighbours[other].append(edge)
        self.order: list[int] = []
        self._child: dict[int, int] = {}
        """By edge of a tree: its lower end."""
        self._root, self._place, parents = [-1] * nodes, [0] * nodes, [0] * nodes
        for root in neighbours:
            if self._root[root] >= 0:
                continue
            waiting, self._root[root] = [root], root
            while waiting:
                parent = waiting.pop()
                self._place[parent] = len(self.order)
                self.order.append(parent)
                for edge in neighbours[parent]:
                    one, other = ends[edge]
                    if self._root[node := one + other - parent] < 0:
                        self._root[node], self._child[edge], parents[node] = root, node, parent
                        waiting.append(node)
        draw, at_node, self._size = random.Random(0), [0] * nodes, [1] * nodes
        self.marks = {edge: draw.getrandbits(128) for edge in ends if edge not in self._child}
        for edge, mark in self.marks.items():
            for node in ends[edge]:
                at_node[node] ^= mark
        for edge, node in reversed(self._child.items()):
            self.marks[edge] = at_node[node]
            at_node[parents[node]] ^= at_node[node]
            self._size[parents[node]] += self._size[node]

    def split(self, lost: list[int]) -> Split | None:
        """Two nodes share a part if they lie on the same side of every cut among these edges.

        A node's side of a cut changes at each of its edges on the way down from the root.
        """
        if len(lost) == 1:
            return None if self.marks[lost[0]] else self._at_bridge(self._child[lost[0]])
        opened, cuts = self._cuts_among(lost)
        if not cuts:
            return None
        changes: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for number, cut in enumerate(cuts):
            for node in (self._child[edge] for edge in cut if edge in self._child):
                for place in self._below(node):
                    changes[self._root[node]][place] ^= 1 << number
        islands = []
        for root, changed in changes.items():
            sides, parts = 0, defaultdict(list)
            for span in pairwise(sorted({*self._below(root), *changed})):
                sides ^= changed[span[0]]
                parts[sides].append(span)
            islands.append(list(parts.values()))
        return Split(opened, islands)

    def _at_bridge(self, child: int) -> Split:
        (first, last), (start, stop) = self._below(self._root[child]), self._below(child)
        return Split([], [[[(first, start), (stop, last)], [(start, stop)]]])

    def _cuts_among(self, lost: list[int]) -> tuple[list[int], list[set[int]]]:
        """Edges whose marks are independent, and the cut that each other edge makes with them."""
        independent: list[tuple[int, set[int]]] = []
        opened, cuts = [], []
        for edge in lost:
            mark, members = self.marks[edge], {edge}
            for earlier, theirs in independent:
                if mark ^ earlier < mark:
                    mark, members = mark ^ earlier, members ^ theirs
            if mark:
                independent.append((mark, members))
                opened.append(edge)
            else:
                cuts.append(members)
        return opened, cuts

    def _below(self, node: int) -> Span:
        return self._place[node], self._place[node] + self._size[node]
