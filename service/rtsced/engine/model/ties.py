"""What the families prefer where the LP has many answers, and in which order."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from rtsced.engine.arrays import Floats, Ints


class MwTie(Enum):
    """Of all the cheapest dispatches, the one that is best by each of these in turn."""

    LEAST_VIOLATION = auto()
    LEAST_RESERVE_SHORTFALL = auto()
    LEAST_RESERVE = auto()
    EVEN_ALTERNATIVES = auto()
    LEAST_LINK_MW = auto()
    EVEN_LINK_MW = auto()
    LEAST_TURN = auto()
    EVEN_TURNS = auto()
    LEAST_THROUGHPUT = auto()
    EVEN_OFFERS = auto()
    EVEN_THROUGHPUT = auto()  # only waste is left to tie, and it decides what is held
    EVEN_RESERVES = auto()
    LEAST_COMMITMENT = auto()


class PriceTie(Enum):
    """Of all the prices that support the dispatch, likewise."""

    LEAST_VALUES = auto()
    LOWEST_ENERGY_PRICE = auto()
    EVEN_VALUES = auto()
    EVEN_STABILITY_PRICES = auto()
    SMALL_PRICES_ACROSS_TIME = auto()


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
