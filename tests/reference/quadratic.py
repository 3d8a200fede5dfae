"""The exact optimum of a program whose costs rise with some of its variables.

Steps in place of each slope show which limits hold. With those held, the optimality conditions are
linear, so any point that meets them is the optimum. If none does, the steps near the answer are cut
finer. That ends, because the stepped answer is the optimum for costs that differ by under a step.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from tests.reference.highs import Infeasible
from tests.reference.program import Solution, times, total

PIECES, ROUNDS = 16, 20


def minimise(program, cost, slopes):
    """Of sum(cost x value + slope x value^2 / 2). Each sloped variable has a finite range."""
    if not slopes:
        return program.minimise(cost)
    edges = {name: np.linspace(*program.bounds[name], PIECES + 1) for name in slopes}
    for _ in range(ROUNDS):
        near = _stepped(program, cost, slopes, edges)
        with suppress(Infeasible):
            return _meeting_conditions(program, cost, slopes, near)
        edges = {name: _finer(edges[name], near.values[name]) for name in slopes}
    raise AssertionError("no point meets the optimality conditions")


def marginal_costs(cost, slopes, optimum):
    """The linear costs that have the same supporting prices at the optimum."""
    return total(cost, {name: slope * optimum.values[name] for name, slope in slopes.items()})


def _stepped(program, cost, slopes, edges):
    lp, cost = program.copy(), dict(cost)
    for name, slope in slopes.items():
        steps = {}
        for n, (low, high) in enumerate(pairwise(edges[name])):
            steps |= lp.variable(("piece", name, n), 0, high - low)
            cost["piece", name, n] = slope * (low + high) / 2
        lp.equal(("pieces", name), total({name: 1}, times(-1, steps)), edges[name][0])
    return lp.minimise(cost)


def _finer(edges, value):
    around = [(low, high) for low, high in pairwise(edges) if low - 1e-9 <= value <= high + 1e-9]
    wide = [np.linspace(low, high, PIECES + 1) for low, high in around if high - low > 1e-6]
    return np.unique(np.concatenate([edges, *wide]))


def _meeting_conditions(program, cost, slopes, near):
    """Values and prices together: feasible, and with a price only on a limit that `near` is at."""
    both = program.copy()
    prices = program.supporting_prices(cost, near)
    for row, (low, high) in prices.bounds.items():
        both.variable(("price", row), low, high)
        if low < high:
            terms, _, side = program.rows[row]
            both.equal(row, terms, side)
    for name, (low, high) in program.bounds.items():
        can_fall, can_rise = program.room(name, near)
        if not (can_fall and can_rise):
            both.variable(name, *[high if can_fall else low] * 2)
        if name in prices.rows:
            terms, sense, side = prices.rows[name]
            terms = {("price", row): coefficient for row, coefficient in terms.items()}
            terms[name] = slopes.get(name, 0) * (-1 if can_rise else 1)
            both.rows["condition", name] = terms, sense, side
    found = both.minimise({})
    values = {name: found.values[name] for name in program.bounds}
    curved = sum(slope * values[name] ** 2 / 2 for name, slope in slopes.items())
    duals = {row: found.values["price", row] for row in program.rows}
    return Solution(found(cost) + curved, values, duals, {})
