"""The contingencies that split an island of one topology."""

from collections import defaultdict

import numpy as np

from rtsced.verify.columns import Indices, Mask
from rtsced.verify.cuts import Part, SpanningForest, Split


class Splits(dict[str, Split]):
    """By contingency."""

    def __init__(self, forest: SpanningForest, lost: dict[str, list[int]], island: Indices) -> None:
        super().__init__(
            (name, split) for name, branches in lost.items() if (split := forest.split(branches))
        )
        self._order = np.array(forest.order, dtype=np.intp)
        self.in_island: dict[int, list[str]] = defaultdict(list)
        names: list[str] = []
        spans: list[int] = []
        part_of_span: list[int] = []
        split_of_part: list[int] = []
        for name, split in self.items():
            for parts in split.islands:
                self.in_island[island.item(forest.order[parts[0][0][0]])].append(name)
                for part in parts:
                    for span in part:
                        spans.extend(span)
                        part_of_span.append(len(split_of_part))
                    split_of_part.append(len(names))
                names.append(name)
        self._names = np.array(names, dtype=object)
        self._spans = np.array(spans, dtype=np.intp).reshape(-1, 2).T
        self._part_of_span = np.array(part_of_span, dtype=np.intp)
        self._split_of_part = np.array(split_of_part, dtype=np.intp)
        self._last: tuple[bytes, frozenset[str]] = b"", frozenset()

    def nodes(self, part: Part) -> Indices:
        return np.concatenate([self._order[start:stop] for start, stop in part])

    def separating(self, marked: Mask) -> frozenset[str]:
        """Those that leave marked nodes in two parts of one island. The last answer is kept."""
        if self._last[0] != (key := marked.tobytes()):
            start, stop = np.concatenate([[0], np.cumsum(marked[self._order])])[self._spans]
            in_part = np.bincount(self._part_of_span, stop - start)
            parts = np.bincount(self._split_of_part, in_part > 0)
            self._last = key, frozenset(self._names[parts > 1])
        return self._last[1]
