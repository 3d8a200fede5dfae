"""Rows that cap the plain sum of one resource's columns, such as energy plus reserves.

No two share a column, so while its columns are held, a row's dual follows from the others.
"""

import numpy as np

from rtsced.arrays import Flags, Floats, Ints
from rtsced.lp.glop import Optimum
from rtsced.lp.program import Program

_TIGHT = 1e-9


class OwnRows:
    def __init__(self, program: Program) -> None:
        row, column, _ = program.entries
        own = np.isin(row, program.own_rows)
        self._program, self._row, self._column = program, row[own], column[own]

    def idle(self, working: Flags) -> Ints:
        """Those with no working column."""
        return np.setdiff1d(self._program.own_rows, self._row[working[self._column]])

    def priced(self, point: Optimum, idle: Ints) -> Optimum:
        """With each idle row at the least dual that keeps its columns from rising."""
        program, duals = self._program, point.duals.copy()
        duals[idle] = 0
        full = np.zeros(len(duals), bool)
        full[idle] = program.slack(point.values)[idle] <= _TIGHT
        held = full[self._row] & (point.values < program.upper - _TIGHT)[self._column]
        np.maximum.at(duals, self._row[held], -program.reduced_costs(duals)[self._column[held]])
        return Optimum(point.values, duals)

    def rent(self, duals: Floats) -> Floats:
        """By column, its own row's dual."""
        rent = np.zeros(len(self._program.cost))
        rent[self._column] = duals[self._row]
        return rent

    def with_partners(self, working: Flags, at_margin: Flags) -> Flags:
        """A column in a full row moves only against the one that sets the row's dual."""
        active = np.zeros(len(self._program.bound), bool)
        active[self._row[working[self._column]]] = True
        working = working.copy()
        working[self._column] |= active[self._row] & at_margin[self._column]
        return working
