"""A network as the page takes it: in columns, which are far smaller than rows once compressed."""

from typing import Any

import numpy as np

from rtsced.console import layout
from rtsced_schemas import Network

_ACROSS = 2**17  # positions are whole numbers up to this


def grid_view(network: Network) -> dict[str, Any]:
    """Sorted by id, so that the map does not depend on the order of the file."""
    nodes = sorted(network.nodes, key=lambda node: node.id)
    branches = sorted(network.branches, key=lambda branch: branch.id)
    index = {node.id: position for position, node in enumerate(nodes)}
    starts, stops = [index[b.from_node] for b in branches], [index[b.to_node] for b in branches]
    ends = np.array([starts, stops], dtype=np.intp)
    kv, longitude, latitude = np.array(
        [(node.kv, node.longitude, node.latitude) for node in nodes], dtype=float
    ).T
    located = int(np.isfinite(longitude + latitude).sum())
    # Some tools write 0, 0 for every node that was never placed.
    geographic = 2 * located >= len(nodes) and _differ(longitude + 1j * latitude)
    if geographic:
        points = layout.from_coordinates(longitude, latitude, ends)
    else:
        points = layout.automatic(kv, ends, np.array([b.reactance_pu for b in branches]))
    x, y = (layout.in_unit_square(points) * _ACROSS).view(float).reshape(-1, 2).T.round()
    return {
        "geographic": geographic,
        "unlocated": len(nodes) - located,
        "nodes": {
            "id": list(index),
            "name": [node.name for node in nodes],
            "kv": [node.kv for node in nodes],
            "zone": [node.zone for node in nodes],
            "x": x.astype(int).tolist(),
            "y": y.astype(int).tolist(),
        },
        "branches": {
            "id": [branch.id for branch in branches],
            "name": [branch.name for branch in branches],
            "from": starts,
            "to": stops,
        },
        "interfaces": [(each.id, sorted(each.branches.items())) for each in network.interfaces],
    }


def _differ(places: layout.Points) -> bool:
    known = places[np.isfinite(places)]
    return bool((known != known[0]).any())
