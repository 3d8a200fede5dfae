"""The pinned markets that have what came after the first release."""

from tests.m2m.pairs import OTHER, random_pair, worked_example
from tests.reference.horizons import horizon
from tests.reference.mixed_markets import mixed_market
from tests.release.coast_reading import METHODS
from tests.release.markets import solved
from tests.support.cases import inputs
from tests.verify.pairs import SIDES, closed_loop

# With these, tests/reference reaches every situation that it lists.
_MIXED_SEEDS = (*range(40), 55, 128, 322)
_HORIZON_SEEDS = (*range(4), 21, 25, 26, 35, 41, 43, 49, 53, 59, 78, 111, 123, 371)
_SPLIT_SEEDS = range(8)


def later_markets():
    """Inputs and results by the market's name, as plain data."""
    singles = {f"mixed-{seed}": mixed_market(seed) for seed in _MIXED_SEEDS}
    singles |= {f"horizon-{seed}": horizon(seed) for seed in _HORIZON_SEEDS}
    markets = {name: solved([one], *rest) for name, (one, *rest) in singles.items()}
    return markets | dict(_pairs()) | dict(_split_markets())


def _pairs():
    """From the second interval, each snapshot has its partner's rows."""
    for method in METHODS:
        drawn = random_pair(1, gates=2, size=4, ramp_mw_per_min=4, method=method, reserve_mw=10)
        drawn.next_load_mw = {side: 1.03 * mw for side, mw in drawn.load_mw.items()}
        for name, pair in (("worked", worked_example(method)), ("drawn", drawn)):
            sent = {side: [] for side in OTHER}
            for _ in range(3):
                for side in OTHER:
                    sent[side].append(pair.snapshot(side))
                pair.step()
            for side in OTHER:
                yield f"m2m-{name}-{method}-{side}", solved(sent[side], None, pair.rules(side))


def _split_markets():
    """Most of these share flowgates of a network."""
    for seed in _SPLIT_SEEDS:
        cases = [inputs(case) for case, _ in closed_loop(seed, intervals=2)]
        for side in SIDES:
            own = [case for case in cases if case[0].market == side]
            yield f"m2m-split-{seed}-{side}", solved([case[0] for case in own], *own[0][1:])
