"""A program's dense rows. Each may be violated, through a column that it can share with others."""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import Flags, Floats, totals
from rtsced.lp.glop import Optimum
from rtsced.lp.program import Program

_NEAR_MW = 1.0
_EXACT = 1e-9


@dataclass(frozen=True)
class State:
    values: Floats  # with each violation as small as its rows allow
    overload: Floats  # the violation that each row needs; negative if it is slack
    in_doubt: Flags  # neither clearly slack, nor clearly alone at its penalty
    wrong: Flags  # in doubt, where the duals do not fit the flows


class SoftRows:
    def __init__(self, program: Program) -> None:
        row, column, value = program.entries
        soft = row >= program.first_dense
        self.column, self._slope = column[soft], -value[soft]
        self._program, self._penalty = program, program.cost[self.column]

    def at(self, point: Optimum) -> State:
        first = self._program.first_dense
        slack, duals = self._program.slack(point.values)[first:], point.duals[first:]
        overload = point.values[self.column] - slack / self._slope
        values = point.values.copy()
        values[self.column] = 0
        np.maximum.at(values, self.column, overload)
        violation = values[self.column]

        # Complementary slackness: only a tight row has a price, and a violation is paid in full.
        paid = self._shared(duals * self._slope) >= self._penalty * (1 - _EXACT)
        priced_but_slack = (duals > 0) & (overload < violation - _EXACT)
        unfit = self._shared(priced_but_slack | ((violation > _EXACT) & ~paid)) > 0
        near = overload > violation - _NEAR_MW
        alone = (self._shared(near) == 1) & (violation > _NEAR_MW) & ~unfit
        in_doubt = (near | (duals > 0)) & ~alone
        return State(values, overload, in_doubt, in_doubt & unfit)

    def completed(self, enforced: Flags, point: Optimum) -> Flags:
        """With the priced rows that share a violation with these: GLOP needs all or none."""
        priced = point.duals[self._program.first_dense :] > 0
        return enforced | (priced & (self._shared(enforced) > 0))

    def affordable(self, duals: Floats) -> Floats:
        """These duals, scaled down where together they pass their penalty."""
        duals = duals.clip(min=0)
        paid = self._shared(duals * self._slope)
        return duals * np.divide(
            self._penalty, paid, np.ones(len(paid)), where=paid > self._penalty
        )

    def _shared(self, by_row: Floats | Flags) -> Floats:
        """By row, the sum over all rows with its violation."""
        return totals(self.column, by_row, 0)[self.column]
