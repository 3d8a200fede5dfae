"""The result's advice, for each facility near or over its target."""

import numpy as np

from rtsced.engine.advice.redispatch import Redispatch
from rtsced.engine.advice.rules import FacilityState, recommend
from rtsced.engine.arrays import FACTOR_TOLERANCE, MW_TOLERANCE
from rtsced.engine.families.transmission.loading import worst_of
from rtsced.engine.model.family import ClearedInterval
from rtsced_schemas import Advice
from rtsced_schemas.fields import BASE_CASE


def advice(cleared: ClearedInterval) -> list[Advice]:
    rules, fleet = cleared.interval.rules.advice, cleared.interval.fleet
    redispatch, near, given = Redispatch(cleared), rules.near_target_percent / 100, []
    for name, loadings in redispatch.facilities.items():
        close = [
            each
            for each in loadings
            if each.overload_mw >= -near * abs(each.constraint.target_mw) - MW_TOLERANCE
        ]
        if not close:
            continue
        worst = worst_of(close)
        constraint, terms = worst.constraint, worst.constraint.terms
        if terms.reports_only:
            continue
        if np.abs(constraint.dfax).max(initial=0) < rules.material_dfax - FACTOR_TOLERANCE:
            continue  # all advice rests on a material resource
        state = FacilityState(
            overload_mw=worst.overload_mw,
            marginal_value=sum(each.dispatch_value for each in loadings),
            penalty_factor=terms.penalty["dispatch"].factor_at(worst.flow_mw, constraint.target_mw),
            kind=terms.kind,
        )
        if found := recommend(state, redispatch.relief(constraint), rules):
            given.append(
                Advice(
                    constraint=constraint.id,
                    action="raise" if found.situation == "relief_above_factor" else "lower",
                    resource=fleet.ids[found.resource],
                    effective_cost=round(found.effective_cost, 4),
                    recommended_penalty_factor=found.penalty_factor,
                    needs_coordination=terms.m2m_partner is not None,
                    situation=found.situation,
                    override_constraint=name.removesuffix(f"|{BASE_CASE}"),
                    needs_start=not fleet.online[found.resource],
                )
            )
    return sorted(given, key=lambda item: item.constraint)
