"""The constraints that a result reports: each has the right flow, rules and outcome."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from rtsced.verify.audit import Audit, Coordinated
from rtsced.verify.contingencies import Weights, weighted_sum
from rtsced.verify.failure import MW, VerificationError, expect, mismatch, near
from rtsced.verify.m2m.flowgates import SIGN
from rtsced.verify.rule_book import (
    AppliedPenalty,
    ConstraintTerms,
    constraint_name,
    parse_constraint_name,
)
from rtsced_schemas import Constraint, ConstraintResult
from rtsced_schemas.fields import BASE_CASE, RunName

_UNCOORDINATED = Coordinated()


@dataclass(slots=True)
class ConstraintInRun:
    id: str
    facility: str
    """Rows with the same name here share one violation."""
    penalty: AppliedPenalty
    target_mw: float
    overload_mw: float
    marginal_value: float

    def price(self, more_mw: float) -> float:
        """Of the next MW, with this much more flow."""
        return self.penalty.price(self.overload_mw + more_mw, self.target_mw)

    def cost(self, more_mw: float) -> float:
        """Of the violation, with this much more flow."""
        return self.penalty.cost(self.overload_mw + more_mw, self.target_mw)


class ReportedConstraint:
    """A row of the result, and what the inputs say of it."""

    def __init__(
        self,
        row: ConstraintResult,
        terms: ConstraintTerms,
        facility: dict[RunName, str],
        weights: Weights | None,
    ) -> None:
        self.published, self.terms = row, terms
        self.weights = weights
        """For a network row: its flow as a weighted sum of a run's quantities."""
        figures: dict[RunName, tuple[float, float, float]] = {
            "dispatch": (row.flow_mw, row.target_mw, row.dispatch_marginal_value),
            "pricing": (row.pricing_flow_mw, row.pricing_target_mw, row.marginal_value),
        }
        self.in_run = {
            run: ConstraintInRun(
                row.id, facility[run], terms.penalty[run], target, flow - target, value
            )
            for run, (flow, target, value) in figures.items()
        }


def read_constraints(audit: Audit) -> list[ReportedConstraint]:
    rows = audit.result.constraints
    supplied = {constraint.id: constraint for constraint in audit.system.snapshot.constraints}
    if missing := supplied.keys() - {row.id for row in rows}:
        raise VerificationError("inputs", f"constraints: {min(missing)} is missing")
    if len({(row.id, row.direction) for row in rows}) < len(rows):
        raise VerificationError("inputs", "constraints: an entry is given twice")
    constraints = [
        _supplied(audit, row, supplied[row.id]) if row.id in supplied else _on_network(audit, row)
        for row in rows
    ]
    for constraint in constraints:
        _check_terms(audit, constraint)
    return constraints


def by_facility(
    constraints: list[ReportedConstraint], run: RunName
) -> dict[str, list[ConstraintInRun]]:
    facilities = defaultdict(list)
    for constraint in constraints:
        row = constraint.in_run[run]
        facilities[row.facility].append(row)
    return facilities


def _supplied(audit: Audit, row: ConstraintResult, given: Constraint) -> ReportedConstraint:
    nodes, dfax = audit.system.dfax[row.id]
    initial = audit.system.initial_injections[nodes]
    flow, pricing_flow = (
        given.initial_flow_mw + dfax @ (run.injections[nodes] - initial) for run in audit.runs
    )
    expect(
        "flow",
        f"constraint {row.id}",
        row,
        direction="forward",
        monitored_facility=given.monitored_facility or given.id,
        contingency_facility=given.contingency_facility,
        limit_mw=given.limit_mw,
    )
    _check_flows(audit, row, float(flow), float(pricing_flow))
    terms = audit.book.of_supplied(given)
    return ReportedConstraint(row, terms, dict.fromkeys(terms.penalty, row.id), None)


