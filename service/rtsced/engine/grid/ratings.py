"""The four ratings of each facility, with their defaults filled in."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import Floats, Ints
from rtsced_schemas import Ratings

SIGNS = 1, -1  # of the two sides: forward, then reverse


def side_of(sign: int) -> int:
    return int(sign < 0)


@dataclass(frozen=True)
class RatingTable:
    """By side and facility; infinite where there is no limit."""

    normal_mw: Floats
    emergency_mw: Floats

    @classmethod
    def of(cls, rated: Sequence[Ratings]) -> "RatingTable":
        def given(field: str, otherwise: Floats | float) -> Floats:
            mw = np.array([value or 0.0 for value in map(attrgetter(field), rated)], float)
            return np.where(mw > 0, mw, otherwise)

        normal_mw, reverse_mw = given("normal_mw", np.inf), given("reverse_normal_mw", np.inf)
        emergency_mw, has_reverse = given("emergency_mw", normal_mw), reverse_mw < np.inf
        reverse_default_mw = np.where(has_reverse, reverse_mw, emergency_mw)
        return cls(
            np.array([normal_mw, np.where(has_reverse, reverse_mw, normal_mw)]),
            np.array([emergency_mw, given("reverse_emergency_mw", reverse_default_mw)]),
        )

    def replaced(self, facilities: Ints, rated: Sequence[Ratings]) -> "RatingTable":
        if not rated:
            return self
        new, normal_mw, emergency_mw = (
            self.of(rated),
            self.normal_mw.copy(),
            self.emergency_mw.copy(),
        )
        normal_mw[:, facilities], emergency_mw[:, facilities] = new.normal_mw, new.emergency_mw
        return RatingTable(normal_mw, emergency_mw)
