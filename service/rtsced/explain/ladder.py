"""A constraint's relief by effective cost: what is used, what is left, what is out of reach."""

from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.explain.models import ReliefBlock, ReliefState
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.unconstrained import dispatch_without
from rtsced.market.fleet import OutputRange
from rtsced.market.relief import LEAST_DFAX, RedispatchRange, Segments, segments_between
from rtsced.model.constraints import Constraint
from rtsced.rounding import number


def ladder_of(solved: SolvedInterval, row: Constraint) -> list[ReliefBlock]:
    relief, fleet = solved.redispatch.relief(row), solved.interval.fleet
    material = relief.material(solved.interval.rules.advice.material_dfax)
    mw, net_dfax = relief.range.mw, relief.net_dfax * np.sign(relief.dfax)
    free_mw = dispatch_without(solved.cleared, row) if _reached(solved, row) else mw
    used_dfax = _used_dfax(relief.dfax, mw - free_mw)
    ladder = []
    stretches = _stretches(relief.range, solved.cleared.dispatch.output_range, free_mw)
    for state, (up, down) in stretches.items():
        blocks, costs = relief.ladder(up, down, LEAST_DFAX)
        relief_per_mw, least = (used_dfax, 0) if state == "used" else (net_dfax, LEAST_DFAX)
        kept = (relief_per_mw[blocks.resource] > least) & ~np.isnan(costs)
        columns = blocks.resource, blocks.offer, blocks.mw, costs
        ladder += [
            ReliefBlock(
                resource=fleet.ids[r],
                state=state if fleet.online[r] else "needs_start",
                dfax=round(relief.dfax[r], 9),
                offer=number(offer),
                mw=number(block_mw),
                relief_mw=number(block_mw * relief_per_mw[r]),
                effective_cost=round(cost, 4),
                material=bool(material[r]),
            )
            for r, offer, block_mw, cost in zip(*(c[kept].tolist() for c in columns), strict=True)
        ]
    return sorted(ladder, key=attrgetter("effective_cost"))


def _reached(solved: SolvedInterval, row: Constraint) -> bool:
    """Whether a row of its facility is at its target or over. If not, it moved nothing."""
    loadings = solved.redispatch.facilities.get(row.penalised_as["dispatch"], ())
    return any(loading.overload_mw >= -MW_TOLERANCE for loading in loadings)


def _used_dfax(dfax: Floats, moved_mw: Floats) -> Floats:
    """By resource, the relief in each MW that helps. Those that help share what the rest undo."""
    relief_mw = -dfax * moved_mw
    if relief_mw.sum() <= MW_TOLERANCE:
        return np.zeros(len(dfax))
    net_dfax: Floats = np.abs(dfax) * relief_mw.sum() / relief_mw.clip(min=0).sum()
    return net_dfax


def _stretches(
    movable: RedispatchRange, reachable: OutputRange, free_mw: Floats
) -> dict[ReliefState, tuple[Segments, Segments]]:
    """For each state, the blocks of those that help by rising and of those that help by falling."""
    fleet, none = movable.fleet, np.zeros(len(movable.fleet))
    top_mw, min_mw = fleet.top_mw * fleet.online, fleet.min_mw * fleet.online
    return {
        "used": (
            segments_between(fleet, free_mw, movable.mw, none),
            segments_between(fleet, movable.mw, free_mw, none),
        ),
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
