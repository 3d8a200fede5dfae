"""Hubs and zones.

Totals  Each component of an aggregate's price is sum(weight x its nodes') / sum(weight), over the
        nodes that have a price, and null if those weights sum to zero. A zone of the network is
        weighted by positive load, or equally without any, unless a hub has its id.
"""

import numpy as np

from rtsced.verify.columns import Floats
from rtsced.verify.failure import PRICE, expect, listed
from rtsced.verify.family import FamilyCheck
from rtsced.verify.network_arrays import NetworkArrays
from rtsced_schemas import Aggregate

Price = tuple[list[float] | None, float]
"""The components, and how far the rounding of the nodes' prices could move them."""


class AggregatesCheck(FamilyCheck):
    def check_totals(self) -> None:
        audit, flow = self.audit, self.system.power_flow
        if audit.of_first_release:
            return
        prices = self._of_zones(flow.network) if flow and flow.network.zone_ids else {}
        prices |= {hub.id: self._of_hub(hub) for hub in self.system.snapshot.aggregates}
        for row in listed("aggregates", audit.result.aggregates, sorted(prices)):
            values, rounding = prices[row.id]
            fields = audit.node_prices
            expected = dict(zip(fields, values, strict=True)) if values else dict.fromkeys(fields)
            expect("prices", f"aggregate {row.id}", row, within=PRICE + rounding, **expected)

    def _of_zones(self, network: NetworkArrays) -> dict[str, Price]:
        def sums(values: Floats) -> Floats:
            return np.bincount(network.zone_of, values, len(network.zone_ids) + 1).astype(float)

        priced = self.system.energised
        weights = np.maximum(self.system.loads, 0.0) * priced
        if not (totals := sums(weights))[:-1].all():
            weights = np.where((totals > 0)[network.zone_of], weights, priced)
            totals = sums(weights)
        weighted = np.array([sums(weights * price) for price in self.audit.node_prices.values()])
        return {
            zone: ((weighted[:, at] / totals[at]).tolist() if totals[at] else None, 0.0)
            for at, zone in enumerate(network.zone_ids)
        }

    def _of_hub(self, hub: Aggregate) -> Price:
        nodes = self.system.find_nodes(hub.weights)
        weights = np.array([*hub.weights.values()]) * self.system.energised[nodes]
        total, size = float(weights.sum()), float(np.abs(weights).sum())
        if abs(total) <= 1e-9 * size:
            return None, 0.0
        values = [
            float(price[nodes] @ weights) / total for price in self.audit.node_prices.values()
        ]
        return values, 1e-6 * size / abs(total)
