"""A constraint's relief by effective cost: what is used, what is left, what is out of reach."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from rtsced.engine.advice.relief import LEAST_DFAX, RedispatchRange, Segments, segments_between
from rtsced.engine.arrays import MW_TOLERANCE, Floats, totals
from rtsced.engine.families.ramps import Ramps
from rtsced.engine.families.storage import THROUGHPUT, Storage
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.rounding import number
from rtsced.explain.constraints.m2m_ladder import partner_ladder
from rtsced.explain.constraints.unconstrained import dispatch_without
from rtsced.explain.devices import Stretch, settings, stretches
from rtsced.explain.models import DeviceRelief, PartnerRelief, ReliefBlock, ReliefState
from rtsced.explain.solved import SolvedInterval

_Span = tuple[Floats, Floats]


def ladders_of(
    solved: SolvedInterval, row: Constraint
) -> tuple[list[ReliefBlock], list[DeviceRelief], list[PartnerRelief]]:
    """Return the ladders of the resources, of the links and phase shifters, and of a partner."""
    cleared, run = solved.cleared, solved.cleared.dispatch
    free = dispatch_without(solved.horizon, row)[solved.step] if reached_in(solved, row) else run
    used = stretches(cleared, settings(cleared, free), settings(cleared, run))
    by_resource = -row.dfax[solved.interval.resource_site] * (run.mw - free.mw)
    relief_mw = np.append(by_resource, [-row.dfax @ each.controls for each in used])
    shift_mw = run.relief_mw - free.relief_mw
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
    for state, added, up, down in _segments(solved, relief.range, free_mw):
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
                offer=number(offer - added[r]),
                mw=number(block_mw),
                relief_mw=number(block_mw * relief_per_mw[r]),
                effective_cost=round(cost, 4),
                material=bool(material[r]),
                last_offer=number(last - added[r]) if last != offer else None,
                last_effective_cost=round(last_cost, 4) if last != offer else None,
                opportunity_cost=number(added[r]) or None,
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


def reached_in(solved: SolvedInterval, row: Constraint) -> list[ClearedInterval]:
    """Return the intervals in which a row of its facility is at its target or over.

    If there is none, it moved nothing.
    """
    return [
        each
        for each in solved.horizon
        if any(
            loading.overload_mw >= -MW_TOLERANCE
            for loading in (
                solved.redispatch.loadings
                if each is solved.cleared
                else each.family(Transmission).loadings(each.dispatch, each.pricing)
            )
            if loading.constraint.id == row.id
            or loading.constraint.penalised_as["dispatch"] == row.penalised_as["dispatch"]
        )
    ]


def _segments(
    solved: SolvedInterval, movable: RedispatchRange, free_mw: Floats
) -> Iterator[tuple[ReliefState, Floats, Segments, Segments]]:
    """Yield each state's added costs, and its blocks that help by rising and by falling."""
    fleet, run, storage = movable.fleet, solved.cleared.dispatch, solved.cleared.family(Storage)
    ramp_costs = solved.cleared.family(Ramps).opportunity_costs(run).up
    discharging, charging = (ramp_costs + storage.energy_costs(run, way) for way in (True, False))
    turn_mw, endless = np.where(discharging != charging, 0, -np.inf), np.full(len(fleet), np.inf)
    spans = _spans(solved, movable, free_mw)
    for added, side in ((discharging, (turn_mw, endless)), (charging, (-endless, turn_mw))):
        for state, (up, down) in spans.items():
            start = movable.adder if state == "left" else 0
            rising, falling = (
                segments_between(
                    fleet, np.maximum(low_mw, side[0]), np.minimum(high_mw, side[1]), added + more
                )
                for (low_mw, high_mw), more in ((up, start), (down, 0))
            )
            yield state, added, rising, falling


def _spans(
    solved: SolvedInterval, movable: RedispatchRange, free_mw: Floats
) -> dict[ReliefState, tuple[_Span, _Span]]:
    """Return, for each state, the outputs of those that help by rising, and of those that fall."""
    fleet, mw, run = movable.fleet, movable.mw, solved.cleared.dispatch
    top_mw, min_mw = fleet.top_mw * fleet.online, fleet.min_mw * fleet.online
    low_mw, high_mw = run.output_range.low_mw, run.output_range.high_mw
    full_mw, empty_mw = solved.energy_range.low_mw, solved.energy_range.high_mw
    held = np.zeros(len(fleet))
    held[fleet.stores] = run.held.get(THROUGHPUT, 0)
    cannot_rise, cannot_fall = (solved.attribution.stopped(run, rises) for rises in (True, False))
    ceiling_mw = np.minimum(movable.ceiling_mw, np.select([cannot_rise, held < 0], [mw, 0], np.inf))
    floor_mw = np.maximum(movable.floor_mw, np.select([cannot_fall, held > 0], [mw, 0], -np.inf))
    floor_mw = floor_mw.clip(max=mw)
    # Whatever narrows the range further than ramps and stored energy do holds relief back.
    most_mw, least_mw = np.minimum(top_mw, empty_mw), np.maximum(min_mw, full_mw)
    high_mw = np.maximum(high_mw, np.minimum(most_mw, solved.ramp_range.high_mw))
    low_mw = np.minimum(low_mw, np.maximum(least_mw, solved.ramp_range.low_mw))
    return {
        "used": ((free_mw, mw), (mw, free_mw)),
        "left": ((mw, ceiling_mw), (floor_mw, mw)),
        "held_back": ((np.maximum(ceiling_mw, mw), high_mw), (low_mw, floor_mw)),
        "ramp_limited": ((high_mw, most_mw), (least_mw, low_mw)),
        "energy_limited": (
            (np.maximum(high_mw, most_mw), top_mw),
            (min_mw, np.minimum(low_mw, least_mw)),
        ),
    }
