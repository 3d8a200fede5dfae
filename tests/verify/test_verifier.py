"""Right results pass, and the verifier stands apart from the engine."""

import gzip
import json
import subprocess
import sys

import pytest

from rtsced import Engine
from rtsced.verify import VerificationError, Verifier, outages
from rtsced_schemas import InputError, Network, Result
from tests.reference.markets import market
from tests.support.cases import CASES, SOLVABLE, case, inputs, solve
from tests.support.seeds import quick_and_slow


@pytest.mark.parametrize("name", SOLVABLE)
def test_every_case_passes(name):
    snapshot, network, rules = inputs(CASES[name])
    result = Result.model_validate_json(solve(CASES[name]).model_dump_json())
    assert Verifier(network).check(snapshot, result, rules).resources == len(snapshot.resources)


@pytest.mark.parametrize("seeds", quick_and_slow(range(10_000, 10_030), range(10_030, 10_150)))
def test_random_markets_raise_no_false_alarm(seeds):
    for seed in seeds:
        snapshot, network, rules = market(seed)
        result = Engine(network, rules).solve(snapshot)
        assert Verifier(network).check(snapshot, result, rules).nodes == len(result.lmps), seed


def test_on_a_large_network_only_the_complete_check_finds_a_hidden_contingency(monkeypatch):
    monkeypatch.setattr(outages, "SMALL", 0)
    snapshot, network, _ = inputs(case(35))
    blind = Engine(network.model_copy(update={"contingencies": []})).solve(snapshot)
    kept = "network_digest", "unenforced_contingencies"
    result = blind.model_copy(update={field: getattr(solve(case(35)), field) for field in kept})
    verifier = Verifier(network)
    assert verifier.check(snapshot, result, complete=False).contingencies is None
    with pytest.raises(VerificationError, match=r"\|.* no row as bad is reported"):
        verifier.check(snapshot, result)


def test_only_an_outage_that_leaves_no_power_flow_may_go_unenforced():
    """Without C, the reactances of A and B cancel."""
    reactances = {"A": 0.1, "B": -0.1, "C": 0.2}
    ends = {"from_node": "HUB", "to_node": "POCKET", "normal_mw": 500}
    network = Network(
        id="cancelling",
        nodes=[{"id": "HUB"}, {"id": "POCKET"}],
        branches=[{"id": name, "reactance_pu": x} | ends for name, x in reactances.items()],
        contingencies=[{"id": name, "branches": [name]} for name in "AC"]
        + [{"id": "ALL", "branches": list(reactances)}],
    )
    snapshot = inputs(case(2))[0].model_copy(update={"network_id": network.id})
    result = Engine(network).solve(snapshot)
    assert Verifier(network).check(snapshot, result).contingencies == 1
    for names, cause in [(["A", "ALL", "C"], "A is reported as"), (["C"], "ALL cuts off load")]:
        wrong = result.model_copy(update={"unenforced_contingencies": names})
        with pytest.raises(VerificationError, match=cause):
            Verifier(network).check(snapshot, wrong)


def test_inputs_that_do_not_fit_are_refused():
    snapshot, network, _ = inputs(case(12))
    result = solve(case(12))
    with pytest.raises(InputError, match="'five-bus' was not given"):
        Verifier().check(snapshot, result)
    for update, cause in [
        ({"branches_out": ["XY"]}, "unknown branch 'XY'"),
        ({"loads": {"F": 1.0}}, "'F' is not in the network"),
    ]:
        with pytest.raises(InputError, match=cause):
            Verifier(network).check(snapshot.model_copy(update=update), result)


WITHOUT_THE_ENGINE = """
import sys
for name in ("ortools", "scipy.optimize", "rtsced.engine"):
    sys.modules[name] = None
from rtsced.commands import main
main()
"""


@pytest.mark.slow
def test_the_command_runs_without_the_engine_and_has_three_exit_statuses(tmp_path):
    content, result = case(12), solve(case(12))
    for part in ("snapshot", "network"):
        (tmp_path / f"{part}.json").write_text(json.dumps(content[part]))
    (tmp_path / "right.json.gz").write_bytes(gzip.compress(result.model_dump_json().encode()))
    wrong = result.model_copy(update={"energy_price": 30.0})
    (tmp_path / "wrong.json").write_text(wrong.model_dump_json(), encoding="utf-16")

    def verify(name):
        arguments = ["verify", "snapshot.json", name, "--network", "network.json"]
        command = [sys.executable, "-c", WITHOUT_THE_ENGINE, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    for name, status, start in [
        ("right.json.gz", 0, "verified: "),
        ("wrong.json", 1, "FAILED prices: the system: energy_price is 30, but should be 32.892"),
        ("network.json", 2, "error: network.json: market: field required"),
    ]:
        code, output = verify(name)
        assert (code, output[: len(start)]) == (status, start)
