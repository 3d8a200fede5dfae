"""Contingencies that lose resources or cut nodes off, against a power flow solved anew for each."""

import numpy as np
import pytest
from pytest import approx

from rtsced.engine.grid import injection_screen, topology
from rtsced.engine.grid.contingencies import Contingencies
from rtsced.engine.grid.grid import Controls, Grid
from rtsced.engine.grid.lost_injections import Sites
from rtsced.engine.grid.model import GridModel
from rtsced.engine.grid.reference import Reference
from rtsced.engine.grid.targets import OperatingPoint, Targets
from rtsced_schemas import Network
from tests.support.markets import line, market, unit, verified
from tests.support.power_flow import islands, power_flow, random_network
from tests.support.seeds import first_quick

NODES = 30


def with_units_and_interfaces(network, rng, unit_nodes):
    names = [branch.id for branch in network.branches]
    lost = [
        {
            "id": f"U{n:02}",
            "resources": [f"G{g}" for g in rng.choice(len(unit_nodes), 1 + n % 2, replace=False)],
            "branches": rng.choice(names, n % 3, replace=False).tolist(),
        }
        for n in range(12)
    ]
    interfaces = [
        {
            "id": f"I{n}",
            "branches": {name: rng.uniform(-1, 1) for name in rng.choice(names, 5).tolist()},
            "normal_mw": 10,
        }
        for n in range(4)
    ]
    more = {"interfaces": interfaces, "contingencies": [*network.contingencies, *lost]}
    return Network(**dict(network) | more)


def flows_after(network, contingency, load_mw, unit_nodes, mw, capacity_mw):
    """By facility. The network is one island, and some unit always survives."""
    part = islands(network, contingency.branches)
    survives = part == np.bincount(part, load_mw).argmax()
    left = survives[unit_nodes] & [f"G{g}" not in contingency.resources for g in range(len(mw))]
    share = capacity_mw * left / (capacity_mw @ left)
    made_up_mw = mw * left + share * (load_mw @ survives - mw @ left)
    injection_mw = np.bincount(unit_nodes, made_up_mw, NODES) - load_mw * survives
    flows = power_flow(network, injection_mw, contingency.branches)
    flows *= survives[[int(branch.from_node[1:]) for branch in network.branches]]
    across = [sum(w * flows[int(b[1:])] for b, w in i.branches.items()) for i in network.interfaces]
    return np.append(flows, across)


@pytest.mark.parametrize("seed", first_quick(range(6), 2))
def test_the_screen_stays_exact_as_flows_loads_and_capacities_change(seed, monkeypatch):
    if seed % 2:  # as on a large grid
        monkeypatch.setattr(topology, "_KERNEL_WORK", 0)
        monkeypatch.setattr(injection_screen, "_MOST_CELLS", 200)
    rng = np.random.default_rng(seed)
    unit_nodes = rng.integers(NODES, size=16)
    network = with_units_and_interfaces(random_network(rng, NODES, 8, 25), rng, unit_nodes)
    grid, overloads = Grid(model := GridModel(network), np.zeros(0, int), None), 0
    lost = [(int(name[1:]), c) for name, losing in model.lost_resources.items() for c in losing]
    limit_mw = model.ratings.emergency_mw * [[1], [0.8]]
    targets = Targets(limit_mw, limit_mw, np.zeros(limit_mw.shape, bool), [])
    for _ in range(5):
        load_mw, capacity_mw = rng.uniform(1, 30, NODES), rng.uniform(1, 10, 16) ** 2
        mw = load_mw.sum() * rng.dirichlet(np.full(16, 3))
        reference = Reference(grid.topology, load_mw, np.ones(1, bool))
        online, controls = np.ones(16, bool), Controls(unit_nodes, unit_nodes[:0])
        sites = Sites(unit_nodes, online, online, capacity_mw, *np.array(lost).T)
        cases = Contingencies(grid, reference, sites, controls, load_mw, load_mw < 0, True)
        flows = reference.flows(np.bincount(unit_nodes, mw, NODES) - load_mw)
        after = np.array(
            [
                flows_after(network, c, load_mw, unit_nodes, mw, capacity_mw)
                for c in network.contingencies
            ]
        )
        changed = np.where(np.abs(after - model.facility_flows(flows)) > 1e-7, after, 0)
        expected = {
            (facility, sign): worst_mw
            for side, sign in enumerate((1, -1))
            for facility, worst_mw in enumerate((sign * changed).max(axis=0))
            if worst_mw >= limit_mw[side, facility]
        }

        rows, found = cases.worst_rows(OperatingPoint(flows, mw), targets, None), {}
        monitored = cases.monitored([row[:2] for row in rows])
        for (facility, contingency, sign), row in zip(rows, monitored, strict=True):
            flow_mw = row.weights @ flows[row.branches] + row.lost_weights @ mw[row.lost_sites]
            assert flow_mw == approx(after[contingency, facility], abs=1e-6)
            found[facility, sign] = max(found.get((facility, sign), 0), sign * flow_mw)
        assert found == approx(expected, abs=1e-5)
        overloads += sum(not cases.outages.ordinary[contingency] for _, contingency, _ in rows)
    assert overloads > 20


def two_nodes(contingencies, more_units=(), **fields):
    units = [unit("A1", "A", 900, 20), unit("B1", "B", 300, 50), *more_units]
    lines = [line("L", "A", "B", normal_mw=400, emergency_mw=300), line("SPUR", "B", "S")]
    case = market({"B": 500}, units, lines, **fields)
    case["network"]["contingencies"] = [{"id": k, **lost} for k, lost in contingencies.items()]
    return verified(case)


def test_an_empty_spurs_outage_holds_the_flow_to_a_tighter_emergency_rating():
    solved = two_nodes({"K": {"branches": ["SPUR"]}})
    assert (solved.mw["A1"], solved.values) == (300, {"L|K": 30})
    # A MW injected at S would be lost, and A1 would make up three quarters of it.
    assert solved.lmp == {"A": 20, "B": 50, "S": 50 - 0.75 * 30}


def test_a_member_that_is_offline_or_absent_loses_nothing():
    off = unit("OFF", "B", 100, 1, online=False)
    solved = two_nodes({"K": {"resources": ["OFF", "GONE"], "links": ["DC"]}}, [off])
    assert (solved.mw["A1"], solved.resources["OFF"].lmp) == (400, 50)
    assert "resource GONE (K), link DC (K)" in solved.warnings["contingency_member_absent"]


def test_a_lost_link_is_made_up_in_each_of_its_islands_apart():
    # What arrives at B is made up there, three quarters by A1: A1 + 0.75 x 100 <= 300.
    link = {"id": "DC", "from_node": "X", "to_node": "B", "min_mw": 100, "max_mw": 100}
    units = [unit("A1", "A", 900, 20), unit("B1", "B", 300, 50), unit("X1", "X", 5000, 1)]
    lines = [line("L", "A", "B", normal_mw=300), line("M", "X", "Y")]
    case = market({"B": 500}, units, lines, links=[link])
    case["network"]["contingencies"] = [{"id": "K", "links": ["DC"]}]
    assert verified(case).mw == {"A1": 225, "B1": 175, "X1": 100}
