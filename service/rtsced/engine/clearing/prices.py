"""Locational marginal prices: energy + congestion + loss."""

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced.engine.families.balance import Balance
from rtsced.engine.families.links import Links
from rtsced.engine.families.reserves import Reserves
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.model.family import FormulatedInterval, Prices
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution


def supporting_prices(market: FormulatedInterval, solution: Solution) -> Prices:
    """The run's own shadow prices, at which no resource would rather move."""
    energy = market.family(Balance).energy_prices(solution)
    return _prices(market, solution, energy, energy, np.full(len(energy), -1))


def published_prices(market: FormulatedInterval, dispatch: Solution, pricing: Solution) -> Prices:
    """The pricing run's, with the energy component set or capped in a shortage or surplus."""
    interval, rules = market.interval, market.interval.rules.pricing
    balance, reserves = market.family(Balance), market.family(Reserves)
    imbalance_mw, uncapped = balance.imbalance_mw(dispatch), balance.energy_prices(pricing)
    short, long = imbalance_mw > MW_TOLERANCE, imbalance_mw < -MW_TOLERANCE
    uncapped[short] = np.maximum(uncapped[short], rules.shortage_cap)
    uncapped[long] = np.minimum(uncapped[long], rules.surplus_price)

    capped = short.copy()
    for at in np.flatnonzero(reserves.shortfall_mw(dispatch) > MW_TOLERANCE):
        whole = reserves.requirements[at].resources is None  # islands that links feed included
        capped[slice(None) if whole else interval.resource_island[reserves.zones[at]]] = True
    energy = np.where(capped, np.minimum(uncapped, rules.shortage_cap), uncapped)
    energy[long & interval.live] = rules.surplus_price
    link = np.full(len(energy), -1)
    if len(interval.links):
        balanced, link_mw = interval.live & ~short & ~long, market.family(Links).mw(dispatch)
        for sign, scarce, bound in (
            (1, short, rules.shortage_cap),
            (-1, long, rules.surplus_price),
        ):
            while scarce.any():
                across, worth = _across_links(interval, link_mw, sign, energy, scarce, balanced)
                scarce, further = across >= 0, np.maximum if sign > 0 else np.minimum
                balanced &= ~scarce
                link = np.where(scarce & (sign * worth > sign * energy), across, link)
                uncapped = further(uncapped, worth)
                moved = np.minimum(sign * further(energy, worth), sign * bound)
                energy[scarce] = sign * moved[scarce]
    return _prices(market, pricing, energy, uncapped, link)


def _across_links(
    interval: Interval, link_mw: Floats, sign: int, energy: Floats, scarce: Flags, balanced: Flags
) -> tuple[Ints, Floats]:
    """By island in balance: a link that has room to relieve a short (1) or long (-1) island, or -1;
    and what a MW is worth by the best such link."""
    links, best = interval.links, np.full(len(energy), -1)
    worth = np.full(len(energy), -sign * np.inf)
    has_room = np.array(
        [link_mw < links.max_mw - MW_TOLERANCE, link_mw > links.min_mw + MW_TOLERANCE]
    )
    senders = interval.island[links.nodes]
    helpers, helped = (senders, senders[::-1])[::sign]
    for way, link in np.argwhere(has_room & balanced[helpers] & scarce[helped]).tolist():
        there, price, delivered = (
            energy[helped[way, link]],
            links.price[link],
            links.delivered[link],
        )
        value = delivered * there - price if sign > 0 else (there + price) / delivered
        if sign * value > sign * worth[island := helpers[way, link]]:
            best[island], worth[island] = link, value
    return best, worth


def _prices(
    market: FormulatedInterval, solution: Solution, by_island: Floats, uncapped: Floats, link: Ints
) -> Prices:
    energy, transmission = by_island[market.interval.island], market.family(Transmission)
    marginal_values = transmission.marginal_values(solution)
    congestion = transmission.congestion(marginal_values)
    congestion[np.isnan(energy)] = np.nan
    return Prices(
        by_island,
        uncapped,
        link,
        transmission.site_adders(marginal_values),
        energy,
        congestion,
        -energy * solution.losses.sensitivity,
    )
