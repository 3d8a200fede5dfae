"""Stability limits on groups of resources.

Limits  sum(output + reserves) <= limit, over a real_power group. The limit is never below what
        the group can ramp down to. In a later interval that floor is the group's output, where
        that is above the limit; `concessions` proves that it could be no lower.
Prices  A limit's price is not negative, and is 0 unless the limit is reached. Each member pays it
        on every MW of energy and reserve.
Totals  A resource's stability_reduction_mw is what station limits took from it, plus what it
        would add at its LMP but for a limit that is reached. What its next MW would cost other
        intervals is taken off that LMP, and its ramp and its stored energy limit what it adds.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats, Indices
from rtsced.verify.failure import MW, PRICE, ROUNDING, expect, listed, mismatch, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas import OfferBlock


@dataclass(frozen=True)
class RealPowerLimit:
    id: str
    members: Indices
    limit_mw: float
    """As enforced."""
    given_mw: float
    """Before this run gave anything up. The pricing run starts from the dispatch run's floor."""

    def room_mw(self, run: ReportedRun) -> float:
        return self.limit_mw - float((run.mw[self.members] + run.reserve_mw[self.members]).sum())


def real_power_limits(audit: Audit, run: ReportedRun) -> list[RealPowerLimit]:
    limits = []
    for limit in audit.system.snapshot.stability_limits:
        if limit.kind == "real_power":
            members = audit.system.find_resources(limit.resources)
            given_mw = limit_mw = limit.limit_mw
            if not audit.before:
                limit_mw = max(given_mw, float(audit.dispatch.low_mw[members].sum()))
            else:
                if run is audit.pricing:
                    given_mw = max(given_mw, float(audit.dispatch.mw[members].sum()))
                limit_mw = max(given_mw, float(run.mw[members].sum()))
            limits.append(RealPowerLimit(limit.id, members, limit_mw, given_mw))
    return limits


