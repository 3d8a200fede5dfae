"""Markets that mix every feature, against the reference and the verifier.

For a longer run: RTSCED_TEST_SEEDS=5000 pytest tests/reference/test_mixed_markets.py
"""

import os
from functools import cache

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.verify import Verifier
from tests.reference.agreement import assert_same_dispatch, assert_same_prices, supporting_lmps
from tests.reference.clearing import Clearing
from tests.reference.mixed_features import (
    SITUATIONS,
    UNDONE_FIELDS,
    UNDONE_IN_ITEMS,
    situations,
    without,
)
from tests.reference.mixed_markets import mixed_market
from tests.support.seeds import first_quick

# Rare situations, and one seed for each kind of fault that a longer run has found.
CHOSEN = [55, 128, 322]
SEEDS = sorted({*range(int(os.environ.get("RTSCED_TEST_SEEDS", "120")) // 3), *CHOSEN})


@cache
def solved(seed):
    snapshot, network, rules = mixed_market(seed)
    return snapshot, network, rules, Engine(network, rules).solve(snapshot)


@cache
def cleared(seed):
    return Clearing(*solved(seed))


@pytest.mark.parametrize("seed", first_quick(SEEDS, 12))
def test_dispatch_and_prices_agree_with_the_reference(seed):
    snapshot, network, rules, result = solved(seed)
    assert_same_dispatch(snapshot, result, cleared(seed))
    assert_same_prices(result, cleared(seed))
    Verifier(network).check(snapshot, result, rules)


@pytest.mark.parametrize("seed", first_quick(SEEDS[::8], 2))
def test_each_lmp_lies_between_the_costs_of_the_last_and_the_next_mw(seed):
    run = cleared(seed).pricing_run
    for node, lmp in supporting_lmps(solved(seed)[-1], cleared(seed)).items():
        last, following = (run.cost_per_mw(node, mw) for mw in (-0.05, 0.05))
        assert last - 0.01 <= lmp <= following + 0.01, node


@pytest.mark.slow
def test_the_seeds_reach_every_situation():
    assert SITUATIONS - set().union(*(situations(cleared(seed)) for seed in SEEDS)) == set()


@pytest.mark.slow
@pytest.mark.parametrize("feature", [*UNDONE_IN_ITEMS, *UNDONE_FIELDS])
def test_each_feature_moves_a_price_in_some_seed(feature):
    def moves(snapshot, network, rules, result):
        snapshot, network = without(feature, snapshot, network)
        other = Engine(network, rules).solve(snapshot)
        return [p.lmp for p in other.lmps] != approx([p.lmp for p in result.lmps], abs=0.01)

    assert any(moves(*solved(seed)) for seed in SEEDS)
