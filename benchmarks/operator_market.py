"""The full market with what an operator adds to it: sloped offers, or controls and more limits."""

import numpy as np

from benchmarks.full_market import BR_STATUS, BR_X, BUS_I, F_BUS, RATE_A, T_BUS, TAP, Tables
from rtsced_schemas import Network, Snapshot

LINKS, SHIFTERS, INTERFACES, LOST_UNITS = 10, 20, 30, 200
_INTERFACE_SHARE = 0.6
BUS_AREA, VA, BASE_KV, ZONE = 6, 8, 9, 10  # columns of MATPOWER's bus table


def sloped(snapshot: Snapshot) -> Snapshot:
    """Straight lines join each offer's points, from one at min_mw that continues the first line."""
    data = snapshot.model_dump(exclude_unset=True)
    for resource in data["resources"]:
        if len(offer := resource["offer"]) > 1:
            price = 2 * offer[0]["price"] - offer[1]["price"]
            offer.insert(0, {"up_to_mw": resource["min_mw"], "price": price})
        resource["offer_slope"] = True
    return Snapshot.model_validate(data)


def with_limits(network: Network, snapshot: Snapshot, tables: Tables) -> Network:
    """Interfaces on the busiest borders between zones, and the loss of each of the largest units.

    An interface is rated at a share of its members' ratings, such that a few bind.
    """
    zone = {bus[BUS_I]: (int(bus[BUS_AREA]), int(bus[ZONE])) for bus in tables.bus}
    borders: dict[tuple, dict[int, int]] = {}
    for n, row in enumerate(tables.branch):
        ends = zone[row[F_BUS]], zone[row[T_BUS]]
        if row[BR_STATUS] and ends[0] != ends[1]:
            borders.setdefault(tuple(sorted(ends)), {})[n] = 1 if ends[0] < ends[1] else -1
    flows_mw = case_flows_mw(tables)
    flow_mw = {
        border: abs(sum(weight * flows_mw[n] for n, weight in members.items()))
        for border, members in borders.items()
    }
    rated_mw = {
        border: np.maximum(
            tables.branch[list(members), RATE_A], 2 * np.abs(flows_mw[list(members)])
        ).sum()
        for border, members in borders.items()
    }
    interfaces = [
        {
            "id": f"I{number}",
            "branches": {f"B{n}": weight for n, weight in borders[border].items()},
            "normal_mw": _INTERFACE_SHARE * rated_mw[border],
            "emergency_mw": 1.1 * _INTERFACE_SHARE * rated_mw[border],
        }
        for number, border in enumerate(sorted(borders, key=flow_mw.get)[-INTERFACES:])
    ]
    largest = sorted(snapshot.resources, key=lambda resource: resource.max_mw)[-LOST_UNITS:]
    lost = [{"id": f"K{unit.id}", "resources": [unit.id]} for unit in largest]
    more = {"interfaces": interfaces, "contingencies": [*network.contingencies, *lost]}
    return Network(**dict(network) | more)


def with_controls(snapshot: Snapshot, tables: Tables) -> Snapshot:
    """Links between random nodes of 345 kV or more, and shifters on the fullest long lines."""
    nodes = tables.bus[tables.bus[:, BASE_KV] >= 345, BUS_I].astype(int)
    ends = np.random.default_rng(0).choice(nodes, (LINKS, 2), replace=False).tolist()
    terms = {"min_mw": -500, "max_mw": 500, "loss_percent": 2, "price": 0.5, "initial_mw": 0}
    links = [
        {"id": f"DC{n}", "from_node": a, "to_node": b} | terms for n, (a, b) in enumerate(ends)
    ]
    branch = tables.branch
    lines = np.flatnonzero(branch[:, BR_STATUS] * branch[:, RATE_A] * (branch[:, TAP] == 0))
    lines = lines[branch[lines, BR_X] > 0.01]
    loading = np.abs(case_flows_mw(tables)[lines]) / branch[lines, RATE_A]
    shifters = [
        {"branch": f"B{n}", "min_degrees": -10, "max_degrees": 10}
        for n in lines[loading.argsort()[-SHIFTERS:]]
    ]
    return Snapshot(**dict(snapshot) | {"links": links, "phase_shifters": shifters})


def case_flows_mw(tables: Tables) -> np.ndarray:
    radians = dict(zip(tables.bus[:, BUS_I], np.radians(tables.bus[:, VA]), strict=True))
    across = np.array([radians[row[F_BUS]] - radians[row[T_BUS]] for row in tables.branch])
    return 100 * across / tables.branch[:, BR_X]
