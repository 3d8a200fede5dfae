"""Each release's results come out the same, from the inputs as they were stored."""

import json

import pytest

from benchmarks.differences import Differences
from rtsced import Engine
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Network, Result, Rules, Snapshot, decode
from tests.reference.agreement import assert_same_dispatch, assert_same_prices
from tests.reference.clearing import Clearing
from tests.release.prose import without_prose
from tests.release.stored import FIRST, MARKETS, releases, stored

# Where a release was wrong, and what the verifier now says of its result.
FAR_OFF_LOSSES, NEGATIVE_LIMIT = "but its flows lose", "target_mw is -"
CORRECTED = {
    **{("2188905", f"seed-{n}"): FAR_OFF_LOSSES for n in (3, 17, 20, 22, 33, 35, 65, 136)},
    **{("2188905", f"seed-{n}"): NEGATIVE_LIMIT for n in (25, 51, 114, 496)},
    ("2188905", "seed-2"): None,  # losses of -0.0018 MW, within the verifier's tolerance
}
PINNED = [(release, name) for release in releases() for name in stored(release, MARKETS)]
each_market = pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(*market, marks=[pytest.mark.slow] * bool(n % 4))
        for n, market in enumerate(PINNED)
        if market not in CORRECTED
    ],
)


def read(model, content):
    return None if content is None else decode(model, json.dumps(content).encode())


@each_market
def test_the_results_are_the_same(release, name):
    market = stored(release, MARKETS)[name]
    engine = Engine(read(Network, market["network"]), read(Rules, market["rules"]))
    for n, interval in enumerate(market["intervals"]):
        result = engine.solve(snapshot := read(Snapshot, interval["snapshot"]))
        if result.unenforced_contingencies != interval["result"]["unenforced_contingencies"]:
            Verifier(engine.network).check(snapshot, result, engine.rules)
        released = interval["result"] if release == FIRST else without_prose(interval["result"])
        faults = Differences(released, json.loads(result.model_dump_json())).faults
        assert not faults, "\n".join([f"interval {n}:", *faults[:20]])


@each_market
def test_the_stored_results_open_whole_and_pass_their_check(release, name):
    market = stored(release, MARKETS)[name]
    verifier, rules = Verifier(read(Network, market["network"])), read(Rules, market["rules"])
    for interval in market["intervals"]:
        result = read(Result, interval["result"])
        assert not Differences(interval["result"], result.model_dump(mode="json")).faults
        verifier.check(read(Snapshot, interval["snapshot"]), result, rules)


@pytest.mark.parametrize(("release", "name"), CORRECTED)
def test_a_wrong_result_still_opens_and_is_corrected_to_the_reference(release, name):
    market = stored(release, MARKETS)[name]
    network, rules = read(Network, market["network"]), read(Rules, market["rules"]) or Rules()
    [interval] = market["intervals"]
    snapshot, wrong = read(Snapshot, interval["snapshot"]), read(Result, interval["result"])
    assert not Differences(interval["result"], wrong.model_dump(mode="json")).faults
    if fault := CORRECTED[release, name]:
        with pytest.raises(VerificationError, match=fault):
            Verifier(network).check(snapshot, wrong, rules)
    else:
        assert wrong.losses_mw < 0
    result = Engine(network, rules).solve(snapshot)
    reference = Clearing(snapshot, network, rules, result)
    assert_same_dispatch(snapshot, result, reference)
    assert_same_prices(result, reference)
