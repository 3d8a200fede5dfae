"""What the grid must know of a family's equipment, other than resources, before a run is built."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rtsced.engine.arrays import NO_INTS, Flags, Floats, Ints
from rtsced.engine.grid.model import GridModel
from rtsced_schemas import Snapshot


class Devices:
    """One family's devices. A subclass reads them from the snapshot, and says where they connect.

    A *terminal* is a place at which a device injects power. Each is a site of its own.
    """

    nodes: Ints = NO_INTS  # of each terminal
    branches: Ints = NO_INTS  # those whose phase shift the dispatch chooses
    # The interval sets these two: each terminal's site, and each branch's place among the shifted.
    sites: Ints = NO_INTS
    shifts: Ints = NO_INTS

    def __init__(
        self, snapshot: Snapshot, network: GridModel | None, node_index: Mapping[str, int]
    ) -> None:
        """Raises InputError if the snapshot names a node or a branch that does not exist."""

    @staticmethod
    def named_nodes(snapshot: Snapshot) -> Iterable[str]:
        """Return the nodes that they name. Without a network, a node exists by being named."""
        return ()

    def initial_injection_mw(self) -> Floats:
        """Return each terminal's injection in the initial state, or NaN where it is unknown."""
        return np.zeros(len(self.nodes))

    def fed(self, island: Ints, live: Flags) -> Flags:
        """Return these live islands, with those to which the devices can carry their power."""
        return live

    def in_use(self, live_nodes: Flags) -> Flags:
        """Return whether each terminal can inject, given which nodes are in live islands."""
        return live_nodes[self.nodes]

    def lost_in(self, network: GridModel) -> Sequence[Iterable[int]]:
        """Return the contingencies that lose each terminal."""
        return [()] * len(self.nodes)
