"""Transmission constraints: supplied ones, and branches in the base case and after contingencies.

Network  Each reported constraint has the flow that the injections give it, and the target, penalty
         factor and outcome that the rules give it (`constraints`). No row that is left out is worse
         than its facility's reported ones (`overloads`). The unenforced contingencies are those
         that split the network.
         A facility pays once, on its dearest overload, and only the rows at that cost carry value.
         Over them, sum(marginal value / penalty factor) <= 1, with equality if it is violated.
Prices   congestion = -sum(dfax x marginal value), at each node.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.constraints import ConstraintInRun, by_facility, read_constraints
from rtsced.verify.failure import MW, PRICE, RELATIVE, VerificationError, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.overloads import OverloadSearch
from rtsced.verify.power_flow import PowerFlow
from rtsced.verify.prices import SupportingPrices


class TransmissionCheck(FamilyCheck):
    def read(self) -> None:
        dispatch, pricing = self.audit.runs
        dispatch.flows = pricing.flows = self.system.flows(dispatch.injections)
        if pricing.injections is not dispatch.injections:
            pricing.flows = self.system.flows(pricing.injections)

    def changes_pricing_run(self) -> bool:
        rows = self.audit.result.constraints
        return any(row.marginal_value != row.dispatch_marginal_value for row in rows)

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        audit = self.audit
        self._constraints = read_constraints(audit)
        facilities = {run.name: by_facility(self._constraints, run.name) for run in audit.runs}
        if outages := audit.outages:
            search = OverloadSearch(outages.power_flow.network, audit, facilities)
            search.base_case()
            unenforced = set(audit.result.unenforced_contingencies)
            _check_unenforced(unenforced, outages.power_flow)
            if not (audit.complete or outages.small):
                audit.contingencies_screened = None
            elif outages.power_flow.network.contingencies:
                audit.contingencies_screened = search.contingencies(outages, unenforced)
        for run in audit.runs:
            for name, rows in facilities[run.name].items():
                _check_marginal_values(run, name, rows)

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        system = self.system
        on_branches, on_nodes = np.zeros(len(run.flows)), np.zeros(len(system.nodes))
        for constraint in self._constraints:
            if not (value := constraint.in_run[run.name].marginal_value):
                continue
            for branch, weight in constraint.branches.items():
                on_branches[branch] += value * weight
            if not constraint.branches:
                nodes, dfax = system.dfax[constraint.published.id]
                on_nodes[nodes] += value * dfax
        if np.count_nonzero(on_branches):
            on_nodes += system.nodal(on_branches)
        prices.congestion = -on_nodes


def _check_unenforced(reported: set[str], flow: PowerFlow) -> None:
    if reported == flow.splitting:
        return
    if missing := flow.splitting - reported:
        fault = f"{min(missing)} splits the network, but is not reported as unenforced"
    elif wrong := [name for name in reported - flow.splitting if not flow.cancels(name)]:
        fault = f"{min(wrong)} is reported as unenforced, but does not split the network"
    else:
        return
    raise VerificationError("flow", f"contingency {fault}")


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
