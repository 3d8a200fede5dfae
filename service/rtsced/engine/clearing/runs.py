"""A horizon from start to end: losses, the dispatch run, the pricing run."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, Literal

from rtsced.engine.clearing.losses import LossModel
from rtsced.engine.clearing.prices import published_prices
from rtsced.engine.clearing.solve import solve_run
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.family import ClearedInterval, Family, FormulatedInterval
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution

Purpose = Literal["lossless", "dispatch", "pricing"]


def clear(
    intervals: Sequence[Interval],
    starts: dict[Purpose, WarmStart],
    families: Sequence[type[Family]],
) -> ClearedInterval:
    """`starts` has the bases of earlier runs, and gets the new ones. It changes only the speed."""
    horizon = [
        FormulatedInterval(interval, tuple(family(interval) for family in families))
        for interval in intervals
    ]
    loss_models = [LossModel(each, intervals[0]) for each in intervals]

    def run(purpose: Purpose, **options: Any) -> list[Solution]:
        start = starts.get(purpose) or next(reversed(starts.values()), None)
        solutions, start = solve_run(
            horizon, [each.losses for each in loss_models], start, **options
        )
        starts.pop(purpose, None)  # so that the newest is the last
        starts[purpose] = start
        return solutions

    if any(each.needs_lossless_run for each in loss_models):
        for each, lossless in zip(loss_models, run("lossless", injections_only=True), strict=True):
            each.start_from(lossless)
    else:
        starts.pop("lossless", None)
    dispatch = run("dispatch")
    while True in list(map(LossModel.correct, loss_models, dispatch)):
        dispatch = run("dispatch")

    pricing = dispatch
    if any(
        family.needs_pricing_run(solution)
        for each, solution in zip(horizon, dispatch, strict=True)
        for family in each.families
    ):
        pricing = run("pricing", dispatch=dispatch)
    else:
        starts.pop("pricing", None)
    first, *later = accumulate(
        map(_cleared, horizon, dispatch, pricing, loss_models),
        lambda before, each: replace(each, before=before),
    )
    first = replace(first, later=tuple(later))
    for family in first.families:
        family.conclude(first, starts["dispatch"])
    return first


def _cleared(
    market: FormulatedInterval, dispatch: Solution, pricing: Solution, losses: LossModel
) -> ClearedInterval:
    prices = published_prices(market, dispatch, pricing)
    return ClearedInterval(
        market.interval, market.families, dispatch, pricing, losses.points, prices
    )
