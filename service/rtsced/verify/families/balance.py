"""Each island's balance, and its energy price.

Network  generation + link ends - load - losses = surplus - shortage, in each island. There is a
         shortage or a surplus only if no resource or link could lessen it (`imbalance`, or in a
         later interval `concessions`). Computed
         losses are within a quarter of sum(resistance x flow ** 2) at the dispatch, and not
         negative where that is not; a result that departs from the first tangent, or cannot meet
         this, warns of it.
Prices   The published energy price is the pricing run's, but shortage_cap in a shortage,
         surplus_price in a surplus, and at most shortage_cap where reserves fall short. A shortage
         or a surplus then passes its price over links with room, to islands in balance. The
         system's is that of the live island with the most load.
"""

from itertools import compress

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, first
from rtsced.verify.failure import MW, expect, listed, near, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.imbalance import ImbalanceSearch
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas.result import IslandResult

EnergyPrice = tuple[float | None, float | None]
"""As published, and uncapped."""


class BalanceCheck(FamilyCheck):
    def read(self) -> None:
        live = compress(self.system.islands, self.system.live.tolist())
        self.audit.require_prices("energy_prices", list(live))
        system, (dispatch, pricing) = self.system, self.audit.runs
        dispatch.injections = pricing.injections = system.injections(dispatch.mw, dispatch.link_mw)
        if pricing.mw is not dispatch.mw or pricing.link_mw != dispatch.link_mw:
            pricing.injections = system.injections(pricing.mw, pricing.link_mw)

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        system, result = self.system, self.audit.result
        self._islands = listed("islands", result.islands, system.islands)
        for run in distinct_runs:
            losses = system.losses(run.injections)
            excess = run.excess_mw = system.by_island(run.injections) - losses
            if run.name == "dispatch":
                self._check_reported(excess, losses)
                self._check_computed_losses(run, losses)
            run.balanced = not np.count_nonzero(np.abs(excess[system.live]) > MW)
            for side in () if run.balanced or self.audit.before else (1, -1):
                ImbalanceSearch(self.audit, run, excess, side).check()

    def _check_computed_losses(self, run: ReportedRun, losses_mw: Floats) -> None:
        system, result, flow = self.system, self.audit.result, self.system.power_flow
        if not (flow and system.snapshot.compute_losses):
            return
        warned = self.audit.warned
        moved = result.loss_tangent_mw is not None or result.loss_level_mw is not None
        if moved and "losses_relinearised" not in warned:
            raise run.failure("balance", "losses are linearised again, with no warning")
        branch_mw, island = (
            system.branch_losses(flow, run.injections, run.degrees),
            system.island[flow.network.start],
        )
        true_mw, size_mw = (
            np.bincount(island, mw, len(losses_mw)) for mw in (branch_mw, abs(branch_mw))
        )
        wrong = np.abs(losses_mw - true_mw) > 0.25 * size_mw + 0.1 + MW
        wrong |= (losses_mw < -2 * MW) & (true_mw >= np.minimum(size_mw - true_mw, MW))
        if (at := first(wrong)) is not None and "losses_far_off" not in warned:
            raise run.failure(
                "balance",
                f"island {system.islands[at]} has losses of {shown(losses_mw[at])} MW, "
                f"but its flows lose {shown(true_mw[at])}",
            )

    def _check_reported(self, excess_mw: Floats, losses_mw: Floats) -> None:
        loads_mw = self.system.by_island(self.system.loads)
        figures = excess_mw.tolist(), losses_mw.tolist(), loads_mw.tolist()
        for island, excess, losses, load in zip(self._islands, *figures, strict=True):
            expect(
                "balance",
                f"island {island.id}",
                island,
                shortage_mw=max(0.0, -excess),
                surplus_mw=max(0.0, excess),
                losses_mw=losses,
                load_mw=load,
            )
        fields = "shortage_mw", "surplus_mw", "losses_mw"
        totals = {field: sum(getattr(row, field) for row in self._islands) for field in fields}
        expect("balance", "the system", self.audit.result, **totals)

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        given = run.proof.energy_prices
        prices.energy = np.array([given.get(name, 0.0) for name in self.system.islands])

    def check_published_prices(self) -> None:
        result = self.audit.result
        for at, (island, (price, uncapped)) in enumerate(
            zip(self._islands, self._energy_prices(0.0), strict=True)
        ):
            # Whether a shortfall within the tolerance is one at all is the result's to say.
            if not near(island.energy_price, price):
                price, uncapped = self._energy_prices(MW)[at]
            subject = f"island {island.id}"
            expect("prices", subject, island, energy_price=price, uncapped_energy_price=uncapped)
        live = [island for island in self._islands if island.energy_price is not None]
        most_mw = max((island.load_mw for island in live), default=0.0)
        largest = [island for island in live if island.load_mw >= most_mw - MW]
        headline = result.energy_price, result.uncapped_energy_price
        allowed = [(i.energy_price, i.uncapped_energy_price) for i in largest] or [(None, None)]
        price, uncapped = headline if headline in allowed else allowed[0]
        expect("prices", "the system", result, energy_price=price, uncapped_energy_price=uncapped)

    def _reserve_shortfalls(self) -> list[float]:
        """By island: the largest among the requirements that reach it."""
        system, largest = self.system, np.zeros(len(self._islands))
        for row in self.audit.result.reserves:
            if row.shortfall_mw:
                zone = system.zones[row.id]
                reached = zone if isinstance(zone, slice) else system.island_of[zone]
                largest[reached] = np.maximum(largest[reached], row.shortfall_mw)
        shortfalls: list[float] = largest.tolist()
        return shortfalls

    def _energy_prices(self, negligible_mw: float) -> list[EnergyPrice]:
        shortfalls = zip(self._islands, self._reserve_shortfalls(), strict=True)
        prices = [self._own_price(island, mw, negligible_mw) for island, mw in shortfalls]
        if self.system.links:
            for side in (1, -1):
                self._pass_over_links(prices, side, negligible_mw)
        return prices

    def _pass_over_links(self, prices: list[EnergyPrice], side: int, negligible_mw: float) -> None:
        """From islands that are short (side 1) or in surplus (-1), one more link at a time."""
        system, rules = self.system, self.audit.book.rules.pricing
        toward, within = (max, min) if side > 0 else (min, max)
        bound = rules.shortage_cap if side > 0 else rules.surplus_price
        lack_mw = [side * (island.shortage_mw - island.surplus_mw) for island in self._islands]
        settled = {at for at, mw in enumerate(lack_mw) if abs(mw) > negligible_mw}
        reached = {at for at in settled if lack_mw[at] > 0}
        ways = [
            (link, link.islands[known], link.islands[1 - known])
            for link in filter(system.in_service, system.links)
            for way in link.ways
            for known in [way.receiving if side > 0 else way.sending]
            if (link.given.max_mw if way.sign > 0 else -link.given.min_mw)
            > way.sign * self.audit.dispatch.link_mw[link.id] + max(negligible_mw, 1e-6)
        ]
        while steps := [way for way in ways if way[1] in reached and way[2] not in settled]:
            for link, source, island in steps:
                (there, _), (price, uncapped) = prices[source], prices[island]
                assert there is not None and price is not None and uncapped is not None
                kept, toll = link.delivered, link.given.price
                passed = kept * there - toll if side > 0 else (there + toll) / kept
                prices[island] = within(toward(price, passed), bound), toward(uncapped, passed)
            reached = {island for _, _, island in steps}
            settled |= reached

    def _own_price(
        self, island: IslandResult, shortfall_mw: float, negligible_mw: float
    ) -> EnergyPrice:
        rules = self.audit.book.rules.pricing
        cap, floor = rules.shortage_cap, rules.surplus_price
        supporting = self.audit.pricing.proof.energy_prices.get(island.id)
        if supporting is None:
            return None, None
        if island.shortage_mw > negligible_mw:
            return cap, max(cap, supporting)
        if island.surplus_mw > negligible_mw:
            return floor, min(floor, supporting)
        return min(supporting, cap) if shortfall_mw > negligible_mw else supporting, supporting
