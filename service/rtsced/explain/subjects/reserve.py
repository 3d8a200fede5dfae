"""A reserve requirement: its own price, what its product earns, and who holds the MW."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE, Flags
from rtsced.engine.families import fast_start, stability, storage
from rtsced.engine.families.reserves import AWARD, HEADROOM, PRODUCTS, REQUIREMENT, Reserves
from rtsced.engine.grid.model import index_of
from rtsced.engine.rounding import number
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import Action, ReserveExplanation, ReserveProvider
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import VISIBLE, named, short

# The requirements, and the rows whose price on an award is that of the energy it displaces.
_KNOWN_ROWS = REQUIREMENT, HEADROOM, stability.LIMIT, fast_start.CAPACITY, *storage.BACKING


def prices_earned(solved: SolvedInterval, counts: Flags) -> dict[str, float]:
    """Return the own prices of these requirements."""
    return {
        row.id: row.price for row, own in zip(solved.result.reserves, counts, strict=True) if own
    }


def explain_reserve(solved: SolvedInterval, name: str) -> ReserveExplanation:
    reserves = solved.cleared.family(Reserves)
    at = locate(index_of([each.id for each in reserves.requirements]), name, "reserve requirement")
    given, published = reserves.requirements[at], solved.result.reserves[at]
    earned = prices_earned(solved, reserves.counts_toward()[at])
    providers = _providers(solved, at)
    clears = f"{name} clears at {figure(published.clearing_price)} $/MWh"
    cause = _cause(solved, at, providers)
    headline, notes = f"{clears} because {cause}.", []
    if others := [f"{other}'s {figure(p)}" for other, p in earned.items() if p and other != name]:
        own = figure(published.price)
        headline = (
            f"{clears} because a MW of it earns its own price of {own}, plus {named(others)}."
        )
        notes = [f"Its own price is {own} because {cause}."]
    remedy = f"Bring {short(published.shortfall_mw)} MW more of this reserve online in its zone."
    return ReserveExplanation(
        **solved.header,
        id=name,
        headline=headline,
        notes=notes,
        actions=[Action(text=remedy)] if published.shortfall_mw else [],
        product=given.product,
        requirement_mw=given.requirement_mw,
        extra_mw=given.extra_mw,
        cleared_mw=published.cleared_mw,
        shortfall_mw=published.shortfall_mw,
        price=published.price,
        clearing_price=number(sum(earned.values())),
        counts_toward=earned,
        providers=providers,
    )


def _providers(solved: SolvedInterval, requirement: int) -> list[ReserveProvider]:
    reserves, pricing = solved.cleared.family(Reserves), solved.cleared.pricing
    program, values, duals = pricing.optimum
    columns, mw = pricing.columns(AWARD).numbers, reserves.awards_mw(solved.cleared.dispatch)
    prices, counts = reserves.prices(pricing), reserves.counts[requirement]
    at_price = counts & (np.abs(program.reduced_costs(duals)[columns]) <= SAME_PRICE)
    marginal = at_price & (values[columns] > MW_TOLERANCE) & (prices[requirement] > SAME_PRICE)
    for offer in np.flatnonzero(marginal).tolist():  # or that row's price would pass for a cost
        marginal[offer] = not solved.attribution.on_columns(pricing, [AWARD], offer, _KNOWN_ROWS)
    earned = prices @ reserves.counts
    providers = [
        ReserveProvider(
            resource=solved.interval.fleet.ids[reserves.resource[offer]],
            product=PRODUCTS[reserves.product[offer]],
            mw=number(mw[offer]),
            offer=reserves.price[offer],
            price=number(earned[offer]),
            marginal=bool(marginal[offer]),
        )
        for offer in np.flatnonzero(marginal | (counts & (mw > MW_TOLERANCE)))
    ]
    return sorted(providers, key=lambda each: (not each.marginal, each.price, -each.mw))


def _cause(solved: SolvedInterval, requirement: int, providers: list[ReserveProvider]) -> str:
    reserves, curve = solved.cleared.family(Reserves), solved.interval.rules.reserves
    price, extra_mw = solved.result.reserves[requirement].price, reserves.extra_mw[requirement]
    held_mw = reserves.cleared_mw(solved.cleared.pricing)[requirement]
    short_mw = reserves.requirement_mw[requirement] - held_mw
    same = abs(held_mw - solved.result.reserves[requirement].cleared_mw) < VISIBLE
    run = "" if same else " in the pricing run"
    if short_mw > MW_TOLERANCE:
        state = f"it is {short(short_mw)} MW short{run}"
        return f"{state}, and the demand curve values that at {short(price)}"
    if short_mw + extra_mw > MW_TOLERANCE and abs(price - curve.extra_price) <= SAME_PRICE:
        return (
            f"it is met, but {short(short_mw + extra_mw)} MW of its extra {short(extra_mw)} are "
            f"not{run}, and the demand curve values those at {short(price)}"
        )
    if price <= SAME_PRICE:
        return "meeting it costs nothing at the margin"
    if not (providers and (first := providers[0]).marginal):
        for offer in np.flatnonzero(reserves.counts[requirement]).tolist():
            pricing = solved.cleared.pricing
            if limit := solved.attribution.on_columns(pricing, [AWARD], offer, _KNOWN_ROWS):
                return f"{limit.name} acts on the reserves that count toward it"
        return "the tie rules choose it from a range of prices that support this dispatch"
    product = first.product.replace("_", "-")
    text = f"{first.resource} is marginal, with {product} reserve offered at {figure(first.offer)}"
    if (given_up := first.price - first.offer) >= VISIBLE:
        text += f" and {figure(given_up)} of opportunity cost"
        index = solved.interval.fleet.index[first.resource]
        if (energy := solved.margin.timeline(index).stored_energy) and energy.backing_price:
            text += f" ({figure(energy.backing_price)} for the stored energy that backs it)"
    if (others := first.price - price) >= VISIBLE:
        text += f", of which other requirements pay {figure(others)}"
    return text
