"""Each release's results come out the same, from the inputs as they were stored."""

import json

import pytest

from benchmarks.differences import Differences
from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import Network, Result, Rules, Snapshot, decode
from tests.release.stored import MARKETS, releases, stored

each_market = pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in releases() for name in stored(r, MARKETS)]
)


def read(model, content):
    return None if content is None else decode(model, json.dumps(content).encode())


@each_market
def test_the_results_are_the_same(release, name):
    market = stored(release, MARKETS)[name]
    engine = Engine(read(Network, market["network"]), read(Rules, market["rules"]))
    for n, interval in enumerate(market["intervals"]):
        result = engine.solve(read(Snapshot, interval["snapshot"]))
        faults = Differences(interval["result"], json.loads(result.model_dump_json())).faults
        assert not faults, "\n".join([f"interval {n}:", *faults[:20]])


@each_market
def test_the_stored_results_open_whole_and_pass_their_check(release, name):
    market = stored(release, MARKETS)[name]
    verifier, rules = Verifier(read(Network, market["network"])), read(Rules, market["rules"])
    for interval in market["intervals"]:
        result = read(Result, interval["result"])
        assert not Differences(interval["result"], result.model_dump(mode="json")).faults
        verifier.check(read(Snapshot, interval["snapshot"]), result, rules)
