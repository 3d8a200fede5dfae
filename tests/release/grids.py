"""Made-up grids, as MATPOWER's tables."""

import numpy as np

from benchmarks import full_market as columns
from benchmarks.full_market import Tables


def grid(side, seed, rating_mw):
    """A square lattice with some lines left out, so that it has loops, spurs and congestion."""
    random, buses = np.random.default_rng(seed), side * side

    def drawn(low, high, count, decimals=0):
        return random.uniform(low, high, count).round(decimals)

    bus = np.zeros((buses, 13))
    bus[:, columns.BUS_I] = 1 + np.arange(buses)
    bus[:, columns.PD] = drawn(5, 90, buses) * (random.random(buses) < 0.7)

    ends = [(n, n + 1) for n in range(buses) if (n + 1) % side]
    ends += [(n, n + side) for n in range(buses - side) if n % side == 0 or random.random() < 0.6]
    branch = np.zeros((len(ends), 13))
    branch[:, [columns.F_BUS, columns.T_BUS]] = 1 + np.array(ends)
    branch[:, columns.BR_X] = drawn(0.01, 0.08, len(ends), 4)
    branch[:, columns.BR_R] = (branch[:, columns.BR_X] / 8).round(5)
    branch[:, columns.RATE_A] = drawn(rating_mw, 2 * rating_mw, len(ends))
    branch[:, columns.BR_STATUS] = 1

    units = buses // 3
    gen, gencost = np.zeros((units, 10)), np.zeros((units, 7))
    gen[:, columns.GEN_BUS] = random.integers(1, 1 + buses, units)
    gen[:, columns.GEN_STATUS] = 1
    gen[:, columns.PMAX] = random.choice([40, 60, 90, 200, 320], units)
    gen[:, columns.PMIN] = gen[:, columns.PMAX] * random.choice([0, 0.25, 0.5], units)
    gencost[:, columns.QUADRATIC] = drawn(0, 0.02, units, 4)
    gencost[:, columns.LINEAR] = drawn(12, 45, units, 2)
    return Tables(bus, branch, gen, gencost)
