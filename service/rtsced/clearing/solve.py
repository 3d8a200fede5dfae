"""One run: build its LP, solve it, add the lazy rows that the answer needs, and solve again."""

from collections.abc import Sequence

import numpy as np

from rtsced.arrays import Floats
from rtsced.clearing.ties import MwTies, settle_prices
from rtsced.families.balance import allow_least_imbalance
from rtsced.grid.losses import Losses
from rtsced.lp import sifting
from rtsced.lp.builder import ProgramBuilder
from rtsced.lp.program import Program
from rtsced.lp.warm_start import WarmStart
from rtsced.model.family import FormulatedInterval
from rtsced.model.interval_model import IntervalModel
from rtsced.model.solution import Solution

_FEASIBLE_MW = 1e-8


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
    lp, first_minutes = ProgramBuilder(), horizon[0].interval.snapshot.interval_minutes
    models = [
        IntervalModel(
            each.interval,
            losses[position],
            dispatch[position] if dispatch else None,
            lp,
            position,
            each.interval.snapshot.interval_minutes / first_minutes,
        )
        for position, each in enumerate(horizon)
    ]
    parts = [
        (family, model)
        for each, model in zip(horizon, models, strict=True)
        for family in each.families
    ]
    for family, model in parts:
        model.output_range = family.limit_output(model)
    for family, model in parts:
        family.add_columns(model)
    for family, model in parts:
        family.add_rows(model)

    if (vertex := sifting.solve(program := lp.build(), start, may_fail=True)) is None:
        allow_least_imbalance(models)
        vertex = sifting.solve(program := lp.build(), start)
    while True:
        assert vertex is not None
        start = WarmStart(program.columns, program.rows, vertex)
        ties, solved_rows = MwTies(models, program, vertex), len(program.bound)
        values = ties.settle_injections()
        solutions = [model.solution(program, values, vertex.duals) for model in models]
        for family, model in parts:
            family.add_lazy_rows(model, solutions[model.position])
        program, forecast = lp.build(), _take_forecast(models)
        # Rows that are only tight need no new solve, but they do count when prices tie.
        if not forecast and not _violates(program, values, solved_rows):
            break
        vertex = sifting.solve(program, forecast or start)

    if injections_only:
        return solutions, start
    values = _padded(ties.settle_all(), program.cost)
    duals = settle_prices(models, program, values, _padded(vertex.duals, program.bound))
    return [model.solution(program, values, duals) for model in models], start


def _take_forecast(models: list[IntervalModel]) -> WarmStart | None:
    forecast = None
    for model in models:
        forecast, model.forecast = model.forecast or forecast, None
    return forecast


def _violates(program: Program, values: Floats, first_row: int) -> bool:
    if first_row == len(program.bound):
        return False
    return bool(program.slack(_padded(values, program.cost))[first_row:].min() < -_FEASIBLE_MW)


def _padded(figures: Floats, like: Floats) -> Floats:
    """With zeros for the columns, or the rows, that were added since."""
    return np.concatenate([figures, np.zeros(len(like) - len(figures))])
