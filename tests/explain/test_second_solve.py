"""On seeded random markets, a second solve bears out what the explanations claim."""

from collections import Counter

import pytest

from tests.explain import second_solve

SEEDS = [*range(100), 172, 199, 218, 261]  # in the last four, a capped offer sets a price


@pytest.fixture(scope="module")
def markets():
    return list(map(second_solve.Market, SEEDS))


@pytest.mark.parametrize(
    ("check", "claims"),
    [
        (second_solve.check_relief, {"used", "none used"}),
        (second_solve.check_blocks_not_used, {"left", "ramp_limited", "held_back"}),
        (second_solve.check_marginal_resources, {"next MW", "last MW", "same moves", "capped"}),
        (second_solve.check_positions, {"marginal", "ramp_up", "ramp_down"}),
        (second_solve.check_imbalances, {"shortage", "shortage by ramps", "surplus by ramps"}),
    ],
)
def test_the_claims_hold(markets, check, claims):
    tried = Counter()
    for market in markets:
        try:
            tried += check(market)
        except AssertionError as fault:
            fault.add_note(f"seed {market.seed}")
            raise
    assert tried.keys() >= claims, tried
