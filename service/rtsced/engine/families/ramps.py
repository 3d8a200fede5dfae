"""Ramp limits. In the first interval they narrow the range of output, and later they are rows:

    -ramp down x minutes <= output - output before <= ramp up x minutes

They outrank the economic range: a resource that cannot reach it moves toward it at full rate.
"""

from copy import copy
from typing import Self

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Concession
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import number, rounded

RAMP = "ramp"  # the owners are each resource going up, then each going down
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
        wanted, minutes = model.output_range, self.interval.snapshot.interval_minutes
        if np.isnan(self._initial_mw).all():
            return wanted
        up_mw, down_mw = self.interval.fleet.ramp_mw_per_min * minutes
        # NaN, for a missing initial_mw or an offline resource, turns into no limit.
        ends = (
            np.fmax(self._initial_mw - down_mw, -np.inf),
            np.fmin(self._initial_mw + up_mw, np.inf),
        )
        return OutputRange(wanted.low_mw.clip(*ends), wanted.high_mw.clip(*ends))

    def _later_range(self, model: IntervalModel, previous: IntervalModel) -> OutputRange:
        """The economic range, or the one point at which a resource that misses it must be."""
        wanted, before = model.output_range, previous.reach or previous.output_range
        up_mw, down_mw = np.where(
            self.interval.fleet.stores, np.inf, self._moves_mw(model, previous)
        )
        model.reach = OutputRange(before.low_mw - down_mw, before.high_mw + up_mw)
        over_mw, under_mw = model.known_concession(
            Concession.RANGE, self._missed_mw(model)
        ).reshape(2, -1)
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
        """The most that each resource may move up, and down."""
        fleet, minutes = self.interval.fleet, self.interval.snapshot.interval_minutes
        throughout = fleet.online & previous.interval.fleet.online
        limited = np.array([throughout, throughout & ~self._may_stop(model)])
        return np.where(limited, fleet.ramp_mw_per_min * minutes, np.inf)

    def _may_stop(self, model: IntervalModel) -> Flags:
        return self.interval.fleet.fast_start & (model.run == "pricing")

    def _missed_mw(self, model: IntervalModel) -> Floats:
        """By how much each resource must be over its economic range, and then under it."""
        wanted, reach = self.interval.fleet.economic_range(), model.reach or model.output_range
        under_mw = np.where(self._may_stop(model), 0, wanted.low_mw - reach.high_mw)
        return np.append(reach.low_mw - wanted.high_mw, under_mw)

    def add_columns(self, model: IntervalModel) -> None:
        """Only a first stage has any: the MW by which resources miss their range."""
        if model.conceded or not (previous := model.previous):
            return
        interval, fleet = self.interval, self.interval.fleet
        now, before = model.output_range, previous.output_range
        may_miss = (now.low_mw > before.low_mw) | (now.high_mw < before.high_mw)
        may_miss[previous.columns(Concession.RANGE.value).owners % len(fleet)] = True
        may_miss &= (self._moves_mw(model, previous) < np.inf).any(axis=0)
        open_to = np.flatnonzero(np.tile(may_miss | (fleet.stores & fleet.online), 2))
        missed_mw = model.concession(Concession.RANGE, self._missed_mw(model), open_to)
        outside_mw = missed_mw * np.repeat([1.0, -1.0], len(fleet))
        outside_mw = outside_mw.total_by(np.tile(np.arange(len(fleet)), 2), len(fleet))
        model.output_mw += outside_mw
        model.injection_mw += outside_mw.total_by(interval.resource_site, len(interval.sites))

    def add_rows(self, model: IntervalModel) -> None:
        if not (previous := model.previous):
            return
        fleet, moves_mw = self.interval.fleet, self._moves_mw(model, previous).ravel()
        rise_mw = model.output_mw - previous.output_mw
        stores = np.flatnonzero(np.tile(fleet.stores, 2) & (moves_mw < np.inf))
        excess_mw = model.concession(Concession.STORAGE_RAMP, np.zeros(len(moves_mw)), stores)
        over_mw: Expression = rise_mw.followed_by(-rise_mw) - excess_mw
        _, most_mw = over_mw.extremes(model.lp.lower, model.lp.upper)
        limited = np.flatnonzero(most_mw > moves_mw + _EXACT_MW)
        way, resource = np.divmod(limited, len(fleet))
        rows = model.add_rows(
            RAMP, limited, over_mw[limited] - moves_mw[limited], keys=fleet.keys(resource, way)
        )
        model.prefer_small_duals(rows)

    def prices(self, solution: Solution) -> Floats:
        """By resource, of the ramp into this interval; negative for a ramp down."""
        return _net(solution.duals(RAMP, 2 * len(self.interval.fleet)))

    def opportunity_costs(self, solution: Solution) -> Floats:
        return self.prices(solution) - _net(solution.next_duals(RAMP, 2 * len(self.interval.fleet)))

    def most_mw(self, cleared: ClearedInterval) -> Floats | float:
        if not (before := cleared.before):
            return np.inf
        fleet, minutes = self.interval.fleet, self.interval.snapshot.interval_minutes
        most_mw = before.dispatch.mw + fleet.ramp_mw_per_min[0] * minutes
        return np.where(before.interval.fleet.online, most_mw, np.inf)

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
            if len(solution.rows(RAMP).numbers):
                prices = rounded(self.prices(solution))
                report.proofs[solution.run]["ramp_prices"] = fleet.by_id(prices, prices != 0)
        if fleet.stores.any() and (names := self._too_fast(dispatch)):
            message = (
                f"storage that would run empty or full exceeds its ramp rate: {some_of(names)}"
            )
            report.warn("storage_ramp_exceeded", message)

    def _too_fast(self, dispatch: Solution) -> list[str]:
        fleet, minutes = self.interval.fleet, self.interval.snapshot.interval_minutes
        if (excess_mw := dispatch.concessions.get(Concession.STORAGE_RAMP)) is None:
            rise_mw = dispatch.mw - self._initial_mw
            excess_mw = np.array([rise_mw, -rise_mw]) - fleet.ramp_mw_per_min * minutes
        too_fast = (excess_mw.reshape(2, -1) > MW_TOLERANCE).any(axis=0) & fleet.stores
        return [fleet.ids[r] for r in np.flatnonzero(too_fast)]


def _net(up_then_down: Floats) -> Floats:
    up, down = np.maximum(up_then_down, 0).reshape(2, -1)
    net: Floats = up - down
    return net
