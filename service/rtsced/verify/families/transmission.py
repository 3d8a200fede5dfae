"""Transmission constraints: supplied ones, and facilities in the base case and after contingencies.

Network  Each reported constraint has the flow that the injections give it (`contingencies`), and
         the target, penalty factor and outcome that the rules give it (`constraints`). No row that
         is left out is worse than its facility's reported ones (`overloads`). The unenforced
         contingencies are those that cut off load or an online resource, unless the snapshot
         enforces them, and those that leave no power flow.
         A facility pays once, on its dearest overload, and only the rows at that cost carry value.
         Over them, sum(marginal value / penalty factor) <= 1, with equality if it is violated.
Prices   congestion = -sum(dfax x marginal value), at each node. A resource or a link that a
         contingency loses has a further dfax of its own in those rows.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.constraints import ConstraintInRun, by_facility, read_constraints
from rtsced.verify.failure import MW, PRICE, RELATIVE, VerificationError, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.overloads import OverloadSearch
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.prices import SupportingPrices


class TransmissionCheck(FamilyCheck):
    def read(self) -> None:
        dispatch, pricing = self.audit.runs
        for run in self.audit.runs:
            unchanged = run.injections is dispatch.injections and run.degrees == dispatch.degrees
            if run is pricing and unchanged:
                run.flows, run.quantities = dispatch.flows, dispatch.quantities
            else:
                run.flows = self.system.flows(run.injections, run.degrees)
                run.quantities = self.system.quantities(run.flows, run.mw, run.link_mw)

    def changes_pricing_run(self) -> bool:
        rows = self.audit.result.constraints
        return any(row.marginal_value != row.dispatch_marginal_value for row in rows)

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        audit = self.audit
        self._constraints = read_constraints(audit)
        facilities = {run.name: by_facility(self._constraints, run.name) for run in audit.runs}
        if (outages := audit.outages) and (contingencies := audit.contingencies):
            search = OverloadSearch(outages.power_flow.network, audit, facilities)
            search.base_case()
            unenforced = _unenforced(audit, contingencies.unenforced, outages.power_flow)
            if not (audit.complete or outages.small):
                audit.contingencies_screened = None
            elif outages.power_flow.network.contingencies:
                audit.contingencies_screened = search.contingencies(contingencies, unenforced)
        for run in audit.runs:
            for name, rows in facilities[run.name].items():
                _check_marginal_values(run, name, rows)

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        system = self.system
        costs, on_nodes = np.zeros(len(run.quantities)), np.zeros(len(system.nodes))
        for constraint in self._constraints:
            if not (value := constraint.in_run[run.name].marginal_value):
                continue
            if constraint.weights is None:
                nodes, dfax = system.dfax[constraint.published.id]
                on_nodes[nodes] += value * dfax
            else:
                for at, weight in constraint.weights.items():
                    costs[at] += value * weight
        prices.on_branches = costs[: len(run.flows)]
        if system.power_flow and np.count_nonzero(prices.on_branches):
            if not system.live.all():  # an interface may have members in a dead island
                prices.on_branches *= system.energised[system.power_flow.network.start]
            on_nodes += system.nodal(prices.on_branches)
        prices.congestion = -on_nodes
        prices.resource_congestion = -costs[system.resource_places]
        prices.link_end_congestion = -costs[system.link_end_places]


def _unenforced(audit: Audit, by_rule: frozenset[str], flow: PowerFlow) -> frozenset[str]:
    """Those that need no screening, once the result's list is found to be right."""
    reported = frozenset(audit.whole.unenforced_contingencies)
    if reported == by_rule:
        return reported
    if audit.before:  # which has no list of its own
        return by_rule.union(filter(flow.cancels, reported - by_rule))
    if missing := by_rule - reported:
        fault = "cuts off load or an online resource, but is not reported as unenforced"
        raise VerificationError("flow", f"contingency {min(missing)} {fault}")
    others = reported - by_rule
    # The first release also listed those that cut off only empty nodes. They are screened.
    excused = flow.splits.keys() & others if audit.of_first_release else set()
    if wrong := [name for name in others - excused if not flow.cancels(name)]:
        fault = "is reported as unenforced, but the rules enforce it"
        raise VerificationError("flow", f"contingency {min(wrong)} {fault}")
    return reported - {name for name in excused if not flow.cancels(name)}


def _check_marginal_values(run: ReportedRun, facility: str, rows: list[ConstraintInRun]) -> None:
    """The outcome table, for the rows that share one violation."""

    def failure(name: str, value: float, fault: str) -> VerificationError:
        subject = f"constraint {name} has a marginal value of {shown(value)}"
        return run.failure("outcome", subject + fault)

    dearest = max([row.cost(-MW) for row in rows])
    total = least_share = most_share = 0.0
    for row in rows:
        value = row.marginal_value
        tolerance, among_worst = PRICE + RELATIVE * value, row.cost(MW) >= dearest
        if value < 0:
            raise failure(row.id, value, ", which is negative")
        if value > tolerance and row.overload_mw < -MW:
            raise failure(row.id, value, f" at {shown(-row.overload_mw)} MW below target")
        if value > tolerance and not among_worst:
            raise failure(row.id, value, ", but is not its facility's worst row")
        if among_worst:
            total += value
            least_share += _share(value - tolerance, row.price(MW))
            most_share += _share(value + tolerance, row.price(-MW))
    if least_share > 1:
        raise failure(facility, total, ", above its penalty factor")
    if dearest > 0 and most_share < 1:
        raise failure(facility, total, ", below its penalty factor though violated")


def _share(value: float, factor: float) -> float:
    if value <= 0:
        return 0.0
    return value / factor if factor else inf
