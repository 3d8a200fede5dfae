"""Ramp limits, as a narrower range of output.

    initial - ramp down x minutes <= output <= initial + ramp up x minutes

They outrank the economic range: a resource that cannot reach it moves toward it at full rate.
"""

import numpy as np

from rtsced.arrays import Floats
from rtsced.market.fleet import OutputRange
from rtsced.model.family import ClearedInterval, Family, Report
from rtsced.model.interval import Interval
from rtsced.model.interval_model import IntervalModel
from rtsced.model.solution import Solution


class Ramps(Family):
    def __init__(self, interval: Interval, after: Solution | None = None) -> None:
        """`after` is a dispatch to start from, in place of the initial state."""
        super().__init__(interval)
        fleet, minutes = interval.fleet, interval.snapshot.interval_minutes
        self._reach_mw: tuple[Floats, Floats] | None = None
        # NaN, for a missing rate or initial_mw or an offline resource, turns into no limit.
        initial_mw = np.where(fleet.online, fleet.initial_mw, np.nan)
        if not np.isnan(initial_mw).all():
            if after:
                initial_mw = np.where(np.isnan(initial_mw), np.nan, after.mw)
            lowest_mw = initial_mw - fleet.optional("ramp_down_mw_per_min") * minutes
            highest_mw = initial_mw + fleet.optional("ramp_up_mw_per_min") * minutes
            self._reach_mw = np.fmax(lowest_mw, -np.inf), np.fmin(highest_mw, np.inf)

    def limit_output(self, model: IntervalModel) -> OutputRange:
        wanted, reach_mw = model.output_range, self._reach_mw
        if reach_mw is None:
            return wanted
        return OutputRange(wanted.low_mw.clip(*reach_mw), wanted.high_mw.clip(*reach_mw))

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        fleet, reachable = self.interval.fleet, cleared.dispatch.output_range
        for r in np.flatnonzero(fleet.out_of_range(reachable)):
            report.warn(
                "ramp_outside_range",
                f"{fleet.ids[r]} cannot ramp into its range of {fleet.min_mw[r]:g} to "
                f"{fleet.top_mw[r]:g} MW; it moves toward it at full rate, to "
                f"{reachable.low_mw[r]:g} MW",
            )
