"""Storage. Each resource has columns for its charge, its discharge and its energy at the end.

    output = discharge - charge
    (energy - energy before) / hours = charge x its efficiency - discharge / its efficiency
    reserves <= (energy - least energy) x discharge efficiency / reserve hours,    at both ends
    energy >= final energy,                                                   in the last interval

The second row's dual is the value of stored energy. Where that is negative the LP would charge and
discharge at once, to waste energy, so a resource that does is held to its net direction.
"""

from copy import copy
from typing import Self

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, UpAndDown, totals
from rtsced.engine.families.ranks import MwTie, PriceTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Concession
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution, Ways
from rtsced.engine.rounding import number, rounded

THROUGHPUT = Ways("discharge", "charge")
ENERGY = "stored energy"
NET = "net output"
STORED = "energy balance"
BACKING_AT_START, BACKING_AT_END = "reserve backing at the start", "reserve backing at the end"
BACKING = BACKING_AT_START, BACKING_AT_END
FINAL = "final energy"


class Storage(Family):
    """Its arrays are by storage resource, online or not."""

    hard = True

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        fleet = interval.fleet
        self.units = np.flatnonzero(fleet.stores)
        self.ids = [fleet.ids[r] for r in self.units]
        self.needs_first_stage = bool(self.ids)
        self.hours = interval.snapshot.interval_minutes / 60
        given = [
            (
                *(s.energy_mwh, s.min_energy_mwh, s.max_energy_mwh, s.final_energy_mwh or 0),
                *(s.charge_efficiency, s.discharge_efficiency),
            )
            for r in self.units
            if (s := fleet.resources[r].storage)
        ]
        table = np.array(given, float).reshape(-1, 6).T
        self.initial_mwh: Floats = table[0]
        self.min_mwh, self.max_mwh, self.final_mwh = table[1:4]
        self.charge_efficiency, self.discharge_efficiency = table[4:]

    def after(self, cleared: ClearedInterval) -> Self:
        storage = copy(self)
        storage.initial_mwh = self.energy_mwh(cleared.dispatch).clip(self.min_mwh, self.max_mwh)
        return storage

    def limit_output(self, model: IntervalModel) -> OutputRange:
        if model.previous or not self.ids:
            return model.output_range
        wanted, reach = model.output_range, self.reach()
        ends = reach.low_mw, reach.high_mw
        return OutputRange(wanted.low_mw.clip(*ends), wanted.high_mw.clip(*ends))

    def reach(self, before: ClearedInterval | None = None) -> OutputRange:
        """Return the outputs that would fill each store in this interval, and empty it."""
        mwh = self.energy_mwh(before.dispatch) if before else self.initial_mwh
        low_mw, high_mw = np.outer([-1, 1], np.full(len(self.interval.fleet), np.inf))
        low_mw[self.units] = (mwh - self.max_mwh) / self.charge_efficiency
        high_mw[self.units] = (mwh - self.min_mwh) * self.discharge_efficiency
        return OutputRange(low_mw / self.hours, high_mw / self.hours)

    def add_columns(self, model: IntervalModel) -> None:
        if not (count := len(self.ids)):
            return
        fleet, none = self.interval.fleet, np.zeros(count)
        stores, keys = np.arange(count), fleet.keys(self.units)
        discharge_mw, charge_mw = self._rates_mw(model) * fleet.online[self.units]
        columns = model.add_opposed_columns(
            THROUGHPUT, OutputRange(none, discharge_mw), OutputRange(none, charge_mw), keys=keys
        )
        model.prefer_least_then_even(
            MwTie.LEAST_THROUGHPUT, MwTie.EVEN_THROUGHPUT, np.hstack(columns)
        )
        model.add_columns(
            ENERGY, stores, cost=0.0, lower=self.min_mwh, upper=self.max_mwh, keys=keys
        )

    def _rates_mw(self, model: IntervalModel) -> Floats:
        """Return the most discharge and charge. A ramp can carry on an earlier rate."""
        fleet = model.interval.fleet
        rates_mw: Floats = np.array([fleet.top_mw, -fleet.min_mw])[:, self.units].clip(min=0)
        ends_mw = np.array([model.output_range.high_mw, -model.output_range.low_mw])
        before_mw = self._rates_mw(model.previous) if model.previous else ends_mw[:, self.units]
        return rates_mw.clip(min=before_mw)

    def add_rows(self, model: IntervalModel) -> None:
        if not (count := len(self.ids)):
            return
        stores, keys = np.arange(count), self.interval.fleet.keys(self.units)
        discharge, charge = (Expression.of(model.columns(kind).numbers) for kind in THROUGHPUT)
        unmet_mw = model.output_mw[self.units] - discharge + charge
        model.add_rows(NET, stores, unmet_mw, equal=True, keys=keys)

        start_mwh, end_mwh = self._energy_mwh(model.previous), self._energy_mwh(model)
        stored_mw = charge * self.charge_efficiency - discharge * (1 / self.discharge_efficiency)
        gained_mw = (end_mwh - start_mwh) * np.full(count, 1 / self.hours)
        rows = model.add_rows(STORED, stores, gained_mw - stored_mw, equal=True, keys=keys)
        model.prefer_small_duals(PriceTie.SMALL_PRICES_ACROSS_TIME, rows, either_sign=True)
        self._add_backing(model, BACKING_AT_START, start_mwh)
        self._add_backing(model, BACKING_AT_END, end_mwh)
        if model.is_last and len(aimed := np.flatnonzero(self.final_mwh > self.min_mwh)):
            least_mwh = self.final_mwh - self._fullest_mwh(model)
            short_mwh = model.concession(Concession.TARGET, least_mwh, aimed)
            unmet_mwh = -end_mwh - short_mwh + self.final_mwh
            model.add_rows(FINAL, aimed, unmet_mwh[aimed], keys=keys[aimed])

    def _energy_mwh(self, model: IntervalModel | None) -> Expression:
        return (
            Expression.of(model.columns(ENERGY).numbers) if model else Expression(self.initial_mwh)
        )

    def _fullest_mwh(self, model: IntervalModel | None) -> Floats:
        """Return the energy that charging at full rate since the start would give."""
        if not model:
            return self.initial_mwh
        charge_mw = model.lp.upper[model.columns(THROUGHPUT.backward).numbers]
        if not model.previous:
            charge_mw = np.minimum(charge_mw, -model.output_range.low_mw[self.units]).clip(min=0)
        hours = model.interval.snapshot.interval_minutes / 60
        stored_mwh: Floats = charge_mw * hours * self.charge_efficiency
        return self._fullest_mwh(model.previous) + stored_mwh

    def _add_backing(self, model: IntervalModel, kind: str, energy_mwh: Expression) -> None:
        reserve_mw, minutes = (
            model.reserve_mw[self.units],
            self.interval.rules.reserves.storage_minutes,
        )
        if len(backed := np.unique(reserve_mw.entries[0])):
            backed_mw = (energy_mwh - self.min_mwh) * (self.discharge_efficiency * 60 / minutes)
            keys = self.interval.fleet.keys(self.units[backed])
            rows = model.add_rows(kind, backed, (reserve_mw - backed_mw)[backed], keys=keys)
            model.prefer_small_duals(PriceTie.SMALL_PRICES_ACROSS_TIME, rows)

    def energy_mwh(self, solution: Solution) -> Floats:
        """Return the energy in each store at the interval's end."""
        return solution.values(ENERGY, len(self.ids))

    def energy_values(self, solution: Solution) -> Floats:
        return solution.duals(STORED, len(self.ids))

    def energy_costs(self, solution: Solution, discharges: Flags | bool) -> Floats:
        """Return, by resource, the worth of the stored energy that one more MW takes."""
        mwh_per_mwh = np.where(discharges, 1 / self.discharge_efficiency, self.charge_efficiency)
        costs = self.energy_values(solution) * mwh_per_mwh
        return totals(self.units, costs, len(self.interval.fleet))

    def opportunity_costs(self, solution: Solution) -> UpAndDown[Floats]:
        mw = solution.mw[self.units]
        up, down = mw >= -MW_TOLERANCE, mw > MW_TOLERANCE  # whether each move discharges
        return UpAndDown(self.energy_costs(solution, up), self.energy_costs(solution, down))

    def most_mw(self, cleared: ClearedInterval) -> Floats:
        most_mw, before = np.full(len(self.interval.fleet), np.inf), cleared.before
        least_mwh, aimed = self.min_mwh.copy(), cleared.dispatch.rows(FINAL).owners
        least_mwh[aimed] = self.final_mwh[aimed]
        spare_mwh = (self.energy_mwh(before.dispatch) if before else self.initial_mwh) - least_mwh
        mwh_per_mwh = np.where(spare_mwh > 0, self.discharge_efficiency, 1 / self.charge_efficiency)
        most_mw[self.units] = spare_mwh * mwh_per_mwh / self.hours
        return most_mw

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not (ids := self.ids):
            return
        report.resources["energy_mwh"] = by_resource = [None] * len(self.interval.fleet)
        # The next snapshot must be able to start from this, so rounding may not pass a bound.
        energy_mwh = rounded(self.energy_mwh(cleared.dispatch)).clip(self.min_mwh, self.max_mwh)
        for resource, mwh in zip(self.units, energy_mwh.tolist(), strict=True):
            by_resource[resource] = mwh
        for solution in cleared.solutions:
            proof, values = report.proofs[solution.run], rounded(self.energy_values(solution))
            backing = rounded(
                np.column_stack([solution.duals(kind, len(ids)).clip(min=0) for kind in BACKING])
            )
            proof["energy_values"] = dict(zip(ids, values.tolist(), strict=True))
            proof["backing_prices"] = {
                name: prices
                for name, prices in zip(ids, backing.tolist(), strict=True)
                if any(prices)
            }
            proof["held_storage"] = {
                name: "discharge" if way > 0 else "charge"
                for name, way in zip(ids, solution.held[THROUGHPUT], strict=True)
                if way
            }
        self._warn(cleared.dispatch, report)

    def _warn(self, dispatch: Solution, report: Report) -> None:
        fleet = self.interval.fleet
        for r in np.flatnonzero(fleet.out_of_range(dispatch.output_range) & fleet.stores):
            report.warn(
                "storage_outside_range",
                f"its energy or its ramp keeps {fleet.ids[r]} at {number(dispatch.mw[r]):g} MW, "
                f"outside its range of {fleet.min_mw[r]:g} to {fleet.top_mw[r]:g} MW",
            )
        short_mwh = dispatch.concessions.get(Concession.TARGET, np.zeros(0))
        if short := [
            f"{self.ids[at]} by {short_mwh[at]:,.3f} MWh"
            for at in np.flatnonzero(short_mwh > MW_TOLERANCE)
        ]:
            report.warn("final_energy_short", f"final energy targets are missed: {some_of(short)}")
