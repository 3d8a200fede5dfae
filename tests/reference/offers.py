"""A resource's range, and its offer as pieces."""

from itertools import pairwise
from math import inf
from typing import NamedTuple


class Piece(NamedTuple):
    mw: float
    first_price: float
    last_price: float


def economic_top(resource):
    return min(resource.max_mw, resource.offer[-1].up_to_mw)


def window(resource, minutes):
    if not resource.online:
        return 0, 0
    floor, ceiling = -inf, inf
    if resource.initial_mw is not None and resource.ramp_down_mw_per_min is not None:
        floor = resource.initial_mw - resource.ramp_down_mw_per_min * minutes
    if resource.initial_mw is not None and resource.ramp_up_mw_per_min is not None:
        ceiling = resource.initial_mw + resource.ramp_up_mw_per_min * minutes
    return tuple(min(max(mw, floor), ceiling) for mw in (resource.min_mw, economic_top(resource)))


def pieces(resource, low, high, cap=inf):
    """The offer between two outputs. Its first and last prices reach as far as needed."""
    points = [(block.up_to_mw, block.price) for block in resource.offer]
    if resource.offer_slope:
        points += [
            (a + (b - a) * (cap - p) / (q - p), cap)
            for (a, p), (b, q) in pairwise(points)
            if p < cap < q
        ]
        points = [(-inf, points[0][1]), *sorted(points), (inf, resource.offer[-1].price)]
    else:
        points = [(-inf, None), *points[:-1], (inf, points[-1][1])]
    found = []
    for (a, p), (b, q) in pairwise(points):
        start, end = max(low, a), min(high, b)
        if start < end:
            sloped = resource.offer_slope and p < q
            prices = (p + (q - p) * (mw - a) / (b - a) if sloped else q for mw in (start, end))
            found.append(Piece(end - start, *(min(price, cap) for price in prices)))
    return found


def production_cost(resource, mw):
    between = pieces(resource, min(mw, 0), max(mw, 0))
    return (1 if mw > 0 else -1) * sum(p.mw * (p.first_price + p.last_price) / 2 for p in between)
