"""Which outages cut a graph in two."""

import random
from collections.abc import Iterable


def loop_marks(ends: dict[int, tuple[int, int]]) -> dict[int, int]:
    """For each edge, the exclusive-or of a random mark for every basic loop through it.

    A cut crosses each loop an even number of times, so the marks of its edges cancel. Those of
    other edges do so with a chance of 2 ** -128.
    """
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for edge, (one, other) in ends.items():
        neighbours.setdefault(one, []).append((other, edge))
        neighbours.setdefault(other, []).append((one, edge))
    tree: dict[int, tuple[int, int]] = {}
    at_node: dict[int, int] = {}
    for root in neighbours:
        waiting = [] if root in at_node else [root]
        at_node[root] = 0
        while waiting:
            parent = waiting.pop()
            for node, edge in neighbours[parent]:
                if node not in at_node:
                    at_node[node], tree[edge] = 0, (node, parent)
                    waiting.append(node)
    draw = random.Random(0)
    marks = {edge: draw.getrandbits(128) for edge in ends if edge not in tree}
    for edge, mark in marks.items():
        for node in ends[edge]:
            at_node[node] ^= mark
    for edge, (node, parent) in reversed(tree.items()):
        marks[edge] = at_node[node]
        at_node[parent] ^= at_node[node]
    return marks


def holds_a_cut(marks: Iterable[int]) -> bool:
    """Whether some of these marks cancel: elimination over bits."""
    independent: list[int] = []
    for mark in marks:
        for earlier in independent:
            mark = min(mark, mark ^ earlier)
        if not mark:
            return True
        independent.append(mark)
    return False
