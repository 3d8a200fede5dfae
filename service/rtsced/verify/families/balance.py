"""Each island's balance, and its energy price.

Network  generation - load - losses = surplus - shortage, in each island. There is a shortage or a
         surplus only if no resource could lessen it, by moving or by trading room under a stability
         limit. Computed losses are within a quarter of sum(resistance x flow ** 2) at the dispatch,
         and not negative where that is not; a result that departs from the first tangent, or
         cannot meet this, warns of it.
Prices   The published energy price is the pricing run's, but shortage_cap in a shortage,
         surplus_price in a surplus, and at most shortage_cap where reserves fall short. The
         system's is that of the live island with the most load.
"""

from itertools import compress

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, first
from rtsced.verify.failure import MW, expect, listed, near, shown
from rtsced.verify.families.stability import real_power_limits
from rtsced.verify.family import FamilyCheck
from rtsced.verify.prices import SupportingPrices
from rtsced_schemas.result import IslandResult


class BalanceCheck(FamilyCheck):
    def read(self) -> None:
        live = compress(self.system.islands, self.system.live.tolist())
        self.audit.require_prices("energy_prices", list(live))

    def check_network(self, distinct_runs: list[ReportedRun]) -> None:
        system, result = self.system, self.audit.result
        self._islands = listed("islands", result.islands, system.islands)
        for run in distinct_runs:
            losses = system.losses(run.injections)
            excess = system.by_island(run.injections) - losses
            if run.name == "dispatch":
                self._check_reported(excess, losses)
                self._check_computed_losses(run, losses)
            if np.count_nonzero(np.abs(excess[system.live]) > MW):
                self._check_unavoidable(run, excess[system.island_of])

    def _check_computed_losses(self, run: ReportedRun, losses_mw: Floats) -> None:
        system, result, flow = self.system, self.audit.result, self.system.power_flow
        if not (flow and system.snapshot.compute_losses):
            return
        warned = {warning.code for warning in result.warnings}
        moved = result.loss_tangent_mw is not None or result.loss_level_mw is not None
        if moved and "losses_relinearised" not in warned:
            raise run.failure("balance", "losses are linearised again, with no warning")
        branch_mw, island = (
            system.branch_losses(flow, run.injections),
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

    def _check_unavoidable(self, run: ReportedRun, excess_mw: Floats) -> None:
        """`excess_mw` is that of each resource's island."""
        system = self.system
        full_groups = [
            set(limit.members.tolist())
            for limit in real_power_limits(self.audit)
            if run.mw[limit.members].sum() >= limit.limit_mw - MW
        ]
        delivered = np.minimum(1 - system.loss_sensitivity[system.node_of], 1)
        could_fall = (excess_mw > MW) & ((run.mw - run.low_mw) * delivered > MW)
        could_rise = (excess_mw < -MW) & ((run.high_mw - run.mw) * delivered > MW)
        for at in (could_fall | could_rise).nonzero()[0].tolist():
            if could_fall[at]:
                state = f"{shown(excess_mw[at])} MW in surplus"
            elif self._may_rise(run, at, [group for group in full_groups if at in group]):
                state = f"{shown(-excess_mw[at])} MW short"
            else:
                continue
            raise run.failure(
                "balance",
                f"island {system.islands[system.island_of[at]]} is {state} "
                f"while resource {system.resource_ids[at]} could lessen that",
            )

    def _may_rise(self, run: ReportedRun, at: int, full_groups: list[set[int]]) -> bool:
        """Under a full limit, only in place of a resource that loses more of its output."""
        if not full_groups:
            return True
        system, others = self.system, list(set.intersection(*full_groups))
        sensitivity = system.loss_sensitivity
        gain = np.maximum(sensitivity[system.node_of[others]] - sensitivity[system.node_of[at]], 0)
        traded_mw = np.minimum(run.high_mw[at] - run.mw[at], run.mw[others] - run.low_mw[others])
        beside = system.island_of[others] == system.island_of[at]
        return bool((beside & (gain * traded_mw > MW)).any())

    def add_prices(self, run: ReportedRun, prices: SupportingPrices) -> None:
        given = run.proof.energy_prices
        prices.energy = np.array([given.get(name, 0.0) for name in self.system.islands])

    def check_published_prices(self) -> None:
        result = self.audit.result
        for island, shortfall_mw in zip(self._islands, self._reserve_shortfalls(), strict=True):
            # Whether a shortfall within the tolerance is one at all is the result's to say.
            price, uncapped = self._energy_prices(island, shortfall_mw, 0.0)
            if not near(island.energy_price, price):
                price, uncapped = self._energy_prices(island, shortfall_mw, MW)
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

    def _energy_prices(
        self, island: IslandResult, shortfall_mw: float, negligible_mw: float
    ) -> tuple[float | None, float | None]:
        """As published, and uncapped."""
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
