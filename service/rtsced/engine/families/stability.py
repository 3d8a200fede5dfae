"""Stability limits on groups of resources.

    sum over the group of (output + reserves) <= limit        for each real_power limit

A limit below what its group can ramp down to is held at that floor. Its dual is part of no LMP.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats, Ints, totals
from rtsced.engine.families.ranks import PriceTie
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.concessions import Concession
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import Even
from rtsced.engine.rounding import number, rounded
from rtsced_schemas import StabilityLimit
from rtsced_schemas.result import StabilityResult

LIMIT = "stability limit"
_LMP_ROUNDING = 2e-6  # half a millionth in each of its four parts


@dataclass(frozen=True)
class Group:
    limit: StabilityLimit
    members: Ints
    number: int  # among the enforced ones

    @property
    def enforced(self) -> bool:
        return self.limit.kind == "real_power"

    def limit_mw(self, solution: Solution) -> float:
        """Return the limit as it is enforced."""
        excess_mw = solution.concessions[Concession.STABILITY][self.number] if self.enforced else 0
        return float(self.limit.limit_mw + excess_mw)

    def binds(self, dispatch: Solution) -> bool:
        used_mw = (dispatch.mw[self.members] + dispatch.reserve_mw[self.members]).sum()
        full = used_mw >= self.limit_mw(dispatch) - MW_TOLERANCE
        return self.enforced and bool(full)

    def reductions_mw(self, dispatch: Solution, forgone_mw: Floats) -> Floats:
        """Return, by member, the MW that earn no lost opportunity cost."""
        if self.binds(dispatch):
            return forgone_mw[self.members]
        taken_off = self.limit.reductions_mw if self.limit.kind == "station" else None
        return np.array([(taken_off or {}).get(name, 0.0) for name in sorted(self.limit.resources)])


class Stability(Family):
    hard = True

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.groups: list[Group] = []
        self.enforced: list[Group] = []
        for limit in sorted(interval.snapshot.stability_limits, key=attrgetter("id")):
            members = np.sort([interval.fleet.index[name] for name in limit.resources])
            self.groups.append(group := Group(limit, members, len(self.enforced)))
            if group.enforced:
                self.enforced.append(group)

    def add_rows(self, model: IntervalModel) -> None:
        if not (count := len(self.enforced)):
            return
        limits = np.arange(count)
        members = np.concatenate([group.members for group in self.enforced])
        of_member = np.repeat(limits, [len(group.members) for group in self.enforced])
        used_mw = (model.output_mw + model.reserve_mw)[members].total_by(of_member, count)
        limit_mw = np.array([group.limit.limit_mw for group in self.enforced])
        if model.dispatch:
            least_mw = model.dispatch.concessions[Concession.STABILITY]
        else:
            # In a first stage, a later interval's range may itself give way.
            range_holds = model.conceded or not model.previous
            floor_mw = totals(of_member, model.output_range.low_mw[members], count)
            least_mw = floor_mw - limit_mw if range_holds else np.zeros(count)
        excess_mw = model.concession(Concession.STABILITY, least_mw, limits)
        rows = model.add_rows(LIMIT, limits, used_mw - limit_mw - excess_mw)
        model.prefer(PriceTie.EVEN_STABILITY_PRICES, Even(rows, np.ones(count), limits))

    def prices(self, solution: Solution) -> Floats:
        """Return the dual of each enforced limit."""
        return np.maximum(solution.duals(LIMIT, len(self.enforced)), 0)

    def limit_redispatch(self, dispatch: Solution, within: OutputRange) -> OutputRange:
        high_mw = within.high_mw.copy()
        for group in self.enforced:
            if group.binds(dispatch):
                high_mw[group.members] = dispatch.mw[group.members]
        return OutputRange(within.low_mw, high_mw)

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        ids = [group.limit.id for group in self.enforced]
        for solution in cleared.solutions:
            prices = rounded(self.prices(solution)).tolist() if ids else []
            report.proofs[solution.run]["stability_prices"] = dict(zip(ids, prices, strict=True))

        report.fields["stability_limits"] = []
        reduction_mw = np.zeros(len(self.interval.fleet))
        if self.groups:
            reduction_mw = rounded(self._report_limits(cleared, report))
        report.resources["stability_reduction_mw"] = reduction_mw.tolist()
        report.resources["lost_opportunity_excluded"] = (reduction_mw > 0).tolist()

    def _forgone_mw(self, cleared: ClearedInterval, lmp: Floats) -> Floats:
        """Return what each resource would add at its LMP, beyond what it keeps for later."""
        costs, dispatch = cleared.opportunity_costs(cleared.pricing).up, cleared.dispatch
        price = lmp - np.where(costs > PRICE_TOLERANCE, costs + _LMP_ROUNDING, 0)
        wanted_mw = self.interval.fleet.economic_mw(price, dispatch.output_range)
        for family in cleared.families:
            wanted_mw = np.minimum(wanted_mw, family.most_mw(cleared))
        return (wanted_mw - dispatch.mw).clip(min=0)

    def _report_limits(self, cleared: ClearedInterval, report: Report) -> Floats:
        """Returns by resource the MW that earn no lost opportunity cost."""
        fleet, dispatch = self.interval.fleet, cleared.dispatch
        forgone_mw = self._forgone_mw(cleared, report.resource_lmp)
        held_back_mw, taken_off_mw = np.zeros((2, len(fleet)))
        for group in self.groups:
            members, reductions_mw = group.members, group.reductions_mw(dispatch, forgone_mw)
            if group.enforced:  # two limits on one resource hold back the same MW
                held_back_mw[members] = np.maximum(held_back_mw[members], reductions_mw)
            else:
                taken_off_mw[members] += reductions_mw
            limit_mw = group.limit_mw(dispatch)
            reduced = int((reductions_mw > MW_TOLERANCE).sum())
            report.fields["stability_limits"].append(
                StabilityResult(
                    id=group.limit.id,
                    kind=group.limit.kind,
                    limit_mw=number(limit_mw),
                    binding=group.binds(dispatch) or reduced > 0,
                    resources_reduced=reduced,
                    reduction_mw=number(reductions_mw.sum()),
                )
            )
            _warn(group.limit, number(limit_mw), report)
        reduction_mw: Floats = held_back_mw + taken_off_mw
        return reduction_mw


def _warn(limit: StabilityLimit, enforced_mw: float, report: Report) -> None:
    if enforced_mw > limit.limit_mw + MW_TOLERANCE:
        report.warn(
            "stability_floor",
            f"stability limit {limit.id} of {limit.limit_mw:g} MW is held at "
            f"{enforced_mw:g} MW, the least that its resources can ramp down to",
        )
    if limit.reductions_mw and limit.kind != "station":
        report.warn(
            "reductions_not_counted",
            f"the reductions_mw of stability limit {limit.id} are not counted: they apply to "
            f"station limits, and it is a {limit.kind} limit",
        )
