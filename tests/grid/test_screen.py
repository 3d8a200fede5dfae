"""The screen, against a power flow solved anew for each outage."""

import numpy as np
import pytest
from pytest import approx

from rtsced.engine.grid import factors, topology
from rtsced.engine.grid.grid import Controls, Grid
from rtsced.engine.grid.model import GridModel
from rtsced.engine.grid.targets import OperatingPoint, Relaxation, Targets
from tests.support.power_flow import islands, power_flow, random_network
from tests.support.seeds import first_quick


def brute_force(network, injection_mw, open_ids):
    """Flows by contingency; None for one that splits an island."""
    count = len(set(islands(network, open_ids)))
    return [
        power_flow(network, injection_mw, lost)
        if len(set(islands(network, lost))) == count
        else None
        for lost in ({*open_ids, *contingency.branches} for contingency in network.contingencies)
    ]


@pytest.mark.parametrize("seed", first_quick(range(6), 2))
def test_one_screen_stays_exact_as_flows_drift_and_branches_switch(seed, monkeypatch):
    if seed % 2:  # as on a large grid: compiled solves, on several threads
        monkeypatch.setattr(topology, "_KERNEL_WORK", 0)
        monkeypatch.setattr(factors, "_WORK_PER_THREAD", 1)
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=36, extra_branches=18)
    model, grid, overloads = GridModel(network), None, 0
    limit_mw = model.ratings.emergency_mw * [[1], [0.8]]
    targets = Targets(limit_mw, limit_mw, np.zeros(limit_mw.shape, bool), [])
    injection_mw = rng.normal(0, 30, 36)
    for _ in range(8):
        injection_mw += rng.normal(0, 4, 36)
        out = np.sort(rng.choice(len(model.branch_ids), rng.integers(3), replace=False))
        open_ids = {model.branch_ids[branch] for branch in out}
        grid = Grid(model, out, previous=grid)
        flows = grid.topology.flows(injection_mw) + grid.topology.loop_flows
        assert flows == approx(power_flow(network, injection_mw, open_ids), abs=1e-7)

        after = brute_force(network, injection_mw, open_ids)
        assert grid.screen.outages.parts.splits.tolist() == [each is None for each in after]
        enforced = [
            np.where(np.abs(each - flows) > 1e-7, each, 0)  # an unchanged flow has no row
            for each, contingency in zip(after, network.contingencies, strict=True)
            if each is not None and set(contingency.branches) - open_ids
        ]
        expected = {
            (branch, sign): worst
            for sign in (1, -1)
            for branch, worst in enumerate((sign * np.array(enforced)).max(axis=0))
            if worst >= limit_mw[int(sign < 0), branch]
        }
        rows = grid.screen.worst_rows(flows, targets, None)
        assert {(branch, sign) for branch, _, sign in rows} == set(expected)
        monitored = grid.monitored([row[:2] for row in rows], Controls(np.arange(36), out[:0]))
        for (branch, contingency, sign), row in zip(rows, monitored, strict=True):
            assert sign * after[contingency][branch] == approx(expected[branch, sign], abs=1e-5)
            assert row.weights @ flows[row.branches] == approx(after[contingency][branch], abs=1e-6)
            shifted_mw = row.weights @ grid.topology.loop_flows[row.branches]
            from_injections = row.shift_factors @ injection_mw + shifted_mw
            assert from_injections == approx(after[contingency][branch], abs=1e-6)
        overloads += len(expected)
    assert overloads > 20


@pytest.mark.parametrize("stepped", [False, True])
def test_relaxed_rows_are_found_once_they_pass_the_flow_that_they_had(stepped):
    """Under a curve each row's steps are its own, so all that are overloaded must be found."""
    rng = np.random.default_rng(0)
    network = random_network(rng, nodes=36, extra_branches=18)
    grid = Grid(GridModel(network), np.zeros(0, int), None)
    topology, count = grid.topology, len(network.branches)
    targets = Targets(*np.full((2, 2, count), 1e-3), np.zeros((2, count), bool), [])
    dispatched_mw = rng.normal(0, 30, 36)
    priced_mw = dispatched_mw + rng.normal(0, 3, 36)
    dispatched, priced = (
        topology.flows(mw) + topology.loop_flows for mw in (dispatched_mw, priced_mw)
    )
    relaxation = Relaxation(
        OperatingPoint(dispatched, dispatched_mw), np.full(count, 0.01), np.full(count, stepped)
    )
    assert grid.screen.worst_rows(dispatched, targets, relaxation) == []

    excess = {}
    outages = zip(
        *(brute_force(network, mw, set()) for mw in (dispatched_mw, priced_mw)), strict=True
    )
    for contingency, (before, after) in enumerate(outages):
        for branch in [] if after is None else np.flatnonzero(np.abs(after - priced) > 1e-7):
            sign = int(np.sign(after[branch]))
            target_mw = sign * before[branch] + 0.01 if sign * before[branch] > 1e-3 else 1e-3
            if (over_mw := abs(after[branch]) - target_mw) > 0:
                excess.setdefault((branch, sign), {})[contingency] = over_mw
    expected = {
        (branch, contingency, sign)
        for (branch, sign), over_mw in excess.items()
        for contingency, mw in over_mw.items()
        if stepped or mw > max(over_mw.values()) - 1e-6
    }
    assert set(grid.screen.worst_rows(priced, targets, relaxation)) == expected
    assert len(expected) > 30
