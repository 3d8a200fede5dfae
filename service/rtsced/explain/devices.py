"""Links and phase shifters alike: each has a setting, in MW or degrees, that moves flows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtsced.engine.advice.redispatch import Redispatch
from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats, totals
from rtsced.engine.families.links import SENT, Links
from rtsced.engine.families.phase_shifters import PhaseShifters
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.solution import Solution
from rtsced.explain.models import DeviceKind


@dataclass(frozen=True)
class Stretch:
    """A device going from one setting to another, with one effect all the way."""

    kind: DeviceKind
    id: str
    start: float
    end: float
    controls: Floats  # their change
    cost: float  # its own, in $/h


class DeviceRedispatch(Redispatch):
    """For links and phase shifters, what `relief` and `range` give for resources."""

    def prices_without(self, row: Constraint) -> Floats:
        """Return what each control earns in the dispatch run, but for this row's facility."""
        sites, facility = len(self._site_lmp), row.penalised_as["dispatch"]
        prices = np.append(self._site_lmp, np.zeros(len(row.dfax) - sites))
        for loading in self.loadings:
            each, value = loading.constraint, loading.dispatch_value
            if each.penalised_as["dispatch"] == facility:
                prices[:sites] += value * each.dfax[:sites]
            else:
                prices[sites:] -= value * each.dfax[sites:]
        return np.nan_to_num(prices)

    def setting_range(self) -> Floats:
        """Return the lowest settings that can be reached, then the highest."""
        shifters = self._cleared.family(PhaseShifters)
        ends_mw = self._link_range_mw()
        return np.hstack([ends_mw, shifters.range]) if shifters.shifters else ends_mw

    def _link_range_mw(self) -> Floats:
        """Between islands, a link can go only as far as the others in each can follow."""
        run, interval = self._cleared.dispatch, self._cleared.interval
        links, islands, movable = self._cleared.family(Links).links, len(interval.live), self.range
        held, mw = run.held.get(SENT, np.zeros(0)), self._cleared.family(Links).mw(run)
        ends_mw = np.array([links.min_mw * (held <= 0), links.max_mw * (held >= 0)])
        ends_mw *= self._cleared.family(Links).live
        island, now_mw = interval.island[links.end_nodes], links.injections_mw(mw)
        crossing = island[0] != island[1]
        reach_mw = np.sort([links.injections_mw(end) for end in ends_mw], axis=0) - now_mw
        settings_mw = []
        for own_mw, limit_mw in zip(
            reach_mw * crossing, (movable.floor_mw, movable.ceiling_mw), strict=True
        ):
            room_mw = totals(
                interval.resource_island, (limit_mw - run.mw) * interval.fleet.online, islands
            )
            room_mw += totals(island.ravel(), own_mw.ravel(), islands)
            injection_mw = now_mw - (room_mw[island] - own_mw)
            settings_mw.append(
                injection_mw / np.where(injection_mw > 0, links.delivered, 1) * [[-1], [1]]
            )
        reached_mw = np.sort(settings_mw, axis=0)
        limited_mw = np.clip([reached_mw[0].max(axis=0), reached_mw[1].min(axis=0)], *ends_mw)
        return np.where(crossing, limited_mw, ends_mw)

    def at_factor(self, row: Constraint) -> bool:
        facility = row.penalised_as["dispatch"]
        priced = any(each.dispatch_value > PRICE_TOLERANCE for each in self.facilities[facility])
        return priced and facility not in self._held_by_offers


def stretches(cleared: ClearedInterval, start: Floats, end: Floats) -> list[Stretch]:
    """Return the stretches between two `settings`. A link's losses and price turn at 0 MW."""
    interval, links, found = cleared.interval, cleared.family(Links).links, []
    for device in np.flatnonzero(np.abs(end - start) > MW_TOLERANCE).tolist():
        first, last = float(start[device]), float(end[device])
        if (shifter := device - len(links)) >= 0:
            controls = np.zeros_like(cleared.dispatch.controls)
            controls[len(interval.sites) + cleared.family(PhaseShifters).table.shifts[shifter]] = (
                last - first
            )
            name = cleared.family(PhaseShifters).shifters[shifter].branch
            found.append(Stretch("phase_shifter", name, first, last, controls, 0.0))
            continue
        crosses = min(first, last) < -MW_TOLERANCE and max(first, last) > MW_TOLERANCE
        for one, other in pairwise([first, 0.0, last] if crosses else [first, last]):
            before, after = (links.injections_mw(np.full(len(links), mw)) for mw in (one, other))
            controls = np.zeros_like(cleared.dispatch.controls)
            controls[links.end_sites[:, device]] = (after - before)[:, device]
            cost = float(links.price[device]) * (abs(other) - abs(one))
            found.append(Stretch("link", links.ids[device], one, other, controls, cost))
    return found


def settings(cleared: ClearedInterval, run: Solution) -> Floats:
    """Return each link's MW, then each phase shifter's degrees."""
    mw, shifters = cleared.family(Links).mw(run), cleared.family(PhaseShifters)
    return np.append(mw, shifters.degrees(run)) if shifters.shifters else mw
