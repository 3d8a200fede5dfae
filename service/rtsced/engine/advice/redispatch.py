"""Each facility after the dispatch run, and the redispatch that could relieve it."""

from functools import cached_property

import numpy as np

from rtsced.engine.advice.relief import MarginalResponse, RedispatchRange, Relief
from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats
from rtsced.engine.clearing.prices import supporting_prices
from rtsced.engine.families.fast_start import FastStart
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.families.transmission.loading import by_facility
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import ClearedInterval


class Redispatch:
    def __init__(self, cleared: ClearedInterval) -> None:
        self._cleared = cleared
        self.loadings = cleared.family(Transmission).loadings(cleared.dispatch, cleared.pricing)
        self.facilities = by_facility(self.loadings)

    def relief(self, constraint: Constraint) -> Relief:
        """Price the relief at the dispatch run's prices, less its own facility's congestion."""
        facility, without = constraint.penalised_as["dispatch"], self._site_lmp.copy()
        for loading in self.facilities.get(facility, ()):
            if loading.dispatch_value:
                without += loading.dispatch_value * loading.constraint.dfax[: len(without)]
        site = self._cleared.interval.resource_site
        return Relief(
            self.range,
            constraint.dfax[site],
            lambda: self.net_dfax(constraint)[site],
            without[site],
        )

    def net_dfax(self, row: Constraint) -> Floats:
        """Return the dfax of each control, once the marginal resources make up for its move."""
        held = row.penalised_as["dispatch"] in self._held_by_offers
        return row.dfax if held else self._marginal_response.net_dfax(row.dfax)

    @cached_property
    def range(self) -> RedispatchRange:
        cleared, interval, dispatch = self._cleared, self._cleared.interval, self._cleared.dispatch
        fleet, fast_start, mw = interval.fleet, cleared.family(FastStart), dispatch.mw
        can_start = fast_start.capable & ~fleet.online
        ceiling_mw = np.where(can_start, fleet.top_mw, dispatch.output_range.high_mw)
        ceiling_mw = np.minimum(ceiling_mw, fleet.max_mw - dispatch.reserve_mw)
        within = OutputRange(dispatch.output_range.low_mw, ceiling_mw)
        for family in cleared.families:
            within = family.limit_redispatch(dispatch, within)
        # Out of balance, an online resource that moved would only widen the gap.
        out_of_balance = np.abs(dispatch.imbalance_mw) > MW_TOLERANCE
        stuck = fleet.online & out_of_balance[interval.resource_island]
        return RedispatchRange(
            fleet,
            mw,
            np.where(stuck, mw, within.low_mw),
            np.where(stuck, mw, within.high_mw),
            fast_start.cost_per_hour,
            cleared.opportunity_costs(dispatch),
        )

    @cached_property
    def _held_by_offers(self) -> dict[str, list[Constraint]]:
        """The priced rows of each facility whose value is set by offers, not by its factor."""
        held = {}
        for name, loadings in self.facilities.items():
            if priced := [each for each in loadings if each.dispatch_value > PRICE_TOLERANCE]:
                value = sum(each.dispatch_value for each in priced)
                prices = priced[0].constraint.terms.penalty["dispatch"].prices
                if all(abs(value - price) > 1e-4 for price in prices):
                    held[name] = [each.constraint for each in priced]
        return held

    @cached_property
    def _marginal_response(self) -> MarginalResponse:
        interval = self._cleared.interval
        offers = np.array([self.range.next_up, self.range.next_down])
        at_price = np.abs(offers - self._site_lmp[interval.resource_site]) < 1e-4
        part_loaded = at_price.all(axis=0)
        marginal = part_loaded if part_loaded.any() else at_price.any(axis=0)
        dispatch, controls = self._cleared.dispatch, len(self._cleared.dispatch.controls)
        sites, site = np.unique(interval.resource_site[marginal], return_inverse=True)
        slope = np.full(len(sites), np.inf)
        np.minimum.at(slope, site, self.range.slope_up[marginal])
        moves = Expression.of(sites)
        for family in self._cleared.families:
            moves = moves.followed_by(family.moves(dispatch))

        island, delivered = np.full(controls, -1), np.zeros(controls)
        island[: len(interval.sites)] = interval.island[interval.sites]
        delivered[: len(interval.sites)] = 1 - dispatch.losses.sensitivity[interval.sites]
        held = [delivered * (island == each) for each in np.unique(island[moves.entries[1]])]
        held += [each.dfax for constraints in self._held_by_offers.values() for each in constraints]
        slope = np.append(slope, np.zeros(len(moves) - len(sites)))
        return MarginalResponse(np.array(held).reshape(len(held), controls), moves, slope)

    @cached_property
    def _site_lmp(self) -> Floats:
        prices = supporting_prices(self._cleared, self._cleared.dispatch)
        return prices.at_sites(self._cleared.interval.sites)
