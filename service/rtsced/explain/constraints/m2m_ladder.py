"""A partner's alternatives as a ladder of relief on one flowgate."""

from itertools import pairwise

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Floats
from rtsced.engine.families.m2m import M2M
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.rounding import number
from rtsced.explain.models import PartnerRelief, ReliefState
from rtsced.explain.solved import SolvedInterval


def partner_ladder(
    solved: SolvedInterval, row: Constraint, used_mw: float, net_used_mw: float
) -> list[PartnerRelief]:
    """`used_mw` is the relief that this row draws from the partner; of that, we undo some."""
    own, cleared = solved.interval.own_controls, solved.cleared
    curves = cleared.family(M2M).curves
    if not (curve := next((each for each in curves if row.id in each.flowgates), None)):
        return []
    controls = own + curve.controls
    now_mw = float(-row.dfax[own:] @ cleared.dispatch.relief_mw)
    relief_mw = -row.dfax[controls] @ curve.relief_mw
    cost = curve.cost - solved.redispatch.prices_without(row)[controls] @ curve.relief_mw
    spans: list[tuple[ReliefState, float, float, float]] = [("left", now_mw, np.inf, 1)]
    if net_used_mw > MW_TOLERANCE:
        spans.insert(0, ("used", now_mw - used_mw, now_mw, net_used_mw / used_mw))
    return [
        PartnerRelief(
            partner=curve.partner,
            state=state,
            relief_mw=number(share * mw),
            effective_cost=round((high_cost - low_cost) / (high_mw - low_mw), 4) + 0.0,
            material=True,
        )
        for state, start_mw, end_mw, share in spans
        for (low_mw, low_cost), (high_mw, high_cost) in pairwise(_lower_hull(relief_mw, cost))
        if (mw := min(high_mw, end_mw) - max(low_mw, start_mw)) > MW_TOLERANCE
    ]


def _lower_hull(relief_mw: Floats, cost: Floats) -> list[tuple[float, float]]:
    """Return the alternatives that no mix of others undercuts, by relief."""
    hull: list[tuple[float, float]] = []
    for mw, dollars in sorted(zip(relief_mw.tolist(), cost.tolist(), strict=True)):
        while len(hull) > 1:
            (first_mw, first), (last_mw, last) = hull[-2:]
            if (last - first) * (mw - first_mw) < (dollars - first) * (last_mw - first_mw):
                break
            hull.pop()
        hull.append((mw, dollars))
    return hull
