"""Why a resource runs where it does."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE
from rtsced.display.tables import figure
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import Block, Position, ReserveAward, ResourceExplanation, Term
from rtsced.explain.node import NodeAccount, pricing_run_changes
from rtsced.explain.reserve import prices_earned
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import VISIBLE, adds, named, short
from rtsced.families.fast_start import FastStart
from rtsced.families.reserves import PRODUCTS, Reserves
from rtsced.families.stability import Stability
from rtsced.market.relief import segments_between
from rtsced.rounding import number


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
        self.held_mw, none = float(run.reserve_mw[index]), np.zeros(len(fleet))
        self.reachable = run.output_range
        self.out_of_range = bool(fleet.out_of_range(run.output_range)[index])
        imbalance_mw = solved.imbalance_mw[self.node.island]
        self.is_short, self.in_surplus = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
        self.limits = [
            group.limit.id
            for group in solved.cleared.family(Stability).enforced
            if index in group.members and group.binds(run)
        ]
        # Its offer on either side of where it is, whatever its ramps; NaN past the range's end.
        above = segments_between(fleet, run.mw, fleet.top_mw, none)
        below = segments_between(fleet, fleet.min_mw, run.mw, none)
        self.next_offer = float(above.nearest(len(fleet), 1)[index])
        self.last_offer = float(below.nearest(len(fleet), -1)[index])

    def explanation(self) -> ResourceExplanation:
        solved, offered, position = self.solved, self.offered, self._position()
        runs = f"runs at {short(self.published.mw)} MW" if offered.online else "gives no energy"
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
            initial_mw=offered.initial_mw,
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
            return "minimum" if at_bottom else "ramp_down"
        if self.next_offer < self.price - SAME_PRICE:
            return self._ceiling() or "reserves"
        if self.last_offer > self.price + SAME_PRICE:
            return "ramp_down"
        if at_top or at_bottom:
            return "maximum" if at_top else "minimum"
        # An offer that equals the price is marginal only if no limit stops it there.
        if self.next_offer <= self.price + SAME_PRICE:
            return self._ceiling() or "marginal"
        if self.last_offer < self.price - SAME_PRICE:
            return "between_blocks"
        at_floor = self.mw <= self.reachable.low_mw[self.index] + MW_TOLERANCE
        return "ramp_down" if at_floor else "marginal"

    def _ceiling(self) -> Position | None:
        """What keeps it from its next MW, if anything."""
        if self.mw >= self.reachable.high_mw[self.index] - MW_TOLERANCE:
            return "ramp_up"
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
        ahead, behind = (
            f"{figure(offer)}, {_against(offer, self.price)} {price}"
            for offer in (self.next_offer, self.last_offer)
        )
        ahead, behind = f"its next MW is offered at {ahead}", f"its last MW is offered at {behind}"
        # Out of balance the price is set by rule, so no offer is the reason.
        if self.is_short or self.in_surplus:
            state = "short" if self.is_short else "in surplus"
            ahead = behind = f"supply is {short(self.node.imbalance_mw)} MW {state}"
        start = f"from {short(offered.initial_mw or 0)} MW in this interval"
        limit = (
            "its maximum" if self.mw >= offered.max_mw - MW_TOLERANCE else "the end of its offer"
        )
        margin = f"its offer there equals {price}"
        if self.next_offer > self.price + SAME_PRICE:
            margin = (
                f"the offer of its last MW equals {price}; its next is {figure(self.next_offer)}"
            )
        return {
            "outside_range": f"it is ramping toward its range of {short(offered.min_mw)} to "
            f"{short(offered.max_mw)} MW, and can get no further {start}",
            "fixed": "its minimum and its maximum leave it no other output",
            "ramp_up": f"it can ramp no higher {start}, though {ahead}",
            "ramp_down": f"it can ramp no lower {start}, though {behind}",
            "stability_limit": f"stability limit {named(self.limits)} holds it back, "
            f"though {ahead}",
            "reserves": f"its other {short(self.held_mw)} MW are worth more as reserves, though "
            f"{ahead}",
            "maximum": f"that is {limit}, and {behind}",
            "minimum": f"that is its minimum, and {ahead}",
            "marginal": f"it is marginal: {margin}",
            "between_blocks": f"{price} lies between its blocks at {figure(self.last_offer)} and "
            f"{figure(self.next_offer)}",
        }[position]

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


def _against(offer: float, price: float) -> str:
    if abs(offer - price) < VISIBLE:
        return "equal to"
    return "above" if offer > price else "below"
