"""Why a resource runs where it does."""

import numpy as np

from rtsced.display.tables import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.fast_start import FastStart
from rtsced.engine.families.reserves import PRODUCTS, Reserves
from rtsced.engine.families.stability import Stability
from rtsced.engine.rounding import number
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import (
    Block,
    OpportunityCost,
    Position,
    ReserveAward,
    ResourceExplanation,
    Term,
)
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.subjects.node import NodeAccount, pricing_run_changes
from rtsced.explain.subjects.reserve import prices_earned
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import VISIBLE, adds, named, short, with_costs

_OWN_LIMITS: tuple[Position, ...] = "empty", "full", "ramp_up", "ramp_down"


def explain_resource(solved: SolvedInterval, name: str) -> ResourceExplanation:
    return _Account(solved, locate(solved.interval.fleet.index, name, "resource")).explanation()


class _Account:
    def __init__(self, solved: SolvedInterval, index: int) -> None:
        self.solved, self.index = solved, index
        interval, run = solved.interval, solved.cleared.dispatch
        self.fleet = fleet = interval.fleet
        self.offered, self.published = fleet.resources[index], solved.result.resources[index]
        self.node = NodeAccount(solved, int(interval.resource_node[index]))
        self.mw, self.site = float(run.mw[index]), int(interval.resource_site[index])
        self.price = float(solved.site_lmp(solved.dispatch_prices)[self.site])
        self.own_terms = self._own_terms()
        self.held_mw, self.reachable = float(run.reserve_mw[index]), solved.reachable
        self.out_of_range = bool(fleet.out_of_range(run.output_range)[index])
        imbalance_mw = solved.imbalance_mw[self.node.island]
        self.is_short, self.in_surplus = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
        self.limits = [
            group.limit.id
            for group in solved.cleared.family(Stability).enforced
            if index in group.members and group.binds(run)
        ]
        self.timeline = timeline = Timeline(solved.horizon, solved.step, "dispatch", index)
        self.storage, self.initial_mw = timeline.stored_energy, self.offered.initial_mw
        if solved.step:
            self.initial_mw = number(timeline.stops[solved.step - 1].mw)
        self.is_empty = self.mw >= solved.energy_range.high_mw[index] - MW_TOLERANCE
        self.is_full = self.mw <= solved.energy_range.low_mw[index] + MW_TOLERANCE
        self.next_offer, self.last_offer = timeline.now.offers
        self.next_costs, self.last_costs = timeline.costs(True), timeline.costs(False)
        # With its opportunity costs, which is how the dispatch sees it.
        self.next_price = self.next_offer + sum(cost.amount for cost in self.next_costs)
        self.last_price = self.last_offer + sum(cost.amount for cost in self.last_costs)

    def explanation(self) -> ResourceExplanation:
        solved, offered, position = self.solved, self.offered, self._position()
        runs = f"runs at {short(self.published.mw)} MW" if offered.online else "gives no energy"
        if self.storage and self.published.mw:
            way = "charges" if self.mw < 0 else "discharges"
            runs = f"{way} at {short(abs(self.published.mw))} MW"
        advice = [a for a in solved.result.advice if a.resource == offered.id]
        return ResourceExplanation(
            **solved.header,
            id=offered.id,
            headline=f"{offered.id} {runs} because {self._cause(position)}.",
            notes=self._notes(),
            actions=[solved.adviser.action(each) for each in advice],
            node=offered.node,
            position=position,
            mw=self.published.mw,
            initial_mw=self.initial_mw,
            min_mw=offered.min_mw,
            max_mw=offered.max_mw,
            low_mw=number(self.reachable.low_mw[self.index]),
            high_mw=number(self.reachable.high_mw[self.index]),
            lmp=self.published.lmp,
            dispatch_lmp=None if np.isnan(self.price) else number(self.price),
            blocks=self._blocks(),
            reserves=self._reserves(),
            stability_reduction_mw=self.published.stability_reduction_mw,
            constraints=[term for _, term in self.node.terms],
            node_lmp=self.node.price.lmp if self.own_terms else None,
            own_terms=self.own_terms,
            opportunity_costs=self.last_costs if np.isnan(self.next_offer) else self.next_costs,
            storage=self.storage,
            plan=self.timeline.plan(),
        )

    def _own_terms(self) -> list[Term]:
        """Where a contingency loses it, its dfax is not its node's."""
        solved = self.solved
        if self.published.lmp == self.node.price.lmp:
            return []
        own = np.array([row.dfax[self.site] for row in solved.priced])
        return solved.terms(solved.priced, own - solved.dfax_at(self.node.node))

    def _position(self) -> Position:
        if not self.offered.online:
            return "offline"
        if self.out_of_range:
            return "outside_range"
        at_top, at_bottom = np.isnan(self.next_offer), np.isnan(self.last_offer)
        if at_top and at_bottom:
            return "fixed"
        # Out of balance, each resource goes as far as it can, whatever it offers.
        if self.is_short:
            return "maximum" if at_top else self._ceiling() or "stability_limit"
        if self.in_surplus:
            return "minimum" if at_bottom else self._floor() or "ramp_down"
        if self.next_offer < self.price - SAME_PRICE <= self.next_price:
            return self._across_time(1)
        if self.last_offer > self.price + SAME_PRICE >= self.last_price:
            return self._across_time(-1)
        if self.next_price < self.price - SAME_PRICE:
            return self._ceiling() or "reserves"
        if self.last_price > self.price + SAME_PRICE:
            return self._floor() or "ramp_down"
        if at_top or at_bottom:
            return "maximum" if at_top else "minimum"
        # An offer that equals the price is marginal only if no limit stops it there.
        if self.next_price <= self.price + SAME_PRICE:
            return self._ceiling() or "marginal"
        if self.last_price < self.price - SAME_PRICE:
            return "between_blocks"
        return self._floor() or "marginal"

    def _across_time(self, sign: int) -> Position:
        """By its offer alone it would rise (1) or fall (-1). The largest cost says why not."""
        limit = self._ceiling() if sign > 0 else self._floor()
        if limit and limit in _OWN_LIMITS:
            return limit
        costs = self.next_costs if sign > 0 else self.last_costs
        cause = max(costs, key=lambda cost: sign * cost.amount).cause
        if cause == "earlier_ramp":
            return "ramp_up" if sign > 0 else "ramp_down"
        return cause

    def _floor(self) -> Position | None:
        """What keeps it from giving up its last MW, if anything."""
        if self.is_full:
            return "full"
        if self.mw <= self.reachable.low_mw[self.index] + MW_TOLERANCE:
            return "ramp_down"
        return "held" if self._stopped_by_hold("discharge") else None

    def _stopped_by_hold(self, way: str) -> bool:
        return bool(self.storage and self.storage.held == way and abs(self.mw) <= MW_TOLERANCE)

    def _ceiling(self) -> Position | None:
        """What keeps it from its next MW, if anything."""
        if self.is_empty:
            return "empty"
        if self.mw >= self.reachable.high_mw[self.index] - MW_TOLERANCE:
            return "ramp_up"
        if self._stopped_by_hold("charge"):
            return "held"
        if self.mw + self.held_mw >= self.offered.max_mw - MW_TOLERANCE:
            return "reserves"
        return "stability_limit" if self.limits else None

    def _cause(self, position: Position) -> str:
        offered = self.offered
        if position == "offline":
            return "it is offline, and dispatch commits no resource"
        own = abs(self.price - (self.published.lmp or 0)) >= VISIBLE
        price = f"{'the dispatch run' if own else offered.node}'s price of {figure(self.price)}"
        if abs(self.solved.dispatch_prices.site_adder[self.site]) >= VISIBLE:
            price = f"its own price of {figure(self.price)}{' in the dispatch run' * own}"
        if position == "later_ramp":
            return self._held_for_the_ramp(price)
        next_offer = figure(self.next_offer) + with_costs(self.next_costs)
        last_offer = figure(self.last_offer) + with_costs(self.last_costs)
        ahead = _offered("next", self.next_offer, self.next_costs, self.price, price)
        behind = _offered("last", self.last_offer, self.last_costs, self.price, price)
        # At such a limit, the opportunity cost is its effect and no reason.
        if position in ("empty", "ramp_up") and self.next_offer < self.price:
            ahead = _offered("next", self.next_offer, [], self.price, price)
        if position in ("full", "ramp_down") and self.last_offer > self.price:
            behind = _offered("last", self.last_offer, [], self.price, price)
        if self.storage and position == "stored_energy":
            worth = f"a stored MWh is worth {figure(self.storage.value)}"
            return f"{worth}, so {ahead if self.next_offer < self.price else behind}"
        # Out of balance the price is set by rule, so no offer is the reason.
        if self.is_short or self.in_surplus:
            state = "short" if self.is_short else "in surplus"
            ahead = behind = f"supply is {short(self.node.imbalance_mw)} MW {state}"
        start = f"from {short(self.initial_mw or 0)} MW in this interval"
        if {"ramp_down": self.is_empty, "ramp_up": self.is_full}.get(position):
            way, end = ("down", "empty") if position == "ramp_down" else ("up", "full")
            return f"it is ramping {way} {start}, and is {end} at its end"
        limit = (
            "its maximum" if self.mw >= offered.max_mw - MW_TOLERANCE else "the end of its offer"
        )
        margin = f"its offer there equals {price}"
        if self.next_price > self.price + SAME_PRICE:
            last = with_costs(self.last_costs)
            margin = f"the offer of its last MW{last} equals {price}; its next is {next_offer}"
        elif self.next_costs:
            margin = ahead
        span = f"its range of {short(offered.min_mw)} to {short(offered.max_mw)} MW"
        outside = f"it is ramping toward {span}, and can get no further {start}"
        if self.storage and (self.is_empty if self.mw < offered.min_mw else self.is_full):
            outside = f"it has too little {'energy' if self.is_empty else 'room'} to reach {span}"
        elif self.storage and self.solved.step:
            outside = f"its energy and its ramp rate keep it from {span}"
        idle, held = abs(self.mw) <= MW_TOLERANCE, self.storage and self.storage.held
        return {
            "outside_range": outside,
            "empty": f"{'it is empty' if idle else 'that leaves it empty'}, though {ahead}",
            "full": f"{'it is full' if idle else 'that fills it'}, though {behind}",
            "held": f"it may only {held} in this interval, though "
            f"{ahead if held == 'charge' else behind}",
            "fixed": "its minimum and its maximum leave it no other output",
            "ramp_up": f"it can ramp no higher {start}, though {ahead}",
            "ramp_down": f"it can ramp no lower {start}, though {behind}",
            "stability_limit": f"stability limit {named(self.limits)} holds it back, "
            f"though {ahead}",
            "reserves": f"its other {short(self.held_mw)} MW are worth more as reserves, though "
            f"{ahead}",
            "maximum": f"that is {limit}, and {behind}",
            "minimum": f"that is its {'full rate' if self.storage and self.mw < 0 else 'minimum'}, "
            f"and {ahead}",
            "marginal": f"it is marginal: {margin}",
            "between_blocks": f"{price} lies between its blocks at {last_offer} and {next_offer}",
        }[position]

    def _held_for_the_ramp(self, price: str) -> str:
        above, cause = self.last_offer > self.price + SAME_PRICE, self.timeline.ramps_for
        # The nearest output at which its offer would meet the price.
        prices = np.full(len(self.fleet), self.price + SAME_PRICE * above)
        wanted_mw = self.fleet.economic_mw(prices, self.reachable)[self.index]
        return (
            f"it is held {short(round(abs(self.mw - wanted_mw), 2))} MW "
            f"{'above' if above else 'below'} its offer, for the ramp at {cause.at}, when "
            f"{cause.circumstance(above)}; it offers "
            f"{figure(self.last_offer if above else self.next_offer)} against {price}"
        )

    def _notes_on_storage(self) -> list[str]:
        if not (storage := self.storage):
            return []
        solved, timeline, name = self.solved, self.timeline, self.offered.id
        notes = timeline.energy_notes(name) if self.offered.online else []
        if storage.held:
            notes.append(
                f"It is held to {storage.held}. Otherwise it would pay to charge and discharge at "
                "once, and waste energy."
            )
        if self.held_mw > MW_TOLERANCE:
            minutes = solved.interval.rules.reserves.storage_minutes
            needed_mwh = self.held_mw * minutes / 60 / storage.discharge_efficiency
            notes.append(
                f"Its {short(self.held_mw)} MW of reserves must last {minutes:g} minutes, which "
                f"takes {short(needed_mwh)} MWh in store at both ends of the interval."
            )
        if storage.backing_price >= VISIBLE:
            notes.append(
                "Its stored energy can back no more reserves, which adds "
                f"{figure(storage.backing_price)} to the cost of each MW of them."
            )
        last = timeline.stops[-1]
        if (short_mwh := (storage.final_mwh or 0) - last.energy_mwh) > MW_TOLERANCE:
            notes.append(
                f"It ends the {last.at} interval {short(short_mwh)} MWh short of its final target, "
                "as its own limits and the balance come first."
            )
        rate = self.fleet.ramp_mw_per_min[int(self.mw < (self.initial_mw or 0)), self.index]
        moved_mw = 0 if self.initial_mw is None else abs(self.mw - self.initial_mw)
        ran = all(
            stop.cleared.interval.fleet.online[self.index]
            for stop in timeline.stops[max(solved.step - 1, 0) : solved.step + 1]
        )
        if ran and (excess_mw := moved_mw - rate * timeline.now.minutes) > MW_TOLERANCE:
            notes.append(
                f"It exceeds its ramp rate by {short(excess_mw)} MW, since its energy may not "
                "leave its bounds."
            )
        return notes

    def _notes(self) -> list[str]:
        solved, published, notes = self.solved, self.published, []
        if published.lmp is None:
            notes.append("Its node has no price: the island has no online resource.")
        elif abs(self.price - published.lmp) >= VISIBLE:
            cause = f"the pricing run {named(pricing_run_changes(solved), 4)}"
            if self.node.basis != "offers":
                cause = "a shortage or surplus rule sets the energy component"
            notes.append(f"The published LMP is {figure(published.lmp)}, because {cause}.")
        if abs(adder := sum(term.amount for term in self.own_terms)) >= VISIBLE:
            rows = named([term.constraint for term in self.own_terms])
            notes.append(
                f"Its LMP is not {self.offered.node}'s {figure(self.node.price.lmp)}, because a "
                f"contingency loses it. Making up its output moves the flow on {rows}, which "
                f"{adds(adder)}."
            )
        notes += self.timeline.ramp_notes("It") + self._notes_on_storage()
        if self.offered.fast_start:
            notes.append(self._fast_start())
        cap = solved.interval.rules.pricing.offer_cap
        above_cap = [offer for offer in (self.last_offer, self.next_offer) if offer > cap]
        if self.offered.online and above_cap:
            notes.append(
                f"The dispatch run uses its offer of {figure(above_cap[0])}, which the pricing "
                f"run holds to the offer cap of {figure(cap)}."
            )
        if published.lost_opportunity_excluded:
            notes.append(
                f"{short(published.stability_reduction_mw)} MW are held back for stability, and "
                "earn no lost opportunity cost."
            )
        return notes

    def _fast_start(self) -> str:
        run, index = self.solved.cleared.pricing, self.index
        fast_start = self.solved.cleared.family(FastStart)
        costs = f"{figure(fast_start.cost_per_hour[index])} $/h of start-up and no-load"
        if not self.offered.online:
            return f"It is a fast-start resource: an operator can start it, for {costs} costs."
        return (
            f"As a fast-start resource it is {fast_start.commitments(run)[index]:.0%} committed in "
            f"the pricing run, at {short(number(run.mw[index]))} MW, with {costs} costs."
        )

    def _blocks(self) -> list[Block]:
        fleet = self.fleet
        blocks = fleet.blocks(np.minimum(fleet.min_mw, 0), fleet.top_mw)
        loaded_mw = blocks.below(self.solved.cleared.dispatch.mw) * self.offered.online
        return [
            Block(
                from_mw=blocks.start_mw[b],
                to_mw=blocks.end_mw[b],
                price=blocks.price[b],
                to_price=number(blocks.price[b] + blocks.slope[b] * blocks.mw[b])
                if blocks.slope[b]
                else None,
                loaded_mw=number(loaded_mw[b]),
            )
            for b in np.flatnonzero(blocks.resource == self.index)
            if blocks.end_mw[b] > blocks.start_mw[b]
        ]

    def _reserves(self) -> list[ReserveAward]:
        reserves = self.solved.cleared.family(Reserves)
        prices = reserves.prices(self.solved.cleared.pricing)
        return [
            ReserveAward(
                product=(product := PRODUCTS[reserves.product[offer]]),
                offered_mw=reserves.max_mw[offer],
                offer=reserves.price[offer],
                mw=self.published.reserves[product],
                price=number(prices[reserves.counts[:, offer]].sum()),
                counts_toward=prices_earned(self.solved, reserves.counts[:, offer]),
            )
            for offer in np.flatnonzero(reserves.resource == self.index)
            if not self.out_of_range
        ]


def _offered(
    which: str, offer: float, costs: list[OpportunityCost], price: float, price_in_words: str
) -> str:
    gap = offer + sum(cost.amount for cost in costs) - price
    against = "equal to" if abs(gap) < VISIBLE else "above" if gap > 0 else "below"
    offered = figure(offer) + with_costs(costs)
    return f"its {which} MW is offered at {offered}, {against} {price_in_words}"