class StabilityCheck(FamilyCheck):
    def read(self) -> None:
        self._in_run = {run: real_power_limits(self.audit, run) for run in self.audit.runs}
        self._limits = self._in_run[self.audit.dispatch]
        self.audit.require_prices("stability_prices", [limit.id for limit in self._limits])

    def check_limits(self, run: ReportedRun) -> None:
        for limit in self._in_run[run]:
            if (room_mw := limit.room_mw(run)) < -MW:
                raise run.failure(
                    "limits", f"stability limit {limit.id} is exceeded by {shown(-room_mw)} MW"
                )

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        prices.stability_charge = np.zeros(len(run.mw))
        for limit in self._in_run[run]:
            price = run.proof.stability_prices[limit.id]
            if price < -PRICE or (price > PRICE and limit.room_mw(run) > MW):
                raise run.failure(
                    "optimality",
                    f"stability limit {limit.id} is priced at {shown(price)} "
                    f"with {shown(limit.room_mw(run))} MW of room",
                )
            prices.stability_charge[limit.members] += price

    def check_totals(self) -> None:
        room_mw = {limit.id: limit.room_mw(self.audit.dispatch) for limit in self._limits}
        self._check_reductions(room_mw)
        given = self.system.snapshot.stability_limits
        enforced_mw = {limit.id: limit.limit_mw for limit in self._limits}
        ids = [limit.id for limit in given]
        rows = listed("stability_limits", self.audit.result.stability_limits, ids)
        for limit, row in zip(given, rows, strict=True):
            subject = f"stability limit {limit.id}"
            limit_mw = enforced_mw.get(limit.id, limit.limit_mw)
            expect("totals", subject, row, kind=limit.kind, limit_mw=limit_mw)
            if room_mw.get(limit.id, 0.0) > MW:
                expect("totals", subject, row, binding=False, reduction_mw=0.0)

    def _check_reductions(self, room_mw: dict[str, float]) -> None:
        """The MW that earn no lost opportunity cost."""
        system, dispatch = self.system, self.audit.dispatch
        least_room_mw: dict[int, float] = {}
        for limit in self._limits:
            for at in limit.members.tolist() if room_mw[limit.id] <= MW else ():
                least_room_mw[at] = min(room_mw[limit.id], least_room_mw.get(at, inf))
        taken_mw: dict[int, float] = defaultdict(float)
        for given in system.snapshot.stability_limits:
            if given.kind == "station":
                for name, mw in (given.reductions_mw or {}).items():
                    taken_mw[system.positions[name]] += mw
        published = self.audit.published_resources
        reductions = published.values("stability_reduction_mw")
        excluded = published.values("lost_opportunity_excluded")
        if not (least_room_mw or taken_mw or any(reductions) or any(excluded)):
            return
        (least_cost, most_cost), (least_mw, most_mw) = self._next_mw_costs(), self._ceilings_mw()
        for at, lmp in enumerate(published.values("lmp")):
            found, room = reductions[at], least_room_mw.get(at, inf)
            if not (found or excluded[at] or room <= MW or at in taken_mw):
                continue
            least = most = taken_mw.get(at, 0.0)
            if room <= MW and lmp is not None:
                offer, output = system.offers[at], dispatch.mw[at]
                highest, lowest = lmp - least_cost[at] + PRICE, lmp - most_cost[at] - PRICE
                economic_mw = _sloped_economic_mw if system.sloped[at] else _economic_mw
                most += max(0.0, min(most_mw[at], economic_mw(offer, highest)) - output)
                # With more room than this, the engine need not count the limit as reached.
                if room <= 1e-7:
                    least += max(0.0, min(least_mw[at], economic_mw(offer, lowest)) - output)
            subject = f"resource {system.resource_ids[at]}"
            if not least - MW <= found <= most + MW:
                nearest = least if found < least else most
                raise mismatch("totals", subject, "stability_reduction_mw", found, nearest)
            if not 0 < found <= MW and excluded[at] != (found > 0):
                field = "lost_opportunity_excluded"
                raise mismatch("totals", subject, field, excluded[at], found > 0)

    def _next_mw_costs(self) -> Floats:
        """To other intervals, in the pricing run: the least and the most that rounding allows."""
        system, stores, run = self.system, self.system.stores, self.audit.pricing
        costs = np.tile(system.by_resource(run.proof.ramp_prices, np.zeros(len(run.mw))), (2, 1))
        if after := self.audit.after:
            following = system.by_resource(after.pricing.proof.ramp_prices, np.zeros(len(run.mw)))
            longer = after.system.hours / system.hours
            costs -= longer * (following + [[ROUNDING], [-ROUNDING]] * (following != 0))
        if stores:
            value = np.array([run.proof.energy_values[name] for name in stores.ids])
            discharges = run.mw[stores.at] > [[MW], [-MW]]
            drawn = np.where(discharges, stores.per_mwh_discharged, stores.per_mwh_charged)
            rounding = [[-ROUNDING], [ROUNDING]] * stores.per_mwh_discharged
            costs[:, stores.at] += np.sort(value * drawn, axis=0) + rounding
        return costs.clip(min=0)

    def _ceilings_mw(self) -> Floats:
        """The most that each resource could give: the least and the most that rounding allows."""
        audit, run, stores = self.audit, self.audit.dispatch, self.system.stores
        ramped_mw = run.mw + run.ramp_room_mw[1] if audit.before else inf
        ceilings_mw = np.tile(np.minimum(run.high_mw, ramped_mw), (2, 1))
        if stores:
            start_mwh = audit.before.dispatch.energy_mwh if audit.before else stores.initial_mwh
            spare_mwh = start_mwh - (stores.min_mwh if audit.after else stores.final_mwh)
            spare_mwh = spare_mwh + [[-1], [1]] * audit.drift_mwh
            drawn = np.where(spare_mwh > 0, stores.per_mwh_discharged, stores.per_mwh_charged)
            emptying_mw = spare_mwh / drawn / self.system.hours
            ceilings_mw[:, stores.at] = np.minimum(ceilings_mw[:, stores.at], emptying_mw)
        return ceilings_mw


def _economic_mw(offer: list[OfferBlock], price: float) -> float:
    """The end of the last block that is offered below this price."""
    return max((block.up_to_mw for block in offer if block.price < price), default=-inf)


def _sloped_economic_mw(offer: list[OfferBlock], price: float) -> float:
    for below, above in pairwise(offer):
        if below.price < price <= above.price:
            share = (price - below.price) / (above.price - below.price)
            return below.up_to_mw + share * (above.up_to_mw - below.up_to_mw)
    return _economic_mw(offer, price)
