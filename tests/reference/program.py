"""A linear program with named variables and rows, solved by HiGHS."""

import copy
from collections import defaultdict
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

ZERO = 1e-7


class Unbounded(Exception):
    pass


class Infeasible(Exception):
    pass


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
        column = {name: at for at, name in enumerate(self.bounds)}
        expressions = [*(terms for terms, _, _ in self.rows.values()), objective]
        matrix = csr_array(
            (
                [float(coefficient) for terms in expressions for coefficient in terms.values()],
                [column[name] for terms in expressions for name in terms],
                np.cumsum([0, *map(len, expressions)]),
            ),
            shape=(len(expressions), len(column)),
        )
        if len(expressions) < 400:  # scipy takes longer to slice a sparse one than to solve it.
            matrix = matrix.toarray()
        matrix, cost = matrix[:-1], matrix[-1:].T @ np.ones(1)
        equal = np.array([sense == "==" for _, sense, _ in self.rows.values()], dtype=bool)
        sides = np.array([value for _, _, value in self.rows.values()])
        problem = cost, matrix[~equal], sides[~equal], matrix[equal], sides[equal]
        found = linprog(*problem, list(self.bounds.values()), options={"presolve": False})
        if found.status not in (0, 2, 3):
            found = linprog(*problem, list(self.bounds.values()))
        if found.status:
            raise {2: Infeasible, 3: Unbounded}.get(found.status, RuntimeError)(found.message)
        duals = np.zeros(len(equal))
        duals[equal], duals[~equal] = found.eqlin.marginals, found.ineqlin.marginals
        return Solution(
            found.fun,
            dict(zip(column, found.x, strict=True)),
            dict(zip(self.rows, duals, strict=True)),
            dict(zip(column, found.lower.marginals + found.upper.marginals, strict=True)),
        )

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
        free = list(expressions)
        while free:
            level = self.variable(("level", len(self.bounds)), 0)
            trial = self.copy()
            for at, terms in enumerate(free):
                trial.at_most(("under", at), total(terms, times(-1, level)), 0)
            found = trial.minimise(level)
            stuck = [
                found.objective < ZERO or found.duals["under", at] < -ZERO
                for at in range(len(free))
            ]
            assert any(stuck)
            for terms, held in zip(free, stuck, strict=True):
                if held:
                    self.at_most(("held", len(self.rows)), terms, found.objective + 1e-10)
            free = [terms for terms, held in zip(free, stuck, strict=True) if not held]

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
