"""Builds a Program block by block, in any order. What is added later keeps the earlier numbers."""

from copy import copy

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.matrices import NO_TRIPLETS, Triplets, joined
from rtsced.engine.lp.program import Block, Name, Program, SoftRows


class ProgramBuilder:
    def __init__(self) -> None:
        self.columns: dict[Name, Block] = {}
        self.rows: dict[Name, Block] = {}
        self.cost = self.lower = self.upper = self._bound = NO_FLOATS
        self._curved, self._curvature = NO_INTS, NO_FLOATS
        self.deferrable = NO_INTS
        self._equal: Flags = np.zeros(0, bool)
        self._entries: list[Triplets] = [NO_TRIPLETS]
        self._soft: list[tuple[Ints, SoftRows]] = []

    def add_columns(
        self, name: Name, owners: Ints, keys: Ints, cost: Floats, lower: Floats, upper: Floats
    ) -> Ints:
        numbers = _extend(self.columns, name, len(self.cost), owners, keys)
        self.cost = np.concatenate([self.cost, cost])
        self.lower = np.concatenate([self.lower, lower])
        self.upper = np.concatenate([self.upper, upper])
        return numbers

    def add_curvature(self, columns: Ints, curvature: Floats) -> None:
        """These columns' costs rise by so much for each unit of their value."""
        self._curved = np.append(self._curved, columns[curvature > 0])
        self._curvature = np.append(self._curvature, curvature[curvature > 0])

    def add_rows(self, name: Name, owners: Ints, keys: Ints, left: Expression, equal: bool) -> Ints:
        """Add rows that say left <= 0, or left = 0."""
        numbers = _extend(self.rows, name, len(self._bound), owners, keys)
        element, column, coefficient = left.entries
        self._entries.append((numbers[element], column, coefficient))
        self._bound = np.concatenate([self._bound, -left.constant])
        self._equal = np.concatenate([self._equal, np.full(len(numbers), equal)])
        return numbers

    def add_soft_rows(
        self, name: Name, owners: Ints, keys: Ints, soft: SoftRows, bound: Floats
    ) -> Ints:
        fixed_part = soft.coefficients @ soft.controls.constant - bound
        left = Expression(fixed_part, (np.arange(len(bound)), soft.violations, -soft.slopes))
        numbers = self.add_rows(name, owners, keys, left, equal=False)
        self._soft.append((numbers, soft))
        return numbers

    def copy(self) -> "ProgramBuilder":
        other = ProgramBuilder()
        vars(other).update({name: copy(part) for name, part in vars(self).items()})
        return other

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = self.lower.copy(), self.upper.copy()
        self.lower[columns], self.upper[columns] = lower, upper

    def build(self) -> Program:
        self._entries = [joined(self._entries)]
        return Program(
            dict(self.columns),
            dict(self.rows),
            self.cost,
            self.lower,
            self.upper,
            self._bound,
            self._equal,
            self._entries[0],
            tuple(self._soft),
            self._curved,
            self._curvature,
            self.deferrable,
        )


def _extend(blocks: dict[Name, Block], name: Name, first: int, owners: Ints, keys: Ints) -> Ints:
    numbers = np.arange(first, first + len(owners))
    block = Block(numbers, owners, keys)
    if earlier := blocks.get(name):
        block = Block(
            np.concatenate([earlier.numbers, numbers]),
            np.concatenate([earlier.owners, owners]),
            np.concatenate([earlier.keys, keys]),
        )
    blocks[name] = block
    return numbers
