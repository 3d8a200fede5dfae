"""A constraint's relief by effective cost: what is used, what is left, what is out of reach."""

from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, totals
from rtsced.explain.devices import Stretch, settings, stretches
from rtsced.explain.models import DeviceRelief, PartnerRelief, ReliefBlock, ReliefState
from rtsced.explain.partner_ladder import partner_ladder
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.unconstrained import dispatch_without
from rtsced.market.fleet import OutputRange
from rtsced.market.relief import LEAST_DFAX, RedispatchRange, Segments, segments_between
from rtsced.model.constraints import Constraint
from rtsced.rounding import number


def ladders_of(
    solved: SolvedInterval, row: Constraint
) -> tuple[list[ReliefBlock], list[DeviceRelief], list[PartnerRelief]]:
    """That of the resources, that of the links and phase shifters, and that of a partner."""
    cleared, run = solved.cleared, solved.cleared.dispatch
    free = dispatch_without(cleared, row) if _reached(solved, row) else run
    used = stretches(cleared, settings(cleared, free), settings(cleared, run))
    by_resource = -row.dfax[solved.interval.resource_site] * (run.mw - free.mw)
    relief_mw = np.append(by_resource, [-row.dfax @ each.controls for each in used])
    shift_mw = run.partner_relief_mw - free.partner_relief_mw
    partner_mw = float(-row.dfax[solved.interval.own_controls :] @ shift_mw)
    # Those that help share what the rest undo, in each market first.
    total_mw = relief_mw.sum() + min(partner_mw, 0)
    net_partner_mw = partner_mw + min(relief_mw.sum(), 0)
    net_share = total_mw / relief_mw.clip(min=0).sum() if total_mw > MW_TOLERANCE else 0.0
    return (
        _of_resources(solved, row, free.mw, net_share),
        _of_devices(solved, row, used, net_share),
        partner_ladder(solved, row, partner_mw, net_partner_mw),
    )


def _of_resources(
    solved: SolvedInterval, row: Constraint, free_mw: Floats, net_share: float
) -> list[ReliefBlock]:
    relief, fleet = solved.redispatch.relief(row), solved.interval.fleet
    material = relief.material(solved.interval.rules.advice.material_dfax)
    net_dfax, used_dfax = relief.net_dfax * np.sign(relief.dfax), np.abs(relief.dfax) * net_share
    ladder = []
    segments = _segments(relief.range, solved.cleared.dispatch.output_range, free_mw)
    for state, (up, down) in segments.items():
        blocks, costs = relief.ladder(up, down, LEAST_DFAX)
        relief_per_mw, least = (used_dfax, 0) if state == "used" else (net_dfax, LEAST_DFAX)
        kept = (relief_per_mw[blocks.resource] > least) & ~np.isnan(costs)
        last_costs = relief.effective_cost(blocks.last_offer, blocks.resource)
        columns = blocks.resource, blocks.offer, blocks.last_offer, blocks.mw, costs, last_costs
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
                last_offer=number(last) if last != offer else None,
                last_effective_cost=round(last_cost, 4) if last != offer else None,
            )
            for r, offer, last, block_mw, cost, last_cost in zip(
                *(column[kept].tolist() for column in columns), strict=True
            )
        ]
    return sorted(ladder, key=attrgetter("effective_cost"))


def _of_devices(
    solved: SolvedInterval, row: Constraint, used: list[Stretch], net_share: float
) -> list[DeviceRelief]:
    cleared, interval = solved.cleared, solved.interval
    if not len(now := settings(cleared, cleared.dispatch)):
        return []
    ends = solved.redispatch.setting_range()
    left = [each for end in ends for each in stretches(cleared, now, end)]
    prices, net_dfax = solved.redispatch.prices_without(row), solved.redispatch.net_dfax(row)
    sites, out_of_balance = len(interval.sites), np.abs(solved.imbalance_mw) > MW_TOLERANCE
    ladder = []
    for in_use, each in [*((True, each) for each in used), *((False, each) for each in left)]:
        gross_mw, size = float(-row.dfax @ each.controls), abs(each.end - each.start)
        net_mw = float(-net_dfax @ each.controls)
        relief_mw = gross_mw * net_share if in_use else net_mw
        if gross_mw < LEAST_DFAX * size or relief_mw <= (0 if in_use else LEAST_DFAX * size):
            continue
        supply_mw = totals(interval.island[interval.sites], each.controls[:sites], 0)
        stuck = out_of_balance[np.flatnonzero(np.abs(supply_mw) > MW_TOLERANCE)].any()
        ladder.append(
            DeviceRelief(
                kind=each.kind,
                id=each.id,
                state="used" if in_use else "held_back" if stuck else "left",
                start=number(each.start),
                end=number(each.end),
                dfax=round(-gross_mw / (each.end - each.start), 9),
                relief_mw=number(relief_mw),
                effective_cost=round(float(each.cost - prices @ each.controls) / gross_mw, 4) + 0.0,
                material=in_use
                or min(gross_mw, net_mw) >= interval.rules.advice.material_dfax * size,
            )
        )
    return sorted(ladder, key=attrgetter("effective_cost"))


def _reached(solved: SolvedInterval, row: Constraint) -> bool:
    """Whether a row of its facility is at its target or over. If not, it moved nothing."""
    loadings = solved.redispatch.facilities.get(row.penalised_as["dispatch"], ())
    return any(loading.overload_mw >= -MW_TOLERANCE for loading in loadings)


def _segments(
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
