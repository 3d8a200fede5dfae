"""One resource through the horizon: what its ramps and its stored energy add to its offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rtsced.display.tables import figure
from rtsced.engine.advice.relief import segments_between
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.clearing.prices import supporting_prices
from rtsced.engine.families.balance import Balance
from rtsced.engine.families.ramps import Ramps
from rtsced.engine.families.stability import Stability
from rtsced.engine.families.storage import BACKING, FINAL, THROUGHPUT, Storage
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import number
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import EnergyLimit, OpportunityCost, PlannedInterval, StoredEnergy, Trade
from rtsced.explain.words import hour, plus, short
from rtsced_schemas.fields import RunName


@dataclass(frozen=True)
class Stop:
    """The resource in one interval of one run."""

    cleared: ClearedInterval
    run: Solution
    index: int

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
        """The run's own, at its site."""
        prices, interval = supporting_prices(self.cleared, self.run), self.cleared.interval
        site = interval.resource_site[self.index]
        return float(prices.lmp[interval.sites[site]] + prices.site_adder[site])

    @cached_property
    def offers(self) -> tuple[float, float]:
        """Of its next MW and of its last, whatever its ramps; NaN past the range's end."""
        fleet, mw = self.cleared.interval.fleet, self.run.mw
        above = segments_between(fleet, mw, fleet.top_mw, 0 * mw).nearest(len(fleet), 1)
        below = segments_between(fleet, fleet.min_mw, mw, 0 * mw).nearest(len(fleet), -1)
        return float(above[self.index]), float(below[self.index])

    @cached_property
    def ramp_price(self) -> float:
        return float(self.cleared.family(Ramps).prices(self.run)[self.index])

    @property
    def ramp_cost(self) -> float:
        """Of the ramps into this interval and out of it, together."""
        return float(self.cleared.family(Ramps).opportunity_costs(self.run)[self.index])

    def energy_cost(self, rises: bool) -> float:
        costs = self.cleared.family(Storage).opportunity_costs(self.run)
        return float(costs[int(not rises), self.index])

    @property
    def store(self) -> int:
        """Its position among the storage resources, for what follows."""
        return int(np.searchsorted(self.cleared.family(Storage).units, self.index))

    @property
    def energy_mwh(self) -> float:
        return float(self.cleared.family(Storage).energy_mwh(self.run)[self.store])

    @property
    def energy_value(self) -> float:
        return float(self.cleared.family(Storage).energy_values(self.run)[self.store])

    def duals(self, kind: str, rows_each: int = 1) -> list[float]:
        stores = len(self.cleared.family(Storage).ids)
        return list(self.run.duals(kind, rows_each * stores)[self.store :: stores])

    def circumstance(self, wants_more: bool) -> str:
        """Why this interval wants more of it, or less."""
        interval, index, run = self.cleared.interval, self.index, self.run
        fleet = interval.fleet
        short_mw = self.cleared.family(Balance).imbalance_mw(run)[interval.resource_island[index]]
        if abs(short_mw) > MW_TOLERANCE:
            return (
                f"supply is {short(abs(short_mw))} MW {'short' if short_mw > 0 else 'in surplus'}"
            )
        offer = self.offers[0 if wants_more else 1]
        if not (self.price - offer) * (1 if wants_more else -1) > SAME_PRICE:
            if wants_more and self.mw <= fleet.min_mw[index] + MW_TOLERANCE:
                return f"its minimum is {short(fleet.min_mw[index])} MW"
            if not wants_more and self.mw >= fleet.top_mw[index] - MW_TOLERANCE:
                return f"its maximum is {short(fleet.top_mw[index])} MW"
            for group in () if wants_more else self.cleared.family(Stability).enforced:
                if index in group.members and group.binds(run):
                    return f"stability limit {group.limit.id} binds"
            if not wants_more and run.reserve_mw[index] > MW_TOLERANCE:
                return f"it holds {short(run.reserve_mw[index])} MW of reserves"
        return f"its price is {figure(self.price)}"


