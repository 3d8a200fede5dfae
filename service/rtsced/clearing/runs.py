"""A horizon from start to end: losses, the dispatch run, the pricing run."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from rtsced.clearing.prices import published_prices
from rtsced.clearing.solve import solve_run
from rtsced.families import FAMILIES
from rtsced.grid.losses import Losses, linearise
from rtsced.lp.warm_start import WarmStart
from rtsced.model.family import ClearedInterval, Family, FormulatedInterval
from rtsced.model.interval import Interval
from rtsced.model.solution import Solution

Purpose = Literal["lossless", "dispatch", "pricing"]


def clear(
    intervals: Sequence[Interval],
    starts: dict[Purpose, WarmStart],
    families: Sequence[type[Family]] = FAMILIES,
) -> list[ClearedInterval]:
    """`starts` has the bases of earlier runs, and gets the new ones. It changes only the speed."""
    horizon = [
        FormulatedInterval(interval, tuple(family(interval) for family in families))
        for interval in intervals
    ]
    losses = [interval.supplied_losses() for interval in intervals]

    def run(purpose: Purpose, **options: Any) -> list[Solution]:
        start = starts.get(purpose) or next(reversed(starts.values()), None)
        solutions, start = solve_run(horizon, losses, start, **options)
        starts.pop(purpose, None)  # so that the newest is the last
        starts[purpose] = start
        return solutions

    lossless: Sequence[Solution | None] = [None] * len(intervals)
    if any(map(_needs_lossless_run, intervals)):
        lossless = run("lossless", injections_only=True)
    else:
        starts.pop("lossless", None)
    losses = list(map(_computed_losses, intervals, losses, lossless))

    dispatch = pricing = run("dispatch")
    if any(
        family.needs_pricing_run(solution)
        for each, solution in zip(horizon, dispatch, strict=True)
        for family in each.families
    ):
        pricing = run("pricing", dispatch=dispatch)
    else:
        starts.pop("pricing", None)
    return list(map(_cleared, horizon, dispatch, pricing, lossless))


def _cleared(
    market: FormulatedInterval, dispatch: Solution, pricing: Solution, lossless: Solution | None
) -> ClearedInterval:
    prices = published_prices(market, dispatch, pricing)
    return ClearedInterval(market.interval, market.families, dispatch, pricing, lossless, prices)


def _needs_lossless_run(interval: Interval) -> bool:
    fleet = interval.fleet
    return interval.snapshot.compute_losses and bool(np.isnan(fleet.initial_mw[fleet.online]).any())


def _computed_losses(interval: Interval, supplied: Losses, lossless: Solution | None) -> Losses:
    """Linearised at the initial state, or else at a lossless dispatch."""
    if not (interval.snapshot.compute_losses and interval.reference):
        return supplied
    if lossless and _needs_lossless_run(interval):
        return linearise(interval.reference, interval.net_injection_mw(lossless.site_mw))
    return linearise(interval.reference, interval.initial_injection_mw())
