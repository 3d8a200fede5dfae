"""Locational marginal prices: energy + congestion + loss."""

import numpy as np

from rtsced.engine.model.family import FormulatedInterval
from rtsced.engine.model.prices import EnergyPrices, Prices
from rtsced.engine.model.solution import Solution


def supporting_prices(market: FormulatedInterval, solution: Solution) -> Prices:
    """Return the run's own shadow prices, at which no resource would rather move."""
    duals = solution.energy_prices()
    return _prices(market, solution, EnergyPrices(duals, duals))


def published_prices(market: FormulatedInterval, dispatch: Solution, pricing: Solution) -> Prices:
    """Return the pricing run's prices, with the energy component under the scarcity rules."""
    rules = market.interval.rules.pricing
    energy = EnergyPrices.under_imbalance(pricing.energy_prices(), dispatch.imbalance_mw, rules)
    for family in market.families:
        family.bound_energy_prices(dispatch, energy)
    return _prices(market, pricing, energy)


def _prices(market: FormulatedInterval, solution: Solution, by_island: EnergyPrices) -> Prices:
    energy = by_island.published[market.interval.island]
    congestion, site_adder = 0 * energy, np.zeros(len(market.interval.sites))
    for family in market.families:
        if added := family.congestion_prices(solution):
            congestion += added.by_node
            site_adder += added.site_adder
    return Prices(by_island, site_adder, energy, congestion, -energy * solution.losses.sensitivity)
