"""Ramp limits.

Limits  before - minutes x ramp down <= output <= before + minutes x ramp up, where before is
        initial_mw, or the output in the interval before if the resource is online in both. In the
        pricing run a fast-start resource has no limit on its ramp down.
        Ramps outrank the economic range. In the first interval both ends of the range are clipped
        here. In a later one, a resource outside its range is fixed there, and storage may exceed
        its rate; `concessions` proves that each was needed.
Prices  A ramp price is positive only at the limit up, and negative only at the limit down. A MW
        earns its LMP - its ramp price + its next ramp price x the next length / this one.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, first
from rtsced.verify.failure import MW, PRICE, ROUNDING, shown
from rtsced.verify.families.offers import beyond_limits
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices


class RampsCheck(FamilyCheck):
    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        if before := self.audit.before:
            for run, earlier in zip(self.audit.runs, before.runs, strict=True):
                start = np.where(system.online & before.system.online, earlier.mw, np.nan)
                self._follow(run, *self._reach(start))
        elif not np.isnan(system.initial_mw).all():
            lowest, highest = self._reach(np.where(system.online, system.initial_mw, np.nan))
            # A figure that is not given is NaN, which fmin and fmax pass over.
            dispatch.low_mw = pricing.low_mw = np.fmax(np.fmin(dispatch.low_mw, highest), lowest)
            dispatch.high_mw = pricing.high_mw = np.fmax(np.fmin(dispatch.high_mw, highest), lowest)

    def _reach(self, start_mw: Floats) -> tuple[Floats, Floats]:
        resources, minutes = self.system.resources, self.system.snapshot.interval_minutes
        return (
            start_mw - minutes * resources.numbers("ramp_down_mw_per_min"),
            start_mw + minutes * resources.numbers("ramp_up_mw_per_min"),
        )

    def _follow(self, run: ReportedRun, lowest: Floats, highest: Floats) -> None:
        system, low_mw = self.system, run.low_mw
        if run.name == "pricing":
            lowest = np.where(system.fast_start, np.nan, lowest)
            low_mw = np.where(system.fast_start, np.minimum(low_mw, 0.0), low_mw)
        down_mw = np.where(np.isnan(lowest), inf, run.mw - lowest)
        up_mw = np.where(np.isnan(highest), inf, highest - run.mw)
        run.ramp_room_mw = down_mw, up_mw
        below_mw, above_mw = low_mw - run.mw, run.mw - run.high_mw
        # Only its ramp or its energy can keep a resource out. Any other fails the offers' limits.
        stores = np.zeros(len(low_mw), dtype=bool)
        stores[system.stores.at] = system.online[system.stores.at]
        below = (below_mw > ROUNDING) & (stores | (up_mw <= MW))
        above = (above_mw > ROUNDING) & (stores | (down_mw <= MW))
        run.outside_mw = above * above_mw - below * below_mw
        run.low_mw = np.where(below | above, run.mw, run.low_mw)
        run.high_mw = np.where(below | above, run.mw, run.high_mw)

    def check_limits(self, run: ReportedRun) -> None:
        if not self.audit.before:
            return
        for way, room_mw in zip(("down", "up"), run.ramp_room_mw, strict=True):
            too_fast = room_mw < -MW
            too_fast[self.system.stores.at] = False
            if (at := first(too_fast)) is not None:
                fault = f"ramps {way} {shown(-room_mw[at])} MW more than its rate allows"
                raise beyond_limits(self.system, run, at, fault)

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        system, after = self.system, self.audit.after
        if run.proof.ramp_prices:
            own = system.by_resource(run.proof.ramp_prices, np.zeros(len(run.mw)))
            self._check_prices(run, own)
            prices.charge_for_ramps(own, 1.0)
        if after and (following := after.run(run.name).proof.ramp_prices):
            longer = after.system.snapshot.interval_minutes / system.snapshot.interval_minutes
            prices.charge_for_ramps(system.by_resource(following, np.zeros(len(run.mw))), -longer)

    def _check_prices(self, run: ReportedRun, price: Floats) -> None:
        """The first interval's ramps are part of its range, and have no price."""
        room_mw = np.full(len(price), inf)
        if self.audit.before:
            room_mw = np.where(price < 0, *run.ramp_room_mw)
        if (at := first((np.abs(price) > PRICE) & (room_mw > MW))) is not None:
            way = "down" if price[at] < 0 else "up"
            fault = f"has a ramp price of {shown(price[at])}, but no limit on its ramp {way} binds"
            raise run.failure("optimality", f"resource {self.system.resource_ids[at]} {fault}")
