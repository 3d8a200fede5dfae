"""The limits that give way where no dispatch can meet them all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from rtsced.engine.arrays import Floats


class Concession(Enum):
    """In each interval, each is made as small as it goes before the next is looked at."""

    STORAGE_RAMP = "excess ramp"
    RANGE = "excess output"
    STABILITY = "excess over a stability limit"
    SHORTAGE = "shortage"  # this and the next are minimised together
    SURPLUS = "surplus"
    FINAL_ENERGY = "final energy shortfall"


@dataclass(frozen=True)
class Conceded:
    """What a first stage found that one interval must concede."""

    amounts: Mapping[Concession, Floats] = field(default_factory=dict)
    leeway_mw: float = 0.0  # against rounding, since it leaves just one corner feasible
