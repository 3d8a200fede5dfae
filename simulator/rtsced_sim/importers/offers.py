"""Cost curves as stepped offers."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Self

from rtsced_schemas import limits

_SAME_PRICE = 1e-6  # $/MWh; below the published precision


@dataclass(frozen=True)
class SteppedCost:
    """A convex cost curve: fixed_cost + the blocks integrated from 0 MW."""

    blocks: list[tuple[float, float]]
    """(up_to_mw, price)"""
    fixed_cost: float
    convexified: bool = False
    price_error: float = 0.0
    """How far a block's price can be from a polynomial's incremental cost, in $/MWh."""

    @classmethod
    def through(cls, points: list[tuple[float, float]]) -> Self:
        """The lower convex hull of (MW, $/h) points, since an offer's price may not fall."""
        hull = points[:1]
        convexified = False
        for point in points[1:]:
            while len(hull) > 1:
                rise = _slope(hull[-1], point) - _slope(hull[-2], hull[-1])
                if rise > _SAME_PRICE:
                    break
                convexified |= rise < -1e-3
                hull.pop()
            hull.append(point)
        # The hull's value at 0 MW, with its end segments extended.
        fixed_cost = _interpolate(hull, 0.0)
        blocks = [(high[0], round(_slope(low, high), 8)) for low, high in pairwise(hull)]
        return cls(blocks, fixed_cost, convexified)

    @classmethod
    def polynomial(cls, terms: list[float], min_mw: float, max_mw: float, segments: int) -> Self:
        """Equal blocks, each at its mean incremental cost, so the cost is exact at their ends."""
        slopes = [term * power for power, term in enumerate(reversed(terms))][:0:-1]
        if max_mw - min_mw < 1e-6 * segments or not any(terms[:-2]):
            price = _evaluate(slopes, max_mw)
            return cls([(max_mw, round(price, 8))], _evaluate(terms, max_mw) - price * max_mw)
        inner = [round(min_mw + (max_mw - min_mw) * n / segments, 8) for n in range(1, segments)]
        stepped = cls.through([(mw, _evaluate(terms, mw)) for mw in (min_mw, *inner, max_mw)])
        at_ends = [_evaluate(slopes, mw) for mw in (min_mw, *(mw for mw, _ in stepped.blocks))]
        errors = (
            max(abs(price - low), abs(price - high))
            for (_, price), (low, high) in zip(stepped.blocks, pairwise(at_ends), strict=True)
        )
        return replace(stepped, price_error=max(errors))

    @classmethod
    def piecewise(cls, points: list[tuple[float, float]], min_mw: float, max_mw: float) -> Self:
        """The curve within the limits; its end segments go on past its end points."""
        if max_mw - min_mw < 1e-6:
            price = _slope(*_segment(points, max_mw))
            return cls([(max_mw, round(price, 8))], _interpolate(points, max_mw) - price * max_mw)
        inner = [mw for mw, _ in points if min_mw + 1e-6 < mw < max_mw - 1e-6]
        return cls.through([(mw, _interpolate(points, mw)) for mw in (min_mw, *inner, max_mw)])

    @property
    def offer(self) -> list[dict[str, float]]:
        return [{"up_to_mw": up_to_mw, "price": price} for up_to_mw, price in self.blocks]


def _slope(low: tuple[float, float], high: tuple[float, float]) -> float:
    return (high[1] - low[1]) / (high[0] - low[0])


def _segment(points: list[tuple[float, float]], mw: float) -> list[tuple[float, float]]:
    end = bisect_right(points, mw, lo=1, hi=len(points) - 1, key=lambda point: point[0])
    return points[end - 1 : end + 1]


def _interpolate(points: list[tuple[float, float]], mw: float) -> float:
    low, high = _segment(points, mw)
    if abs(low[0]) > limits.MW:  # a placeholder so far away would round the cost off
        low_mw, low_cost, high_mw, high_cost = map(Fraction, (*low, *high))
        share = (Fraction(mw) - low_mw) / (high_mw - low_mw)
        return float(low_cost + (high_cost - low_cost) * share)
    return low[1] + _slope(low, high) * (mw - low[0])


def _evaluate(terms: list[float], mw: float) -> float:
    total = 0.0
    for term in terms:
        total = total * mw + term
    return total
