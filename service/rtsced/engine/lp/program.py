"""A linear program in named blocks of columns and rows.

    minimise cost @ x,  with lower <= x <= upper  and each row at most its bound, or equal to it

Most rows are sparse. A transmission row is dense, but it has one coefficient for each *control*
(an injection or an angle), however many columns feed that control, so it is stored by control.

A *curved* column also costs curvature x value^2 / 2. Only `lp.quadratic` solves for that. It gives
back the tangent program, whose costs are the marginal costs at the optimum. That linear program has
the same optimal duals, so ties are settled in it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtsced.engine.arrays import NO_INTS, Flags, Floats, Ints, totals
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.glop import Problem, Vertex
from rtsced.engine.lp.matrices import Matrix, Triplets, assemble, joined

_ROUNDING_NOISE = 1e-13  # a shift factor this small is an exact zero, computed


class Name(NamedTuple):
    kind: str
    interval: int


@dataclass(frozen=True)
class Block:
    """The columns, or the rows, that have one name."""

    numbers: Ints
    owners: Ints  # what each stands for: a position among the resources, the islands and so on
    keys: Ints  # the same from one interval to the next, so that a basis can be carried over


NO_BLOCK = Block(NO_INTS, NO_INTS, NO_INTS)


@dataclass(frozen=True)
class SoftRows:
    """coefficients @ controls - slope x violation <= bound

    A violation is a column from 0 up, which is in no other kind of row. Rows may share one.
    """

    coefficients: Floats  # by row and control
    controls: Expression
    violations: Ints
    slopes: Floats


@dataclass(frozen=True)
class Program:
    columns: Mapping[Name, Block]
    rows: Mapping[Name, Block]
    cost: Floats
    lower: Floats
    upper: Floats
    bound: Floats
    equal: Flags
    entries: Triplets  # all but the coefficients of the controls
    soft: tuple[tuple[Ints, SoftRows], ...]  # each with the numbers of its rows
    curved: Ints
    curvature: Floats  # of each of those
    deferrable: Ints = field(default_factory=lambda: NO_INTS)  # rows; see `lp.deferring`

    @property
    def intervals(self) -> int:
        return 1 + max((name.interval for name in self.columns), default=0)

    def tangent_at(self, values: Floats) -> "Program":
        if not len(self.curved):
            return self
        cost = self.cost.copy()
        cost[self.curved] += self.curvature * values[self.curved]
        return replace(self, cost=cost)

    def slack(self, values: Floats) -> Floats:
        row, column, value = self.entries
        slack = self.bound - totals(row, value * values[column], len(self.bound))
        for rows, soft in self.soft:
            slack[rows] -= soft.coefficients @ soft.controls.variable_part(values)
        return slack

    def reduced_costs(self, duals: Floats) -> Floats:
        row, column, value = self.entries
        reduced = self.cost + totals(column, value * duals[row], len(self.cost))
        for rows, soft in self.soft:
            if duals[rows].any():
                control, column, value = soft.controls.entries
                by_control = duals[rows] @ soft.coefficients
                reduced += totals(column, value * by_control[control], len(reduced))
        return reduced

    def entries_at(self, rows: Ints, columns: Ints) -> Triplets:
        """Return the coefficients, by position in `rows` and `columns`. Repeats add up."""
        row_at, column_at = np.full(len(self.bound), -1), np.full(len(self.cost), -1)
        row_at[rows], column_at[columns] = np.arange(len(rows)), np.arange(len(columns))
        row, column = row_at[self.entries[0]], column_at[self.entries[1]]
        kept = (row >= 0) & (column >= 0)
        parts = [(row[kept], column[kept], self.entries[2][kept])]
        for numbers, soft in self.soft:
            if (chosen := row_at[numbers] >= 0).any():
                control, column, value = soft.controls.entries
                kept = column_at[column] >= 0
                cells = soft.coefficients[chosen].take(control[kept], axis=1) * value[kept]
                present = np.abs(cells) > _ROUNDING_NOISE
                row = np.repeat(row_at[numbers[chosen]], present.sum(axis=1))
                column = np.broadcast_to(column_at[column[kept]], cells.shape)[present]
                parts.append((row, column, cells[present]))
        return joined(parts)

    def whole(self) -> Problem:
        everything = np.arange(len(self.bound)), np.arange(len(self.cost))
        entries = self.entries_at(*everything) if self.soft else self.entries
        return Problem(self.cost, self.lower, self.upper, entries, self.bound, self.equal)

    def origin(self) -> Vertex:
        """Put every column at its lower bound, or free at zero, and leave every row slack."""
        rows, values = len(self.bound), np.where(self.lower > -np.inf, self.lower, 0)
        return Vertex(values, np.zeros(rows), np.zeros(len(values), bool), np.ones(rows, bool))

    def matrix(self, rows: Ints, columns: Ints) -> Matrix:
        return assemble([self.entries_at(rows, columns)], len(rows), len(columns))
