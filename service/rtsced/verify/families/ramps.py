"""Ramp limits.

Limits  initial_mw - minutes x ramp down <= output <= initial_mw + minutes x ramp up, for an online
        resource that gives both figures. Ramps outrank the economic range: a resource that cannot
        reach its range is held at the nearest output that it can reach.

Both ends of the range are clipped here, and the offers' conditions then apply to what is left.
"""

import numpy as np

from rtsced.verify.family import FamilyCheck


class RampsCheck(FamilyCheck):
    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        if np.isnan(system.initial_mw).all():
            return
        # A figure that is not given is NaN, which fmin and fmax pass over.
        start = np.where(system.online, system.initial_mw, np.nan)
        minutes = system.snapshot.interval_minutes
        highest = start + minutes * system.resources.numbers("ramp_up_mw_per_min")
        lowest = start - minutes * system.resources.numbers("ramp_down_mw_per_min")
        dispatch.low_mw = pricing.low_mw = np.fmax(np.fmin(dispatch.low_mw, highest), lowest)
        dispatch.high_mw = pricing.high_mw = np.fmax(np.fmin(dispatch.high_mw, highest), lowest)
