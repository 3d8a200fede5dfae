"""What a contingency screen holds the flows against, and which rows it then reports."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced.engine.grid.model import Pair
from rtsced.engine.grid.ratings import SIGNS

Found = list[tuple[int, int, int]]  # facility, contingency, sign


@dataclass(frozen=True)
class OperatingPoint:
    flows: Floats  # by branch, in the base case
    site_mw: Floats


@dataclass(frozen=True)
class Targets:
    """By side and facility, what its flows after contingencies are screened against."""

    target_mw: Floats
    threshold_mw: Floats  # rows are reported from here up
    base_is_looser: Flags  # than the emergency target, so that an outage of no effect matters
    exempt: list[Pair]  # those that the caller looks after

    def reached(self, facilities: Ints, most_mw: Floats, least_mw: Floats) -> Flags:
        forward_mw, reverse_mw = self.threshold_mw[:, facilities]
        reached: Flags = (most_mw >= forward_mw) | (-least_mw >= reverse_mw)
        return reached


@dataclass(frozen=True)
class Relaxation:
    """Rows that `dispatch` overloads have that flow plus the facility's margin as their target."""

    dispatch: OperatingPoint
    margin_mw: Floats  # 0 where the facility is not relaxed
    stepped: Flags  # its penalty is a curve, in percent of each row's own target


@dataclass(frozen=True)
class FlowTable:
    """The flows on some facilities after some contingencies. Both are in rising order."""

    facilities: Ints
    contingencies: Ints
    flow_mw: Floats
    dispatched_mw: Floats  # in the dispatch run
    counted: Flags  # the pair has a row

    def worst_rows(self, targets: Targets, relaxation: Relaxation | None) -> Found:
        """It follows the same rule as the compiled screen."""
        counted, found = self.counted.copy(), []
        for facility, contingency in targets.exempt:
            counted[np.ix_(self.facilities == facility, self.contingencies == contingency)] = False
        at = self.facilities[:, None]
        for side, sign in enumerate(SIGNS):
            flow_mw, target_mw = sign * self.flow_mw, targets.target_mw[side, at]
            near = counted & (flow_mw >= targets.threshold_mw[side, at]) & (flow_mw > 0)
            if not near.any():
                continue
            over_mw, most_mw = flow_mw - target_mw, np.full(at.shape, np.inf)
            if relaxation:
                before_mw, margin_mw = sign * self.dispatched_mw, relaxation.margin_mw[at]
                relaxed = (margin_mw > 0) & (before_mw > target_mw + MW_TOLERANCE)
                over_mw = np.where(relaxed, flow_mw - before_mw - margin_mw, over_mw)
                near &= ~relaxed | (over_mw >= -MW_TOLERANCE)
                most_mw[relaxation.stepped[at]] = 0
            worst_mw = over_mw.max(axis=1, keepdims=True, where=near, initial=-np.inf)
            row, column = np.nonzero(
                near & (over_mw >= np.minimum(worst_mw, most_mw) - MW_TOLERANCE)
            )
            pairs = zip(
                self.facilities[row].tolist(), self.contingencies[column].tolist(), strict=True
            )
            found += [(*pair, sign) for pair in pairs]
        return found
