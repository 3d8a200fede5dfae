"""A constraint's relief by effective cost: what is used, what is left, what is out of reach."""

from operator import attrgetter

import numpy as np

from rtsced.explain.margin import SAME_PRICE
from rtsced.explain.models import ReliefBlock, ReliefState
from rtsced.explain.solved import SolvedInterval
from rtsced.market.fleet import OutputRange
from rtsced.market.relief import LEAST_DFAX, RedispatchRange, Segments, segments_between
from rtsced.model.constraints import Constraint
from rtsced.rounding import number


def ladder_of(solved: SolvedInterval, row: Constraint) -> list[ReliefBlock]:
    relief, fleet = solved.redispatch.relief(row), solved.interval.fleet
    material = relief.material(solved.interval.rules.advice.material_dfax)
    relief_per_mw = relief.net_dfax * np.sign(relief.dfax)
    ladder = []
    for state, (up, down) in _stretches(relief.range, solved.cleared.dispatch.output_range).items():
        blocks, costs = relief.ladder(up, down, LEAST_DFAX)
        kept = (relief_per_mw[blocks.resource] >= LEAST_DFAX) & ~np.isnan(costs)
        if state == "used":  # the rest would be where they are without the constraint
            kept &= (costs > SAME_PRICE) & fleet.online[blocks.resource]
        columns = blocks.resource, blocks.offer, blocks.mw, costs
        ladder += [
            ReliefBlock(
                resource=fleet.ids[r],
                state=state if fleet.online[r] else "needs_start",
                dfax=round(relief.dfax[r], 9),
                offer=number(offer),
                mw=number(mw),
                relief_mw=number(mw * relief_per_mw[r]),
                effective_cost=round(cost, 4),
                material=bool(material[r]),
            )
            for r, offer, mw, cost in zip(*(c[kept].tolist() for c in columns), strict=True)
        ]
    return sorted(ladder, key=attrgetter("effective_cost"))


def _stretches(
    movable: RedispatchRange, reachable: OutputRange
) -> dict[ReliefState, tuple[Segments, Segments]]:
    """For each state, the blocks of those that help by rising and of those that help by falling."""
    fleet, none = movable.fleet, np.zeros(len(movable.fleet))
    top_mw, min_mw = fleet.top_mw * fleet.online, fleet.min_mw * fleet.online
    return {
        "used": (movable.below, movable.above),
        "left": (movable.above, movable.below),
        "held_back": (
            segments_between(
                fleet, np.maximum(movable.ceiling_mw, movable.mw), reachable.high_mw, none
            ),
            segments_between(
                fleet, reachable.low_mw, np.minimum(movable.floor_mw, movable.mw), none
            ),
        ),
        "ramp_limited": (
            segments_between(fleet, reachable.high_mw, top_mw, none),
            segments_between(fleet, min_mw, reachable.low_mw, none),
        ),
    }
