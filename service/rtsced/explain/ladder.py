"""A constraint's relief by effective cost: what is used, what is left, what is out of reach."""

from operator import attrgetter

import numpy as np

from rtsced.dispatch.rows import Row
from rtsced.explain.margin import SAME_PRICE
from rtsced.explain.models import ReliefState, Rung
from rtsced.explain.workings import Workings
from rtsced.market.relief import LEAST_DFAX, Room, Rungs, rungs_between
from rtsced.report.rounding import number


def ladder_of(workings: Workings, row: Row) -> list[Rung]:
    relief, fleet = workings.facilities.relief(row), workings.interval.fleet
    material = relief.material(workings.interval.rules.advice.material_dfax)
    relief_per_mw = relief.net_dfax * np.sign(relief.dfax)
    ladder = []
    for state, (up, down) in _stretches(relief.room).items():
        rungs, costs = relief.ladder(up, down, LEAST_DFAX)
        kept = (relief_per_mw[rungs.resource] >= LEAST_DFAX) & ~np.isnan(costs)
        if state == "used":  # the rest would be where they are without the constraint
            kept &= (costs > SAME_PRICE) & fleet.online[rungs.resource]
        columns = rungs.resource, rungs.offer, rungs.mw, costs
        ladder += [
            Rung(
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


def _stretches(room: Room) -> dict[ReliefState, tuple[Rungs, Rungs]]:
    """For each state, the blocks of those that help by rising and of those that help by falling."""
    fleet, none = room.fleet, np.zeros(len(room.fleet))
    top_mw, min_mw = fleet.top_mw * fleet.online, fleet.min_mw * fleet.online
    return {
        "used": (room.below, room.above),
        "left": (room.above, room.below),
        "held_back": (
            rungs_between(fleet, np.maximum(room.ceiling_mw, room.mw), fleet.high_mw, none),
            rungs_between(fleet, fleet.low_mw, np.minimum(room.floor_mw, room.mw), none),
        ),
        "ramp_limited": (
            rungs_between(fleet, fleet.high_mw, top_mw, none),
            rungs_between(fleet, min_mw, fleet.low_mw, none),
        ),
    }
