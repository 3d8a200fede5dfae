"""No network row that a result leaves out is worse than those that it reports."""

from collections.abc import Iterable
from math import inf

import numpy as np

from rtsced.verify.constraints import Row, by_facility, network_terms
from rtsced.verify.failure import MW, shown
from rtsced.verify.outages import Batch
from rtsced.verify.power_flow import Floats, PowerFlow
from rtsced.verify.run import Run
from rtsced.verify.terms import RuleBook, Terms


class Screen:
    """Arrays clear nearly every row; each of the rest is then judged on its own terms."""

    def __init__(
        self, power_flow: PowerFlow, book: RuleBook, rows: list[Row], runs: tuple[Run, Run]
    ) -> None:
        self._grid, self._book, self._runs = power_flow.grid, book, runs
        self._reported = {(row.published.id, row.published.direction) for row in rows}
        self._facilities = {run.name: by_facility(rows, run) for run in runs}
        self._same_flows = runs[0].flows is runs[1].flows
        self._margin_mw = book.rules.pricing.relaxation_margin_mw
        self._pairs: dict[str, list[int]] = {}
        ordinary = book.of_network("")
        self._share = np.full(len(self._grid.branches), ordinary.control_percent / 100)
        self._relaxed = np.full(len(self._share), ordinary.relaxed)
        for name in book.named():
            branch, _, contingency = name.partition("|")
            if (at := self._grid.branches.get(branch)) is None:
                continue
            if contingency:
                self._pairs.setdefault(contingency, []).append(at)
            else:
                terms = book.of_network(branch)
                self._share[at], self._relaxed[at] = terms.control_percent / 100, terms.relaxed

    def base_case(self) -> None:
        flows = [run.flows for run in self._runs]
        target = self._share * self._grid.normal_mw
        for branch in np.flatnonzero(np.maximum(*map(np.abs, flows)) > target + MW).tolist():
            self._judge(branch, None, flows[0][branch], flows[1][branch])

    def contingencies(self, batches: Iterable[Batch], unenforced: set[str]) -> int:
        """Returns how many there were."""
        target = self._share * self._grid.emergency_mw
        ceilings = [(target + self._allowance_mw(run, target) + MW)[:, None] for run in self._runs]
        lowest, count = np.minimum(*ceilings)[:, 0], 0
        for batch in batches:
            count += sum(name not in unenforced for name in batch.contingencies)
            dispatch = pricing = batch.flows_after(self._runs[0].flows)
            largest = np.abs(dispatch)
            if not self._same_flows:
                pricing = batch.flows_after(self._runs[1].flows)
                np.maximum(largest, np.abs(pricing), out=largest)
            near = np.unique(np.flatnonzero(largest > lowest[:, None]) // largest.shape[1])
            before, after = np.abs(dispatch[near]), np.abs(pricing[near])
            eased = self._relaxed[near, None] & (before > target[near, None])
            eased &= dispatch[near] * pricing[near] > 0
            raised_mw = np.where(eased, before + self._margin_mw - target[near, None], 0.0)
            over = (before > ceilings[0][near]) | (after - raised_mw > ceilings[1][near])
            suspects = [(near[row], column) for row, column in np.argwhere(over).tolist()]
            for column, name in enumerate(batch.contingencies if self._pairs else ()):
                suspects += [(branch, column) for branch in self._pairs.get(name, ())]
            for at in suspects:
                if (name := batch.contingencies[at[1]]) not in unenforced:
                    self._judge(int(at[0]), name, dispatch[at], pricing[at])
        return count

    def _allowance_mw(self, run: Run, target: Floats) -> Floats:
        """An overload that is surely no worse than a reported one."""
        allowance = np.zeros(len(target))
        for name, rows in self._facilities[run.name].items():
            if (branch := self._grid.branches.get(name)) is not None:
                flat = len(rows[0].terms.penalty[run.name].steps) == 1
                alike = (r for r in rows if flat or r.target_mw(run) <= target[branch] + 1e-6)
                allowance[branch] = max([0.0, *(row.overload_mw(run) for row in alike)])
        return allowance

    def _judge(self, branch: int, contingency: str | None, before: float, after: float) -> None:
        """A row with these flows in the dispatch run and in the pricing run."""
        name = self._grid.branch_ids[branch]
        terms, facility = network_terms(self._book, name, contingency)
        rating = self._grid.emergency_mw if contingency else self._grid.normal_mw
        target = float(rating[branch]) * terms.control_percent / 100
        row_id = f"{name}|{contingency}" if contingency else name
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

    def _covered(self, run: Run, facility: str, terms: Terms, mw: float, target: float) -> bool:
        rows = self._facilities[run.name].get(facility, [])
        cost = terms.penalty[run.name].cost(mw, target)
        if cost > 0:
            return cost <= max((row.cost(run, MW) for row in rows), default=0.0)
        worst_mw = max((row.overload_mw(run) for row in rows), default=-inf)
        return run.name == "pricing" or mw <= worst_mw or any(r.cost(run, MW) > 0 for r in rows)
