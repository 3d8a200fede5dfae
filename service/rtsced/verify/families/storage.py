"""Storage.

Limits      energy = the energy before + hours x (charge x its efficiency - discharge / its own),
            within its bounds. In the first interval, a range that the energy does not allow is
            moved to the nearest output that it does. At the start and at the end of an interval,
                reserves <= k x (energy - min_energy_mwh), k = 60 x discharge_efficiency / minutes.
            Only one that loses energy on a round trip is held to a direction.
Prices      A backing price is not negative, and is 0 unless its limit is reached. Reserves pay
            both. With v for an interval's energy value, which is 0 after the last,
                v - the next v - k x (hours x backing price, at this end and at the next start)
            is positive only at the least energy or the final target, and negative only when full.
Optimality  Discharge pays v / discharge_efficiency and charge earns v x charge_efficiency, on top
            of the conditions of the offers. Doing more of both at once would not pay, unless the
            resource is held. A hold could gain only where v is not positive.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats, Mask, first
from rtsced.verify.failure import (
    MW,
    PRICE,
    RELATIVE,
    ROUNDING,
    Check,
    mismatch,
    require_known,
    shown,
)
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices


class StorageCheck(FamilyCheck):
    """Arrays are by storage resource."""

    def read(self) -> None:
        audit, stores = self.audit, self.system.stores
        self._stores, hours = stores, self.system.hours
        audit.require_prices("energy_values", stores.ids)
        for proof in audit.result.runs:
            named = [*proof.backing_prices, *proof.held_storage]
            require_known(f"runs[{proof.run}]", named, stores.ids)
        if not stores:
            return
        self._backed_mw = 60 / audit.book.rules.reserves.storage_minutes / stores.per_mwh_discharged
        """For each MWh above the least."""
        audit.drift_mwh = ROUNDING * hours * stores.per_mwh_discharged
        if audit.before:
            audit.drift_mwh += audit.before.drift_mwh
        self._within_mwh = MW + audit.drift_mwh
        for run in audit.runs:
            run.energy_mwh = self._start_mwh(run) - hours * stores.drawn_mw(run.mw[stores.at])
            if not audit.before:
                self._move_range(run)

    def _start_mwh(self, run: ReportedRun) -> Floats:
        before = self.audit.before
        return before.run(run.name).energy_mwh if before else self._stores.initial_mwh

    def _move_range(self, run: ReportedRun) -> None:
        at, (filling_mw, emptying_mw) = (
            self._stores.at,
            self._stores.first_range_mw(self.system.hours),
        )
        run.low_mw, run.high_mw = run.low_mw.copy(), run.high_mw.copy()
        for end_mw in run.low_mw, run.high_mw:
            end_mw[at] = np.clip(end_mw[at], filling_mw, emptying_mw)

    def check_limits(self, run: ReportedRun) -> None:
        if not (stores := self._stores):
            return
        mw, energy = run.mw[stores.at], run.energy_mwh
        beyond_mwh = np.maximum(stores.min_mwh - energy, energy - stores.max_mwh)
        self._refuse(
            run, "limits", beyond_mwh > self._within_mwh, "ends at {} MWh, out of bounds", energy
        )
        for when, room_mw in zip(("start", "end"), self._backing_room_mw(run), strict=True):
            fault = f"holds {{}} MW more reserve than its energy backs at the {when}"
            self._refuse(run, "limits", room_mw < -self._backing_within_mw(), fault, -room_mw)
        may_charge, may_discharge = run.storage_ways(stores.ids)
        against = ((mw < -MW) & ~may_charge) | ((mw > MW) & ~may_discharge)
        self._refuse(run, "limits", against, "is at {} MW, against the way that it is held", mw)
        lossless = stores.per_mwh_charged == stores.per_mwh_discharged
        fault = "is held at {} MW, but could never gain by charging and discharging at once"
        self._refuse(run, "limits", lossless & ~(may_charge & may_discharge), fault, mw)

    def _backing_room_mw(self, run: ReportedRun) -> Floats:
        """[start or end, resource]"""
        usable_mwh = np.array([self._start_mwh(run), run.energy_mwh]) - self._stores.min_mwh
        room_mw: Floats = self._backed_mw * usable_mwh - run.reserve_mw[self._stores.at]
        return room_mw

    def _backing_within_mw(self) -> Floats:
        return MW + self._backed_mw * self.audit.drift_mwh

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        if not (stores := self._stores):
            return
        value, backing = self._prices(self.audit, run)
        for price, room_mw in zip(backing, self._backing_room_mw(run), strict=True):
            wrong = (price < -PRICE) | ((price > PRICE) & (room_mw > self._backing_within_mw()))
            fault = "has a backing price of {}, which its reserves and energy do not support"
            self._refuse(run, "optimality", wrong, fault, price)
        self._check_value_of_keeping(run, value, backing[1])
        least, most = self._output_cost(run, value)
        prices.charge_for_storage(stores.at, least, most, backing.sum(axis=0))
        for at, name in enumerate(stores.ids):
            if name in run.proof.held_storage:
                run.holds[f"storage {name}"] = bool(value[at] <= PRICE)

    def _prices(self, audit: Audit, run: ReportedRun) -> tuple[Floats, Floats]:
        """An interval's energy values, and its backing prices as [start or end, resource]."""
        proof, ids = audit.run(run.name).proof, self._stores.ids
        backing = np.array([proof.backing_prices.get(name, (0.0, 0.0)) for name in ids])
        return np.array([proof.energy_values[name] for name in ids]), backing.T

    def _check_value_of_keeping(self, run: ReportedRun, value: Floats, backing: Floats) -> None:
        stores, hours, least_mwh = self._stores, self.system.hours, self._stores.final_mwh
        kept = self._backed_mw * hours * backing
        if after := self.audit.after:
            next_value, next_backing = self._prices(after, run)
            kept += next_value + self._backed_mw * after.system.hours * next_backing[0]
            hours, least_mwh = hours + after.system.hours, stores.min_mwh
        tolerance = PRICE + RELATIVE * np.abs(value) + ROUNDING * self._backed_mw * hours
        room_mwh = np.where(
            value > kept, run.energy_mwh - least_mwh, stores.max_mwh - run.energy_mwh
        )
        wrong = (np.abs(value - kept) > tolerance) & (room_mwh > self._within_mwh)
        fault = "has an energy value of {}, but a MWh that it keeps is worth {}"
        self._refuse(run, "optimality", wrong, fault, value, kept)

    def _output_cost(self, run: ReportedRun, value: Floats) -> tuple[Floats, Floats]:
        """The least and the most that a MW of net output can be said to cost in stored energy."""
        stores = self._stores
        mw, low_mw, high_mw = (figure[stores.at] for figure in (run.mw, run.low_mw, run.high_mw))
        may_charge, may_discharge = run.storage_ways(stores.ids)
        charge, discharge = value * stores.per_mwh_charged, value * stores.per_mwh_discharged
        more_charge = may_charge & (np.minimum(mw, 0.0) > low_mw + MW)
        more_discharge = may_discharge & (np.maximum(mw, 0.0) < high_mw - MW)
        less_charge = mw < np.minimum(high_mw, 0.0) - MW
        less_discharge = mw > np.maximum(low_mw, 0.0) + MW
        least = np.where([more_charge, less_discharge], [charge, discharge], -inf).max(axis=0)
        most = np.where([less_charge, more_discharge], [charge, discharge], inf).min(axis=0)
        rounding = (ROUNDING + RELATIVE * np.abs(value)) * stores.per_mwh_discharged
        fault = "would gain by wasting energy that is worth {}, but is not held to a direction"
        self._refuse(run, "optimality", least > most + PRICE + rounding, fault, value)
        return np.minimum(least, most) - rounding, np.maximum(least, most) + rounding

    def check_totals(self) -> None:
        published, stores = self.audit.published_resources.values("energy_mwh"), self._stores
        if published.count(None) == len(published) and not stores:
            return
        expected, within = np.full((2, len(published)), np.nan)
        if stores:
            expected[stores.at], within[stores.at] = (
                self.audit.dispatch.energy_mwh,
                self._within_mwh,
            )
        found = np.array(published, dtype=float)
        wrong = (np.abs(found - expected) > within) | (np.isnan(found) != np.isnan(expected))
        if (at := first(wrong)) is not None:
            subject, mwh = f"resource {self.system.resource_ids[at]}", expected.item(at)
            raise mismatch(
                "totals", subject, "energy_mwh", published[at], None if np.isnan(mwh) else mwh
            )

    def _refuse(
        self, run: ReportedRun, check: Check, wrong: Mask, fault: str, *figures: Floats
    ) -> None:
        if (at := first(wrong)) is not None:
            fault = fault.format(*(shown(figure[at]) for figure in figures))
            raise run.failure(check, f"storage {self._stores.ids[at]} {fault}")
