"""The HVDC links of one snapshot, and how they connect to the grid."""

from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints
from rtsced.engine.grid.model import GridModel, positions
from rtsced.engine.model.devices import Devices
from rtsced_schemas import Snapshot


class LinkTable(Devices):
    """The links as arrays, in the order of their ids. An array by end has the from end first."""

    def __init__(
        self, snapshot: Snapshot, network: GridModel | None, node_index: Mapping[str, int]
    ) -> None:
        links = sorted(snapshot.links, key=attrgetter("id"))
        self.ids = [link.id for link in links]
        ends = [
            positions(node_index, [link.from_node, link.to_node], f"links[{link.id}]", "node")
            for link in links
        ]
        self.end_nodes: Ints = np.array(ends, np.intp).reshape(-1, 2).T  # by end and link
        self.nodes = self.end_nodes.ravel()
        fields = attrgetter("min_mw", "max_mw", "loss_percent", "price", "initial_mw")
        table = np.array(list(map(fields, links)), float).reshape(-1, 5).T
        self.min_mw, self.max_mw, loss_percent, self.price, self.initial_mw = table
        self.delivered: Floats = 1 - loss_percent / 100

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def end_sites(self) -> Ints:
        return self.sites.reshape(self.end_nodes.shape)

    def injections_mw(self, mw: Floats) -> Floats:
        """Return the injections by end and link, where the links send these MW."""
        forward_mw, reverse_mw = np.maximum(mw, 0), np.maximum(-mw, 0)
        at_from_mw = self.delivered * reverse_mw - forward_mw
        return np.array([at_from_mw, self.delivered * forward_mw - reverse_mw])

    def live(self, live_nodes: Flags) -> Flags:
        """A link that ends in a dead island carries nothing."""
        return np.logical_and(*live_nodes[self.end_nodes])  # type: ignore[no-any-return]

    @staticmethod
    def named_nodes(snapshot: Snapshot) -> Iterable[str]:
        return (node for link in snapshot.links for node in (link.from_node, link.to_node))

    def initial_injection_mw(self) -> Floats:
        return self.injections_mw(self.initial_mw).ravel()

    def fed(self, island: Ints, live: Flags) -> Flags:
        from_island, to_island = island[self.end_nodes]
        live, reached = live.copy(), 0
        while self.ids and live.sum() > reached:
            reached = live.sum()
            live[to_island[(self.max_mw > 0) & live[from_island]]] = True
            live[from_island[(self.min_mw < 0) & live[to_island]]] = True
        return live

    def in_use(self, live_nodes: Flags) -> Flags:
        return np.broadcast_to(self.live(live_nodes), self.end_nodes.shape).ravel()

    def lost_in(self, network: GridModel) -> Sequence[Iterable[int]]:
        return [network.lost_links.get(name, ()) for _end in self.end_nodes for name in self.ids]
