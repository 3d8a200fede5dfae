import numpy as np
import pytest
from pytest import approx

from rtsced.engine.grid.grid import Grid
from rtsced.engine.grid.losses import linearise
from rtsced.engine.grid.model import GridModel
from rtsced.engine.grid.reference import Reference
from rtsced.verify import VerificationError, Verifier
from tests.support.cases import inputs
from tests.support.markets import Solved, line, market, unit, verified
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


def remote_and_local(remote):
    units = [remote, unit("GB", "B", 195, 50), unit("PEAK", "B", 50, 300)]
    branches = [line("AB", "A", "B", resistance_pu=0.02)]
    return market({"B": 200}, units, branches, compute_losses=True)


def test_a_flow_that_collapses_loses_nothing():
    """The tangent at 200 MW gives 8 + 0.08 x (0 - 200) = -8 MW, which would spare the peaker."""
    solved = verified(remote_and_local(unit("GA", "A", 300, 10, initial_mw=200, online=False)))
    assert (solved.result.losses_mw, solved.mw["PEAK"], solved.lmp["B"]) == (0, 5, 300)
    assert "losses_relinearised" in solved.warnings


def test_a_flow_that_starts_from_nothing_has_losses():
    """The tangent at 200 MW: output - 200 = 8 + 0.08 x (output - 200)."""
    case = remote_and_local(unit("GA", "A", 300, 10))
    case["snapshot"]["resources"][1]["initial_mw"] = 195
    solved = verified(case)
    assert solved.result.losses_mw == approx(8 / 0.92)
    assert solved.lmp["B"] == approx(10 / 0.92)


def test_a_dispatch_that_swings_between_tangents_still_gets_its_true_losses():
    """At 48 $/MWh GA beats GB while the line is empty, and loses to it while the line is full."""
    solved = verified(remote_and_local(unit("GA", "A", 300, 48, initial_mw=200)))
    assert solved.result.losses_mw == approx(0.02 * solved.mw["GA"] ** 2 / 100, rel=0.25)
    assert solved.result.losses_mw > 0
    assert "swung between tangents" in solved.warnings["losses_relinearised"]


def test_an_ordinary_interval_keeps_its_first_tangent_and_its_fields():
    solved = verified(remote_and_local(unit("GA", "A", 300, 10, initial_mw=180)))
    assert solved.warnings == {}
    assert "loss_" not in solved.result.model_dump_json()


@pytest.mark.parametrize(
    ("change", "fault"), [({"warnings": []}, "no warning"), ({"loss_tangent_mw": None}, "balance")]
)
def test_a_result_must_own_to_a_second_tangent(change, fault):
    case = remote_and_local(unit("GA", "A", 300, 10, initial_mw=200, online=False))
    (snapshot, network, rules), result = inputs(case), Solved(case).result
    with pytest.raises(VerificationError, match=fault):
        Verifier(network).check(snapshot, result.model_copy(update=change), rules)
