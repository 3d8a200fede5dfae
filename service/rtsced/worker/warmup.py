"""A small solve that loads the libraries and compiles the kernels, or reads them from the cache.

`python -m rtsced.worker.warmup` fills that cache ahead of time, as when an image is built.
"""

from itertools import combinations

import numpy as np

from rtsced.engine import Engine
from rtsced_schemas import Network, Result, Snapshot


def warm_up() -> tuple[Snapshot, Network, Result]:
    branches = [
        {"id": a + b, "from_node": a, "to_node": b, "reactance_pu": 0.1, "normal_mw": 100}
        for a, b in combinations("ABCD", 2)
    ]
    outages = [["AB"], ["AD"], ["AC", "BD"]]
    network = Network.model_validate(
        {
            "id": "warm-up",
            "nodes": [{"id": node} for node in "ABCD"],
            "branches": branches,
            "contingencies": [{"id": "+".join(lost), "branches": lost} for lost in outages],
        }
    )
    snapshot = Snapshot.model_validate(
        {
            "market": "warm-up",
            "interval_start": "2020-01-01T00:00:00Z",
            "network_id": network.id,
            "loads": {"D": 300},
            "resources": [
                {"id": node, "node": node, "max_mw": 400, "offer": [{"up_to_mw": 400, "price": p}]}
                for node, p in (("A", 20), ("D", 50))
            ],
        }
    )
    engine = Engine(network)
    if grid := engine.clear(snapshot).interval.grid:  # a kernel that only large grids reach
        first = np.zeros(1, np.intp)
        grid.topology.factors.responses(first, first)
    return snapshot, network, engine.solve(snapshot)


if __name__ == "__main__":
    warm_up()
