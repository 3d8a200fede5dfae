"""Locational marginal prices: energy + congestion + loss."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.families.balance import Balance
from rtsced.families.reserves import Reserves
from rtsced.families.transmission import Transmission
from rtsced.model.family import FormulatedInterval, Prices
from rtsced.model.solution import Solution


def supporting_prices(market: FormulatedInterval, solution: Solution) -> Prices:
    """The run's own shadow prices, at which no resource would rather move."""
    energy = market.family(Balance).energy_prices(solution)
    return _prices(market, solution, energy, energy)


def published_prices(market: FormulatedInterval, dispatch: Solution, pricing: Solution) -> Prices:
    """The pricing run's, with the energy component set or capped in a shortage or surplus."""
    interval, rules = market.interval, market.interval.rules.pricing
    balance, reserves = market.family(Balance), market.family(Reserves)
    imbalance_mw, uncapped = balance.imbalance_mw(dispatch), balance.energy_prices(pricing)
    short, long = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
    uncapped[short] = np.maximum(uncapped[short], rules.shortage_cap)
    uncapped[long] = np.minimum(uncapped[long], rules.surplus_price)

    capped = short.copy()
    for zone in reserves.zones[reserves.shortfall_mw(dispatch) > MW_TOLERANCE]:
        capped[interval.resource_island[zone]] = True
    energy = np.where(capped, np.minimum(uncapped, rules.shortage_cap), uncapped)
    energy[long & interval.live] = rules.surplus_price
    return _prices(market, pricing, energy, uncapped)


def _prices(
    market: FormulatedInterval, solution: Solution, by_island: Floats, uncapped: Floats
) -> Prices:
    energy, transmission = by_island[market.interval.island], market.family(Transmission)
    congestion = transmission.congestion(transmission.marginal_values(solution))
    congestion[np.isnan(energy)] = np.nan
    return Prices(by_island, uncapped, energy, congestion, -energy * solution.losses.sensitivity)
