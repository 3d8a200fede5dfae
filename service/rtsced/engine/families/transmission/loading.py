"""A transmission constraint with its flows and marginal values, and as the result shows it."""

from dataclasses import dataclass

from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.rounding import number
from rtsced_schemas import ConstraintResult
from rtsced_schemas.result import Outcome


def pricing_target_mw(constraint: Constraint, dispatch_flow_mw: float, margin_mw: float) -> float:
    """A relaxed constraint is priced at the flow that it reached, plus a margin."""
    if constraint.terms.relaxes and constraint.overloaded(dispatch_flow_mw):
        return dispatch_flow_mw + margin_mw
    return constraint.target_mw


@dataclass(frozen=True)
class Loading:
    constraint: Constraint
    flow_mw: float  # in the dispatch run
    pricing_flow_mw: float
    dispatch_value: float = 0.0
    pricing_value: float = 0.0

    @property
    def overload_mw(self) -> float:
        return self.flow_mw - self.constraint.target_mw

    @property
    def outcome(self) -> Outcome:
        if self.constraint.overloaded(self.flow_mw):
            return "relaxed" if self.constraint.terms.relaxes else "violated"
        return "binding" if self.overload_mw >= -MW_TOLERANCE else "non_binding"

    def result(self, relaxation_margin_mw: float) -> ConstraintResult:
        constraint, terms, flow_mw = self.constraint, self.constraint.terms, self.flow_mw
        priced_target_mw = pricing_target_mw(constraint, flow_mw, relaxation_margin_mw)
        penalty, dispatch_penalty = terms.penalty["pricing"], terms.penalty["dispatch"]
        return ConstraintResult(
            id=constraint.id,
            monitored_facility=constraint.monitored_facility,
            contingency_facility=constraint.contingency_facility,
            flow_mw=number(flow_mw),
            limit_mw=constraint.limit_mw,
            target_mw=number(constraint.target_mw),
            violation_mw=number(self.overload_mw) if constraint.overloaded(flow_mw) else 0.0,
            outcome=self.outcome,
            marginal_value=number(self.pricing_value),
            dispatch_marginal_value=number(self.dispatch_value),
            penalty_factor=penalty.factor_at(self.pricing_flow_mw, priced_target_mw),
            penalty_factor_source=penalty.source,
            direction="forward" if constraint.sign > 0 else "reverse",
            pricing_flow_mw=number(self.pricing_flow_mw),
            pricing_target_mw=number(priced_target_mw),
            dispatch_penalty_factor=dispatch_penalty.factor_at(flow_mw, constraint.target_mw),
            penalty_factor_rule=penalty.rule,
            penalised_as=constraint.penalised_as["pricing"],
            control_percent=terms.control_percent,
            kind=terms.kind,
            m2m_partner=terms.m2m_partner,
        )


def by_facility(loadings: list[Loading]) -> dict[str, list[Loading]]:
    """Return those that share a violation in the dispatch run, under its name."""
    facilities: dict[str, list[Loading]] = {}
    for loading in loadings:
        facilities.setdefault(loading.constraint.penalised_as["dispatch"], []).append(loading)
    return facilities


def worst_of(loadings: list[Loading], pricing: bool = False) -> Loading:
    """Return the most overloaded; among equals the dearest in that run, then the first by id."""
    if len(loadings) == 1:
        return loadings[0]
    most_mw = max(loading.overload_mw for loading in loadings)
    return min(
        (loading for loading in loadings if loading.overload_mw >= most_mw - MW_TOLERANCE),
        key=lambda loading: (
            -round(loading.pricing_value if pricing else loading.dispatch_value, 5),
            loading.constraint.id,
            -loading.constraint.sign,
        ),
    )
