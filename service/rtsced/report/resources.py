"""The result's resources, reserves and stability limits."""

from typing import Any

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.dispatch.clearing import Clearing
from rtsced.dispatch.interval import Interval
from rtsced.market.reserves import PRODUCTS
from rtsced.report.rounding import listed, number, rounded
from rtsced_schemas.fields import Product
from rtsced_schemas.result import ReserveResult, StabilityResult


def resource_rows(clearing: Clearing, lmp: Floats, reduction_mw: Floats) -> list[dict[str, Any]]:
    interval = clearing.interval
    return [
        {
            "id": name,
            "mw": mw,
            "lmp": price,
            "reserves": reserves,
            "stability_reduction_mw": reduced_mw,
            "lost_opportunity_excluded": reduced_mw > 0,
        }
        for name, mw, price, reserves, reduced_mw in zip(
            interval.fleet.ids,
            listed(clearing.dispatch.mw),
            listed(lmp[interval.resource_node]),
            reserves_by_resource(interval, clearing.dispatch.reserve_mw),
            rounded(reduction_mw).tolist(),
            strict=True,
        )
    ]


def reserves_by_resource(interval: Interval, offer_mw: Floats) -> list[dict[Product, float]]:
    """The MW of each product that a resource offers, zero included."""
    held: list[dict[Product, float]] = [
        {product: 0.0 for product in PRODUCTS if product in offers} if offers else {}
        for offers in (resource.reserve_offers for resource in interval.fleet.resources)
    ]
    reserves = interval.reserves
    cleared = zip(reserves.resource, reserves.product, rounded(offer_mw).tolist(), strict=True)
    for resource, product, mw in cleared:
        held[resource][PRODUCTS[product]] = mw
    return held


def reserve_results(clearing: Clearing) -> list[ReserveResult]:
    reserves, offer_mw = clearing.interval.reserves, clearing.dispatch.reserve_mw
    return [
        ReserveResult(
            id=requirement.id,
            cleared_mw=number(cleared_mw),
            shortfall_mw=number(shortfall_mw),
            price=number(price),
        )
        for requirement, cleared_mw, shortfall_mw, price in zip(
            reserves.requirements,
            reserves.cleared_mw(offer_mw),
            reserves.shortfall_mw(offer_mw),
            clearing.pricing.reserve_prices,
            strict=True,
        )
    ]


def stability_results(clearing: Clearing, lmp: Floats) -> tuple[list[StabilityResult], Floats]:
    """What each limit did, and by resource the MW that earn no lost opportunity cost."""
    interval, run = clearing.interval, clearing.dispatch
    results: list[StabilityResult] = []
    held_back_mw, taken_off_mw = np.zeros((2, len(interval.fleet)))
    if not interval.stability_groups:
        return results, held_back_mw
    committed_mw = run.mw + interval.reserves.held_mw(run.reserve_mw)
    forgone_mw = (interval.fleet.economic_mw(lmp[interval.resource_node]) - run.mw).clip(min=0)
    for group in interval.stability_groups:
        reductions_mw = group.reductions_mw(committed_mw, forgone_mw)
        if group.enforced:  # two limits on one resource hold back the same MW
            held_back_mw[group.members] = np.maximum(held_back_mw[group.members], reductions_mw)
        else:
            taken_off_mw[group.members] += reductions_mw
        reduced = int((reductions_mw > MW_TOLERANCE).sum())
        results.append(
            StabilityResult(
                id=group.limit.id,
                kind=group.limit.kind,
                limit_mw=number(group.limit_mw),
                binding=group.binds(committed_mw) or reduced > 0,
                resources_reduced=reduced,
                reduction_mw=number(reductions_mw.sum()),
            )
        )
    return results, held_back_mw + taken_off_mw
