"""Prices do not depend on what was solved before, nor on the order of any list."""

import os
import random

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import Network, Rules, Snapshot
from tests.reference.markets import NOW, Draw, market
from tests.reference.mixed_markets import draw_ratings, mixed_market
from tests.support.seeds import first_quick

SEEDS = range(int(os.environ.get("RTSCED_TEST_SEEDS", "120")) // 20)
ORDERED = "offer", "penalty_curve", "look_ahead"


def shuffled(draw, data):
    if isinstance(data, dict):
        items = draw.sample(list(data.items()), len(data))
        return {key: value if key in ORDERED else shuffled(draw, value) for key, value in items}
    if isinstance(data, list):
        return [shuffled(draw, item) for item in draw.sample(data, len(data))]
    return data


def flattened(data, path=()):
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {at: leaf for key, part in items for at, leaf in flattened(part, (*path, key)).items()}


def published(result):
    return flattened(result.model_dump(mode="json"))


def differences(one, other):
    one, other = published(one), published(other)
    pairs = {at: (one.get(at), other.get(at)) for at in one.keys() | other.keys()}
    return {at: (a, b) for at, (a, b) in pairs.items() if a != b and a != approx(b, abs=0.01)}


def assert_all_agree(draw, old, verifier, snapshot, network, rules):
    result = old.solve(snapshot)
    verifier.check(snapshot, result, rules)
    mixed = [type(m)(**shuffled(draw, m.model_dump())) for m in (network, rules, snapshot)]
    for other in (Engine(network, rules).solve(snapshot), Engine(*mixed[:2]).solve(mixed[2])):
        assert differences(other, result) == {}
    return result


def lattice(seed):
    """A square mesh of equal lines, some doubled, with pairs of identical units."""
    draw, side = random.Random(seed), 4
    nodes = [f"N{n}" for n in range(side * side)]
    ends = [(n, n + 1) for n in range(len(nodes)) if (n + 1) % side]
    ends += [(n, n + side) for n in range(len(nodes) - side)]
    branches = [
        {"id": f"{a}-{b}-{copy}", "from_node": nodes[a], "to_node": nodes[b], "reactance_pu": 0.1}
        | {"normal_mw": 20, "emergency_mw": 30}
        for a, b in ends
        for copy in range(draw.choice([1, 1, 2]))
    ]
    network = Network(
        id="lattice",
        nodes=[{"id": node} for node in nodes],
        branches=branches,
        contingencies=[{"id": b["id"], "branches": [b["id"]]} for b in branches],
    )
    offers = [[{"up_to_mw": 20, "price": p}, {"up_to_mw": 40, "price": 2 * p}] for p in (10, 20)]
    sites = [(node, draw.choice(offers)) for node in draw.sample(nodes, 6)]
    snapshot = Snapshot(
        market="ties",
        interval_start=NOW,
        network_id="lattice",
        loads=dict.fromkeys(nodes, 20),
        resources=[
            {"id": f"{node}{unit}", "node": node, "max_mw": 40, "offer": offer}
            for node, offer in sites
            for unit in "ab"
        ],
    )
    return snapshot, network, Rules()


def tied_market(seed):
    markets = (market(odd) for odd in range(20 * seed + 1, 20 * seed + 100, 2))
    return next(found for found in markets if found[1])


@pytest.mark.parametrize("seed", first_quick(SEEDS, 2))
@pytest.mark.parametrize("make", [lattice, tied_market])
def test_an_old_engine_a_new_one_and_one_given_shuffled_lists_agree(make, seed):
    first, network, rules = make(seed)
    draw, old, verifier = random.Random(seed), Engine(network, rules), Verifier(network)
    ids, branches_out, priced = [branch.id for branch in network.branches], [], False
    for _ in range(6):
        if draw.random() < 0.5:
            branches_out = draw.sample(ids, min(len(ids), draw.randint(0, 3)))
        loads = {node: mw + draw.choice([-10, 0, 0, 10]) for node, mw in first.loads.items()}
        snapshot = first.model_copy(update={"loads": loads, "branches_out": branches_out})
        result = assert_all_agree(draw, old, verifier, snapshot, network, rules)
        priced |= any(row.marginal_value for row in result.constraints)
    assert priced or make is tied_market


def next_interval(draw, first, network):
    """The snapshot with some of its loads, ratings, units, links, shifters and topology changed."""
    data, branches = first.model_dump(), [branch.id for branch in network.branches]
    facilities = branches + [interface.id for interface in network.interfaces]
    changes = {
        "loads": {node: draw.choice([0, mw - 10, mw, mw + 10]) for node, mw in first.loads.items()},
        "ratings": {name: draw_ratings(draw) for name in draw.some(facilities, 4)},
        "branches_out": draw.some(branches, 2),
        "enforce_splitting": not first.enforce_splitting,
        "resources": [
            resource | {"online": draw.chance(0.7), "offer_slope": draw.chance(0.5)}
            for resource in data["resources"]
        ],
        **{
            field: [item for item in data.get(field, []) if draw.chance(0.6)]
            for field in ("links", "phase_shifters")
        },
    }
    return Snapshot(**data | {field: new for field, new in changes.items() if draw.chance(0.35)})


@pytest.mark.parametrize("seed", first_quick(range(4 * len(SEEDS)), 4))
@pytest.mark.slow
def test_they_agree_as_a_mixed_market_changes(seed):
    markets = map(mixed_market, range(21 * seed, 21 * seed + 20, 2))
    first, network, rules = next(found for found in markets if found[1])
    draw, old, verifier = Draw(seed), Engine(network, rules), Verifier(network)
    for _ in range(5):
        assert_all_agree(draw, old, verifier, next_interval(draw, first, network), network, rules)
