"""The HVDC links of one snapshot as arrays, in the order of their ids."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints
from rtsced.engine.grid.model import positions
from rtsced_schemas import Snapshot


class LinkTable:
    def __init__(self, snapshot: Snapshot, node_index: Mapping[str, int]) -> None:
        links = sorted(snapshot.links, key=attrgetter("id"))
        self.ids = [link.id for link in links]
        ends = [
            positions(node_index, [link.from_node, link.to_node], f"links[{link.id}]", "node")
            for link in links
        ]
        self.nodes: Ints = np.array(ends, np.intp).reshape(-1, 2).T  # from, then to
        fields = attrgetter("min_mw", "max_mw", "loss_percent", "price", "initial_mw")
        table = np.array(list(map(fields, links)), float).reshape(-1, 5).T
        self.min_mw, self.max_mw, loss_percent, self.price, self.initial_mw = table
        self.delivered: Floats = 1 - loss_percent / 100

    def __len__(self) -> int:
        return len(self.ids)

    def injections_mw(self, mw: Floats) -> Floats:
        """At the from end of each, then at the to end."""
        sent_mw = np.maximum([mw, -mw], 0)
        injected_mw: Floats = self.delivered * sent_mw[::-1] - sent_mw
        return injected_mw

    def fed(self, island: Ints, generating: Flags) -> Flags:
        """By island: it generates, or links can carry power to it from one that does."""
        live = generating.copy()
        able, sender = np.array([self.max_mw > 0, self.min_mw < 0]), island[self.nodes]
        while (feeds := able & live[sender] & ~live[sender[::-1]]).any():
            live[sender[::-1][feeds]] = True
        return live
