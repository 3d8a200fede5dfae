"""The DC power flow of the whole grid, which judges the markets apart from their own figures."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from rtsced_sim.demos.m2m.markets import FLOWGATES, SharedFlowgate, network


def flows_mw(injections_mw: Mapping[str, float]) -> dict[str, float]:
    """Return each flowgate's flow from its `from_node`, for injections that sum to zero."""
    return {
        flowgate.id: sum(_dfax(flowgate)[node] * mw for node, mw in injections_mw.items())
        for flowgate in FLOWGATES
    }


@cache
def _dfax(flowgate: SharedFlowgate) -> dict[str, float]:
    nodes = [node.id for node in network().nodes]
    closed = [branch for branch in network().branches if branch.id != flowgate.contingency]
    incidence = np.array([[(n == b.from_node) - (n == b.to_node) for n in nodes] for b in closed])
    flow_per_angle = incidence / np.array([[branch.reactance_pu] for branch in closed])
    row = flow_per_angle[[branch.id for branch in closed].index(flowgate.branch)]
    susceptance = incidence.T @ flow_per_angle
    dfax = np.linalg.solve(susceptance[1:, 1:], row[1:])  # the first node is the reference
    return dict(zip(nodes, [0.0, *dfax.tolist()], strict=True))
