"""No network row that a result leaves out is worse than those that it reports."""

from collections.abc import Iterable
from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats
from rtsced.verify.constraints import ConstraintInRun
from rtsced.verify.failure import MW, PRICE, shown
from rtsced.verify.outages import OutageBatch
from rtsced.verify.power_flow import NetworkArrays
from rtsced.verify.rule_book import ConstraintTerms, constraint_name
from rtsced_schemas.fields import RunName


class OverloadSearch:
    """Arrays clear nearly every row; each of the rest is then judged on its own terms."""

    def __init__(
        self,
        network: NetworkArrays,
        audit: Audit,
        facilities: dict[RunName, dict[str, list[ConstraintInRun]]],
    ) -> None:
        book = audit.book
        self._network, self._book, self._runs = network, book, audit.runs
        self._reported = {(row.id, row.direction) for row in audit.result.constraints}
        self._facilities = facilities
        self._same_flows = audit.dispatch.flows is audit.pricing.flows
        self._margin_mw = book.rules.pricing.relaxation_margin_mw
        self._own_terms: dict[str, list[int]] = {}
        """By contingency: the branches whose row under it is singled out, and always judged."""
        self._share = np.full(len(network.branches), book.ordinary.control_percent / 100)
        self._relaxed = np.full(len(self._share), book.ordinary.relaxed)
        for branch, contingency in book.singled_out():
            if (at := network.branches.get(branch)) is None:
                continue
            if contingency:
                self._own_terms.setdefault(contingency, []).append(at)
            else:
                terms = book.of_network(branch)
                self._share[at], self._relaxed[at] = terms.control_percent / 100, terms.relaxed
        self._share = np.maximum(self._share, 1e-300)  # or no rating x 0 would be NaN

    def base_case(self) -> None:
        flows = [run.flows for run in self._runs]
        target = self._share * self._network.normal_mw
        for branch in np.flatnonzero(np.maximum(*map(np.abs, flows)) > target + MW).tolist():
            self._judge(branch, None, flows[0].item(branch), flows[1].item(branch))

    def contingencies(self, batches: Iterable[OutageBatch], unenforced: set[str]) -> int:
        """Returns how many there were."""
        target = self._share * self._network.emergency_mw
        ceilings = [
            (target + self._reported_overload_mw(run, target) + MW)[:, None] for run in self._runs
        ]
        lowest, count = np.minimum(*ceilings)[:, 0], 0
        for batch in batches:
            count += sum(name not in unenforced for name in batch.contingencies)
            dispatch = pricing = batch.flows_after(self._runs[0].flows)
            largest = np.abs(dispatch)
            if not self._same_flows:
                pricing = batch.flows_after(self._runs[1].flows)
                np.maximum(largest, np.abs(pricing), out=largest)
            near = np.unique(np.flatnonzero(largest > lowest[:, None]) // largest.shape[1])
            if not (len(near) or self._own_terms):
                continue
            before, after = np.abs(dispatch[near]), np.abs(pricing[near])
            eased = self._relaxed[near, None] & (before > target[near, None])
            eased &= dispatch[near] * pricing[near] > 0
            raised_mw = np.where(eased, before + self._margin_mw - target[near, None], 0.0)
            over = (before > ceilings[0][near]) | (after - raised_mw > ceilings[1][near])
            suspects = [(near[row], column) for row, column in np.argwhere(over).tolist()]
            for column, name in enumerate(batch.contingencies if self._own_terms else ()):
                suspects += [(branch, column) for branch in self._own_terms.get(name, ())]
            for at in suspects:
                if (name := batch.contingencies[at[1]]) not in unenforced:
                    self._judge(int(at[0]), name, dispatch.item(at), pricing.item(at))
        return count

    def _reported_overload_mw(self, run: ReportedRun, target: Floats) -> Floats:
        """By branch: an overload that is surely no worse than a reported one."""
        overload_mw = np.zeros(len(target))
        for name, rows in self._facilities[run.name].items():
            if (branch := self._network.branches.get(name)) is not None:
                flat = len(rows[0].penalty.steps) == 1
                alike = (r for r in rows if flat or r.target_mw <= target[branch] + 1e-6)
                overload_mw[branch] = max([0.0, *(row.overload_mw for row in alike)])
        return overload_mw

    def _judge(self, branch: int, contingency: str | None, before: float, after: float) -> None:
        """A row with these flows in the dispatch run and in the pricing run."""
        name = self._network.branch_ids[branch]
        terms, facility = self._book.with_facilities(name, contingency)
        rating = self._network.emergency_mw if contingency else self._network.normal_mw
        target = float(rating[branch]) * terms.control_percent / 100
        row_id = constraint_name(name, contingency)
        for run, flow in zip(self._runs, (before, after), strict=True):
            direction = "forward" if flow > 0 else "reverse"
            if run.name == "pricing" and terms.relaxed and np.sign(flow) * before > target - MW:
                target = max(target, abs(before) + self._margin_mw)
            overload = abs(flow) - target
            if overload <= MW or (row_id, direction) in self._reported:
                continue
            if not self._covered(run, facility[run.name], terms, overload - MW, target):
                raise run.failure(
                    "flow",
                    f"constraint {row_id} carries {shown(abs(flow))} MW ({direction}) against a "
                    f"target of {shown(target)}, and no row as bad is reported",
                )

    def _covered(
        self, run: ReportedRun, facility: str, terms: ConstraintTerms, mw: float, target: float
    ) -> bool:
        rows = self._facilities[run.name].get(facility, [])
        penalty = terms.penalty[run.name]
        if run.name == "pricing" and penalty.price(mw, target) < PRICE / 10:
            return True  # a value that rounds to nothing is not reported
        cost = penalty.cost(mw, target)
        if cost > 0:
            return cost <= max((row.cost(MW) for row in rows), default=0.0)
        worst_mw = max((row.overload_mw for row in rows), default=-inf)
        return run.name == "pricing" or mw <= worst_mw or any(r.cost(MW) > 0 for r in rows)
