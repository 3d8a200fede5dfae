"""A linear program with named variables and rows, solved by HiGHS."""

import copy
from collections import defaultdict
from dataclasses import dataclass
from math import inf

from tests.reference.highs import Highs

ZERO = 1e-7


def total(*parts):
    """The sum of linear expressions, each {variable: coefficient}."""
    summed = defaultdict(float)
    for part in parts:
        for name, coefficient in part.items():
            summed[name] += coefficient
    return dict(summed)


def times(factor, terms):
    return {name: factor * coefficient for name, coefficient in terms.items()}


@dataclass
class Solution:
    objective: float
    values: dict
    duals: dict
    reduced_costs: dict

    def __call__(self, terms):
        return sum(coefficient * self.values[name] for name, coefficient in terms.items())


class Program:
    def __init__(self):
        self.bounds = {}
        self.rows = {}
        self._highs = Highs()

    def variable(self, name, low=-inf, high=inf):
        self.bounds[name] = low, high
        return {name: 1.0}

    def equal(self, name, terms, value):
        self.rows[name] = terms, "==", value

    def at_most(self, name, terms, value):
        self.rows[name] = terms, "<=", value

    def copy(self):
        other = copy.copy(self)
        other.bounds, other.rows = dict(self.bounds), dict(self.rows)
        return other

    def minimise(self, objective):
        return Solution(*self._highs.minimise(objective, self.bounds, self.rows))

    def settle(self, objective):
        """Minimise, then keep only the optimal points: whatever has a shadow price stays tight."""
        found = self.minimise(objective)
        for name, (terms, _, value) in self.rows.items():
            if abs(found.duals[name]) > ZERO:
                self.equal(name, terms, value)
        for name, cost in found.reduced_costs.items():
            if abs(cost) > ZERO:
                self.variable(name, found.values[name], found.values[name])
        return found

    def spread(self, expressions):
        """Lexicographic min-max: lower the largest, hold those that stop it, and go again."""
        level = self.variable(("level", len(self.bounds)), 0)
        free = {
            ("under", at): (terms, total(terms, times(-1, level)))
            for at, terms in enumerate(expressions)
            if any(map(self._is_free, terms))
        }
        while free:
            trial = self.copy()
            for name, (_, above_level) in free.items():
                trial.at_most(name, above_level, 0)
            found = trial.minimise(level)
            stuck = [name for name in free if found.objective < ZERO or found.duals[name] < -ZERO]
            assert stuck
            for name in stuck:
                self.at_most(("held", len(self.rows)), free.pop(name)[0], found.objective + 1e-10)

    def _is_free(self, name):
        low, high = self.bounds[name]
        return low < high

    def room(self, name, point):
        """Whether a variable can fall, and whether it can rise."""
        (low, high), value = self.bounds[name], point.values[name]
        return value > low + 1e-6, value < high - 1e-6

    def supporting_prices(self, objective, optimum):
        """The program whose points are all the optimal shadow prices; a variable for each row."""
        dual, columns = Program(), defaultdict(dict)
        for name, (terms, sense, value) in self.rows.items():
            tight = optimum(terms) > value - 1e-6
            dual.variable(name, *((-inf, inf) if sense == "==" else (-inf if tight else 0, 0)))
            for variable, coefficient in terms.items():
                columns[variable][name] = coefficient
        for name in self.bounds:
            cost, (can_fall, can_rise) = objective.get(name, 0.0), self.room(name, optimum)
            if can_fall and can_rise:
                dual.equal(name, columns[name], cost)
            elif can_rise:
                dual.at_most(name, columns[name], cost)
            elif can_fall:
                dual.at_most(name, times(-1, columns[name]), -cost)
        return dual
