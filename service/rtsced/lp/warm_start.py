"""A solved program's basis, carried over by name and key to a program like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtsced.arrays import PRICE_TOLERANCE, Floats, Ints
from rtsced.lp.glop import Vertex
from rtsced.lp.program import Block, Name, Program


@dataclass(frozen=True)
class WarmStart:
    """It changes how soon an optimum is found, and never which points are optimal."""

    columns: Mapping[Name, Block]
    rows: Mapping[Name, Block]
    vertex: Vertex

    def retimed(self, positions: Sequence[int]) -> "WarmStart":
        """For a horizon whose intervals are most like those that had these positions."""

        def moved(blocks: Mapping[Name, Block]) -> dict[Name, Block]:
            return {
                Name(name.kind, new): block
                for name, block in blocks.items()
                for new, old in enumerate(positions)
                if name.interval == old
            }

        return WarmStart(moved(self.columns), moved(self.rows), self.vertex)

    def duals_in(self, program: Program) -> Floats:
        row = _earlier_numbers(self.rows, program.rows, len(program.bound))
        return np.append(self.vertex.duals, 0)[row]

    def guess(self, program: Program) -> Vertex:
        """A new row is slack. A column that is not basic is at the bound that its price favours."""
        old = self.vertex
        column = _earlier_numbers(self.columns, program.columns, len(program.cost))
        row = _earlier_numbers(self.rows, program.rows, len(program.bound))
        # Number -1, for what is new, picks the value appended.
        basic_columns = np.append(old.basic_columns, False)[column]
        basic_rows, duals = np.append(old.basic_rows, True)[row], np.append(old.duals, 0)[row]
        basic_rows |= program.bound == np.inf
        basic_columns &= program.lower < program.upper
        values = np.append(old.values, 0)[column].clip(program.lower, program.upper)
        reduced = program.reduced_costs(duals)
        tied = np.abs(reduced) <= PRICE_TOLERANCE
        rises = np.where(tied, 2 * values > program.lower + program.upper, reduced < 0)
        at_bound = np.where(rises & (program.upper < np.inf), program.upper, program.lower)
        return Vertex(np.where(basic_columns, values, at_bound), duals, basic_columns, basic_rows)


def _earlier_numbers(old: Mapping[Name, Block], new: Mapping[Name, Block], count: int) -> Ints:
    numbers = np.full(count, -1)
    for name in old.keys() & new.keys():
        before, now = old[name], new[name]
        if np.array_equal(before.keys, now.keys):
            numbers[now.numbers] = before.numbers
        elif len(before.keys):
            order = before.keys.argsort()
            at = order.take(before.keys[order].searchsorted(now.keys), mode="clip")
            numbers[now.numbers] = np.where(before.keys[at] == now.keys, before.numbers[at], -1)
    return numbers
