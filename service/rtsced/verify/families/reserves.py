"""Reserve offers and requirements.

Limits      0 <= reserve <= the offer's max_mw, for each product, and output + reserves <= capacity.
            A resource gives none in a dead island, or while ramps keep it out of its economic
            range; offline, it gives no synchronized reserve.
Prices      A requirement's price lies on its demand curve at the MW cleared. A product earns the
            prices of all the requirements that it counts toward, less any stability charge
            and backing price.
            A clearing price sums those that a product earns throughout the requirement's zone.
Optimality  With margin = earnings - offer price: c <= the margin on reserve that is held, and
            c >= the margin on reserve that could still be given. c = 0 below capacity.
Totals      cleared_mw and shortfall_mw add up.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import FieldColumns, Floats, Mask, first
from rtsced.verify.failure import MW, PRICE, expect, listed, shown
from rtsced.verify.families.offers import ANOTHER_MIX, beyond_limits, not_optimal
from rtsced.verify.family import FamilyCheck
from rtsced.verify.power_system import PowerSystem
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas import ReserveOffer, ReserveRequirement
from rtsced_schemas.fields import Product

PRODUCTS: list[Product] = ["synchronized", "primary", "thirty_minute"]
"""Each counts toward its own requirements, and toward those of the products after it."""


class ReservesCheck(FamilyCheck):
    """Arrays are [product, resource]."""

    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        self._requirements = system.snapshot.reserve_requirements
        self.audit.require_prices("reserve_prices", [r.id for r in self._requirements])
        offers = system.resources.values("reserve_offers")
        published = self.audit.published_resources.values("reserves")
        self._held = dict.fromkeys(self.audit.runs, _by_product(published))
        if changed := pricing.proof.reserves:
            self._held[pricing] = self._held[dispatch].copy()
            columns = [system.positions[name] for name in changed]
            self._held[pricing][:, columns] = _by_product(list(changed.values()))
        offering = np.fromiter(map(bool, offers), bool, len(offers))
        for run, held in self._held.items():
            run.reserve_mw, run.offers_reserve = held.sum(axis=0), offering
        self._in_play = any(offers) or any(map(np.count_nonzero, self._held.values()))
        if self._in_play:
            self._spare: dict[ReportedRun, Mask] = {}
            self._offered_mw, self._offer_price = _read_offers(offers)
            self._offered_mw[PRODUCTS.index("synchronized"), ~system.online] = 0.0

    def _available_mw(self, run: ReportedRun) -> Floats:
        system = self.system
        outside_mw = np.maximum(system.min_mw - run.high_mw, run.high_mw - system.economic_max_mw)
        if self.audit.before:
            outside_mw = np.maximum(outside_mw, np.abs(self.audit.dispatch.outside_mw))
        # A resource that misses its range by a rounding error may give reserves, but need not.
        in_range = outside_mw <= MW * self._held[run].any(axis=0)
        eligible = system.live[system.island_of] & (in_range | ~system.online)
        return np.where(eligible, self._offered_mw, 0.0)

    def check_limits(self, run: ReportedRun) -> None:
        if not self._in_play:
            return
        held, available = self._held[run], self._available_mw(run)
        self._spare[run] = held < available - MW
        if (flat := first(~((held >= -MW) & (held <= available + MW)).T)) is not None:
            at, product = divmod(flat, len(PRODUCTS))
            fault = (
                f"holds {shown(held[product, at])} MW of {PRODUCTS[product]} reserve, "
                f"but can give 0 to {shown(available[product, at])}"
            )
            raise beyond_limits(self.system, run, at, fault)
        headroom = _headroom_mw(self.system, run)
        if (at_fault := first((headroom < -MW) & ~run.committable)) is not None:
            raise beyond_limits(self.system, run, at_fault, above_capacity(-headroom[at_fault]))

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        self._earnings = np.zeros(self._held[run].shape)
        for requirement in self._requirements:
            price = run.proof.reserve_prices[requirement.id]
            cleared = self._cleared_mw(run, requirement)
            least, most = (self._demand(requirement, cleared + step) for step in (MW, -MW))
            if not least - PRICE <= price <= most + PRICE:
                raise run.failure(
                    "optimality",
                    f"reserve requirement {requirement.id} is priced at {shown(price)}, but with "
                    f"{shown(cleared)} MW cleared it is worth {shown(least)} to {shown(most)}",
                )
            self._earnings[_counted(requirement), self.system.zones[requirement.id]] += price

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        if not self._in_play:
            prices.reserve_margins = np.zeros(len(run.mw)), np.full(len(run.mw), inf)
            return
        held, tolerance = self._held[run], prices.tolerance
        margin = (
            self._earnings - prices.stability_charge - prices.backing_charge - self._offer_price
        )
        least = np.where(self._spare[run], margin - tolerance, 0.0).max(axis=0, initial=0.0)
        most = np.where(held > MW, margin + tolerance, inf).min(axis=0)
        prices.reserve_margins = least, most
        most = np.minimum(most, np.where(_headroom_mw(self.system, run) <= MW, inf, 0.0))
        on_next_mw, on_last_mw = prices.energy_margins
        fits = np.maximum(least, on_next_mw) <= np.minimum(most, on_last_mw)
        if (at := first(~fits & run.offers_reserve & ~run.committable)) is not None:
            raise not_optimal(self.system, run, prices, at, ANOTHER_MIX)

    def check_published_prices(self) -> None:
        """With the MW, since a shortfall caps the energy price."""
        dispatch, pricing = self.audit.runs
        rows = listed("reserves", self.audit.result.reserves, [r.id for r in self._requirements])
        for requirement, row in zip(self._requirements, rows, strict=True):
            cleared = self._cleared_mw(dispatch, requirement)
            shortfall = max(0.0, requirement.requirement_mw - cleared)
            subject = f"reserve requirement {row.id}"
            expect("totals", subject, row, cleared_mw=cleared, shortfall_mw=shortfall)
            expect("prices", subject, row, price=pricing.proof.reserve_prices[row.id])
        if rows and not self.audit.of_first_release:
            for row, price in zip(rows, self._clearing_prices(), strict=True):
                expect("prices", f"reserve requirement {row.id}", row, clearing_price=price)

    def _clearing_prices(self) -> Iterator[float]:
        prices = self.audit.pricing.proof.reserve_prices
        zones = {r.id: set(r.resources) for r in self._requirements if r.resources is not None}

        def lies_within(inner: str, outer: str) -> bool:
            if outer == inner or outer not in zones:
                return True
            members = zones.get(inner, self.system.resource_ids)
            return bool(members) and zones[outer].issuperset(members)

        for own in self._requirements:
            yield sum(
                prices[other.id]
                for other in self._requirements
                if own.product in PRODUCTS[_counted(other)] and lies_within(own.id, other.id)
            )

    def _cleared_mw(self, run: ReportedRun, requirement: ReserveRequirement) -> float:
        zone = self.system.zones[requirement.id]
        return float(self._held[run][_counted(requirement), zone].sum())

    def _demand(self, requirement: ReserveRequirement, mw: float) -> float:
        rules = self.audit.book.rules.reserves
        if mw < requirement.requirement_mw:
            return rules.requirement_price if mw >= 0 else inf
        return rules.extra_price if mw < requirement.requirement_mw + requirement.extra_mw else 0.0


def capacity_mw(system: PowerSystem, run: ReportedRun) -> Floats:
    """max_mw, or the output that a resource above it can ramp down to."""
    return np.maximum(system.max_mw, run.high_mw)


def above_capacity(mw: float) -> str:
    return f"has energy and reserves {shown(mw)} MW above its capacity"


def _headroom_mw(system: PowerSystem, run: ReportedRun) -> Floats:
    return capacity_mw(system, run) - (run.mw + run.reserve_mw)


def _counted(requirement: ReserveRequirement) -> slice:
    return slice(PRODUCTS.index(requirement.product) + 1)


def _by_product(reserves: list[dict[Product, float]]) -> Floats:
    held = np.zeros((len(PRODUCTS), len(reserves)))
    if any(reserves):
        for row, product in enumerate(PRODUCTS):
            held[row] = [mw.get(product, 0.0) for mw in reserves]
    return held


def _read_offers(offers: list[dict[Product, ReserveOffer]]) -> tuple[Floats, Floats]:
    """MW and prices; 0 for a product that is not offered."""
    mw, price = np.zeros((2, len(PRODUCTS), len(offers)))
    for row, product in enumerate(PRODUCTS):
        offering = [at for at, offer in enumerate(offers) if product in offer]
        if not offering:
            continue
        given = FieldColumns([offers[at][product] for at in offering])
        columns = np.array(offering, dtype=np.intp)
        mw[row, columns], price[row, columns] = given.numbers("max_mw"), given.numbers("price")
    return mw, price
