"""Locational marginal prices: energy + congestion + loss."""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.dispatch.run import Run
from rtsced.dispatch.transmission import Transmission


@dataclass(frozen=True)
class Prices:
    """NaN in a dead island."""

    island_energy: Floats
    island_uncapped: Floats
    energy: Floats  # by node, as are the rest
    congestion: Floats
    loss: Floats

    @property
    def lmp(self) -> Floats:
        return self.energy + self.congestion + self.loss


def supporting_prices(transmission: Transmission, run: Run) -> Prices:
    """The run's own shadow prices, at which no resource would rather move."""
    return _prices(transmission, run, run.energy_prices, run.energy_prices)


def published_prices(transmission: Transmission, dispatch: Run, pricing: Run) -> Prices:
    """The pricing run's, with the energy component set or capped in a shortage or surplus."""
    interval, rules = transmission.interval, transmission.interval.rules.pricing
    short, long = dispatch.imbalance_mw > MW_TOLERANCE, dispatch.imbalance_mw < -MW_TOLERANCE
    uncapped = pricing.energy_prices.copy()
    uncapped[short] = np.maximum(uncapped[short], rules.shortage_cap)
    uncapped[long] = np.minimum(uncapped[long], rules.surplus_price)

    capped = short.copy()
    reserves = interval.reserves
    for position in np.flatnonzero(reserves.shortfall_mw(dispatch.reserve_mw) > MW_TOLERANCE):
        capped[interval.resource_island[reserves.zones[position]]] = True
    energy = np.where(capped, np.minimum(uncapped, rules.shortage_cap), uncapped)
    energy[long & interval.live] = rules.surplus_price
    return _prices(transmission, pricing, energy, uncapped)


def _prices(transmission: Transmission, run: Run, by_island: Floats, uncapped: Floats) -> Prices:
    interval = transmission.interval
    energy = by_island[interval.island]
    congestion = transmission.congestion(run.rows, run.marginal_values)
    congestion[np.isnan(energy)] = np.nan
    return Prices(by_island, uncapped, energy, congestion, -energy * interval.losses.sensitivity)