class Timeline:
    def __init__(
        self, horizon: Sequence[ClearedInterval], step: int, run: RunName, index: int
    ) -> None:
        self.stops = [Stop(each, getattr(each, run), index) for each in horizon]
        self.step, self.now = step, self.stops[step]
        self._given = horizon[0].interval.fleet.resources[index]

    def costs(self, rises: bool) -> list[OpportunityCost]:
        """What is added to the offer of its next MW, or of its last."""
        now, found = self.now, []
        ahead = now.ramp_cost - now.ramp_price
        parts: list[tuple[Literal["earlier_ramp", "later_ramp", "stored_energy"], float]] = [
            ("earlier_ramp", now.ramp_price),
            ("later_ramp", ahead),
            ("stored_energy", now.energy_cost(rises)),
        ]
        for cause, amount in parts:
            if abs(amount) > SAME_PRICE:
                stop = self.ramps_for if cause == "later_ramp" else self.stops[self.step - 1]
                start = stop.cleared.interval.snapshot.interval_start
                found.append(
                    OpportunityCost(
                        cause=cause,
                        amount=number(amount),
                        interval_start=None if cause == "stored_energy" else start,
                    )
                )
        return found

    @cached_property
    def _ramp_ahead(self) -> list[Stop]:
        """The coming intervals into which it ramps one way, at a price, without a break."""
        later, chain = self.stops[self.step + 1 :], []
        for stop in later:
            if stop.ramp_price * np.sign(later[0].ramp_price) <= 0:
                break
            chain.append(stop)
        return chain

    @cached_property
    def ramps_for(self) -> Stop:
        """Of those, the one that adds the most to the ramp's price."""
        sign = np.sign(self._ramp_ahead[0].ramp_price)
        return max(self._ramp_ahead, key=lambda s: round(sign * s.ramp_cost * s.minutes, 4))

    def ramp_notes(self, name: str) -> list[str]:
        """`name` opens each sentence."""
        now, notes = self.now, []
        if abs(now.ramp_price) > SAME_PRICE:
            before = self.stops[self.step - 1]
            notes.append(
                f"{name} ramps {'up' if now.ramp_price > 0 else 'down'} at its full rate from "
                f"{short(before.mw)} MW at {before.at}, so one more MW that way must start then. "
                f"The ramp's price is {figure(abs(now.ramp_price))}."
            )
        if abs(ahead := now.ramp_cost - now.ramp_price) > SAME_PRICE:
            first, last, up = self._ramp_ahead[0], self._ramp_ahead[-1], ahead < 0
            worth = f"the price of the ramp into {first.at}"
            if first.minutes != now.minutes:
                ratio = f"{first.minutes}/{now.minutes}"
                worth += f", {figure(abs(first.ramp_price))}, times {ratio} for their lengths"
            notes.append(
                f"{name} ramps {'up' if up else 'down'} at its full rate from here to "
                f"{short(last.mw)} MW at {last.at}. At {self.ramps_for.at} "
                f"{self.ramps_for.circumstance(up)}. So each MW {'more' if up else 'less'} now "
                f"saves {figure(abs(ahead))} later: {worth}."
            )
        return notes

    def plan(self) -> list[PlannedInterval]:
        stores = self._given.storage is not None
        return [
            PlannedInterval(
                interval_start=stop.cleared.interval.snapshot.interval_start,
                mw=number(stop.mw),
                dispatch_lmp=None if np.isnan(stop.price) else number(stop.price),
                ramp_price=number(stop.ramp_price),
                energy_mwh=number(stop.energy_mwh) if stores else None,
                energy_value=number(stop.energy_value) if stores else None,
            )
            for stop in (self.stops if len(self.stops) > 1 else ())
        ]

    @cached_property
    def stored_energy(self) -> StoredEnergy | None:
        if not (given := self._given.storage):
            return None
        now, value = self.now, self.now.energy_value
        # A MWh has one value for as long as it can be kept for a later interval, or borrowed.
        same = [abs(stop.energy_value - value) <= SAME_PRICE for stop in self.stops]
        end = [*same, False].index(False, self.step)
        start = max((at + 1 for at in range(self.step) if not same[at]), default=0)
        others = self.stops[self.step + 1 : end] + self.stops[start : self.step]
        limit = self._limit(end - 1) if abs(value) > SAME_PRICE else None
        held = now.run.held[THROUGHPUT][now.store]
        before_mwh = self.stops[self.step - 1].energy_mwh if self.step else given.energy_mwh
        return StoredEnergy(
            start_mwh=number(before_mwh),
            end_mwh=number(now.energy_mwh),
            min_mwh=given.min_energy_mwh,
            max_mwh=given.max_energy_mwh,
            final_mwh=given.final_energy_mwh,
            charge_efficiency=given.charge_efficiency,
            discharge_efficiency=given.discharge_efficiency,
            value=number(value),
            trade=_trade([*others, now]) if abs(value) > SAME_PRICE else None,
            limit=limit,
            limit_in=self.stops[end - 1].cleared.interval.snapshot.interval_start
            if limit
            else None,
            held="discharge" if held > 0 else "charge" if held else None,
            backing_price=number(sum(now.duals(BACKING, 2))),
        )

    def _limit(self, last: int) -> EnergyLimit | None:
        """What makes a MWh worth more, or less, after this interval."""
        stop, following = self.stops[last], self.stops[last + 1 : last + 2]
        drop = stop.energy_value - sum(each.energy_value for each in following)
        backing = stop.duals(BACKING, 2)[1] + sum(each.duals(BACKING, 2)[0] for each in following)
        if abs(drop) <= SAME_PRICE:
            return None
        if drop < 0:
            return "full"
        if stop.duals(FINAL)[0] > 0:
            return "final_target"
        return "reserves" if backing > 0 else "empty"

    def scarcity(self) -> str | None:
        """Why its stored energy has a value at all."""
        if not (energy := self.stored_energy) or not (energy.limit and energy.limit_in):
            return None
        end = "this interval"
        if energy.limit_in != self.now.cleared.interval.snapshot.interval_start:
            end = f"the {hour(energy.limit_in)} interval"
        return {
            "empty": f"it is empty at the end of {end}",
            "full": f"it is full at the end of {end}",
            "final_target": f"it aims for {short(energy.final_mwh or 0)} MWh at the end of {end}",
            "reserves": f"what it has at the end of {end} must back its reserves",
        }[energy.limit]

    def energy_notes(self, name: str) -> list[str]:
        if not (energy := self.stored_energy):
            return []
        if not (scarcity := self.scarcity()):
            least_mwh = min(stop.energy_mwh for stop in self.stops[self.step :])
            spare_mwh = self.stops[-1].energy_mwh - (energy.final_mwh or 0)
            if min(least_mwh - energy.min_mwh, spare_mwh) <= MW_TOLERANCE:
                return [
                    f"The value of a MWh stored in {name} is given as 0.00, the least that "
                    "supports this dispatch. One more MWh may be worth more."
                ]
            return [
                f"A MWh stored in {name} is worth nothing at the margin: it has energy to spare, "
                "and only a final target gives a worth to what is left at the end."
            ]
        text = f"A MWh stored in {name} is worth {figure(energy.value)}, because {scarcity}."
        if trade := energy.trade:
            when = f"at {hour(trade.interval_start)}"
            if trade.interval_start == self.now.cleared.interval.snapshot.interval_start:
                when = "in this interval"
            net = f"its price of {figure(trade.price)}"
            for cost, cause in ((trade.offer, "its offer"), (trade.ramp_cost, "its ramps")):
                net += f", {plus(-cost)} for {cause}" if cost else ""
            if trade.way == "sold" and energy.discharge_efficiency < 1:
                net += f", times an efficiency of {energy.discharge_efficiency:g}"
            if trade.way == "bought" and energy.charge_efficiency < 1:
                net += f", over an efficiency of {energy.charge_efficiency:g}"
            text += f" The marginal MWh is {trade.way} {when}, so the value is {net}."
        return [text]


def _trade(stops: list[Stop]) -> Trade | None:
    """The first in which it is part-loaded at its price, or else at the end of such a block."""
    found: list[tuple[int, Trade]] = []
    for stop in stops:
        interval = stop.cleared.interval
        cap = interval.rules.pricing.offer_cap if stop.run.run == "pricing" else np.inf
        meets = [
            (rises, min(offer, cap))
            for rises, offer in zip((True, False), stop.offers, strict=True)
            if interval.fleet.online[stop.index]
            and abs(min(offer, cap) + stop.ramp_cost + stop.energy_cost(rises) - stop.price)
            <= SAME_PRICE
        ]
        if meets:
            rises, offer = meets[0]
            sells = stop.mw > (-MW_TOLERANCE if rises else MW_TOLERANCE)
            trade = Trade(
                way="sold" if sells else "bought",
                interval_start=interval.snapshot.interval_start,
                price=number(stop.price),
                offer=number(offer),
                ramp_cost=number(stop.ramp_cost),
            )
            found.append((len(meets), trade))
    return max(found, key=lambda pair: pair[0])[1] if found else None
