import numpy as np
import pytest
from pytest import approx

from rtsced.grid.grid import Grid
from rtsced.grid.losses import linearise
from rtsced.grid.model import GridModel
from rtsced.grid.reference import Reference
from tests.support.markets import Solved, line, market, unit
from tests.support.power_flow import power_flow, random_network


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, nodes=20, extra_branches=10)
    load_mw, injection_mw = rng.uniform(0, 50, 20), rng.normal(0, 30, 20)
    resistance = np.array([branch.resistance_pu for branch in network.branches])

    def loss_mw(injection):
        flows = power_flow(network, injection - injection.sum() * load_mw / load_mw.sum())
        return resistance @ flows**2 / network.base_mva

    topology = Grid(GridModel(network), np.zeros(0, int), None).topology
    losses = linearise(Reference(topology, load_mw, np.array([True])), injection_mw)
    slopes = [
        (loss_mw(injection_mw + step) - loss_mw(injection_mw - step)) / 2 for step in np.eye(20)
    ]
    assert losses.sensitivity == approx(slopes, abs=1e-9)
    assert losses.offset_mw[0] + losses.sensitivity @ injection_mw == approx(loss_mw(injection_mw))


@pytest.mark.parametrize(("initial_mw", "at_mw"), [(80, 80), (None, 100)])
def test_losses_are_linearised_at_the_initial_state_or_at_a_lossless_dispatch(initial_mw, at_mw):
    branches = [line("L", "A", "B", resistance_pu=0.02, normal_mw=50)]
    units = [unit("G", "A", 500, 20, initial_mw=initial_mw)]
    solved = Solved(market({"B": 100}, units, branches, compute_losses=True))
    loss_mw, sensitivity = 0.02 * at_mw**2 / 100, 2 * 0.02 * at_mw / 100
    output_mw = (100 + loss_mw - sensitivity * at_mw) / (1 - sensitivity)
    assert (solved.mw["G"], solved.result.losses_mw) == approx((output_mw, output_mw - 100))
    # Half of the line's loss is withdrawn before the line.
    assert solved.constraints["L"].flow_mw == approx(output_mw - loss_mw / 2)
    assert solved.result.energy_price == approx((20 + 2000) / (1 - sensitivity))
