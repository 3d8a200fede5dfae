"""Why an island is short or in surplus, and what would bring it into balance."""

from itertools import compress

import numpy as np

from rtsced.arrays import MW_TOLERANCE
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import named, short
from rtsced.families.stability import Stability


class Imbalance:
    """Each online resource there has gone as far as it can. Some stop short of their range."""

    def __init__(self, solved: SolvedInterval, island: int) -> None:
        interval, run = solved.interval, solved.cleared.dispatch
        fleet, self._mw = interval.fleet, abs(float(solved.imbalance_mw[island]))
        self._is_short = bool(solved.imbalance_mw[island] > 0)
        unused_mw = fleet.top_mw - run.mw if self._is_short else run.mw - fleet.min_mw
        there = fleet.online & (interval.resource_island == island)
        stopped = there & (unused_mw > MW_TOLERANCE)
        ramping, self._limits = stopped.copy(), []
        for group in solved.cleared.family(Stability).enforced if self._is_short else ():
            if group.binds(run) and stopped[group.members].any():
                self._limits.append(group.limit.id)
                ramping[group.members] = False
        self._output_mw = float(np.sum(run.mw, where=there & (run.mw > 0)))
        at_ramp = stopped & (run.mw >= run.output_range.high_mw - MW_TOLERANCE)
        self._at_ramp = list(compress(fleet.ids, ramping | at_ramp))
        self._ramping = list(compress(fleet.ids, ramping))
        delivered = 1 - run.losses.sensitivity[interval.resource_node]
        # One that is beyond its range, and on its way back, takes from what the others bring.
        returning = there & (unused_mw < 0)
        in_time_mw = np.sum(delivered * unused_mw, where=ramping | returning)
        self._ramping_mw = min(self._mw, float(in_time_mw))

    def cause(self) -> str:
        causes = []
        if self._at_ramp:
            way = "up" if self._is_short else "down"
            causes.append(f"{named(self._at_ramp)} cannot ramp {way} any further in this interval")
        if self._limits:
            causes.append(f"stability limit {named(self._limits)} holds output back")
        state = f"output cannot come down to the load, by {short(self._mw)} MW"
        if self._is_short:
            state = f"supply is {short(self._mw)} MW short"
        return f"{state}, as {' and '.join(causes)}" if causes else state

    def remedy(self) -> str:
        mw, lasting_mw = short(self._mw), self._mw - self._ramping_mw
        if self._is_short:
            text = f"Bring {mw} MW more online, or shed that load."
        elif self._output_mw < self._mw - MW_TOLERANCE:
            text = f"Add {mw} MW of load, or curtail that much of the load that is negative."
        elif self._ramping:
            text = f"Take {mw} MW of output offline, or add that much load."
        else:
            text = f"Take {mw} MW of minimum output offline."
        if self._ramping_mw <= MW_TOLERANCE:
            return text
        part = f"{short(self._ramping_mw)} MW of it" if lasting_mw > MW_TOLERANCE else "all of it"
        return f"{text} At this load, ramping by {named(self._ramping)} clears {part} in time."
