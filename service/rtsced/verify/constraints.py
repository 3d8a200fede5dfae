"""The constraints that a result reports: their flows, their rules and the outcome table."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

import numpy as np

from rtsced.verify.failure import MW, PRICE, RELATIVE, VerificationError, expect, near, shown
from rtsced.verify.power_flow import Floats
from rtsced.verify.run import Run
from rtsced.verify.system import System
from rtsced.verify.terms import RuleBook, Terms
from rtsced_schemas import Constraint, ConstraintResult, Result
from rtsced_schemas.fields import BASE_CASE, RunName


@dataclass(frozen=True)
class Row:
    """A reported constraint, and what the inputs say of it."""

    published: ConstraintResult
    terms: Terms
    facility: dict[RunName, str]
    """Rows with the same name here share one violation."""
    branches: dict[int, float]
    """For a network row: its flow as a sum over flows in the base case."""

    def overload_mw(self, run: Run) -> float:
        flow = self.published.flow_mw if run.name == "dispatch" else self.published.pricing_flow_mw
        return flow - self.target_mw(run)

    def price(self, run: Run, shift_mw: float) -> float:
        penalty = self.terms.penalty[run.name]
        return penalty.price(self.overload_mw(run) + shift_mw, self.target_mw(run))

    def cost(self, run: Run, shift_mw: float) -> float:
        penalty = self.terms.penalty[run.name]
        return penalty.cost(self.overload_mw(run) + shift_mw, self.target_mw(run))

    def target_mw(self, run: Run) -> float:
        row = self.published
        return row.target_mw if run.name == "dispatch" else row.pricing_target_mw


def read_rows(system: System, book: RuleBook, result: Result, runs: tuple[Run, Run]) -> list[Row]:
    supplied = {constraint.id: constraint for constraint in system.snapshot.constraints}
    if missing := supplied.keys() - {row.id for row in result.constraints}:
        raise VerificationError("inputs", f"constraints: {min(missing)} is missing")
    if len({(row.id, row.direction) for row in result.constraints}) < len(result.constraints):
        raise VerificationError("inputs", "constraints: an entry is given twice")
    rows = [
        _supplied_row(system, book, row, supplied[row.id], runs)
        if row.id in supplied
        else _network_row(system, book, row, runs)
        for row in result.constraints
    ]
    for row in rows:
        _check_terms(row, book, runs)
    return rows


def _supplied_row(
    system: System, book: RuleBook, row: ConstraintResult, given: Constraint, runs: tuple[Run, Run]
) -> Row:
    nodes, dfax = system.dfax[row.id]
    flow, pricing_flow = (
        given.initial_flow_mw + dfax @ (run.injections[nodes] - system.initial_injections[nodes])
        for run in runs
    )
    expect(
        "flow",
        f"constraint {row.id}",
        row,
        direction="forward",
        monitored_facility=given.monitored_facility or given.id,
        contingency_facility=given.contingency_facility,
        limit_mw=given.limit_mw,
        flow_mw=flow,
        pricing_flow_mw=pricing_flow,
    )
    return Row(row, book.of_supplied(given), {run.name: row.id for run in runs}, {})


def _network_row(
    system: System, book: RuleBook, row: ConstraintResult, runs: tuple[Run, Run]
) -> Row:
    flow, (name, paired, contingency) = system.power_flow, row.id.partition("|")
    if flow is None or name not in flow.grid.branches:
        raise VerificationError("inputs", f"constraints: {row.id} is not in the inputs")
    grid, branch = flow.grid, flow.grid.branches[name]
    sign = 1.0 if row.direction == "forward" else -1.0
    branches = {branch: sign}
    if paired:
        lost = flow.lost(contingency) if contingency in grid.contingencies else []
        if not lost or branch in lost or contingency in flow.splitting:
            raise VerificationError("inputs", f"constraints: {row.id} is not an enforced row")
        factors = sign * flow.outage_factors(branch, contingency)
        branches.update(zip(lost, factors.tolist(), strict=True))
    flows = [sum(run.flows[at] * share for at, share in branches.items()) for run in runs]
    expect(
        "flow",
        f"constraint {row.id}",
        row,
        monitored_facility=name,
        contingency_facility=contingency or BASE_CASE,
        flow_mw=flows[0],
        pricing_flow_mw=flows[1],
    )
    limit_mw = float((grid.emergency_mw if paired else grid.normal_mw)[branch])
    if limit_mw == inf:
        raise VerificationError("flow", f"constraint {row.id}: the branch has no such rating")
    expect("flow", f"constraint {row.id}", row, limit_mw=limit_mw)
    return Row(row, *network_terms(book, name, contingency or None), branches)


def network_terms(
    book: RuleBook, branch: str, contingency: str | None
) -> tuple[Terms, dict[RunName, str]]:
    """A row's terms, and by run the facility whose violation it shares."""
    shared = book.of_network(branch)
    own = book.of_network(branch, contingency) if contingency else shared
    return own, {
        run: branch if penalty == shared.penalty[run] else f"{branch}|{contingency}"
        for run, penalty in own.penalty.items()
    }


