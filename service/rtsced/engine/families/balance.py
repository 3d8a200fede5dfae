"""Power balance. In each live island:

    sum((1 - loss sensitivity) x (injection - load)) + shortage - surplus = loss offset

The row's dual is the island's energy price. Shortage and surplus are fixed before the costs are
minimised, so that balance is never traded for relief or for reserves.
"""

from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats
from rtsced.engine.families.offers import offer_cap
from rtsced.engine.families.ranks import PriceTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.concessions import Concession
from rtsced.engine.model.family import ClearedInterval, Family, LossPoints, Report, some_of
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.prices import EnergyPrices
from rtsced.engine.model.solution import BALANCE
from rtsced.engine.model.ties import Lowest
from rtsced.engine.rounding import listed, number, rounded


class Balance(Family):
    hard = True

    def add_rows(self, model: IntervalModel) -> None:
        """The imbalance is set to the least that the columns' own bounds allow.

        That is the least there can be. If other rows rule it out, see `clearing.first_stage`.
        """
        interval, losses = self.interval, model.losses
        islands, delivered = np.arange(len(interval.island_ids)), 1 - losses.sensitivity
        demand_mw = interval.by_island(delivered * interval.load_mw) + losses.offset_mw
        supply_mw = model.injection_mw * delivered[interval.sites]
        supply_mw = supply_mw.total_by(interval.island[interval.sites], len(islands))
        least_mw, most_mw = supply_mw.extremes(model.lp.lower, model.lp.upper)

        def fixed(kind: Concession, at_least_mw: Floats) -> Expression:
            mw = model.known_concession(kind, at_least_mw)
            most_mw = mw + (model.conceded.leeway_mw if model.conceded else 0)
            return Expression.of(
                model.add_columns(kind.value, islands, cost=0.0, lower=mw, upper=most_mw)
            )

        supply_mw += fixed(Concession.SHORTAGE, demand_mw - most_mw)
        supply_mw -= fixed(Concession.SURPLUS, least_mw - demand_mw)
        live = interval.islands_by_load()
        rows = model.add_rows(BALANCE, live, (-supply_mw + demand_mw)[live], equal=True)
        for row, island in zip(rows[:, None], live.tolist(), strict=True):
            last_resort = partial(self._dearest_running, model, island)
            model.prefer(PriceTie.LOWEST_ENERGY_PRICE, Lowest(row, last_resort))

    def _dearest_running(self, model: IntervalModel, island: int, values: Floats) -> float:
        """Return the energy price of an island in which nothing can move."""
        fleet, mw = self.interval.fleet, model.output_mw.at(values)
        online = fleet.online & (self.interval.resource_island == island)
        online = online if online.any() else fleet.online  # where only links feed it
        running = online & (np.abs(mw) > MW_TOLERANCE)
        dearest = fleet.offer_at(mw)[running if running.any() else online].max()
        return float(min(dearest, offer_cap(self.interval, model.run))) * model.weight

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        interval, dispatch = self.interval, cleared.dispatch
        imbalance_mw, losses = dispatch.imbalance_mw, dispatch.losses
        variable_losses_mw = losses.sensitivity * interval.net_injection_mw(dispatch.site_mw)
        columns = {
            "load_mw": interval.by_island(interval.load_mw),
            "energy_price": cleared.prices.by_island.published,
            "uncapped_energy_price": cleared.prices.by_island.uncapped,
            "shortage_mw": np.where(imbalance_mw > MW_TOLERANCE, imbalance_mw, 0),
            "surplus_mw": np.where(imbalance_mw < -MW_TOLERANCE, -imbalance_mw, 0),
            "losses_mw": losses.offset_mw + interval.by_island(variable_losses_mw),
        }
        rows = zip(interval.island_ids, *map(listed, columns.values()), strict=True)
        islands = [dict(zip(("id", *columns), row, strict=True)) for row in rows]
        report.fields["islands"] = sorted(islands, key=itemgetter("id"))
        main: dict[str, Any] = next((islands[island] for island in interval.islands_by_load()), {})
        for field in ("energy_price", "uncapped_energy_price"):
            report.fields[field] = main.get(field)
        for field in ("shortage_mw", "surplus_mw", "losses_mw"):
            report.fields[field] = number(sum(island[field] for island in islands))
        for solution in cleared.solutions:
            prices = rounded(solution.energy_prices()).tolist()
            report.proofs[solution.run]["energy_prices"] = {
                interval.island_ids[island]: prices[island]
                for island in np.flatnonzero(interval.live)
            }
        self._report_loss_points(cleared.loss_points, report)
        self._warn(imbalance_mw, cleared.prices.by_island, report)

    def _report_loss_points(self, points: LossPoints, report: Report) -> None:
        for field, solution in (
            ("lossless_mw", points.lossless),
            ("loss_tangent_mw", points.tangent),
            ("loss_level_mw", points.level),
        ):
            if solution:
                mw = rounded(solution.mw)
                report.fields[field] = self.interval.fleet.by_id(mw, mw != 0)
        if points.tangent:
            start = "a lossless dispatch" if points.lossless else "the initial state"
            message = (
                f"the flows are far from {start}, so losses are linearised again at the dispatch"
            )
            if points.level:
                message += "; it swung between tangents, so the sensitivities are an earlier one's"
            report.warn("losses_relinearised", message)
        if points.far_off:
            report.warn(
                "losses_far_off",
                "no linearisation of the losses fits the dispatch that it gives; losses and their "
                "part of each price are unreliable. Check the network's resistances",
            )

    def _warn(self, imbalance_mw: Floats, prices: EnergyPrices, report: Report) -> None:
        ids = self.interval.island_ids
        capped = prices.uncapped > prices.published + PRICE_TOLERANCE
        for island in np.flatnonzero(capped & (imbalance_mw <= MW_TOLERANCE)).tolist():
            report.warn(
                "energy_price_capped",
                f"{prices.cap_causes[island]}, so the energy price of island {ids[island]} is "
                f"capped at {prices.published[island]:,.2f} $/MWh",
            )
        if dead := [ids[island] for island in np.flatnonzero(~self.interval.live)]:
            message = f"islands with no online resource have no prices: {some_of(dead)}"
            report.warn("dead_island", message)
        for island in np.flatnonzero(np.abs(imbalance_mw) > MW_TOLERANCE).tolist():
            code = "shortage" if imbalance_mw[island] > 0 else "surplus"
            message = f"island {ids[island]} has a {code} of {abs(imbalance_mw[island]):.3f} MW"
            report.warn(code, message)
