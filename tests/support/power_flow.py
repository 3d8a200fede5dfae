"""A dense DC power flow, solved anew each time, and random grids to try it on."""

import numpy as np

from rtsced_schemas import Network
from tests.support.markets import line


def random_network(rng, nodes, extra_branches, multiple_outages=10):
    """A tree plus loops, with shifters, negative and zero reactances, and every single outage."""
    ends = [(node, rng.integers(max(node - 6, 0), node)) for node in range(1, nodes)]
    for _ in range(extra_branches):
        first = rng.integers(nodes)
        ends.append((first, (first + rng.integers(1, 9)) % nodes))
    branches = []
    for number, (tail, head) in enumerate(ends):
        reactance, draw = rng.uniform(0.02, 0.3), rng.random()
        if draw < 0.04:
            reactance = -0.004 * rng.uniform(1, 2)
        elif draw < 0.1 and number < nodes - 1:  # only in the tree, so that they close no loop
            reactance = 0
        rating = rng.uniform(20, 90)
        branches.append(
            line(
                f"B{number:04}",
                f"N{tail:04}",
                f"N{head:04}",
                reactance,
                resistance_pu=rng.uniform(0, 0.02),
                shift_degrees=rng.uniform(-3, 3) if rng.random() < 0.1 else 0,
                normal_mw=rating,
                emergency_mw=rating * 1.2,
            )
        )
    names = [branch["id"] for branch in branches]
    lost = [[name] for name in names]
    lost += [
        rng.choice(names, rng.integers(2, 4), replace=False).tolist()
        for _ in range(multiple_outages)
    ]
    return Network(
        id="random",
        nodes=[{"id": f"N{node:04}"} for node in range(nodes)],
        branches=branches,
        contingencies=[
            {"id": f"C{number:04}", "branches": each} for number, each in enumerate(lost)
        ],
    )


def incidence(network, open_ids):
    index = {node.id: position for position, node in enumerate(network.nodes)}
    matrix = np.zeros((len(network.branches), len(index)))
    for row, branch in zip(matrix, network.branches, strict=True):
        if branch.id not in open_ids:
            row[index[branch.from_node]], row[index[branch.to_node]] = 1, -1
    return matrix


def islands(network, open_ids=()):
    """Each node's island, as the first node in it."""
    label = np.arange(len(network.nodes))
    for row in incidence(network, open_ids):
        if len(ends := label[np.flatnonzero(row)]):
            label[label == ends.max()] = ends.min()
    return label


def power_flow(network, injection_mw, open_ids=()):
    """Kirchhoff's two laws over flows and angles. An island's first node takes its remainder."""
    matrix = incidence(network, open_ids)
    closed, (branches, nodes) = matrix.any(axis=1), matrix.shape
    reactance = np.where(closed, [branch.reactance_pu for branch in network.branches], 1)
    shift = np.radians([branch.shift_degrees for branch in network.branches]) * closed
    system = np.block(
        [[-np.diag(reactance) / network.base_mva, matrix], [matrix.T, np.zeros((nodes, nodes))]]
    )
    right = np.concatenate([shift, injection_mw])
    for root in branches + np.unique(islands(network, open_ids)):
        system[root], right[root] = 0, 0
        system[root, root] = 1
    return np.linalg.solve(system, right)[:branches]
