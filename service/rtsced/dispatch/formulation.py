"""The LP of one run without its transmission rows: a method for each family of constraints."""

from dataclasses import replace

import numpy as np

from rtsced.arrays import Floats, Ints, spans, totals
from rtsced.dispatch.interval import Interval
from rtsced.lp import sifting
from rtsced.lp.matrices import Triplets
from rtsced.lp.program import Program
from rtsced_schemas.fields import RunName


class Formulation:
    """A resource's output is its `origin_mw` plus what is loaded of its blocks.

    Only blocks that can move in this interval are columns, and they come first.
    """

    program: Program

    def __init__(self, interval: Interval, run: RunName) -> None:
        self.interval = interval
        fleet, pricing = interval.fleet, run == "pricing"
        self.fast_starts = np.flatnonzero(fleet.fast_start & fleet.online & pricing)
        self.low_mw = fleet.low_mw.copy()
        self.low_mw[self.fast_starts] = np.minimum(fleet.min_mw, self.low_mw).clip(max=0)[
            self.fast_starts
        ]
        self.offer_cap = interval.rules.pricing.offer_cap if pricing else np.inf
        self._offer_blocks()
        self.program, self.reserve_columns = self.program.with_columns(
            interval.reserves.price, interval.reserves.max_mw
        )
        self._stability_limits()
        self._balance()
        self._headroom()
        self._commitment()
        self._reserve_requirements()

    def output_mw(self, values: Floats) -> Floats:
        twin = self.program.twin
        return self.origin_mw + totals(twin, values[: len(twin)], len(self.origin_mw))

    def _offer_blocks(self) -> None:
        """low <= output <= high, as bounds on the blocks."""
        fleet = self.interval.fleet
        floor_mw = np.minimum(fleet.min_mw, self.low_mw)
        blocks = fleet.blocks(floor_mw, np.maximum(fleet.top_mw, fleet.high_mw))
        blocks = blocks.capped_and_joined(self.offer_cap)
        lower, upper = blocks.below(self.low_mw), blocks.below(fleet.high_mw)
        movable = np.flatnonzero(upper > lower)
        resource = blocks.resource[movable]
        self.block_size_mw = (blocks.end_mw - blocks.start_mw)[movable]
        self.origin_mw = self.low_mw - totals(resource, lower[movable], len(fleet))
        self._block_starts = np.searchsorted(resource, np.arange(len(fleet) + 1))
        self.program = Program.over_sites(
            blocks.price[movable],
            lower[movable],
            upper[movable],
            self.interval.resource_site[resource],
            resource,
        )

    def _stability_limits(self) -> None:
        """sum over the group of (output + reserves) <= limit"""
        groups = [group for group in self.interval.stability_groups if group.enforced]
        self.stability_rows = np.zeros(0, np.intp)
        if groups:
            row = np.repeat(np.arange(len(groups)), [len(group.members) for group in groups])
            members = np.concatenate([group.members for group in groups])
            limit_mw = np.array([group.limit_mw for group in groups])
            self.stability_rows = self._cap_capacity(row, members, limit_mw)

    def _balance(self) -> None:
        """In each live island: sum((1 - loss sensitivity) x net injection) + imbalance = offset

        The imbalance is settled first, so that it is never traded for relief or reserves.
        """
        interval = self.interval
        delivered = 1 - interval.losses.sensitivity
        demand_mw = interval.by_island(delivered * interval.load_mw) + interval.losses.offset_mw
        worth, island = delivered[interval.resource_node], interval.resource_island
        ends = np.sort([worth * self.low_mw, worth * interval.fleet.high_mw], axis=0)
        least_mw, most_mw = (totals(island, end, len(demand_mw)) for end in ends)
        supply_mw = np.clip(demand_mw, least_mw, most_mw)

        self.islands = np.flatnonzero(interval.live)
        twin = self.program.twin
        term = np.searchsorted(self.islands, island[twin]), np.arange(len(twin)), -worth[twin]
        from_blocks_mw = supply_mw - totals(island, worth * self.origin_mw, len(demand_mw))
        self.program, self.balance_rows = self.program.with_rows(
            -from_blocks_mw[self.islands], [term], equal=True
        )
        if len(self.stability_rows):
            supply_mw[self.islands] -= self._give_up_unreachable_supply()
        self.imbalance_mw = demand_mw - supply_mw  # positive in a shortage

    def _give_up_unreachable_supply(self) -> Floats:
        """Stability limits may keep supply from its balance: find by how little, and allow it."""
        rows, count = self.balance_rows, len(self.balance_rows)
        costless = replace(self.program, cost=np.zeros(len(self.program.cost)))
        trial, slack = costless.with_columns(np.ones(2 * count), np.inf)
        term = np.tile(rows, 2), slack, np.repeat([-1.0, 1.0], count)
        row, column, value = (
            np.concatenate(part) for part in zip(trial.entries, term, strict=True)
        )
        values = sifting.solve_whole(replace(trial, entries=(row, column, value))).values
        short_mw: Floats = values[slack[:count]] - values[slack[count:]]
        bound = self.program.bound.copy()
        bound[rows] += short_mw
        self.program = replace(self.program, bound=bound)
        return short_mw

    def _headroom(self) -> None:
        """output + reserves <= max_mw, where the offers could pass it"""
        fleet, reserves = self.interval.fleet, self.interval.reserves
        offered_mw = reserves.held_mw(reserves.max_mw)
        cramped = (offered_mw > 0) & (fleet.high_mw + offered_mw > fleet.max_mw)
        cramped[self.fast_starts] = False
        if len(members := np.flatnonzero(cramped)):
            limit_mw = np.maximum(fleet.max_mw, fleet.high_mw)[members]
            rows = self._cap_capacity(np.arange(len(members)), members, limit_mw)
            self.program = replace(self.program, own_rows=rows)

    def _commitment(self) -> None:
        """For fast-start pricing: min_mw x u <= output, and output + reserves <= max_mw x u"""
        fleet, members = self.interval.fleet, self.fast_starts
        self.commitment_columns = row = np.arange(len(members))
        if len(members):
            self.program, column = self.program.with_columns(
                fleet.commitment_cost_per_hour[members], 1.0
            )
            self.commitment_columns = column
            capacity = row, column, -np.maximum(fleet.max_mw, fleet.high_mw)[members]
            self._cap_capacity(row, members, np.zeros(len(members)), capacity)
            owner, block = spans(self._block_starts, members)
            minimum = row, column, np.minimum(fleet.min_mw, fleet.high_mw)[members]
            self.program, _ = self.program.with_rows(
                self.origin_mw[members], [(owner, block, -np.ones(len(block))), minimum]
            )

    def _reserve_requirements(self) -> None:
        """reserves + shortfall + extra not met >= requirement + extra"""
        reserves, prices = self.interval.reserves, self.interval.rules.reserves
        count = len(reserves.requirements)
        self.shortfall_columns = self.requirement_rows = np.zeros(0, np.intp)
        if count:
            self.program, self.shortfall_columns = self.program.with_columns(
                np.repeat([prices.requirement_price, prices.extra_price], count),
                np.concatenate([reserves.requirement_mw, reserves.extra_mw]),
            )
            row, offer = np.nonzero(reserves.counts)
            terms = [
                (row, self.reserve_columns[offer], -np.ones(len(row))),
                (np.tile(np.arange(count), 2), self.shortfall_columns, -np.ones(2 * count)),
            ]
            self.program, self.requirement_rows = self.program.with_rows(
                -reserves.requirement_mw - reserves.extra_mw, terms
            )

    def _cap_capacity(self, row: Ints, members: Ints, limit_mw: Floats, *more: Triplets) -> Ints:
        """Add rows that cap output plus reserves, summed over the members given for each."""
        resources = np.arange(len(self.origin_mw) + 1)
        owner, block = spans(self._block_starts, members)
        holder, offer = spans(np.searchsorted(self.interval.reserves.resource, resources), members)
        self.program, rows = self.program.with_rows(
            limit_mw - totals(row, self.origin_mw[members], len(limit_mw)),
            [
                (row[owner], block, np.ones(len(block))),
                (row[holder], self.reserve_columns[offer], np.ones(len(offer))),
                *more,
            ],
        )
        return rows
