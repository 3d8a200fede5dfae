"""The marginal resources of the pricing run, and how they move to serve one more MW."""

from typing import Literal

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, Ints
from rtsced.explain.models import MarginalResource
from rtsced.families.fast_start import FastStart
from rtsced.families.stability import Stability
from rtsced.market.relief import segments_between
from rtsced.model.constraints import Constraint
from rtsced.model.family import ClearedInterval
from rtsced.rounding import number

SAME_PRICE = 1e-4


class Margin:
    """A move keeps each island's balance, and the flow on each row that offers hold (`held`).

    A row at its penalty factor is not kept: its flow changes, and the factor is paid.
    """

    def __init__(self, cleared: ClearedInterval, lmp: Floats, held: list[Constraint]) -> None:
        self.held = held
        self._interval = interval = cleared.interval
        self._run = cleared.pricing
        self._fast_start, self._stability = cleared.family(FastStart), cleared.family(Stability)
        self._committed = self._fast_start.commitments(self._run)
        self._price = lmp[interval.resource_node]
        self._islands = np.flatnonzero(interval.live)
        self._offer, self._tiers = self._candidates()
        self._inverses: dict[int, tuple[Floats, Floats]] = {}

    def for_load(self, node: int, held_dfax: Floats) -> Floats | None:
        """By resource, the MW that serve one more at a node."""
        return self._moves(np.concatenate([self._balances(np.array([node]))[:, 0], held_dfax]))

    def for_relief(self, row: Constraint) -> Floats | None:
        """By resource, the MW that take one off this row's facility."""
        name = row.penalised_as["pricing"]
        change = [-float(held.penalised_as["pricing"] == name) for held in self.held]
        return self._moves(np.concatenate([np.zeros(len(self._islands)), change]))

    def moving(self, moves_mw: Floats) -> list[MarginalResource]:
        """The largest move first."""
        order = np.argsort(-np.abs(moves_mw).round(6), kind="stable")
        moved = order[: np.count_nonzero(np.abs(moves_mw) > 1e-9)]
        return [self._described(r, round(moves_mw[r], 9)) for r in moved]

    def in_island(self, island: int) -> list[MarginalResource]:
        there = (tier[self._interval.resource_island[tier] == island] for tier in self._tiers)
        return [self._described(r, None) for r in next((t for t in there if len(t)), ())]

    def _moves(self, change: Floats) -> Floats | None:
        """Of the first tier that can make this change."""
        for rank, tier in enumerate(self._tiers):
            if rank not in self._inverses:
                nodes, sites = self._interval.resource_node, self._interval.resource_site
                effects = np.vstack(
                    [self._balances(nodes[tier]), *(row.dfax[sites[tier]] for row in self.held)]
                )
                self._inverses[rank] = effects, np.linalg.pinv(effects, rcond=1e-9)
            effects, inverse = self._inverses[rank]
            moves_mw = np.zeros(len(self._price))
            moves_mw[tier] = inverse @ change
            if np.allclose(effects @ moves_mw[tier], change, rtol=0, atol=1e-8):
                return moves_mw
        return None

    def _balances(self, nodes: Ints) -> Floats:
        interval = self._interval
        inside = interval.island[nodes] == self._islands[:, None]
        delivered: Floats = inside * (1 - self._run.losses.sensitivity[nodes])
        return delivered

    def _candidates(self) -> tuple[Floats, list[Ints]]:
        """Each resource's offer at the margin, and ever wider sets of those that may be there.

        First come those part-loaded at their LMP; then those at the end of such a block; then
        those that could move only by giving up reserves, or room under a stability limit.
        """
        fleet, mw, price = self._interval.fleet, self._run.mw, self._price
        cap, none = self._interval.rules.pricing.offer_cap, np.zeros(len(fleet))
        committed, low_mw = self._committed, self._run.output_range.low_mw
        high_mw = self._run.output_range.high_mw
        up = np.minimum(segments_between(fleet, mw, high_mw, none).nearest(len(mw), 1), cap)
        down = np.minimum(segments_between(fleet, low_mw, mw, none).nearest(len(mw), -1), cap)

        up_at, down_at = np.abs(np.array([up, down]) - price) <= SAME_PRICE
        cost_per_hour = self._fast_start.cost_per_hour * self._fast_start.online
        adder = cost_per_hour / np.maximum(fleet.max_mw, MW_TOLERANCE)
        with_commitment = (np.abs(np.array([up, down]) + adder - price) <= SAME_PRICE).any(axis=0)
        free = (up_at & down_at) | ((committed > 1e-7) & (committed < 1 - 1e-7))
        edge = free | up_at | down_at | with_commitment
        coupled = edge | (up < price - SAME_PRICE)
        offer = np.where(up_at | np.isnan(down) | (coupled & ~edge), up, down)
        return offer, [np.flatnonzero(tier & ~np.isnan(offer)) for tier in (free, edge, coupled)]

    def _described(self, resource: int, moves_mw: float | None) -> MarginalResource:
        fleet = self._interval.fleet
        adder = self._price[resource] - self._offer[resource]
        has_adder = abs(adder) > SAME_PRICE
        return MarginalResource(
            resource=fleet.ids[resource],
            node=fleet.resources[resource].node,
            offer=number(self._offer[resource]),
            adder=number(adder) if has_adder else 0.0,
            adder_for=self._cause_of_adder(resource) if has_adder else None,
            moves_mw=moves_mw,
        )

    def _cause_of_adder(
        self, resource: int
    ) -> Literal["commitment", "reserves", "stability_limit"]:
        run = self._run
        for group, price in zip(self._stability.enforced, self._stability.prices(run), strict=True):
            if price > SAME_PRICE and resource in group.members:
                return "stability_limit"
        holds = run.reserve_mw[resource] > MW_TOLERANCE
        partly_on = self._committed[resource] < 1 - 1e-7
        starts = self._fast_start.online[resource] and (partly_on or not holds)
        return "commitment" if starts else "reserves"
