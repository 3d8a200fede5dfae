"""The least that must be conceded, where the columns' own bounds do not tell it.

A row can keep supply from its balance, a device can bring an island only what another can spare,
and some rows tie each interval to the one before.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_INTS, PRICE_TOLERANCE, Floats, Ints, totals
from rtsced.engine.lp import glop, sifting
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import assemble
from rtsced.engine.lp.optimal_faces import primal_face
from rtsced.engine.lp.program import Program
from rtsced.engine.model.concessions import IMBALANCE, RANGES, TURNS, Concession
from rtsced.engine.model.interval_model import IntervalModel

_EXACT_MW = 1e-9


def least_concessions(
    models: Sequence[IntervalModel], leeway_mw: float
) -> list[dict[Concession, Floats]]:
    """Fix each concession's columns in turn, at the least that leaves the program a solution."""
    lp, stage = models[0].lp, _Stage(models, leeway_mw)
    for model in models:
        for turn in TURNS:
            columns = _columns(model, *turn)
            if turn is IMBALANCE:
                stage.fix_imbalance(columns, model.terminal_columns())
            else:
                stage.fix(columns)
            if turn is RANGES:  # a range that is met gets no leeway in the run itself
                met = columns[lp.lower[columns] <= _EXACT_MW]
                lp.set_bounds(met, lp.lower[met], lp.lower[met])

    def amount(model: IntervalModel, kind: Concession) -> Floats:
        known, columns = model.concessions[kind], model.columns(kind.value)
        found = totals(columns.owners, lp.lower[columns.numbers], len(known))
        return found if kind in IMBALANCE else known + found

    return [{kind: amount(model, kind) for kind in model.concessions} for model in models]


def _columns(model: IntervalModel, *kinds: Concession) -> Ints:
    return np.concatenate([model.columns(kind.value).numbers for kind in kinds])


class _Stage:
    def __init__(self, models: Sequence[IntervalModel], leeway_mw: float) -> None:
        self._lp, self._leeway_mw = models[0].lp, leeway_mw
        for columns in (_columns(model, *IMBALANCE) for model in models):
            self._lp.set_bounds(columns, self._lp.lower[columns], np.full(len(columns), np.inf))
        # A horizon has many turns, of which few concede anything. One answer passes the rest.
        self._last: Vertex | None = None
        if len(models) > 1:
            turns = [_columns(model, *turn) for model in models for turn in TURNS]
            weights = np.repeat(np.linspace(10, 1, len(turns)), list(map(len, turns)))
            self._last = self._solve(self._minimising(np.concatenate(turns), weights))

    def fix(self, columns: Ints) -> None:
        if len(columns) and not self._fix_if_needless(columns):
            program = self._minimising(columns)
            self._fix(columns, self._shared(program, columns, np.ones(len(columns))))

    def fix_imbalance(self, columns: Ints, of_devices: Ints) -> None:
        if self._fix_if_needless(columns):
            return
        lp, program = self._lp, self._minimising(columns)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[of_devices] = upper[of_devices] = np.clip(0, lower, upper)[of_devices]
        least_mw = self._solve(replace(program, lower=lower, upper=upper)).values[columns]
        if len(of_devices):  # each island then keeps an even part of what it had with them idle
            start_mw = least_mw + self._leeway_mw
            lp.set_bounds(columns, np.minimum(lp.lower[columns], least_mw), start_mw)
            percent = np.where(start_mw > MW_TOLERANCE, 100 / start_mw.clip(min=MW_TOLERANCE), 0)
            least_mw = self._shared(self._minimising(columns), columns, percent)
        self._fix(columns, least_mw)

    def _fix_if_needless(self, columns: Ints) -> bool:
        lower = self._lp.lower[columns]
        if not self._last or (self._last.values[columns] > lower + _EXACT_MW).any():
            return False
        self._fix(columns, lower)
        return True

    def _fix(self, columns: Ints, least: Floats) -> None:
        self._lp.set_bounds(columns, least, least + self._leeway_mw)

    def _minimising(self, columns: Ints, weights: Floats | float = 1.0) -> Program:
        """Minimise the sum of these columns. Transmission has no say, as it can be violated."""
        program = self._lp.build()
        cost, bound = np.zeros(len(program.cost)), program.bound.copy()
        cost[columns] = weights
        for rows, _ in program.soft:
            bound[rows] = 1
        return replace(program, cost=cost, bound=bound, soft=(), curved=NO_INTS, curvature=cost[:0])

    def _solve(self, program: Program) -> Vertex:
        if not self._last:
            return sifting.solve_without_soft_rows(program)
        self._last = glop.minimise(program.whole(), self._last, glop.PRIMAL)
        return self._last

    def _shared(self, program: Program, columns: Ints, scale: Floats) -> Floats:
        """Find the least total, with the largest of scale x value as small as it goes, in turn."""
        least = self._solve(program)
        values, scale_of = least.values.copy(), totals(columns, scale, len(program.cost))
        needed = (values[columns] > program.lower[columns] + _EXACT_MW).any()
        rivals = np.abs(program.reduced_costs(least.duals)[columns]) < PRICE_TOLERANCE
        if needed and (rivals & (scale > 0)).sum() > 1 and (found := primal_face(program, least)):
            members, face = found
            if len(moving := np.flatnonzero(scale_of[members])):
                levels = np.arange(len(moving)), moving, scale_of[members[moving]]
                face.spread(assemble([levels], len(moving), len(members)))
                values[members] = face.values
        if self._last:
            self._last = replace(least, values=values)
        return np.maximum(values[columns], 0)
