"""Flows after a contingency are those of the surviving network, built again and solved densely."""

import random

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from rtsced.verify import outages
from rtsced.verify.contingencies import Contingencies, weighted_sum
from rtsced.verify.network_arrays import NetworkArrays
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.power_system import PowerSystem
from tests.support.cases import inputs
from tests.support.markets import line, market, unit
from tests.support.seeds import quick_and_slow

NODES = "ABCDEFGHI"
LINK_MW, LINK_ENDS_MW = 20.0, (-20.0, 18.0)


def sparse_market(seed):
    """Few loops and round figures, so that most outages split something and parts often tie."""
    draw = random.Random(seed)
    pairs = [(node, draw.choice(NODES[:at])) for at, node in enumerate(NODES) if at]
    pairs += [draw.sample(NODES, 2) for _ in range(draw.randint(1, 5))]
    branches = [
        line(f"L{at:02}", *pair, draw.uniform(0.05, 0.3), shift_degrees=draw.choice([0, 0, 2]))
        for at, pair in enumerate(pairs)
    ]
    names = [branch["id"] for branch in branches]
    units = [
        unit(f"G{at}", draw.choice(NODES), draw.choice([50, 100]), 20, online=draw.random() < 0.8)
        for at in range(draw.randint(1, 4))
    ]
    loads = {node: draw.choice([-10, 30, 30]) for node in draw.sample(NODES, draw.randint(0, 4))}
    ends = dict(zip(("from_node", "to_node"), draw.sample(NODES, 2), strict=True))
    link = {"id": "DC", "min_mw": -50, "max_mw": 50, "loss_percent": 10} | ends
    out = draw.sample(names, draw.randint(0, 2))
    content = market(loads, units, branches, links=[link], branches_out=out)
    members = {name: draw.uniform(-2, 2) for name in draw.sample(names, 3)}
    content["network"]["interfaces"] = [{"id": "I", "branches": members}]
    content["network"]["contingencies"] = [
        {
            "id": f"C{at}",
            "branches": draw.sample(names, at % 5),
            "resources": draw.sample(["G0", "G1", "G9"], draw.randint(at % 5 == 0, 1)),
            "links": ["DC"] * (draw.random() < 0.2),
        }
        for at in range(10)
    ]
    return inputs(content)[:2]


def incidence(branches):
    rows = [[(b.from_node == n) - (b.to_node == n) for n in NODES] for b in branches]
    return np.array(rows, dtype=float).reshape(-1, len(NODES))


def parts_of(branches):
    matrix = incidence(branches)
    count, labels = connected_components(matrix.T @ matrix, directed=False)
    return [set(np.array([*NODES])[labels == at].tolist()) for at in range(count)]


def dense_flows(branches, injected):
    matrix, susceptance = incidence(branches), np.array([1 / b.reactance_pu for b in branches])
    driven = susceptance * 100 * np.radians([b.shift_degrees for b in branches])
    known = np.array([injected.get(node, 0.0) for node in NODES]) + matrix.T @ driven
    angles = np.linalg.lstsq(matrix.T * susceptance @ matrix, known)[0]
    return dict(
        zip([b.id for b in branches], susceptance * (matrix @ angles) - driven, strict=True)
    )


def by_the_rules(snapshot, network, contingency, live, mw, link_mw):
    """Flows by branch, and whether load or an online resource is cut off."""
    online = [r for r in snapshot.resources if r.online]
    demand = {node: max(snapshot.loads.get(node, 0), 0) for node in NODES}
    [link] = snapshot.links
    ends = [*zip((link.from_node, link.to_node), LINK_ENDS_MW, strict=True)] if link_mw else []

    def rank(part):
        size_mw = sum(r.max_mw for r in online if r.node in part)
        return sum(map(demand.get, part)), size_mw, len(part), -ord(min(part))

    def reference(nodes):
        return [(node, demand[node] if any(map(demand.get, nodes)) else 1) for node in nodes]

    def add(terms, total_mw=None):
        scale = 1 if total_mw is None else total_mw / sum(weight for _, weight in terms)
        for node, weight in terms:
            if node in net:
                net[node] += scale * weight

    closed = [b for b in network.branches if b.id not in snapshot.branches_out]
    left = [b for b in closed if b.id not in contingency.branches]
    injected, cut_off = {}, set()
    for island in parts_of(closed):
        survivor = max((part for part in parts_of(left) if part <= island), key=rank)
        cut_off |= island - survivor
        if island <= live:
            net = {node: -snapshot.loads.get(node, 0) for node in island}
            add([(r.node, mw[r.id]) for r in online] + ends)
            add(reference(island), -sum(net.values()))
            net = {node: net[node] for node in survivor}
            add([(r.node, -mw[r.id]) for r in online if r.id in contingency.resources])
            add([(node, -end_mw) for node, end_mw in ends if contingency.links])
            others = [r for r in online if r.node in net and r.id not in contingency.resources]
            add([(r.node, r.max_mw) for r in others] or reference(survivor), -sum(net.values()))
            injected |= net
    occupied = cut_off & {*snapshot.loads, *(r.node for r in online)}
    return dense_flows([b for b in left if b.from_node in injected], injected), bool(occupied)


@pytest.mark.parametrize("count", quick_and_slow(12, 60))
@pytest.mark.parametrize("small", [outages.SMALL, 0])
def test_rows_and_screened_flows_match_the_surviving_network(monkeypatch, small, count):
    monkeypatch.setattr(outages, "SMALL", small)
    splitting = unenforced = 0
    for seed in range(count):
        snapshot, network = sparse_market(seed)
        grid = NetworkArrays(network)
        flow = PowerFlow(grid, frozenset(grid.branches[name] for name in snapshot.branches_out))
        system = PowerSystem(snapshot, flow, None, None)
        left_out = Contingencies(system, outages.Outages(flow)).unenforced
        system.snapshot = snapshot.model_copy(update={"enforce_splitting": True})
        contingencies = Contingencies(system, outages.Outages(flow))
        mw = 0.3 * system.max_mw * system.online
        link_mw = {"DC": LINK_MW * system.in_service(system.links[0])}
        run = system.quantities(system.flows(system.injections(mw, link_mw), {}), mw, link_mw)
        screened = {
            name: column
            for names, [flows] in contingencies.screened([run], ())
            for name, column in zip(names, flows.T, strict=True)
        }
        live = {node for node, at in system.nodes.items() if system.energised[at]}
        outputs = dict(zip(system.resource_ids, mw, strict=True))
        for given in network.contingencies:
            name = given.id
            flows, occupied = by_the_rules(snapshot, network, given, live, outputs, link_mw["DC"])
            assert (name in left_out) == occupied, (seed, name)
            assert (name in screened) == contingencies.has_rows(name), (seed, name)
            if name in screened:
                members = network.interfaces[0].branches
                flows["I"] = sum(weight * flows.get(b, 0) for b, weight in members.items())
                expected = pytest.approx([flows.get(f, 0) for f in grid.facility_ids], abs=1e-7)
                rows = (contingencies.row(at, name) or {} for at in grid.facilities.values())
                assert [weighted_sum(row, run) for row in rows] == expected, (seed, name)
                assert screened[name].tolist() == expected, (seed, name)
        splitting, unenforced = splitting + len(flow.splits), unenforced + len(left_out)
    assert 100 * count / 60 < unenforced < splitting - 50 * count / 60
