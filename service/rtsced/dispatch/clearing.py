"""One interval from start to end: losses, the dispatch run, the pricing run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsced.arrays import PRICE_TOLERANCE
from rtsced.dispatch.interval import Interval
from rtsced.dispatch.prices import Prices, published_prices
from rtsced.dispatch.rows import RowKey
from rtsced.dispatch.run import Run, solve_run
from rtsced.dispatch.transmission import Transmission
from rtsced.grid.losses import linearise


@dataclass(frozen=True)
class Clearing:
    """All that was worked out for an interval. MW come from one run, prices from the other."""

    interval: Interval
    transmission: Transmission
    dispatch: Run
    pricing: Run  # the dispatch run itself, where a pricing run could not differ
    lossless: Run | None  # where losses had to be linearised at a first dispatch

    @cached_property
    def prices(self) -> Prices:
        return published_prices(self.transmission, self.dispatch, self.pricing)


def clear(interval: Interval, recent: Mapping[RowKey, float]) -> Clearing:
    lossless = None
    if interval.snapshot.compute_losses and interval.reference:
        fleet = interval.fleet
        if np.isnan(fleet.initial_mw[fleet.online]).any():
            lossless = solve_run(Transmission(interval), recent)
            injection_mw = interval.output_by_node(lossless.mw) - interval.load_mw
            recent = lossless.values_by_key()
        else:
            injection_mw = interval.initial_injection_mw()
        interval.losses = linearise(interval.reference, injection_mw)

    transmission = Transmission(interval)
    dispatch = pricing = solve_run(transmission, recent)
    if _offers_differ(interval) or _penalties_differ(dispatch):
        pricing = solve_run(transmission, dispatch.values_by_key(), dispatch)
    return Clearing(interval, transmission, dispatch, pricing, lossless)


def _offers_differ(interval: Interval) -> bool:
    fleet = interval.fleet
    capped = fleet.dearest_offer() > interval.rules.pricing.offer_cap
    return bool((fleet.online & (fleet.fast_start | capped)).any())


def _penalties_differ(dispatch: Run) -> bool:
    """Whether a row is relaxed, or is overloaded or valued up to a factor that changes."""
    value_of: dict[str, float] = defaultdict(float)
    for row, value in zip(dispatch.rows, dispatch.marginal_values.tolist(), strict=True):
        value_of[row.monitored_facility] += value
    for row in dispatch.rows:
        before, after = row.terms.penalty["dispatch"], row.terms.penalty["pricing"]
        changes = before != after or row.penalised_as["dispatch"] != row.penalised_as["pricing"]
        if (changes or row.terms.relaxes) and row.overloaded(row.flow_mw(dispatch.site_mw)):
            return True
        lowest = min(before.prices[0], after.prices[0])
        if changes and value_of[row.monitored_facility] >= lowest - PRICE_TOLERANCE:
            return True
    return False
