"""Array types and the tolerances that the engine shares."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

NO_FLOATS: Floats = np.zeros(0)
NO_INTS: Ints = np.zeros(0, np.intp)

MW_TOLERANCE = 1e-6  # closer than this to a limit is at it
PRICE_TOLERANCE = 1e-7  # closer than this, two prices tie
FACTOR_TOLERANCE = 1e-9  # a smaller sensitivity is rounding noise
_Figure = TypeVar("_Figure")


def totals(group: Ints, values: Floats | Flags, count: int) -> Floats:
    """Return the sum of `values` in each of `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)


def spans(starts: Ints, members_of: Ints) -> tuple[Ints, Ints]:
    """Expand groups kept as `starts[g]:starts[g + 1]` into (position in `members_of`, member)."""
    sizes = starts[members_of + 1] - starts[members_of]
    owner = np.repeat(np.arange(len(members_of)), sizes)
    first = starts[members_of] - (np.cumsum(sizes) - sizes)
    return owner, first[owner] + np.arange(len(owner))


def starts_of(sizes: Ints | list[int]) -> Ints:
    starts = np.zeros(len(sizes) + 1, np.intp)
    starts[1:] = np.cumsum(sizes)
    return starts


class UpAndDown(NamedTuple, Generic[_Figure]):
    """One figure for a resource's next MW, and one for the last MW that it could give up."""

    up: _Figure
    down: _Figure
