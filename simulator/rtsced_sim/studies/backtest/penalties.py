"""The part of the load-weighted LMP that transmission penalty factors set.

While the same offers and violations are marginal, every price is a weighted sum of offer prices and
penalty factors. The penalty factors' terms are then the price's slope as all of them are scaled.
"""

from contextlib import suppress
from typing import Any, TypeVar

from rtsced import Engine
from rtsced_schemas import (
    Constraint,
    Flowgate,
    M2MResult,
    Result,
    Rules,
    Snapshot,
)
from rtsced_schemas.rules import Valued
from rtsced_sim.studies.backtest.rows import load_weighted
from rtsced_sim.studies.totals import facilities

_STEP = 1e-3  # small enough to keep the same margin, large beside the rounding of prices
_Rule = TypeVar("_Rule", bound=Valued)
_Tagged = TypeVar("_Tagged", Constraint, Flowgate)


def penalty_component(engine: Engine, snapshot: Snapshot, result: Result) -> float:
    # Ramps and stored energy carry a later interval's penalty into this one's price.
    horizon = [result.constraints, *(later.constraints for later in result.look_ahead)]
    if not any(each.at_penalty for rows in horizon for each in facilities(rows).values()):
        return 0.0
    rules = engine.rules
    engine.rules = _lower_rules(rules)
    try:
        lowered = engine.solve(_lower_snapshot(snapshot))
    finally:
        engine.rules = rules
    (_, before), (_, after) = load_weighted(result, snapshot), load_weighted(lowered, snapshot)
    return 0.0 if before is None or after is None else round((before - after) / _STEP, 3) + 0.0


def _lower(price: float) -> float:
    return price * (1 - _STEP)


def _lower_rules(rules: Rules) -> Rules:
    factors = {name: _lower(price) for name, price in rules.penalty_factors}
    return rules.model_copy(
        update={
            "penalty_factors": rules.penalty_factors.model_copy(update=factors),
            "agreements": list(map(_lower_rule, rules.agreements)),
            "overrides": list(map(_lower_rule, rules.overrides)),
        }
    )


def _lower_rule(rule: _Rule) -> _Rule:
    if rule.steps is None:
        return rule
    curve = [step.model_copy(update={"price": _lower(step.price)}) for step in rule.steps]
    return rule.model_copy(update={"penalty_factor": None, "penalty_curve": curve})


def _lower_snapshot(snapshot: Snapshot) -> Snapshot:
    """A partner's marginal value serves as a penalty factor too."""
    update: dict[str, Any] = {
        "constraints": list(map(_lower_partner, snapshot.constraints)),
        "flowgates": list(map(_lower_partner, snapshot.flowgates)),
    }
    return snapshot.model_copy(update=update)


def _lower_partner(tagged: _Tagged) -> _Tagged:
    if not (m2m := tagged.m2m):
        return tagged
    update: dict[str, Any] = {}
    if m2m.partner_marginal_value:
        update["partner_marginal_value"] = _lower(m2m.partner_marginal_value)
    with suppress(ValueError):  # there is no row, or one that the engine refuses
        value = M2MResult.model_validate(m2m.from_partner).marginal_value
        update["from_partner"] = m2m.from_partner | {"marginal_value": _lower(value)}
    return tagged.model_copy(update={"m2m": m2m.model_copy(update=update)})
