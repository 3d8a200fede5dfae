"""When to change a penalty factor, and to what. Advice never changes a price."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtsced.engine.advice.relief import Relief
from rtsced.engine.arrays import MW_TOLERANCE, Floats
from rtsced_schemas import limits
from rtsced_schemas.fields import ConstraintKind
from rtsced_schemas.rules import AdviceRules

Situation = Literal["relief_above_factor", "surrogate_at_factor", "weak_resource_sets_price"]

_SAME_COST = 1e-3  # $/MWh


@dataclass(frozen=True)
class FacilityState:
    """A constraint at or near its target, after the dispatch run."""

    overload_mw: float
    marginal_value: float
    penalty_factor: float
    kind: ConstraintKind


@dataclass(frozen=True)
class Recommendation:
    situation: Situation
    resource: int
    effective_cost: float
    penalty_factor: float


def recommend(facility: FacilityState, relief: Relief, rules: AdviceRules) -> Recommendation | None:
    factor, value = facility.penalty_factor, facility.marginal_value
    next_cost = relief.next_costs()
    left_below_factor = next_cost < factor - relief.cost_noise().clip(min=_SAME_COST)

    if not left_below_factor.any() and (needed := _dearest_needed(facility, relief, rules)):
        resource, cost = needed
        # A higher factor also moves the energy price, which may take more than the buffer.
        runs_at = value + (cost - value) * relief.dfax[resource] / relief.net_dfax[resource]
        raised = _buffered(cost if runs_at < _buffered(cost, rules) else runs_at, rules)
        return Recommendation("relief_above_factor", resource, cost, raised)

    if value <= _SAME_COST:
        return None  # no relief is in use
    situation: Situation
    material, last_cost = relief.material(rules.material_dfax), relief.last_costs()
    sets_price = np.abs(last_cost - value) <= _SAME_COST
    at_factor = value >= factor - _SAME_COST
    if at_factor and facility.kind != "thermal" and not (left_below_factor & material).any():
        situation = "surrogate_at_factor"
    elif not at_factor and sets_price.any() and not (sets_price & material).any():
        situation = "weak_resource_sets_price"
    else:
        return None
    # At the constraint's own value stands whichever resource balances the rest, not relief.
    in_use = material & (last_cost > _SAME_COST) & (last_cost < value - _SAME_COST)
    if not in_use.any():
        return None
    resource = int(np.argmax(np.where(in_use, last_cost.round(6), -np.inf)))
    cost = float(last_cost[resource])
    lowered = _buffered(cost, rules)
    return Recommendation(situation, resource, cost, lowered) if lowered < factor else None


def _buffered(cost: float, rules: AdviceRules) -> float:
    return min(math.ceil(round(cost * (1 + rules.buffer_percent / 100), 4)), limits.PRICE)


def _dearest_needed(
    facility: FacilityState, relief: Relief, rules: AdviceRules
) -> tuple[int, float] | None:
    """Climb the material relief above the factor until it covers the overload, or ends."""
    blocks, cost = relief.ladder(relief.range.above, relief.range.below, rules.material_dfax / 2)
    material = relief.material(rules.material_dfax)[blocks.resource]
    last_cost, factor = (
        relief.effective_cost(blocks.last_offer, blocks.resource),
        facility.penalty_factor,
    )
    above = np.flatnonzero(material & (last_cost > factor + _SAME_COST))
    if not len(above):
        return None
    blocks, cost, last_cost = blocks[above], cost[above], last_cost[above]
    relief_mw = blocks.mw * np.abs(relief.net_dfax[blocks.resource])
    needed_mw = facility.overload_mw - MW_TOLERANCE
    last, reached = _climb(cost, last_cost, relief_mw, needed_mw)
    return (int(blocks.resource[last]), reached) if reached > factor + _SAME_COST else None


def _climb(cost: Floats, last_cost: Floats, mw: Floats, needed_mw: float) -> tuple[int, float]:
    """Return the least cost at which blocks supply so much, and the last block to be drawn on.

    Each block supplies its MW evenly from its `cost` to its `last_cost`.
    """
    sloped = last_cost - cost > 1e-6
    rate = np.divide(mw, last_cost - cost, out=np.zeros(len(mw)), where=sloped)
    order = np.append(cost, last_cost).round(6).argsort(kind="stable")
    knots, step_mw = np.append(cost, last_cost)[order], np.append(mw * ~sloped, 0 * mw)[order]
    rate = np.append(rate, -rate)[order].cumsum()
    supply_mw = np.cumsum(step_mw + np.append(0, rate[:-1] * np.diff(knots)))
    at = int(np.searchsorted(supply_mw[:-1], needed_mw))
    if at == 0 or (spare_mw := supply_mw[at] - step_mw[at] - needed_mw) < 0:
        return int(order[at] % len(mw)), float(knots[at])
    reached = float(knots[at] - spare_mw / rate[at - 1])
    return int(
        np.flatnonzero(sloped & (cost <= reached + 1e-6) & (last_cost >= reached - 1e-6))[-1]
    ), reached
