"""Why a resource runs where it does."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.reserves import PRODUCTS, Reserves
from rtsced.engine.rounding import number
from rtsced.explain.attribution import Limit, unexplained
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import (
    LoadedBlock,
    ReserveAward,
    ResourceExplanation,
    Term,
)
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.subjects.node import NodeAccount, pricing_run_changes
from rtsced.explain.subjects.reserve import prices_earned
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import VISIBLE, adds, named, short, with_costs

_OWN_LIMITS = "empty", "full", "ramp_up", "ramp_down"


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
        self.reachable = solved.reachable
        self.out_of_range = bool(fleet.out_of_range(run.output_range)[index])
        imbalance_mw = solved.imbalance_mw[self.node.island]
        self.is_short, self.in_surplus = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
        self.timeline = timeline = Timeline(
            solved.horizon, solved.step, "dispatch", index, solved.attribution
        )
        self.storage, self.initial_mw = timeline.stored_energy, timeline.now.initial_mw
        self.is_empty = timeline.now.at_end(solved.energy_range, rises=True)
        self.is_full = timeline.now.at_end(solved.energy_range, rises=False)
        self.next_offer, self.last_offer = timeline.now.offers
        self.next_costs, self.last_costs = timeline.costs(True), timeline.costs(False)
        # With its opportunity costs, which is how the dispatch sees it.
        self.next_price = self.next_offer + sum(cost.amount for cost in self.next_costs)
        self.last_price = self.last_offer + sum(cost.amount for cost in self.last_costs)

    def explanation(self) -> ResourceExplanation:
        solved, offered, (position, cause) = self.solved, self.offered, self._position()
        runs = f"runs at {short(self.published.mw)} MW" if offered.online else "gives no energy"
        if self.storage and self.published.mw:
            way = "charges" if self.mw < 0 else "discharges"
            runs = f"{way} at {short(abs(self.published.mw))} MW"
        advice = [a for a in solved.result.advice if a.resource == offered.id]
        return ResourceExplanation(
            **solved.header,
            id=offered.id,
            headline=f"{offered.id} {runs} because {cause}.",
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

    def _position(self) -> tuple[str, str]:
        """Return the word for where it stands, and the reason."""
        if not self.offered.online:
            return "offline", "it is offline, and dispatch commits no resource"
        if self.out_of_range:
            return "outside_range", self._why_outside_range()
        at_top, at_bottom = np.isnan(self.next_offer), np.isnan(self.last_offer)
        if at_top and at_bottom:
            return "fixed", "its minimum and its maximum leave it no other output"
        # Out of balance, each resource goes as far as it can, whatever it offers.
        if self.is_short:
            return self._at_maximum() if at_top else self._stopped(rises=True)
        if self.in_surplus:
            return self._at_minimum() if at_bottom else self._stopped(rises=False)
        if self.next_offer < self.price - SAME_PRICE <= self.next_price:
            return self._across_time(rises=True)
        if self.last_offer > self.price + SAME_PRICE >= self.last_price:
            return self._across_time(rises=False)
        if self.next_price < self.price - SAME_PRICE:
            return self._stopped(rises=True)
        if self.last_price > self.price + SAME_PRICE:
            return self._stopped(rises=False)
        if at_top or at_bottom:
            return self._at_maximum() if at_top else self._at_minimum()
        rises = self.next_price <= self.price + SAME_PRICE
        if not rises and self.last_price < self.price - SAME_PRICE:
            offers = f"{self._offer(rises=False)} and {self._offer(rises=True)}"
            return "between_blocks", f"{self._price_in_words} lies between its blocks at {offers}"
        # An offer that equals the price is marginal only if no limit stops it there.
        return self._stopped(rises) if self._limit(rises) else self._marginal(rises)

    def _limit(self, rises: bool) -> Limit | None:
        return self.solved.attribution.limit(self.timeline.now, rises)

    def _stopped(self, rises: bool, limit: Limit | None = None) -> tuple[str, str]:
        limit = limit or self._limit(rises) or unexplained()
        if {"ramp_down": self.is_empty, "ramp_up": self.is_full}.get(limit.position):
            way, end = ("up", "full") if rises else ("down", "empty")
            return limit.position, f"it is ramping {way} {self._start}, and is {end} at its end"
        # At a limit of its own, the opportunity cost is the limit's effect and no reason.
        pays = self.next_offer < self.price if rises else self.last_offer > self.price
        against = self._against_price(rises, bare=pays and limit.position in _OWN_LIMITS)
        return limit.position, f"{limit.clause}, though {against}"

    def _across_time(self, rises: bool) -> tuple[str, str]:
        """By its offer alone it would rise, or fall. The largest opportunity cost says why not."""
        if (limit := self._limit(rises)) and limit.position in _OWN_LIMITS:
            return self._stopped(rises, limit)
        costs = self.next_costs if rises else self.last_costs
        cause = max(costs, key=lambda cost: cost.amount if rises else -cost.amount).cause
        if cause == "later_ramp":
            return cause, self._held_for_the_ramp(self._price_in_words)
        if self.storage and cause == "stored_energy":
            worth = f"a stored MWh is worth {figure(self.storage.value)}"
            return cause, f"{worth}, so {self._against_price(rises)}"
        return self._stopped(rises, limit)

    def _at_maximum(self) -> tuple[str, str]:
        full = self.mw >= self.offered.max_mw - MW_TOLERANCE
        end = "its maximum" if full else "the end of its offer"
        return "maximum", f"that is {end}, and {self._against_price(rises=False)}"

    def _at_minimum(self) -> tuple[str, str]:
        end = "full rate" if self.storage and self.mw < 0 else "minimum"
        return "minimum", f"that is its {end}, and {self._against_price(rises=True)}"

    def _marginal(self, rises: bool) -> tuple[str, str]:
        margin = f"its offer there equals {self._price_in_words}"
        if not rises:
            last = f"the offer of its last MW{with_costs(self.last_costs)}"
            margin = f"{last} equals {self._price_in_words}; its next is {self._offer(rises=True)}"
        elif self.next_costs:
            margin = self._against_price(rises=True)
        return "marginal", f"it is marginal: {margin}"

    def _why_outside_range(self) -> str:
        offered, below = self.offered, self.mw < self.offered.min_mw
        span = f"its range of {short(offered.min_mw)} to {short(offered.max_mw)} MW"
        if self.is_empty if below else self.is_full:
            return f"it has too little {'energy' if self.is_empty else 'room'} to reach {span}"
        if self.storage and self.solved.step:
            return f"its energy and its ramp rate keep it from {span}"
        limit = self._limit(rises=below) or unexplained()
        if limit.position in ("ramp_up", "ramp_down"):
            return f"it is ramping toward {span}, and can get no further {self._start}"
        return f"{limit.name} keeps it from {span}"

    @property
    def _start(self) -> str:
        return f"from {short(self.initial_mw or 0)} MW in this interval"

    @property
    def _price_in_words(self) -> str:
        own = abs(self.price - (self.published.lmp or 0)) >= VISIBLE
        if abs(self.solved.dispatch_prices.site_adder[self.site]) >= VISIBLE:
            return f"its own price of {figure(self.price)}{' in the dispatch run' * own}"
        return f"{'the dispatch run' if own else self.offered.node}'s price of {figure(self.price)}"

    def _offer(self, rises: bool) -> str:
        if rises:
            return figure(self.next_offer) + with_costs(self.next_costs)
        return figure(self.last_offer) + with_costs(self.last_costs)

    def _against_price(self, rises: bool, bare: bool = False) -> str:
        """Set its next MW, or its last, against the price. `bare` leaves out opportunity costs."""
        if self.is_short or self.in_surplus:  # a rule then sets the price, so no offer is a reason
            state = "short" if self.is_short else "in surplus"
            return f"supply is {short(self.node.imbalance_mw)} MW {state}"
        offer, with_its_costs = (
            (self.next_offer, self.next_price) if rises else (self.last_offer, self.last_price)
        )
        gap = (offer if bare else with_its_costs) - self.price
        against = "equal to" if abs(gap) < VISIBLE else "above" if gap > 0 else "below"
        which, offered = "next" if rises else "last", figure(offer) if bare else self._offer(rises)
        return f"its {which} MW is offered at {offered}, {against} {self._price_in_words}"

    def _held_for_the_ramp(self, price: str) -> str:
        above, cause = self.last_offer > self.price + SAME_PRICE, self.timeline.ramps_for
        # The nearest output at which its offer would meet the price.
        prices = np.full(len(self.fleet), self.price + SAME_PRICE * above)
        wanted_mw = self.fleet.economic_mw(prices, self.reachable)[self.index]
        return (
            f"it is held {short(round(abs(self.mw - wanted_mw), 2))} MW "
            f"{'above' if above else 'below'} its offer, for the ramp at {cause.at}, when "
            f"{self.timeline.circumstance(above)}; it offers "
            f"{figure(self.last_offer if above else self.next_offer)} against {price}"
        )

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
        for wording in solved.attribution.wordings:
            notes += wording.notes(self.timeline)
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

    def _blocks(self) -> list[LoadedBlock]:
        fleet = self.fleet
        blocks = fleet.blocks(np.minimum(fleet.min_mw, 0), fleet.top_mw)
        loaded_mw = blocks.below(self.solved.cleared.dispatch.mw) * self.offered.online
        return [
            LoadedBlock(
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
