"""Reserves, cleared with energy.

    output + reserves <= max_mw                                       for each resource
    sum(reserves that count) + shortfall >= requirement + extra       for each requirement

The shortfall has two steps, each at its price on the demand curve. A requirement's dual is its
price.
"""

from operator import attrgetter
from typing import get_args

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, NO_FLOATS, Flags, Floats, totals
from rtsced.engine.families.ranks import MwTie, PriceTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.prices import EnergyPrices
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import Even, Least
from rtsced.engine.rounding import number, rounded
from rtsced_schemas.fields import Product
from rtsced_schemas.result import ReserveResult

PRODUCTS: tuple[Product, ...] = get_args(Product)  # each counts toward those after it
_RANK = {product: rank for rank, product in enumerate(PRODUCTS)}

AWARD = "reserve award"
SHORTFALL, EXTRA_SHORTFALL = "reserve shortfall", "shortfall of extra reserve"
HEADROOM = "headroom"
REQUIREMENT = "reserve requirement"
RESERVES_SHORT = "reserves are short"


class Reserves(Family):
    """Its arrays hold the offers that can count toward a requirement, by resource and product."""

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        fleet = interval.fleet
        self.requirements = sorted(interval.snapshot.reserve_requirements, key=attrgetter("id"))
        self.requirement_mw = np.array([r.requirement_mw for r in self.requirements], float)
        self.extra_mw = np.array([r.extra_mw for r in self.requirements], float)
        self.zones = np.ones((len(self.requirements), len(fleet)), bool)  # by requirement
        for zone, requirement in zip(self.zones, self.requirements, strict=True):
            if requirement.resources is not None:
                zone[:] = False
                zone[[fleet.index[name] for name in requirement.resources]] = True

        able = np.flatnonzero(interval.live[interval.resource_island] & self.zones.any(axis=0))
        offers = sorted(
            (position, _RANK[product], offer.max_mw, offer.price)
            for position in able.tolist()
            for product, offer in fleet.resources[position].reserve_offers.items()
        )
        table = np.array(offers, float).reshape(-1, 4).T
        resource, product = table[:2].astype(np.intp)
        wanted = np.array([_RANK[r.product] for r in self.requirements], np.intp)
        counts = self.zones[:, resource] & (product <= wanted[:, None])
        useful = counts.any(axis=0) & (table[2] > 0)
        useful &= fleet.online[resource] | (product != _RANK["synchronized"])
        self.resource, self.product = resource[useful], product[useful]
        self.max_mw, self.price = table[2:, useful]
        self.counts: Flags = counts[:, useful]  # by requirement and offer

    def add_columns(self, model: IntervalModel) -> None:
        if not self.requirements:
            return
        fleet = self.interval.fleet
        in_range = ~fleet.out_of_range((model.dispatch or model).output_range)
        awards = model.add_columns(
            AWARD,
            np.arange(len(self.resource)),
            cost=self.price,
            upper=self.max_mw * in_range[self.resource],
            keys=fleet.keys(self.resource, self.product),
        )
        model.reserve_mw += Expression.of(awards).total_by(self.resource, len(fleet))
        model.prefer(MwTie.LEAST_RESERVE, Least(awards))
        model.prefer_even_loading(MwTie.EVEN_RESERVES, awards, self.max_mw)

    def add_rows(self, model: IntervalModel) -> None:
        if self.requirements:
            self._add_headroom(model)
            self._add_requirements(model)

    def _add_headroom(self, model: IntervalModel) -> None:
        """Only a resource whose offers could pass its max_mw needs a row."""
        fleet, high_mw = self.interval.fleet, model.output_range.high_mw
        offered_mw = totals(self.resource, self.max_mw, len(fleet))
        could_pass = (offered_mw > 0) & (high_mw + offered_mw > fleet.max_mw)
        limited = np.flatnonzero(could_pass & ~model.variable_capacity)
        over_mw = model.output_mw + model.reserve_mw - np.maximum(fleet.max_mw, high_mw)
        model.add_rows(HEADROOM, limited, over_mw[limited], keys=fleet.keys(limited))

    def _add_requirements(self, model: IntervalModel) -> None:
        count, prices = len(self.requirements), self.interval.rules.reserves
        requirements = np.arange(count)
        short = model.add_columns(
            SHORTFALL, requirements, cost=prices.requirement_price, upper=self.requirement_mw
        )
        extra_short = model.add_columns(
            EXTRA_SHORTFALL, requirements, cost=prices.extra_price, upper=self.extra_mw
        )
        requirement, offer = np.nonzero(self.counts)
        cleared_mw = Expression.of(model.columns(AWARD).numbers[offer]).total_by(requirement, count)
        met_mw = cleared_mw + Expression.of(short) + Expression.of(extra_short)
        wanted_mw = self.requirement_mw + self.extra_mw
        rows = model.add_rows(REQUIREMENT, requirements, -met_mw + wanted_mw)
        model.lp.deferrable = np.append(model.lp.deferrable, rows)
        model.prefer(MwTie.LEAST_RESERVE_SHORTFALL, Least(np.append(short, extra_short)))
        model.prefer(PriceTie.LEAST_VALUES, Least(rows))
        model.prefer(PriceTie.EVEN_VALUES, Even(rows, np.ones(count), requirements))

    def awards_mw(self, solution: Solution) -> Floats:
        """Return the MW awarded to each offer."""
        return solution.values(AWARD, len(self.resource))

    def cleared_mw(self, solution: Solution) -> Floats:
        """Return the MW that count toward each requirement."""
        cleared_mw: Floats = self.counts @ self.awards_mw(solution)
        return cleared_mw

    def shortfall_mw(self, solution: Solution) -> Floats:
        return np.maximum(self.requirement_mw - self.cleared_mw(solution), 0)

    def prices(self, solution: Solution) -> Floats:
        return np.maximum(solution.duals(REQUIREMENT, len(self.requirements)), 0)

    def bound_energy_prices(self, dispatch: Solution, energy: EnergyPrices) -> None:
        """A shortfall caps the energy price wherever its requirement's zone reaches."""
        if not self.requirements:
            return
        interval = self.interval
        for at in np.flatnonzero(self.shortfall_mw(dispatch) > MW_TOLERANCE):
            islands = np.full(len(interval.live), self.requirements[at].resources is None)
            islands[interval.resource_island[self.zones[at]]] = True
            islands &= dispatch.imbalance_mw >= -MW_TOLERANCE
            energy.cap(islands, interval.rules.pricing.shortage_cap, RESERVES_SHORT)

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not self.requirements:
            report.fields["reserves"], report.resources["reserves"] = (
                [],
                self._by_product(NO_FLOATS),
            )
            for proof in report.proofs.values():
                proof["reserve_prices"] = {}
            return
        ids, dispatch = [requirement.id for requirement in self.requirements], cleared.dispatch
        figures = (
            self.cleared_mw(dispatch),
            self.shortfall_mw(dispatch),
            prices := rounded(self.prices(cleared.pricing)),
            self.counts_toward() @ prices,
        )
        report.fields["reserves"] = [
            ReserveResult(
                id=name,
                cleared_mw=number(mw),
                shortfall_mw=number(short_mw),
                price=price,
                clearing_price=number(earned),
            )
            for name, mw, short_mw, price, earned in zip(ids, *figures, strict=True)
        ]
        dispatch_mw = rounded(self.awards_mw(dispatch))
        report.resources["reserves"] = self._by_product(dispatch_mw)
        for solution in cleared.solutions:
            proof, awards_mw = report.proofs[solution.run], rounded(self.awards_mw(solution))
            own_prices = rounded(self.prices(solution)).tolist()
            proof["reserve_prices"] = dict(zip(ids, own_prices, strict=True))
            if differing := self.resource[awards_mw != dispatch_mw].tolist():
                held = self._by_product(awards_mw)
                proof["reserves"] = {self.interval.fleet.ids[r]: held[r] for r in differing}

    def counts_toward(self) -> Flags:
        """Return the requirements that each one's product, in its zone, counts toward."""
        rank = np.array([_RANK[r.product] for r in self.requirements])
        whole = np.array([r.resources is None for r in self.requirements], bool)
        zones = self.zones.astype(np.float32)
        shared = zones @ zones.T
        within = (shared == shared.diagonal()[:, None]) & (shared > 0)
        counts: Flags = (within | whole | np.eye(len(rank), dtype=bool)) & (rank[:, None] <= rank)
        return counts

    def _by_product(self, awards_mw: Floats) -> list[dict[Product, float]]:
        """Return, by resource, the MW of each product that it offers, zero included."""
        held: list[dict[Product, float]] = [
            {product: 0.0 for product in PRODUCTS if product in offers} if offers else {}
            for offers in self.interval.fleet.column("reserve_offers")
        ]
        awards = zip(self.resource.tolist(), self.product.tolist(), awards_mw.tolist(), strict=True)
        for resource, product, mw in awards:
            held[resource][PRODUCTS[product]] = mw
        return held
