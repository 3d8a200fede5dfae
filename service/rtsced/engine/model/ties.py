"""What the families prefer where the LP has many answers."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from rtsced.engine.arrays import Floats, Ints


class MwRank(IntEnum):
    """Of all the cheapest dispatches, the best by each rank in turn is chosen, the lowest first."""


class PriceRank(IntEnum):
    """Of all the prices that support the dispatch, the best by each rank in turn is chosen."""


@dataclass(frozen=True)
class Least:
    """Minimise the sum of these columns, or of these rows' duals."""

    members: Ints
    weight: float = 1.0


@dataclass(frozen=True)
class Even:
    """Make the highest level as low as it goes, then the next, and so on.

    A level is the sum of scale x value over the members that have its number.
    """

    members: Ints
    scale: Floats
    level: Ints


@dataclass(frozen=True)
class Lowest:
    """Minimise one dual. If it has no minimum maximise it, and failing that take `last_resort`."""

    members: Ints  # just the one row
    last_resort: Callable[[Floats], float]  # given the columns' values


Preference = Least | Even | Lowest
