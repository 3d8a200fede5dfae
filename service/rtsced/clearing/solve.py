"""One run: build its LP, solve it, add the lazy rows that the answer needs, and solve again."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from rtsced.arrays import Ints
from rtsced.clearing.imbalance import allow_least_imbalance
from rtsced.clearing.ties import MwTies, settle_prices
from rtsced.grid.losses import Losses
from rtsced.lp import quadratic
from rtsced.lp.builder import ProgramBuilder
from rtsced.lp.glop import SolverError, Vertex
from rtsced.lp.program import Program
from rtsced.lp.warm_start import WarmStart
from rtsced.model.family import FormulatedInterval
from rtsced.model.interval_model import IntervalModel
from rtsced.model.solution import Solution

_FEASIBLE_MW = 1e-8
_LEEWAYS_MW = 0.0, 1e-9, 1e-8, 1e-7, 5e-7


def solve_run(
    horizon: Sequence[FormulatedInterval],
    losses: Sequence[Losses],
    start: WarmStart | None,
    dispatch: Sequence[Solution] | None = None,
    injections_only: bool = False,
) -> tuple[list[Solution], WarmStart]:
    """The dispatch run or, given that, the pricing run; and where a like run should start.

    With `injections_only`, ties in reserves and prices are left as they fall.
    """
    held: list[dict[str, Ints]] = [{} for _ in horizon]
    while True:
        run = Run(horizon, losses, dispatch, held)
        start = run.solve(start)
        if True not in [
            family.hold(model, run.solutions[model.position]) for family, model in run.parts
        ]:
            return run.solutions if injections_only else run.settled(), start


class Run:
    def __init__(
        self,
        horizon: Sequence[FormulatedInterval],
        losses: Sequence[Losses],
        dispatch: Sequence[Solution] | None,
        held: list[dict[str, Ints]],
        priced_out: Collection[str] = (),
    ) -> None:
        self.lp, first_minutes = ProgramBuilder(), horizon[0].interval.snapshot.interval_minutes
        self.models = [
            IntervalModel(
                each.interval,
                losses[position],
                dispatch[position] if dispatch else None,
                self.lp,
                position,
                each.interval.snapshot.interval_minutes / first_minutes,
                held[position],
                priced_out,
            )
            for position, each in enumerate(horizon)
        ]
        self.parts = [
            (family, model)
            for each, model in zip(horizon, self.models, strict=True)
            for family in each.families
        ]
        for family, model in self.parts:
            model.output_range = family.limit_output(model)
        for family, model in self.parts:
            family.add_columns(model)
        for family, model in self.parts:
            family.add_rows(model)

    def solve(self, start: WarmStart | None, with_ties: bool = True) -> WarmStart:
        """As far as the injections, with every row that they need."""
        while True:
            program, vertex = _solve(self.models, start)
            start = WarmStart(program.columns, program.rows, vertex)
            program = program.tangent_at(vertex.values)
            self._vertex, values = vertex, vertex.values
            if with_ties:
                self._ties = MwTies(self.models, program, vertex)
                values = self._ties.settle_controls()
            self.solutions = [
                model.solution(program, values, vertex.duals) for model in self.models
            ]
            forecasts = [
                family.add_lazy_rows(model, self.solutions[model.position])
                for family, model in self.parts
            ]
            if forecast := next(filter(None, forecasts), None):
                start = forecast
            # Rows that are only tight need no new solve, but they do count when prices tie.
            elif not _violates(self.lp.build(), replace(vertex, values=values)):
                return start

    def settled(self) -> list[Solution]:
        """With the remaining ties in MW settled, and those in prices."""
        program = self.lp.build()
        optimum = _extended(replace(self._vertex, values=self._ties.settle_all()), program)
        program = program.tangent_at(optimum.values)
        duals = settle_prices(self.models, program, optimum)
        return [model.solution(program, optimum.values, duals) for model in self.models]


def _solve(models: list[IntervalModel], start: WarmStart | None) -> tuple[Program, Vertex]:
    """The least imbalance leaves just one corner feasible, which rounding can put out of reach."""
    lp = models[0].lp
    for leeway_mw in _LEEWAYS_MW:
        try:
            return (program := lp.build()), quadratic.solve(program, start)
        except SolverError:
            allow_least_imbalance(models, leeway_mw)
            start = None
    return (program := lp.build()), quadratic.solve(program, start)


def _violates(program: Program, answer: Vertex) -> bool:
    """Whether the answer violates a row that has been added since."""
    if (solved_rows := len(answer.duals)) == len(program.bound):
        return False
    slack_mw = program.slack(_extended(answer, program).values)
    return bool(slack_mw[solved_rows:].min() < -_FEASIBLE_MW)


def _extended(answer: Vertex, program: Program) -> Vertex:
    """With the columns that have been added since at zero, and the rows slack."""
    if (rows := len(program.bound) - len(answer.duals)) == 0:
        return answer
    columns = len(program.cost) - len(answer.values)
    return Vertex(
        np.append(answer.values, np.zeros(columns)),
        np.append(answer.duals, np.zeros(rows)),
        np.append(answer.basic_columns, np.zeros(columns, bool)),
        np.append(answer.basic_rows, np.ones(rows, bool)),
    )
