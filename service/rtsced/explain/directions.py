"""The ways in which a run's answer can move, at its own prices, when its limits shift a little."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Flags, Floats, totals
from rtsced.families.balance import BALANCE
from rtsced.families.offers import BLOCK
from rtsced.lp.glop import NoOptimum, Problem, minimise
from rtsced.lp.matrices import joined
from rtsced.model.constraints import FLOW
from rtsced.model.solution import Solution

SAME_PRICE = 1e-4


class Directions:
    """Only a column with no reduced cost may move, and only away from a bound that it is on.

    A row with a price stays tight, and one that is tight without a price may only loosen. So every
    limit of the run counts: ramps, reserves, stability, commitment and other constraints.
    """

    def __init__(self, run: Solution) -> None:
        self.run, self._resources = run, len(run.mw)
        program, values, duals = run.optimum
        free = np.abs(program.reduced_costs(duals)) <= SAME_PRICE
        rising = np.flatnonzero(free & (values < program.upper - MW_TOLERANCE))
        falling = np.flatnonzero(free & (values > program.lower + MW_TOLERANCE))
        held = program.equal | (duals > SAME_PRICE)
        self._tight = held | (program.slack(values) <= MW_TOLERANCE)
        self._held, rows = held[self._tight], np.flatnonzero(self._tight)

        # A step is how far one column rises, or how far one falls.
        row, column, value = program.entries_at(rows, falling)
        self._entries = joined(
            [program.entries_at(rows, rising), (row, column + len(rising), -value)]
        )
        owner, blocks = np.full(len(values), -1), run.columns(BLOCK)
        owner[blocks.numbers] = blocks.owners
        owner = owner[np.concatenate([rising, falling])]
        self._steps, self._of_blocks = len(owner), np.flatnonzero(owner >= 0)
        self._resource = owner[self._of_blocks]
        self._sign = np.where(self._of_blocks < len(rising), 1.0, -1.0)
        self.can_rise, self.can_fall = self._able(1), self._able(-1)

    def moves_mw(
        self, demand_mw: Floats, room_mw: Floats, wanted_mw: Floats | None = None
    ) -> Floats | None:
        """By resource, the least move that meets more demand (by island) with more room (by
        constraint), or None if there is none. With `wanted_mw`, it must be that move."""
        bound = np.zeros(len(self._tight))
        for kind, change_mw in ((BALANCE, -demand_mw), (FLOW, room_mw)):
            block = self.run.rows(kind)
            bound[block.numbers] = change_mw[block.owners]
        entries, bound, equal = self._entries, bound[self._tight], self._held
        if wanted_mw is not None:
            named, row = np.unique(self._resource, return_inverse=True)
            if np.abs(np.delete(wanted_mw, named)).max(initial=0) > 1e-9:
                return None
            entries = joined([entries, (len(bound) + row, self._of_blocks, self._sign)])
            bound = np.append(bound, wanted_mw[named])
            equal = np.append(equal, np.ones(len(named), bool))
        if not len(self._of_blocks):
            return None
        cost, none = np.zeros(self._steps), np.zeros(self._steps)
        cost[self._of_blocks] = 1
        try:
            found = minimise(Problem(cost, none, none + np.inf, entries, bound, equal))
        except NoOptimum:
            return None
        return totals(self._resource, self._sign * found.values[self._of_blocks], self._resources)

    def _able(self, sign: int) -> Flags:
        return np.isin(np.arange(self._resources), self._resource[self._sign == sign])
