"""One run: build its LP, solve it, add the lazy rows that the answer needs, and solve again."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import Floats, Ints, totals
from rtsced.engine.clearing.first_stage import least_concessions
from rtsced.engine.clearing.ties import MwTies, settle_prices
from rtsced.engine.grid.losses import Losses
from rtsced.engine.lp import deferring
from rtsced.engine.lp.builder import ProgramBuilder
from rtsced.engine.lp.glop import SolverError, Vertex
from rtsced.engine.lp.program import Program
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.concessions import Conceded
from rtsced.engine.model.family import Family, FormulatedInterval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution, Ways

_FEASIBLE_MW = 1e-8
_LEEWAYS_MW = 0.0, 1e-9, 1e-8, 1e-7, 5e-7


def solve_run(
    horizon: Sequence[FormulatedInterval],
    losses: Sequence[Losses],
    start: WarmStart | None,
    dispatch: Sequence[Solution] | None = None,
    injections_only: bool = False,
) -> tuple[list[Solution], WarmStart]:
    """Solve the dispatch run or, given that, the pricing run. Return its basis too.

    With `injections_only`, ties in reserves and prices are left as they fall.
    """
    held: list[dict[Ways, Ints]] = [{} for _ in horizon]
    while True:
        run = Run(horizon, losses, dispatch, held)
        start = run.solve(start)
        if True not in list(map(IntervalModel.hold, run.models, run.solutions)):
            return run.solutions if injections_only else run.settled(), start


class Run:
    def __init__(
        self,
        horizon: Sequence[FormulatedInterval],
        losses: Sequence[Losses],
        dispatch: Sequence[Solution] | None,
        held: list[dict[Ways, Ints]],
        priced_out: Collection[str] = (),
    ) -> None:
        """`priced_out` holds in the first interval."""
        self._horizon, self._losses, self._dispatch = horizon, losses, dispatch
        self._held, self._priced_out = held, priced_out
        self.models, self.parts = self._build([Conceded()] * len(horizon))

    @property
    def lp(self) -> ProgramBuilder:
        return self.models[0].lp

    def _build(
        self, conceded: Sequence[Conceded | None]
    ) -> tuple[list[IntervalModel], list[tuple[Family, IntervalModel]]]:
        lp, models, parts = ProgramBuilder(), list[IntervalModel](), []
        minutes = [each.interval.snapshot.interval_minutes for each in self._horizon]
        for position, each in enumerate(self._horizon):
            model = IntervalModel(
                each.interval,
                self._losses[position],
                self._dispatch[position] if self._dispatch else None,
                lp,
                models[-1] if models else None,
                position,
                position == len(minutes) - 1,
                minutes[position] / minutes[0],
                self._held[position],
                () if position else self._priced_out,
                conceded[position],
            )
            models.append(model)
            for family in each.families:
                model.output_range = family.limit_output(model)
            parts += [(family, model) for family in each.families if family.hard or model.conceded]
        for family, model in parts:
            family.add_columns(model)
        for family, model in parts:
            family.add_rows(model)
        return models, parts

    def solve(
        self, start: WarmStart | None, with_ties: bool = True, charges: Floats | None = None
    ) -> WarmStart:
        """Solve as far as the injections, with every row that they need.

        `charges` are further costs, on each control of the first interval.
        """
        while True:
            program, vertex = self._optimum(start, charges)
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
        """Return the answer with the remaining ties settled, in MW and in prices."""
        program = self.lp.build()
        optimum = _extended(replace(self._vertex, values=self._ties.settle_all()), program)
        program = program.tangent_at(optimum.values)
        duals = settle_prices(self.models, program, optimum)
        return [model.solution(program, optimum.values, duals) for model in self.models]

    def _optimum(self, start: WarmStart | None, charges: Floats | None) -> tuple[Program, Vertex]:
        """The least concessions leave one corner feasible, and rounding can put it out of reach."""
        for leeway_mw in _LEEWAYS_MW:
            with suppress(SolverError):
                return (program := self._program(charges)), deferring.solve(program, start)
            with suppress(SolverError):
                self._concede(leeway_mw)
            start = start if len(self.models) > 1 else None
        return (program := self._program(charges)), deferring.solve(program, start)

    def _concede(self, leeway_mw: float) -> None:
        if len(self.models) == 1 and not any(each.needs_first_stage for each, _ in self.parts):
            least_concessions(self.models, leeway_mw)  # only balance can give way, and in place
        else:
            first_stage, _ = self._build([None] * len(self.models))
            # Each turn uses up the leeway of those before it, so half is kept back.
            least = least_concessions(first_stage, leeway_mw / 2)
            self.models, self.parts = self._build([Conceded(each, leeway_mw) for each in least])

    def _program(self, charges: Floats | None) -> Program:
        program = self.lp.build()
        if charges is None:
            return program
        control, column, weight = self.models[0].controls.entries
        charged = totals(column, weight * charges[control], len(program.cost))
        return replace(program, cost=program.cost + charged)


def _violates(program: Program, answer: Vertex) -> bool:
    """Return whether the answer violates a row that has been added since."""
    if (solved_rows := len(answer.duals)) == len(program.bound):
        return False
    slack_mw = program.slack(_extended(answer, program).values)
    return bool(slack_mw[solved_rows:].min() < -_FEASIBLE_MW)


def _extended(answer: Vertex, program: Program) -> Vertex:
    """Return the answer with the columns added since at zero, and the rows added since slack."""
    if (rows := len(program.bound) - len(answer.duals)) == 0:
        return answer
    columns = len(program.cost) - len(answer.values)
    return Vertex(
        np.append(answer.values, np.zeros(columns)),
        np.append(answer.duals, np.zeros(rows)),
        np.append(answer.basic_columns, np.zeros(columns, bool)),
        np.append(answer.basic_rows, np.ones(rows, bool)),
    )
