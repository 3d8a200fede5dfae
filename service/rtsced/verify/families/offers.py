"""Energy offers.

Limits      low <= output <= high. These are min_mw and the lesser of max_mw and the offer's end,
            or 0 offline, unless ramps or a fast-start commitment move them.
Cost        A MW costs its block's price or, with offer_slope, that on the line between two points.
Optimality  price - cost of the next MW <= c - m <= price - cost of the last MW, where there is no
            next MW at high, and no last MW at low. The pricing run caps each cost at offer_cap.
            c = m = 0 for a resource that sells only energy; `SupportingPrices` defines both.
Totals      The production cost is each offer integrated from 0 MW to its dispatch.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import inf

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, Mask, first
from rtsced.verify.failure import MW, VerificationError, expect, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.power_system import PowerSystem
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas import OfferBlock

ANOTHER_MIX = "would earn more with another mix of energy, reserves and commitment"


class OffersCheck(FamilyCheck):
    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        dispatch.mw = pricing.mw = self.audit.published_resources.numbers("mw")
        if pricing.proof.mw:
            pricing.mw = system.by_resource(pricing.proof.mw, dispatch.mw)
        dispatch.low_mw = pricing.low_mw = np.where(system.online, system.min_mw, 0.0)
        dispatch.high_mw = pricing.high_mw = np.where(system.online, system.economic_max_mw, 0.0)

    def changes_pricing_run(self) -> bool:
        dearest = max(self.system.last_blocks.values("price"), default=-inf)
        return bool(dearest > self.audit.book.rules.pricing.offer_cap)

    def check_limits(self, run: ReportedRun) -> None:
        within = (run.low_mw - MW <= run.mw) & (run.mw <= run.high_mw + MW)
        if (at := first(~within)) is not None:
            reach = f"{shown(run.low_mw[at])} to {shown(run.high_mw[at])}"
            fault = f"is at {shown(run.mw[at])} MW, but can reach only {reach}"
            raise beyond_limits(self.system, run, at, fault)

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        price, tolerance = prices.at_resources, prices.resource_tolerance
        last = self._costs(run, _last_mw_price, -MW, run.mw > run.low_mw + MW, -inf)
        following = self._costs(run, _next_mw_price, MW, run.mw < run.high_mw - MW, inf)
        last, following = (
            last + prices.stored_energy_cost[0],
            following + prices.stored_energy_cost[1],
        )
        prices.energy_margins = price - following - tolerance, price - last + tolerance
        lower, higher = price < last - tolerance, price > following + tolerance
        if (at := first((lower | higher) & ~(run.offers_reserve | run.committable))) is not None:
            if lower[at]:
                wish = f"would rather run lower: its last MW costs {shown(last[at])}"
            else:
                wish = f"would rather run higher: its next MW costs {shown(following[at])}"
            raise not_optimal(self.system, run, prices, at, wish)

    def _costs(
        self,
        run: ReportedRun,
        price_at: Callable[[list[OfferBlock], float], float],
        step_mw: float,
        can_move: Mask,
        otherwise: float,
    ) -> Floats:
        """A tolerance away from the output, which on a steep slope is worth more than PRICE."""
        system, chosen = self.system, can_move.nonzero()[0]
        places, outputs = chosen.tolist(), (run.mw[chosen] + step_mw).tolist()
        offers = map(system.offers.__getitem__, places)
        if any(system.sloped):
            costs: Iterator[float] = (
                (_sloped_price if system.sloped[at] else price_at)(offer, mw)
                for at, offer, mw in zip(places, offers, outputs, strict=True)
            )
        else:
            costs = map(price_at, offers, outputs)
        offered = np.fromiter(costs, float, len(chosen))
        if run.name == "pricing":
            offered = np.minimum(offered, self.audit.book.rules.pricing.offer_cap)
        cost = np.full(len(run.mw), otherwise)
        cost[chosen] = offered
        return cost

    def check_totals(self) -> None:
        if not self.audit.complete:
            return
        offers, result = self.system.offers, self.audit.result
        units = zip(offers, self.system.sloped, self.audit.dispatch.mw.tolist(), strict=True)
        cost = 0.0
        for offer, sloped, mw in units:
            cost += (_sloped_integral if sloped else _integral)(offer, mw)
        # The cost is rounded to cents, and each MW figure to 1e-6.
        within = 0.01 + 1e-6 * sum(abs(offer[0].price) + abs(offer[-1].price) for offer in offers)
        expect("totals", "the system", result, within=within, production_cost=cost)


def beyond_limits(system: PowerSystem, run: ReportedRun, at: int, fault: str) -> VerificationError:
    return run.failure("limits", f"resource {system.resource_ids[at]} {fault}")


def not_optimal(
    system: PowerSystem, run: ReportedRun, prices: SupportingPrices, at: int, wish: str
) -> VerificationError:
    state = f"at {shown(run.mw[at])} MW and a price of {shown(prices.at_resources[at])}"
    return run.failure("optimality", f"resource {system.resource_ids[at]}, {state}, {wish}")


def _last_mw_price(offer: list[OfferBlock], mw: float) -> float:
    """Sought from the top, where most resources that can fall are."""
    at = len(offer) - 1
    while at and offer[at - 1].up_to_mw >= mw:
        at -= 1
    return offer[at].price


def _next_mw_price(offer: list[OfferBlock], mw: float) -> float:
    for block in offer:
        if block.up_to_mw >= mw:
            break
    return block.price


def _sloped_price(offer: list[OfferBlock], mw: float) -> float:
    if mw <= offer[0].up_to_mw:
        return offer[0].price
    for below, above in pairwise(offer):
        if mw <= above.up_to_mw:
            share = (mw - below.up_to_mw) / (above.up_to_mw - below.up_to_mw)
            return below.price + share * (above.price - below.price)
    return offer[-1].price


def _sloped_integral(offer: list[OfferBlock], mw: float) -> float:
    """From 0 MW. Each straight stretch costs its length x the price at its middle."""
    low, high = sorted((0.0, mw))
    bends = [point.up_to_mw for point in offer if low < point.up_to_mw < high]
    stretches = pairwise([low, *bends, high])
    total = sum((end - start) * _sloped_price(offer, (start + end) / 2) for start, end in stretches)
    return total if mw > 0 else -total


def _integral(offer: list[OfferBlock], mw: float) -> float:
    """From 0 MW. The first and last blocks reach as far as needed."""
    if not mw:
        return 0.0
    (reached, end), total = (0.0, mw) if mw > 0 else (mw, 0.0), 0.0
    for block in offer:
        if block.up_to_mw >= end:
            break
        if block.up_to_mw > reached:
            total += block.price * (block.up_to_mw - reached)
            reached = block.up_to_mw
    total += block.price * (end - reached)
    return total if mw > 0 else -total
