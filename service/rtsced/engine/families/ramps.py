"""Ramp limits. In the first interval they narrow the range of output, and later they are rows:

    -ramp down x minutes <= output - output before <= ramp up x minutes

They outrank the economic range: a resource that cannot reach it moves toward it at full rate.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, UpAndDown
from rtsced.engine.families.ranks import PriceTie
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import RAMPS, RANGES, Concession
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import number, rounded

RAMP_UP, RAMP_DOWN = "ramp up", "ramp down"
_EXACT_MW = 1e-9


class Ramps(Family):
    hard = True

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self._initial_mw = np.where(interval.fleet.online, interval.fleet.initial_mw, np.nan)

    def after(self, cleared: ClearedInterval) -> Self:
        ramps, limited = copy(self), self.interval.fleet.online & cleared.interval.fleet.online
        if not cleared.later:  # the next snapshot will be like this one
            limited &= ~np.isnan(self._initial_mw)
        ramps._initial_mw = np.where(limited, cleared.dispatch.mw, np.nan)
        return ramps

    def limit_output(self, model: IntervalModel) -> OutputRange:
        if model.previous:
            return self._later_range(model, model.previous)
        wanted = model.output_range
        if np.isnan(self._initial_mw).all():
            return wanted
        reach = self.reach()
        ends = reach.low_mw, reach.high_mw
        return OutputRange(wanted.low_mw.clip(*ends), wanted.high_mw.clip(*ends))

    def reach(self, before: ClearedInterval | None = None) -> OutputRange:
        """Return how far each resource can ramp, from that interval's end or the initial state."""
        fleet, start_mw = self.interval.fleet, self._initial_mw
        if before:
            throughout = fleet.online & before.interval.fleet.online
            start_mw = np.where(throughout, before.dispatch.mw, np.nan)
        up_mw, down_mw = fleet.ramp_mw_per_min * self.interval.snapshot.interval_minutes
        # NaN, for a missing initial_mw or an offline resource, turns into no limit.
        return OutputRange(np.fmax(start_mw - down_mw, -np.inf), np.fmin(start_mw + up_mw, np.inf))

    def _later_range(self, model: IntervalModel, previous: IntervalModel) -> OutputRange:
        """Return the economic range, or the one output of a resource that misses it."""
        wanted, before = model.output_range, previous.reach or previous.output_range
        up_mw, down_mw = np.where(
            self.interval.fleet.stores, np.inf, self._moves_mw(model, previous)
        )
        model.reach = OutputRange(before.low_mw - down_mw, before.high_mw + up_mw)
        over_mw, under_mw = map(model.known_concession, RANGES, self._missed_mw(model))
        if not model.conceded:
            return wanted
        low_mw, high_mw = wanted.low_mw - under_mw, wanted.high_mw + over_mw
        over, under = over_mw > MW_TOLERANCE, under_mw > MW_TOLERANCE
        leeway_mw = model.conceded.leeway_mw * (over | under)
        return OutputRange(
            np.where(over, high_mw, low_mw) - leeway_mw,
            np.where(under, low_mw, high_mw) + leeway_mw,
        )

    def _moves_mw(self, model: IntervalModel, previous: IntervalModel) -> Floats:
        """Return the most that each resource may move up, and the most that it may move down."""
        fleet, minutes = self.interval.fleet, self.interval.snapshot.interval_minutes
        throughout = fleet.online & previous.interval.fleet.online
        limited = np.array([throughout, throughout & ~self._may_stop(model)])
        return np.where(limited, fleet.ramp_mw_per_min * minutes, np.inf)

    def _may_stop(self, model: IntervalModel) -> Flags:
        return self.interval.fleet.fast_start & (model.run == "pricing")

    def _missed_mw(self, model: IntervalModel) -> tuple[Floats, Floats]:
        """Return how far each resource must be above its economic range, and how far below it."""
        wanted, reach = self.interval.fleet.economic_range(), model.reach or model.output_range
        under_mw = np.where(self._may_stop(model), 0, wanted.low_mw - reach.high_mw)
        return reach.low_mw - wanted.high_mw, under_mw

    def add_columns(self, model: IntervalModel) -> None:
        """Only a first stage has columns, for the MW by which resources miss their range."""
        if model.conceded or not (previous := model.previous):
            return
        interval, fleet = self.interval, self.interval.fleet
        now, before = model.output_range, previous.output_range
        may_miss = (now.low_mw > before.low_mw) | (now.high_mw < before.high_mw)
        may_miss[previous.columns(Concession.ABOVE_RANGE.value).owners] = True
        may_miss &= (self._moves_mw(model, previous) < np.inf).any(axis=0)
        open_to = np.flatnonzero(may_miss | (fleet.stores & fleet.online))
        above_mw, below_mw = (
            model.concession(kind, mw, open_to)
            for kind, mw in zip(RANGES, self._missed_mw(model), strict=True)
        )
        outside_mw = above_mw - below_mw
        model.output_mw += outside_mw
        model.injection_mw += outside_mw.total_by(interval.resource_site, len(interval.sites))

    def add_rows(self, model: IntervalModel) -> None:
        if not (previous := model.previous):
            return
        fleet, (up_mw, down_mw) = self.interval.fleet, self._moves_mw(model, previous)
        rise_mw = model.output_mw - previous.output_mw
        for kind, concession, move_mw, allowed_mw in (
            (RAMP_UP, Concession.RAMP_UP, rise_mw, up_mw),
            (RAMP_DOWN, Concession.RAMP_DOWN, -rise_mw, down_mw),
        ):
            stores = np.flatnonzero(fleet.stores & (allowed_mw < np.inf))
            net_mw = move_mw - model.concession(concession, np.zeros(len(fleet)), stores)
            _, most_mw = net_mw.extremes(model.lp.lower, model.lp.upper)
            limited = np.flatnonzero(most_mw > allowed_mw + _EXACT_MW)
            over_mw = net_mw[limited] - allowed_mw[limited]
            rows = model.add_rows(kind, limited, over_mw, keys=fleet.keys(limited))
            model.prefer_small_duals(PriceTie.SMALL_PRICES_ACROSS_TIME, rows)

    def prices(self, solution: Solution) -> Floats:
        """Return the price of each resource's ramp into this interval, negative for a ramp down."""
        return self._net(solution.duals)

    def opportunity_costs(self, solution: Solution) -> UpAndDown[Floats]:
        costs = self._net(solution.duals) - self._net(solution.next_duals)
        return UpAndDown(costs, costs)

    def _net(self, duals: Callable[[str, int], Floats]) -> Floats:
        up, down = (duals(kind, len(self.interval.fleet)) for kind in (RAMP_UP, RAMP_DOWN))
        net: Floats = np.maximum(up, 0) - np.maximum(down, 0)
        return net

    def most_mw(self, cleared: ClearedInterval) -> Floats | float:
        return self.reach(cleared.before).high_mw if cleared.before else np.inf

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        fleet, dispatch = self.interval.fleet, cleared.dispatch
        for r in np.flatnonzero(fleet.out_of_range(dispatch.output_range) & ~fleet.stores):
            report.warn(
                "ramp_outside_range",
                f"{fleet.ids[r]} cannot ramp into its range of {fleet.min_mw[r]:g} to "
                f"{fleet.top_mw[r]:g} MW; it moves toward it at full rate, to "
                f"{number(dispatch.output_range.low_mw[r]):g} MW",
            )
        for solution in cleared.solutions:
            if cleared.before:
                prices = rounded(self.prices(solution))
                report.proofs[solution.run]["ramp_prices"] = fleet.by_id(prices, prices != 0)
        if fleet.stores.any() and (names := self._too_fast(dispatch)):
            message = (
                f"storage that would run empty or full exceeds its ramp rate: {some_of(names)}"
            )
            report.warn("storage_ramp_exceeded", message)

    def _too_fast(self, dispatch: Solution) -> list[str]:
        fleet, minutes = self.interval.fleet, self.interval.snapshot.interval_minutes
        if Concession.RAMP_UP in dispatch.concessions:
            excess_mw = np.array([dispatch.concessions[kind] for kind in RAMPS])
        else:
            rise_mw = dispatch.mw - self._initial_mw
            excess_mw = np.array([rise_mw, -rise_mw]) - fleet.ramp_mw_per_min * minutes
        too_fast = (excess_mw > MW_TOLERANCE).any(axis=0) & fleet.stores
        return [fleet.ids[r] for r in np.flatnonzero(too_fast)]