def _check_terms(row: Row, book: RuleBook, runs: tuple[Run, Run]) -> None:
    published, terms = row.published, row.terms
    subject, penalty = f"constraint {published.id}", terms.penalty["pricing"]
    target_mw = published.limit_mw * terms.control_percent / 100
    expect(
        "rule",
        subject,
        published,
        control_percent=terms.control_percent,
        target_mw=target_mw,
        kind=terms.kind,
        m2m_partner=terms.partner,
        penalty_factor_source=penalty.source,
        penalty_factor_rule=penalty.rule,
        penalised_as=row.facility["pricing"],
    )
    overload = published.flow_mw - target_mw
    over = "relaxed" if terms.relaxed else "violated"
    outcome = over if overload > 0 else "non_binding"
    # This near to the target, rounding decides which side the flow is on.
    if abs(overload) <= MW and (published.outcome != outcome or abs(overload) < 1e-7):
        outcome = "binding"
    expect("outcome", subject, published, violation_mw=max(0.0, overload), outcome=outcome)
    if outcome == "relaxed":
        target_mw = published.flow_mw + book.rules.pricing.relaxation_margin_mw
    expect("rule", subject, published, pricing_target_mw=target_mw)
    for run, field in zip(runs, ("dispatch_penalty_factor", "penalty_factor"), strict=True):
        first = terms.penalty[run.name].steps[0][1]
        steps = [max(first, row.price(run, shift_mw)) for shift_mw in (0.0, -MW, MW)]
        if not any(near(getattr(published, field), price) for price in steps):
            expect("rule", subject, published, **{field: steps[0]})


def by_facility(rows: list[Row], run: Run) -> dict[str, list[Row]]:
    facilities = defaultdict(list)
    for row in rows:
        facilities[row.facility[run.name]].append(row)
    return facilities


def check_values(rows: list[Row], run: Run) -> None:
    """The outcome table, for a facility that pays once, on its dearest overload.

    Only the rows at that cost carry value. Each row's value, as a share of its penalty factor,
    is the part of the facility that it stands for: at most the whole, and all if it is violated.
    """
    for name, shared in by_facility(rows, run).items():
        cost = max(row.cost(run, -MW) for row in shared)
        total = least_share = most_share = 0.0
        for row in shared:
            value, overload = run.marginal_value(row.published), row.overload_mw(run)
            subject = f"constraint {row.published.id} has a marginal value of {shown(value)}"
            slack = PRICE + RELATIVE * value
            if value < 0:
                raise run.failure("outcome", f"{subject}, which is negative")
            if value > slack and overload < -MW:
                raise run.failure("outcome", f"{subject} at {shown(-overload)} MW below target")
            if value > slack and row.cost(run, MW) < cost:
                raise run.failure("outcome", f"{subject}, but is not its facility's worst row")
            if row.cost(run, MW) >= cost:
                total += value
                least_share += _share(value - slack, row.price(run, MW))
                most_share += _share(value + slack, row.price(run, -MW))
        subject = f"constraint {name} has a marginal value of {shown(total)}"
        if least_share > 1:
            raise run.failure("outcome", f"{subject}, above its penalty factor")
        if cost > 0 and most_share < 1:
            raise run.failure("outcome", f"{subject}, below its penalty factor though violated")


def _share(value: float, factor: float) -> float:
    if value <= 0:
        return 0.0
    return value / factor if factor else inf


def congestion(system: System, rows: list[Row], run: Run) -> Floats:
    """-sum(dfax x marginal value), at every node."""
    on_branches, on_nodes = np.zeros(len(run.flows)), np.zeros(len(system.nodes))
    for row in rows:
        value = run.marginal_value(row.published)
        for branch, share in row.branches.items():
            on_branches[branch] += value * share
        if not row.branches:
            nodes, dfax = system.dfax[row.published.id]
            on_nodes[nodes] += value * dfax
    return -on_nodes - (system.nodal(on_branches) if on_branches.any() else 0.0)
