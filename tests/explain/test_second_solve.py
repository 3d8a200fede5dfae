"""On seeded random markets, a second solve bears out what the explanations claim."""

import pytest

from tests.explain import second_solve
from tests.reference.markets import market
from tests.reference.mixed_markets import mixed_market
from tests.support.seeds import quick_and_slow

SEEDS = [*range(100), 172, 199, 218, 261]  # in the last four, a capped offer sets a price
MIXED_SEEDS = [*range(40), 48, 58]  # in the last two, a sloped offer does
# The first of each, and those that it takes to try every claim.
FEW = [*range(6), 15, 31, 38, 172], [*range(6), 25, 48]


@pytest.fixture(scope="module", params=quick_and_slow(FEW, (SEEDS, MIXED_SEEDS)))
def markets(request):
    seeds, mixed_seeds = request.param
    plain = [second_solve.Market(market, seed) for seed in seeds]
    return plain + [second_solve.Market(mixed_market, seed) for seed in mixed_seeds]


@pytest.mark.parametrize(
    ("check", "claims"),
    [
        (second_solve.check_relief, {"used", "none used", "used device"}),
        (
            second_solve.check_blocks_not_used,
            {"left", "ramp_limited", "held_back", "left link", "left phase_shifter"},
        ),
        (
            second_solve.check_marginal_resources,
            {"next MW", "last MW", "same moves", "capped", "sloped", "link", "phase_shifter"},
        ),
        (second_solve.check_positions, {"marginal", "ramp_up", "ramp_down"}),
        (
            second_solve.check_devices,
            {"link at a limit", "link with room", "phase_shifter at a limit"},
        ),
        (second_solve.check_imbalances, {"shortage", "shortage by ramps", "surplus by ramps"}),
    ],
)
def test_the_claims_hold(markets, check, claims):
    tried = second_solve.tally(markets, check)
    assert tried.keys() >= claims, tried
