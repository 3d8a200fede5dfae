"""Published numbers have six decimals, so that the solver's noise does not show."""

import math

import numpy as np

from rtsced.engine.arrays import Floats

_SCALE = 1e6
# Not quite a half: values such as 1/128 lie exactly on a half, where noise would pick the side.
_UP_FROM = 0.4813


def rounded(values: Floats) -> Floats:
    return np.floor(values * _SCALE + _UP_FROM) / _SCALE


def number(value: float) -> float:
    return math.floor(value * _SCALE + _UP_FROM) / _SCALE


def cents(dollars: float) -> float:
    """MW and prices with two decimals often come to exactly half a cent, which goes up."""
    return math.floor(dollars * 100 + 0.5013) / 100


def listed(values: Floats) -> list[float | None]:
    """Return them rounded, with None for NaN."""
    numbers: list[float | None] = rounded(values).tolist()
    for position in np.isnan(values).nonzero()[0].tolist():
        numbers[position] = None
    return numbers
