"""Hub and zone prices. They add nothing to the LP. For each component:

price = sum(weight x the node's price) / sum(weight),        over the nodes that have a price
"""

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Floats, Ints, totals
from rtsced.engine.grid.model import index_of, positions
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.rounding import listed, rounded
from rtsced_schemas import InputError

_CANCELLED = 1e-9  # weights whose sum is less than this share of their size sum to zero


class Aggregates(Family):
    """Its arrays have an entry for each node of each zone, and then of each hub."""

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.ids: list[str] = []
        self._owner, self._node, self._weight = [NO_INTS], [NO_INTS], [NO_FLOATS]
        priced = interval.live[interval.island]
        if interval.grid and (model := interval.grid.model).zone_ids:
            load_mw = (np.maximum(interval.load_mw, 0) * priced)[model.zoned]
            has_load = totals(model.zone, load_mw, 0)[model.zone] > 0
            self.ids += model.zone_ids
            self._owner, self._node = [model.zone], [model.zoned]
            self._weight = [np.where(has_load, load_mw, priced[model.zoned])]
        for hub in interval.snapshot.aggregates:
            names = sorted(hub.weights)
            try:
                nodes = positions(
                    interval.node_index, names, f"aggregates[{hub.id}].weights", "node"
                )
            except InputError as error:
                if interval.grid:
                    raise
                raise InputError(str(error).replace("the network", "the snapshot", 1)) from None
            self._owner.append(np.full(len(nodes), len(self.ids)))
            self._node.append(nodes)
            self._weight.append(np.array([hub.weights[name] for name in names]) * priced[nodes])
            self.ids.append(hub.id)

    def members(self, name: str) -> tuple[Ints, Floats]:
        """Return the nodes of a hub or a zone, and their weights."""
        own = np.hstack(self._owner) == index_of(self.ids)[name]
        return np.hstack(self._node)[own], np.hstack(self._weight)[own]

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not (count := len(self.ids)):
            return
        owner, node, weight = np.hstack(self._owner), np.hstack(self._node), np.hstack(self._weight)
        total = totals(owner, weight, count)
        total[np.abs(total) <= _CANCELLED * totals(owner, np.abs(weight), count)] = np.nan
        energy, congestion, loss = (
            rounded(totals(owner, weight * prices, count) / total)
            for prices in np.nan_to_num(report.components[:, node])
        )
        columns = map(listed, (energy + congestion + loss, energy, congestion, loss))
        # A hub comes after the zone of the same id, and so replaces it.
        by_id = {row[0]: row for row in zip(self.ids, *columns, strict=True)}
        report.fields["aggregates"] = [
            dict(zip(("id", "lmp", "energy", "congestion", "loss"), by_id[name], strict=True))
            for name in sorted(by_id)
        ]
