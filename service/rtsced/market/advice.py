"""When to change a penalty factor, and to what. Advice never changes a price."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Flags, Floats
from rtsced.market.relief import Relief
from rtsced_schemas.fields import ConstraintKind
from rtsced_schemas.rules import AdviceRules

Situation = Literal["relief_above_factor", "surrogate_at_factor", "weak_resource_sets_price"]

_SAME_COST = 1e-3  # $/MWh; a small dfax magnifies the solver's noise


@dataclass(frozen=True)
class Standing:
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


def recommend(standing: Standing, relief: Relief, rules: AdviceRules) -> Recommendation | None:
    factor, value = standing.penalty_factor, standing.marginal_value
    material = np.abs(relief.dfax) >= rules.material_dfax - 1e-9
    next_cost = relief.next_costs()
    left_below_factor = next_cost < factor - _SAME_COST

    def based_on(situation: Situation, resource: int, cost: float) -> Recommendation:
        buffered = math.ceil(round(cost * (1 + rules.buffer_percent / 100), 4))
        return Recommendation(situation, resource, cost, buffered)

    if not left_below_factor.any() and (needed := _dearest_needed(standing, relief, rules)):
        return based_on("relief_above_factor", *needed)

    situation: Situation
    last_cost = relief.last_costs()
    sets_price = np.abs(last_cost - value) <= _SAME_COST
    at_factor = value >= factor - _SAME_COST
    if at_factor and standing.kind != "thermal" and not (left_below_factor & material).any():
        situation = "surrogate_at_factor"
    elif not at_factor and sets_price.any() and not (sets_price & material).any():
        situation = "weak_resource_sets_price"
    else:
        return None
    # At the constraint's own value stands whichever resource balances the rest, not relief.
    in_use = material & (last_cost > _SAME_COST) & (last_cost < value - _SAME_COST)
    if not in_use.any():
        return None
    lower = based_on(situation, *_dearest(last_cost, in_use))
    return lower if lower.penalty_factor < factor else None


def _dearest_needed(
    standing: Standing, relief: Relief, rules: AdviceRules
) -> tuple[int, float] | None:
    """Climb the material relief above the factor until it covers the overload, or ends."""
    rungs, cost = relief.ladder(relief.room.above, relief.room.below, rules.material_dfax - 1e-9)
    above = np.flatnonzero(cost > standing.penalty_factor + _SAME_COST)
    if not len(above):
        return None
    relief_mw = np.cumsum((rungs.mw * np.abs(relief.dfax[rungs.resource]))[above])
    last = above[
        min(np.searchsorted(relief_mw, standing.overload_mw - MW_TOLERANCE), len(above) - 1)
    ]
    return int(rungs.resource[last]), float(cost[last])


def _dearest(cost: Floats, among: Flags) -> tuple[int, float]:
    resource = int(np.argmax(np.where(among, cost.round(6), -np.inf)))
    return resource, float(cost[resource])
