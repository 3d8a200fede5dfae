"""Where a resource stands in one interval of one run, and how far it could have gone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsced.engine.advice.relief import segments_between
from rtsced.engine.arrays import MW_TOLERANCE, UpAndDown
from rtsced.engine.clearing.prices import supporting_prices
from rtsced.engine.families.ramps import Ramps
from rtsced.engine.families.storage import Storage
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import number
from rtsced.explain.words import hour
from rtsced_schemas import Resource


def ramp_range(cleared: ClearedInterval) -> OutputRange:
    return cleared.family(Ramps).reach(cleared.before)


def energy_range(cleared: ClearedInterval) -> OutputRange:
    return cleared.family(Storage).reach(cleared.before)


@dataclass(frozen=True)
class ResourceState:
    """One resource in one interval of one run."""

    cleared: ClearedInterval
    run: Solution
    index: int

    @property
    def offered(self) -> Resource:
        return self.cleared.interval.fleet.resources[self.index]

    @property
    def initial_mw(self) -> float | None:
        before = self.cleared.before
        return number(before.dispatch.mw[self.index]) if before else self.offered.initial_mw

    @property
    def reserve_mw(self) -> float:
        return float(self.run.reserve_mw[self.index])

    def at_end(self, within: OutputRange, rises: bool) -> bool:
        """Return whether it stands at the top of this range, or else at its bottom."""
        if rises:
            return bool(self.mw >= within.high_mw[self.index] - MW_TOLERANCE)
        return bool(self.mw <= within.low_mw[self.index] + MW_TOLERANCE)

    def at_narrowed_range(self, rises: bool) -> bool:
        """Return whether it stands at an end of the run's range that its own limits do not set."""
        own = self.cleared.interval.fleet.economic_range()
        return self.at_end(self.run.output_range, rises) and not self.at_end(own, rises)

    @property
    def at(self) -> str:
        return hour(self.cleared.interval.snapshot.interval_start)

    @property
    def minutes(self) -> int:
        return self.cleared.interval.snapshot.interval_minutes

    @property
    def mw(self) -> float:
        return float(self.run.mw[self.index])

    @cached_property
    def price(self) -> float:
        """The run's own price at its site."""
        prices, interval = supporting_prices(self.cleared, self.run), self.cleared.interval
        return float(prices.at_sites(interval.sites)[interval.resource_site[self.index]])

    @cached_property
    def offers(self) -> UpAndDown[float]:
        """The offers of its next MW and of its last. Each is NaN past the end of its range."""
        fleet, mw = self.cleared.interval.fleet, self.run.mw
        above = segments_between(fleet, mw, fleet.top_mw, 0 * mw).nearest(len(fleet), 1)
        below = segments_between(fleet, fleet.min_mw, mw, 0 * mw).nearest(len(fleet), -1)
        return UpAndDown(float(above[self.index]), float(below[self.index]))

    @cached_property
    def ramp_price(self) -> float:
        return float(self.cleared.family(Ramps).prices(self.run)[self.index])

    @property
    def ramp_cost(self) -> float:
        """What the ramps into this interval and out of it add to its offer, together."""
        return float(self.cleared.family(Ramps).opportunity_costs(self.run).up[self.index])

    def energy_cost(self, rises: bool) -> float:
        up, down = self.cleared.family(Storage).opportunity_costs(self.run)
        return float((up if rises else down)[self.index])

    @property
    def store(self) -> int:
        """Its position among the storage resources."""
        return int(np.searchsorted(self.cleared.family(Storage).units, self.index))

    @property
    def energy_mwh(self) -> float:
        return float(self.cleared.family(Storage).energy_mwh(self.run)[self.store])

    @property
    def energy_value(self) -> float:
        return float(self.cleared.family(Storage).energy_values(self.run)[self.store])

    def storage_dual(self, kind: str) -> float:
        return float(self.run.duals(kind, len(self.cleared.family(Storage).ids))[self.store])
