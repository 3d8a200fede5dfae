"""The result's constraints and advice."""

from rtsced.arrays import MW_TOLERANCE
from rtsced.dispatch.clearing import Clearing
from rtsced.dispatch.rows import Row
from rtsced.dispatch.run import pricing_target_mw
from rtsced.dispatch.standing import Facilities, worst_of
from rtsced.market.advice import Standing, recommend
from rtsced.report.rounding import number
from rtsced_schemas import Advice, ConstraintResult
from rtsced_schemas.result import Outcome


def constraint_results(facilities: Facilities) -> list[ConstraintResult]:
    """Every supplied one; of the network's, those priced and each overloaded facility's worst."""
    clearing = facilities.clearing
    dispatch, pricing = clearing.dispatch.values_by_key(), clearing.pricing.values_by_key()
    shown = set(clearing.transmission.supplied)
    for rows in facilities.rows.values():
        if (worst := worst_of(rows)).overload_mw > MW_TOLERANCE:
            shown.add(worst.row)
    results = []
    for row in clearing.pricing.rows:
        values = number(dispatch.get(row.key, 0.0)), number(pricing[row.key])
        if row in shown or any(values):
            results.append(constraint_result(clearing, row, *values))
    return sorted(results, key=lambda result: (result.id, result.direction))


def constraint_result(
    clearing: Clearing, row: Row, dispatch_value: float, pricing_value: float
) -> ConstraintResult:
    terms, margin_mw = row.terms, clearing.interval.rules.pricing.relaxation_margin_mw
    flow_mw = row.flow_mw(clearing.dispatch.site_mw)
    pricing_flow_mw = row.flow_mw(clearing.pricing.site_mw)
    priced_target_mw = pricing_target_mw(row, clearing.dispatch, margin_mw)
    penalty = terms.penalty["pricing"]
    return ConstraintResult(
        id=row.id,
        monitored_facility=row.monitored_facility,
        contingency_facility=row.contingency_facility,
        flow_mw=number(flow_mw),
        limit_mw=row.limit_mw,
        target_mw=number(row.target_mw),
        violation_mw=number(flow_mw - row.target_mw) if row.overloaded(flow_mw) else 0.0,
        outcome=_outcome(row, flow_mw),
        marginal_value=pricing_value,
        dispatch_marginal_value=dispatch_value,
        penalty_factor=penalty.factor_at(pricing_flow_mw, priced_target_mw),
        penalty_factor_source=penalty.source,
        direction="forward" if row.sign > 0 else "reverse",
        pricing_flow_mw=number(pricing_flow_mw),
        pricing_target_mw=number(priced_target_mw),
        dispatch_penalty_factor=terms.penalty["dispatch"].factor_at(flow_mw, row.target_mw),
        penalty_factor_rule=penalty.rule,
        penalised_as=row.penalised_as["pricing"],
        control_percent=terms.control_percent,
        kind=terms.kind,
        m2m_partner=terms.m2m_partner,
    )


def _outcome(row: Row, flow_mw: float) -> Outcome:
    if row.overloaded(flow_mw):
        return "relaxed" if row.terms.relaxes else "violated"
    return "binding" if flow_mw >= row.target_mw - MW_TOLERANCE else "non_binding"


def advice(facilities: Facilities) -> list[Advice]:
    interval, given = facilities.clearing.interval, []
    rules, fleet = interval.rules.advice, interval.fleet
    near = rules.near_target_percent / 100
    for name, rows in facilities.rows.items():
        close = [r for r in rows if r.overload_mw >= -near * abs(r.row.target_mw) - MW_TOLERANCE]
        if not close:
            continue
        worst = worst_of(close)
        terms = worst.row.terms
        standing = Standing(
            overload_mw=worst.overload_mw,
            marginal_value=sum(loaded.marginal_value for loaded in rows),
            penalty_factor=terms.penalty["dispatch"].factor_at(worst.flow_mw, worst.row.target_mw),
            kind=terms.kind,
        )
        if found := recommend(standing, facilities.relief(worst.row), rules):
            given.append(
                Advice(
                    constraint=worst.row.id,
                    action="raise" if found.situation == "relief_above_factor" else "lower",
                    resource=fleet.ids[found.resource],
                    effective_cost=round(found.effective_cost, 4),
                    recommended_penalty_factor=found.penalty_factor,
                    needs_coordination=terms.m2m_partner is not None,
                    situation=found.situation,
                    override_constraint=name,
                    needs_start=not fleet.online[found.resource],
                )
            )
    return sorted(given, key=lambda item: item.constraint)
