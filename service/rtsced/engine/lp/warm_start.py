"""A solved program's basis, carried over by name and key to a program like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import PRICE_TOLERANCE, Flags, Ints
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.program import Block, Name, Program


@dataclass(frozen=True)
class WarmStart:
    """It changes how soon an optimum is found, and never which points are optimal."""

    columns: Mapping[Name, Block]
    rows: Mapping[Name, Block]
    vertex: Vertex
    new_intervals: Sequence[int] = ()  # those that only copy another interval's basis

    def retimed(self, positions: Sequence[int]) -> "WarmStart":
        """Adapt it to a horizon whose intervals are most like those that had these positions."""

        def moved(blocks: Mapping[Name, Block]) -> dict[Name, Block]:
            return {
                Name(name.kind, new): block
                for name, block in blocks.items()
                for new, old in enumerate(positions)
                if name.interval == old
            }

        new = [at for at in range(1, len(positions)) if positions[at] == positions[at - 1]]
        return WarmStart(moved(self.columns), moved(self.rows), self.vertex, new)

    def priced_rows(self, program: Program) -> Flags:
        """Return those that had a price, other than in a new interval."""
        known = {
            name: rows
            for name, rows in self.rows.items()
            if name.interval not in self.new_intervals
        }
        row = _earlier_numbers(known, program.rows, len(program.bound))
        return np.append(self.vertex.duals > PRICE_TOLERANCE, False)[row]

    def guess(self, program: Program) -> Vertex:
        """A new row is slack. A column that is not basic is at the bound that its price favours."""
        old = self.vertex
        column = _earlier_numbers(self.columns, program.columns, len(program.cost))
        row = _earlier_numbers(self.rows, program.rows, len(program.bound))
        # Number -1, for what is new, picks the value appended.
        basic_columns = np.append(old.basic_columns, False)[column]
        basic_rows, duals = np.append(old.basic_rows, True)[row], np.append(old.duals, 0)[row]
        # A column that can no longer move leaves the basis, and its inequalities go slack.
        slack = program.bound == np.inf
        if (stuck := basic_columns & (program.lower == program.upper)).any():
            slack[program.entries[0][stuck[program.entries[1]]]] = True
        slack &= ~program.equal
        basic_columns[stuck], basic_rows[slack], duals[slack] = False, True, 0
        values = np.append(old.values, 0)[column].clip(program.lower, program.upper)
        reduced = program.reduced_costs(duals)
        if program.intervals > 1 and (extra := basic_columns.sum() - (~basic_rows).sum()) > 0:
            # Ramps that have passed leave columns with no row to hold them, far from the margin.
            basic_columns[np.argpartition(np.abs(reduced) * basic_columns, -extra)[-extra:]] = False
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
