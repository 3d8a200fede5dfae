"""Cost curves as offers, sloped or in blocks."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from rtsced_schemas import limits

_SAME_PRICE = 1e-6  # $/MWh; below the published precision
_NEAR_ENOUGH = 5e-4  # $/MWh, between a sloped offer and a curved incremental cost


class Cost(NamedTuple):
    piecewise: bool
    values: list[float]
    """MW and $/h of each point in turn, or the coefficients from the highest power down."""


@dataclass(frozen=True)
class OfferCurve:
    """A convex cost curve: fixed_cost + the offer integrated from 0 MW."""

    points: list[tuple[float, float]]
    """(up_to_mw, price)"""
    fixed_cost: float
    convexified: bool = False
    price_error: float = 0.0
    """How far the offer's price can be from a polynomial's incremental cost, in $/MWh."""
    is_sloped: bool = False

    @classmethod
    def of(cls, cost: Cost, min_mw: float, max_mw: float, segments: int | None = None) -> Self:
        """A polynomial becomes a sloped offer, or that many blocks."""
        if cost.piecewise:
            points = list(zip(cost.values[::2], cost.values[1::2], strict=True))
            return cls.piecewise(points, min_mw, max_mw)
        if segments is None:
            return cls.sloped(cost.values, min_mw, max_mw)
        return cls.stepped(cost.values, min_mw, max_mw, segments)

    @classmethod
    def through(cls, points: list[tuple[float, float]]) -> Self:
        """Return the lower convex hull of (MW, $/h) points, since an offer's price may not fall."""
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
    def sloped(cls, terms: list[float], min_mw: float, max_mw: float) -> Self:
        """Return points on the incremental cost: two for a quadratic, more for a higher degree."""
        if max_mw - min_mw < 1e-6 or not any(terms[:-2]):
            return cls.stepped(terms, min_mw, max_mw, 1)
        slopes = _derivative(terms)
        is_straight = not any(slopes[:-2])
        for count in (1,) if is_straight else (8, 32, 128, 512, limits.OFFER_BLOCKS - 1):
            # Every other sample is a point; those between measure the error.
            mws = _spaced(min_mw, max_mw, 2 * count)
            prices = [_evaluate(slopes, mw) for mw in mws]
            thirds = zip(prices[:-1:2], prices[1::2], prices[2::2], strict=True)
            error = max(abs((low + high) / 2 - middle) for low, middle, high in thirds)
            if error <= _NEAR_ENOUGH:
                break
        rising = list(accumulate(prices, max))
        if any(
            highest - price > _SAME_PRICE for highest, price in zip(rising, prices, strict=True)
        ):
            hull = cls.stepped(terms, min_mw, max_mw, 1 if is_straight else limits.OFFER_BLOCKS)
            return replace(hull, convexified=True)
        points = {mw: round(price, 10) for mw, price in zip(mws[::2], rising[::2], strict=True)}
        # The offer is flat from its nearer end to 0 MW.
        nearest_mw = min(max(0.0, min_mw), max_mw)
        fixed_cost = _evaluate(terms, nearest_mw) - _evaluate(slopes, nearest_mw) * nearest_mw
        return cls(list(points.items()), fixed_cost, price_error=error, is_sloped=True)

    @classmethod
    def stepped(cls, terms: list[float], min_mw: float, max_mw: float, segments: int) -> Self:
        """Cut it into equal blocks, each at its mean incremental cost, exact at their ends."""
        slopes = _derivative(terms)
        if max_mw - min_mw < 1e-6 * segments or not any(terms[:-2]):
            price = _evaluate(slopes, max_mw)
            return cls([(max_mw, round(price, 8))], _evaluate(terms, max_mw) - price * max_mw)
        stepped = cls.through(
            [(mw, _evaluate(terms, mw)) for mw in _spaced(min_mw, max_mw, segments)]
        )
        at_ends = [_evaluate(slopes, mw) for mw in (min_mw, *(mw for mw, _ in stepped.points))]
        errors = (
            max(abs(price - low), abs(price - high))
            for (_, price), (low, high) in zip(stepped.points, pairwise(at_ends), strict=True)
        )
        return replace(stepped, price_error=max(errors))

    @classmethod
    def piecewise(cls, points: list[tuple[float, float]], min_mw: float, max_mw: float) -> Self:
        """Return the curve within the limits; its end segments go on past its end points."""
        if max_mw - min_mw < 1e-6:
            price = _slope(*_segment(points, max_mw))
            return cls([(max_mw, round(price, 8))], _interpolate(points, max_mw) - price * max_mw)
        inner = [mw for mw, _ in points if min_mw + 1e-6 < mw < max_mw - 1e-6]
        return cls.through([(mw, _interpolate(points, mw)) for mw in (min_mw, *inner, max_mw)])

    @property
    def offer(self) -> list[dict[str, float]]:
        return [{"up_to_mw": up_to_mw, "price": price} for up_to_mw, price in self.points]


def _spaced(min_mw: float, max_mw: float, segments: int) -> list[float]:
    inner = [round(min_mw + (max_mw - min_mw) * n / segments, 8) for n in range(1, segments)]
    return [min_mw, *inner, max_mw]


def _derivative(terms: list[float]) -> list[float]:
    return [term * power for power, term in enumerate(reversed(terms))][:0:-1]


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
