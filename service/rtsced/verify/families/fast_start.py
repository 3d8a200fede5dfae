"""Fast-start pricing: the pricing run may commit an online fast-start resource in part.

Limits      0 <= u <= 1, output >= min_mw x u, and output + reserves <= capacity x u, where u is
            the commitment. The output may fall to 0, whatever the ramp, but storage
            cannot charge past full.
Optimality  Some c >= 0 and m >= 0, each 0 unless its limit is reached, fit the conditions of the
            offers and the reserves, and capacity x c - min_mw x m is at most the commitment's cost
            if u < 1, and at least that if u > 0. The cost is the no-load cost, plus the start cost
            spread over the minimum run time until that time is served.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, Mask, first
from rtsced.verify.failure import MW, PRICE, RELATIVE, shown
from rtsced.verify.families.offers import ANOTHER_MIX, beyond_limits, not_optimal
from rtsced.verify.families.reserves import above_capacity, capacity_mw
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas import FastStart

_NEGLIGIBLE = 1e-12
"""A coefficient too small to divide by."""
_ROUNDING = 1e-6
"""Of a published commitment."""


class FastStartCheck(FamilyCheck):
    """Arrays are by online fast-start resource."""

    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        self._units: list[int] = np.flatnonzero(system.fast_start).tolist()
        dispatch.committable, pricing.committable = np.zeros_like(system.online), system.fast_start
        if not self._units:
            return
        units = self._at = np.array(self._units)
        given = system.resources.values("fast_start")
        released_mw = np.minimum(np.minimum(system.min_mw, pricing.high_mw), 0.0)
        pricing.low_mw = np.where(pricing.committable, released_mw, pricing.low_mw)
        if (stores := system.stores) and not self.audit.before:
            filling_mw, _ = stores.first_range_mw(system.hours)
            pricing.low_mw[stores.at] = np.maximum(pricing.low_mw[stores.at], filling_mw)
        shares, ids = pricing.proof.commitments, system.resource_ids
        self._share = np.array([shares.get(ids[at], 1.0) for at in self._units])
        self._cost = np.array([_commitment_cost(given[at]) for at in self._units])
        self._capacity = capacity_mw(system, pricing)[units]
        # Ramps may hold it below zero, where no share of a positive minimum could lie.
        self._minimum = np.where(pricing.high_mw < 0, released_mw, system.min_mw)[units]
        self._size_mw = np.maximum(np.abs(self._capacity), np.abs(self._minimum))
        self._tolerance_mw = MW + _ROUNDING * self._size_mw
        output = pricing.mw[units]
        self._above_minimum = output - self._minimum * self._share
        self._headroom = self._capacity * self._share - (output + pricing.reserve_mw[units])

    def changes_pricing_run(self) -> bool:
        return bool(self._units)

    def check_limits(self, run: ReportedRun) -> None:
        if run.name != "pricing" or not self._units:
            return
        outside = ~((self._share >= 0) & (self._share <= 1))
        over = self._headroom < -self._tolerance_mw
        if (at := first(outside | over | (self._above_minimum < -self._tolerance_mw))) is None:
            return
        if outside[at]:
            fault = "has a commitment outside 0 to 1"
        elif over[at]:
            fault = above_capacity(-self._headroom[at])
        else:
            fault = f"is {shown(-self._above_minimum[at])} MW below its committed minimum"
        raise beyond_limits(self.system, run, self._units[at], fault)

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        if run.name != "pricing" or not self._units:
            return
        least, most = (margin[self._at] for margin in prices.reserve_margins)
        on_next_mw, on_last_mw = (margin[self._at] for margin in prices.energy_margins)
        capacity, minimum, cost, share = self._capacity, self._minimum, self._cost, self._share
        leeway = PRICE * np.maximum(self._size_mw, 1.0) + RELATIVE * cost
        zero, one = np.zeros(len(cost)), np.ones(len(cost))
        most = np.minimum(most, np.where(self._headroom <= self._tolerance_mw, inf, 0.0))
        conditions = [
            (-one, zero, -least),
            (one, zero, most),
            (zero, -one, zero),
            (zero, one, np.where(self._above_minimum <= self._tolerance_mw, inf, 0.0)),
            (-one, one, -on_next_mw),
            (one, -one, on_last_mw),
            (capacity, -minimum, np.where(share < 1 - _ROUNDING, cost + leeway, inf)),
            (-capacity, minimum, np.where(share > _ROUNDING, leeway - cost, inf)),
        ]
        if (at := first(~_solvable(*np.array(conditions).swapaxes(0, 1)))) is not None:
            raise not_optimal(self.system, run, prices, self._units[at], ANOTHER_MIX)


def _commitment_cost(unit: FastStart) -> float:
    if unit.minutes_online >= unit.min_run_minutes:
        return unit.no_load_cost_per_hour
    return unit.no_load_cost_per_hour + unit.start_cost * 60 / unit.min_run_minutes


def _solvable(a: Floats, b: Floats, c: Floats) -> Mask:
    """For each column, whether some x and y give a x + b y <= c in every row.

    Fourier-Motzkin elimination: each upper bound on y meets each lower one, to give a row in x.
    """
    binds, count = c < inf, c.shape[1]
    a, b = a * (np.abs(a) > _NEGLIGIBLE), b * (np.abs(b) > _NEGLIGIBLE)
    divisor = np.where(b == 0, 1.0, b)
    a, c = a / divisor, np.where(binds, c, 0.0) / divisor
    paired = (binds & (b > 0))[:, None] & (binds & (b < 0))
    kept = np.concatenate([binds & (b == 0), paired.reshape(-1, count)])
    a, c = (np.concatenate([v, (v[:, None] - v).reshape(-1, count)]) * kept for v in (a, c))
    bound = c / np.where(a == 0, 1.0, a)
    least, most = np.where(a < 0, bound, -inf).max(axis=0), np.where(a > 0, bound, inf).min(axis=0)
    solvable: Mask = (least <= most) & ((a != 0) | (c >= 0)).all(axis=0)
    return solvable
