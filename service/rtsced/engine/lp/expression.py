"""Vectors of linear expressions, so that a family's code can read like its equation."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Floats, Ints, spans, starts_of, totals
from rtsced.engine.lp.matrices import NO_TRIPLETS, Triplets, joined


@dataclass(frozen=True)
class Expression:
    """For each element, such as a resource or a node: constant + sum(coefficient x column)."""

    constant: Floats
    entries: Triplets = NO_TRIPLETS  # element, column, coefficient

    @classmethod
    def of(cls, columns: Ints) -> "Expression":
        """Return one element for each column."""
        count = len(columns)
        return cls(np.zeros(count), (np.arange(count), columns, np.ones(count)))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Expression | Floats") -> "Expression":
        if isinstance(other, Expression):
            return Expression(self.constant + other.constant, joined([self.entries, other.entries]))
        return Expression(self.constant + other, self.entries)

    def followed_by(self, other: "Expression") -> "Expression":
        if not len(other):
            return self
        element, column, coefficient = other.entries
        entries = joined([self.entries, (len(self) + element, column, coefficient)])
        return Expression(np.append(self.constant, other.constant), entries)

    def __neg__(self) -> "Expression":
        element, column, coefficient = self.entries
        return Expression(-self.constant, (element, column, -coefficient))

    def __sub__(self, other: "Expression | Floats") -> "Expression":
        return self + -other

    def __mul__(self, factors: Floats) -> "Expression":
        element, column, coefficient = self.entries
        return Expression(
            factors * self.constant, (element, column, factors[element] * coefficient)
        )

    def __getitem__(self, chosen: Ints) -> "Expression":
        element, column, coefficient = self.entries
        position, entry = spans(starts_of(np.bincount(element, minlength=len(self))), chosen)
        entry = element.argsort(kind="stable")[entry]
        return Expression(self.constant[chosen], (position, column[entry], coefficient[entry]))

    def total_by(self, group: Ints, count: int) -> "Expression":
        """Return the sum of the elements in each of `count` groups."""
        element, column, coefficient = self.entries
        return Expression(
            totals(group, self.constant, count), (group[element], column, coefficient)
        )

    def variable_part(self, values: Floats) -> Floats:
        element, column, coefficient = self.entries
        return totals(element, coefficient * values[column], len(self))

    def at(self, values: Floats) -> Floats:
        return self.constant + self.variable_part(values)

    def extremes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that each element can be, within the columns' bounds."""
        element, column, coefficient = self.entries
        ends = coefficient * lower[column], coefficient * upper[column]
        return (
            self.constant + totals(element, np.minimum(*ends), len(self)),
            self.constant + totals(element, np.maximum(*ends), len(self)),
        )
