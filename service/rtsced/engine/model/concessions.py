"""The limits that give way where no dispatch can meet them all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from rtsced.engine.arrays import Floats


class Concession(Enum):
    """Each value names the columns that hold the amounts."""

    RAMP_UP = "excess ramp up"
    RAMP_DOWN = "excess ramp down"
    ABOVE_RANGE = "output above the range"
    BELOW_RANGE = "output below the range"
    STABILITY = "excess over a stability limit"
    SHORTAGE = "shortage"
    SURPLUS = "surplus"
    TARGET = "shortfall from a final target"


RAMPS = Concession.RAMP_UP, Concession.RAMP_DOWN
RANGES = Concession.ABOVE_RANGE, Concession.BELOW_RANGE
IMBALANCE = Concession.SHORTAGE, Concession.SURPLUS
# In each interval, the sum of each group is made as small as it goes before the next is looked at.
TURNS = RAMPS, RANGES, (Concession.STABILITY,), IMBALANCE, (Concession.TARGET,)


@dataclass(frozen=True)
class Conceded:
    """What a first stage found that one interval must concede."""

    amounts: Mapping[Concession, Floats] = field(default_factory=dict)
    leeway_mw: float = 0.0  # against rounding, since it leaves just one corner feasible
