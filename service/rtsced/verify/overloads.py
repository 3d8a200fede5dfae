"""No network row that a result leaves out is worse than those that it reports."""

from collections.abc import Collection
from itertools import product
from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats
from rtsced.verify.constraints import ConstraintInRun
from rtsced.verify.contingencies import Contingencies
from rtsced.verify.failure import MW, PRICE, shown
from rtsced.verify.m2m.flowgates import DIRECTIONS, SIGN
from rtsced.verify.network_arrays import NetworkArrays
from rtsced.verify.rule_book import ConstraintTerms, constraint_name, parse_constraint_name
from rtsced_schemas.fields import Direction, RunName

_BOTH_WAYS = np.array([1.0, -1.0])[:, None, None]


class OverloadSearch:
    """Arrays clear nearly every row; each of the rest is then judged on its own terms.

    Targets are [forward or reverse, facility].
    """

    def __init__(
        self,
        network: NetworkArrays,
        audit: Audit,
        facilities: dict[RunName, dict[str, list[ConstraintInRun]]],
    ) -> None:
        book = audit.book
        self._network, self._book, self._runs = network, book, audit.runs
        self._reported = {(row.id, row.direction) for row in audit.result.constraints}
        self._facilities, self._coordinated = facilities, audit.coordinated
        self._normal_mw, self._emergency_mw = audit.ratings_mw
        same = audit.dispatch.quantities is audit.pricing.quantities
        self._distinct = [audit.dispatch] if same else [*audit.runs]
        self._margin_mw = book.rules.pricing.relaxation_margin_mw
        self._own_terms: dict[str, list[int]] = {}
        """By contingency: the facilities whose row under it is singled out, and always judged."""
        self._share = np.full(len(network.facilities), book.ordinary.control_percent / 100)
        self._relaxed = np.full(len(self._share), book.ordinary.relaxed)
        for name, contingency in book.singled_out():
            if (at := network.facilities.get(name)) is None:
                continue
            if contingency:
                self._own_terms.setdefault(contingency, []).append(at)
            else:
                terms = book.of_network(name)
                self._share[at], self._relaxed[at] = terms.control_percent / 100, terms.relaxed
        self._share = np.maximum(self._share, 1e-300)  # or no rating x 0 would be NaN

    def base_case(self) -> None:
        flows = [self._network.on_facilities(run.flows) for run in self._distinct]
        forward, reverse = self._share * self._normal_mw
        over = np.zeros(len(forward), dtype=bool)
        for flow in flows:
            over |= (flow - forward > MW) | (flow + reverse < -MW)
        for name in self._coordinated.keys() & self._network.facilities.keys():
            over[self._network.facilities[name]] = True
        for at in np.flatnonzero(over).tolist():
            self._judge(at, None, flows[0].item(at), flows[-1].item(at))

    def contingencies(self, contingencies: Contingencies, unenforced: Collection[str]) -> int:
        """Returns how many there were."""
        target = self._share * self._emergency_mw
        ceilings = [target + self._reported_overload_mw(run, target) + MW for run in self._runs]
        lowest, count = np.minimum(*ceilings).min(axis=0), 0
        quantities = [run.quantities for run in self._distinct]
        for names, flows in contingencies.screened(quantities, unenforced):
            count += sum(name not in unenforced for name in names)
            dispatch, pricing = flows[0], flows[-1]
            largest = np.abs(dispatch)
            if pricing is not dispatch:
                np.maximum(largest, np.abs(pricing), out=largest)
            near = np.unique(np.flatnonzero(largest > lowest[:, None]) // largest.shape[1])
            if not (len(near) or self._own_terms):
                continue
            before, after = _BOTH_WAYS * dispatch[near], _BOTH_WAYS * pricing[near]
            overload = before - target[:, near, None]
            eased = self._relaxed[near, None] & (overload > 0)
            after -= np.where(eased, overload + self._margin_mw, 0.0)
            over = (before > ceilings[0][:, near, None]) | (after > ceilings[1][:, near, None])
            suspects = [(near[row], at) for row, at in np.argwhere(over[0] | over[1]).tolist()]
            for column, name in enumerate(names if self._own_terms else ()):
                suspects += [(facility, column) for facility in self._own_terms.get(name, ())]
            for at in suspects:
                if (name := names[at[1]]) not in unenforced:
                    self._judge(int(at[0]), name, dispatch.item(at), pricing.item(at))
        return count

    def _reported_overload_mw(self, run: ReportedRun, target: Floats) -> Floats:
        """For each target: an overload that is surely no worse than a reported one."""
        overload_mw = np.zeros(target.shape)
        for name, rows in self._facilities[run.name].items():
            if (at := self._network.facilities.get(name)) is not None:
                flat = len(rows[0].penalty.steps) == 1
                for way, target_mw in enumerate(target[:, at].tolist()):
                    alike = (r for r in rows if flat or r.target_mw <= target_mw + 1e-6)
                    overload_mw[way, at] = max([0.0, *(row.overload_mw for row in alike)])
        return overload_mw

    def _judge(self, at: int, contingency: str | None, before: float, after: float) -> None:
        """A facility's row, with these flows in the dispatch run and in the pricing run."""
        name = self._network.facility_ids[at]
        terms, facility = self._book.with_facilities(name, contingency)
        ratings_mw = self._emergency_mw if contingency else self._normal_mw
        row_id = constraint_name(name, contingency)
        requested_mw: dict[Direction, float] = {}
        if pair := self._coordinated.get(row_id):
            before -= pair.relief_mw.get("dispatch", 0.0)
            after -= pair.relief_mw.get("pricing", 0.0)
            requested_mw = pair.requested_targets_mw
        runs = zip(self._runs, (before, after), strict=True)
        for (run, forward_mw), direction in product(runs, DIRECTIONS):
            flow, dispatched = SIGN[direction] * forward_mw, SIGN[direction] * before
            target = ratings_mw.item(int(direction == "reverse"), at) * terms.control_percent / 100
            if target < inf:
                target = requested_mw.get(direction, target)
            if run.name == "pricing" and terms.relaxed and dispatched > target - MW:
                target = max(target, dispatched + self._margin_mw)
            overload = flow - target
            if overload <= MW or (row_id, direction) in self._reported:
                continue
            if contingency and self._base_row_stands_for(at, row_id, direction, (before, after)):
                continue
            if not self._covered(run, facility[run.name], terms, overload - MW, target):
                raise run.failure(
                    "flow",
                    f"constraint {row_id} carries {shown(flow)} MW ({direction}) against a "
                    f"target of {shown(target)}, and no row as bad is reported",
                )

    def _base_row_stands_for(
        self, at: int, row_id: str, direction: Direction, flows_mw: tuple[float, float]
    ) -> bool:
        """An outage that changes neither the flow nor, for the worse, the rating adds no row.

        A base row covers such an overload, unless a partner has changed its flow or its terms.
        """
        name, way = self._network.facility_ids[at], int(direction == "reverse")
        if name not in self._coordinated or row_id in self._coordinated:
            return False
        contingency = parse_constraint_name(row_id)[1]
        base_mw = [self._network.on_facilities(run.flows).item(at) for run in self._runs]
        return (
            self._book.of_network(name, contingency) == self._book.of_network(name)
            and self._emergency_mw.item(way, at) >= self._normal_mw.item(way, at)
            and np.allclose(base_mw, flows_mw, rtol=0, atol=MW)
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