def _on_network(audit: Audit, row: ConstraintResult) -> ReportedConstraint:
    name = row.monitored_facility
    contingency = None if row.contingency_facility == BASE_CASE else row.contingency_facility
    if row.id != constraint_name(name, contingency):
        # The row fails below. Its id says what the fields should have been.
        name, contingency = parse_constraint_name(row.id)
    flow, subject = audit.system.power_flow, f"constraint {row.id}"
    if not (flow and audit.contingencies and name in flow.network.facilities):
        raise VerificationError("inputs", f"constraints: {row.id} is not in the inputs")
    facility, reverse = flow.network.facilities[name], row.direction == "reverse"
    weights = None
    if contingency is None:
        weights = dict(flow.network.members(facility))
    elif audit.contingencies.has_rows(contingency):
        weights = audit.contingencies.row(facility, contingency)
    if weights is None:
        raise VerificationError("inputs", f"constraints: {row.id} is not an enforced row")
    if reverse:
        weights = {at: -weight for at, weight in weights.items()}
    flow_mw = pricing_flow_mw = weighted_sum(weights, audit.dispatch.quantities)
    if audit.pricing.quantities is not audit.dispatch.quantities:
        pricing_flow_mw = weighted_sum(weights, audit.pricing.quantities)
    expect(
        "flow",
        subject,
        row,
        monitored_facility=name,
        contingency_facility=contingency or BASE_CASE,
    )
    _check_flows(audit, row, flow_mw, pricing_flow_mw)
    limit_mw = audit.ratings_mw.item(int(contingency is not None), int(reverse), facility)
    if limit_mw == inf:
        raise VerificationError("flow", f"{subject}: the facility has no such rating")
    expect("flow", subject, row, limit_mw=limit_mw)
    return ReportedConstraint(row, *audit.book.with_facilities(name, contingency), weights)


def _check_flows(audit: Audit, row: ConstraintResult, flow_mw: float, pricing_mw: float) -> None:
    """From this market's own, in the row's direction."""
    pair = audit.coordinated.get(row.id, _UNCOORDINATED)
    if pair.relief_mw:
        flow_mw -= SIGN[row.direction] * pair.relief_mw["dispatch"]
        pricing_mw -= SIGN[row.direction] * pair.relief_mw["pricing"]
    subject = f"constraint {row.id}"
    expect("flow", subject, row, within=pair.within_mw, flow_mw=flow_mw, pricing_flow_mw=pricing_mw)


def _check_terms(audit: Audit, constraint: ReportedConstraint) -> None:
    published, terms = constraint.published, constraint.terms
    dispatch, pricing = constraint.in_run["dispatch"], constraint.in_run["pricing"]
    subject = f"constraint {published.id}"
    target_mw = published.limit_mw - abs(published.limit_mw) * (1 - terms.control_percent / 100)
    if pair := audit.coordinated.get(published.id):
        target_mw = pair.requested_targets_mw.get(published.direction, target_mw)
    expect(
        "rule",
        subject,
        published,
        control_percent=terms.control_percent,
        target_mw=target_mw,
        kind=terms.kind,
        m2m_partner=terms.partner,
        penalty_factor_source=pricing.penalty.source,
        penalty_factor_rule=pricing.penalty.rule,
        penalised_as=pricing.facility,
    )
    overload = published.flow_mw - target_mw
    over = "relaxed" if terms.relaxed else "violated"
    outcome = over if overload > 0 else "non_binding"
    # This near to the target, rounding decides which side the flow is on.
    if abs(overload) <= MW and (published.outcome != outcome or abs(overload) < 1e-7):
        outcome = "binding"
    expect("outcome", subject, published, violation_mw=max(0.0, overload), outcome=outcome)
    if outcome == "relaxed":
        target_mw = published.flow_mw + audit.book.rules.pricing.relaxation_margin_mw
    expect("rule", subject, published, pricing_target_mw=target_mw)
    _check_factor(dispatch, "dispatch_penalty_factor", published.dispatch_penalty_factor)
    _check_factor(pricing, "penalty_factor", published.penalty_factor)


def _check_factor(row: ConstraintInRun, field: str, found: float) -> None:
    """On a curve it is the step just above the flow; at a step's end, either step will do."""
    lowest = row.penalty.steps[0][1]
    least, most = (max(lowest, row.price(more_mw)) for more_mw in (-MW, MW))
    if any(near(found, price) for _, price in row.penalty.steps if least <= price <= most):
        return
    raise mismatch("rule", f"constraint {row.id}", field, found, max(lowest, row.price(0.0)))
