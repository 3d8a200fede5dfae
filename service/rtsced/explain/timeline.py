"""One resource through the horizon: what its ramps and its stored energy add to its offer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.storage import (
    BACKING,
    BACKING_AT_END,
    BACKING_AT_START,
    FINAL,
    THROUGHPUT,
)
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.rounding import number
from rtsced.explain.attribution import Attribution, unexplained
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import (
    UNEXPLAINED,
    EnergyLimit,
    OpportunityCost,
    PlannedInterval,
    StoredEnergy,
    Trade,
)
from rtsced.explain.resource_state import ResourceState
from rtsced.explain.words import hour, plus, short
from rtsced_schemas.fields import RunName


class Timeline:
    def __init__(
        self,
        horizon: Sequence[ClearedInterval],
        step: int,
        run: RunName,
        index: int,
        attribution: Attribution,
    ) -> None:
        self._attribution = attribution
        self.states = [ResourceState(each, getattr(each, run), index) for each in horizon]
        self.step, self.now = step, self.states[step]
        self._given = horizon[0].interval.fleet.resources[index]

    def costs(self, rises: bool) -> list[OpportunityCost]:
        """Return what is added to the offer of its next MW, or of its last."""
        now, found = self.now, []
        ahead = now.ramp_cost - now.ramp_price
        parts: list[tuple[Literal["earlier_ramp", "later_ramp", "stored_energy"], float]] = [
            ("earlier_ramp", now.ramp_price),
            ("later_ramp", ahead),
            ("stored_energy", now.energy_cost(rises)),
        ]
        for cause, amount in parts:
            if abs(amount) > SAME_PRICE:
                state = self.ramps_for if cause == "later_ramp" else self.states[self.step - 1]
                start = state.cleared.interval.snapshot.interval_start
                found.append(
                    OpportunityCost(
                        cause=cause,
                        amount=number(amount),
                        interval_start=None if cause == "stored_energy" else start,
                    )
                )
        return found

    @cached_property
    def _ramp_ahead(self) -> list[ResourceState]:
        """The coming intervals into which it ramps one way, at a price, without a break."""
        later, chain = self.states[self.step + 1 :], []
        for state in later:
            if state.ramp_price * np.sign(later[0].ramp_price) <= 0:
                break
            chain.append(state)
        return chain

    @cached_property
    def ramps_for(self) -> ResourceState:
        """The one of those intervals that adds the most to the ramp's price."""
        sign = np.sign(self._ramp_ahead[0].ramp_price)
        return max(self._ramp_ahead, key=lambda s: round(sign * s.ramp_cost * s.minutes, 4))

    def circumstance(self, wants_more: bool) -> str:
        """Say why the interval that it ramps for wants more of it, or less."""
        state = self.ramps_for
        interval, index, fleet = state.cleared.interval, state.index, state.cleared.interval.fleet
        short_mw = state.run.imbalance_mw[interval.resource_island[index]]
        if abs(short_mw) > MW_TOLERANCE:
            return (
                f"supply is {short(abs(short_mw))} MW {'short' if short_mw > 0 else 'in surplus'}"
            )
        offer = state.offers.up if wants_more else state.offers.down
        if not (state.price - offer) * (1 if wants_more else -1) > SAME_PRICE:
            if wants_more and state.mw <= fleet.min_mw[index] + MW_TOLERANCE:
                return f"its minimum is {short(fleet.min_mw[index])} MW"
            if not wants_more and state.mw >= fleet.top_mw[index] - MW_TOLERANCE:
                return f"its maximum is {short(fleet.top_mw[index])} MW"
            if limits := self._attribution.row_limits(state, rises=not wants_more):
                return limits[0].clause
            in_range = not fleet.out_of_range(state.run.output_range)[index]
            if in_range and state.at_narrowed_range(rises=not wants_more):
                return (self._attribution.limit(state, not wants_more) or unexplained()).clause
        return f"its price is {figure(state.price)}"

    def ramp_notes(self, name: str) -> list[str]:
        """`name` opens each sentence."""
        now, notes = self.now, []
        if abs(now.ramp_price) > SAME_PRICE:
            before = self.states[self.step - 1]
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
                f"{self.circumstance(up)}. So each MW {'more' if up else 'less'} now "
                f"saves {figure(abs(ahead))} later: {worth}."
            )
        return notes

    def plan(self) -> list[PlannedInterval]:
        stores = self._given.storage is not None
        return [
            PlannedInterval(
                interval_start=state.cleared.interval.snapshot.interval_start,
                mw=number(state.mw),
                dispatch_lmp=None if np.isnan(state.price) else number(state.price),
                ramp_price=number(state.ramp_price),
                energy_mwh=number(state.energy_mwh) if stores else None,
                energy_value=number(state.energy_value) if stores else None,
            )
            for state in (self.states if len(self.states) > 1 else ())
        ]

    @cached_property
    def stored_energy(self) -> StoredEnergy | None:
        if not (given := self._given.storage):
            return None
        now, value = self.now, self.now.energy_value
        # A MWh has one value for as long as it can be kept for a later interval, or borrowed.
        same = [abs(state.energy_value - value) <= SAME_PRICE for state in self.states]
        end = [*same, False].index(False, self.step)
        start = max((at + 1 for at in range(self.step) if not same[at]), default=0)
        others = self.states[self.step + 1 : end] + self.states[start : self.step]
        limit = self._limit(end - 1) if abs(value) > SAME_PRICE else None
        held = now.run.held[THROUGHPUT][now.store]
        before_mwh = self.states[self.step - 1].energy_mwh if self.step else given.energy_mwh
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
            limit_in=self.states[end - 1].cleared.interval.snapshot.interval_start
            if limit
            else None,
            held="discharge" if held > 0 else "charge" if held else None,
            backing_price=number(sum(map(now.storage_dual, BACKING))),
        )

    def _limit(self, last: int) -> EnergyLimit | None:
        """Return what makes a MWh worth more, or less, after this interval."""
        state, following = self.states[last], self.states[last + 1 : last + 2]
        drop = state.energy_value - sum(each.energy_value for each in following)
        backing = state.storage_dual(BACKING_AT_END) + sum(
            each.storage_dual(BACKING_AT_START) for each in following
        )
        if abs(drop) <= SAME_PRICE:
            return None
        if drop < 0:
            most_mwh = self._given.storage.max_energy_mwh if self._given.storage else 0
            return "full" if state.energy_mwh >= most_mwh - MW_TOLERANCE else UNEXPLAINED
        if state.storage_dual(FINAL) > 0:
            return "final_target"
        if backing > 0:
            return "reserves"
        least_mwh = self._given.storage.min_energy_mwh if self._given.storage else 0
        return "empty" if state.energy_mwh <= least_mwh + MW_TOLERANCE else UNEXPLAINED

    def scarcity(self) -> str | None:
        """Say why its stored energy has a value at all."""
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
            UNEXPLAINED: f"an unexplained limit acts on it at the end of {end}",
        }[energy.limit]

    def energy_notes(self, name: str) -> list[str]:
        if not (energy := self.stored_energy):
            return []
        if not (scarcity := self.scarcity()):
            least_mwh = min(state.energy_mwh for state in self.states[self.step :])
            spare_mwh = self.states[-1].energy_mwh - (energy.final_mwh or 0)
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


def _trade(states: list[ResourceState]) -> Trade | None:
    """Find the first interval in which it is part-loaded at its price, or at such a block's end."""
    found: list[tuple[int, Trade]] = []
    for state in states:
        interval = state.cleared.interval
        cap = interval.rules.pricing.offer_cap if state.run.run == "pricing" else np.inf
        meets = [
            (rises, min(offer, cap))
            for rises, offer in zip((True, False), state.offers, strict=True)
            if interval.fleet.online[state.index]
            and abs(min(offer, cap) + state.ramp_cost + state.energy_cost(rises) - state.price)
            <= SAME_PRICE
        ]
        if meets:
            rises, offer = meets[0]
            sells = state.mw > (-MW_TOLERANCE if rises else MW_TOLERANCE)
            trade = Trade(
                way="sold" if sells else "bought",
                interval_start=interval.snapshot.interval_start,
                price=number(state.price),
                offer=number(offer),
                ramp_cost=number(state.ramp_cost),
            )
            found.append((len(meets), trade))
    return max(found, key=lambda pair: pair[0])[1] if found else None
