"""Each facility after the dispatch run: its rows, its worst one, and the relief that it has."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsced.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats
from rtsced.dispatch.clearing import Clearing
from rtsced.dispatch.prices import supporting_prices
from rtsced.dispatch.rows import Row
from rtsced.market.relief import Balancing, Relief, Room


@dataclass(frozen=True)
class LoadedRow:
    row: Row
    flow_mw: float
    marginal_value: float

    @property
    def overload_mw(self) -> float:
        return self.flow_mw - self.row.target_mw


def worst_of(rows: list[LoadedRow]) -> LoadedRow:
    """The most overloaded; among equals the dearest, then the first by id."""
    most_mw = max(loaded.overload_mw for loaded in rows)
    return min(
        (loaded for loaded in rows if loaded.overload_mw >= most_mw - MW_TOLERANCE),
        key=lambda loaded: (-round(loaded.marginal_value, 5), loaded.row.id, -loaded.row.sign),
    )


class Facilities:
    def __init__(self, clearing: Clearing) -> None:
        self.clearing = clearing
        run = clearing.dispatch
        self.rows: dict[str, list[LoadedRow]] = defaultdict(list)  # by `penalised_as`
        for row, value in zip(run.rows, run.marginal_values.tolist(), strict=True):
            loaded = LoadedRow(row, row.flow_mw(run.site_mw), value)
            self.rows[row.penalised_as["dispatch"]].append(loaded)

    def relief(self, row: Row) -> Relief:
        """Of this row, at the dispatch run's prices without its facility's congestion."""
        interval = self.clearing.interval
        without = self._site_lmp.copy()
        for loaded in self.rows.get(row.penalised_as["dispatch"], ()):
            if loaded.marginal_value:
                without += loaded.marginal_value * loaded.row.dfax
        site = interval.resource_site
        net_dfax = row.dfax
        if row.penalised_as["dispatch"] not in self._held_by_offers:
            net_dfax = self._balancing.net_dfax(row.dfax)
        return Relief(self.room, row.dfax[site], net_dfax[site], without[site])

    @cached_property
    def room(self) -> Room:
        interval, run = self.clearing.interval, self.clearing.dispatch
        fleet, held_mw = interval.fleet, interval.reserves.held_mw(run.reserve_mw)
        ceiling_mw = np.where(fleet.fast_start & ~fleet.online, fleet.top_mw, fleet.high_mw)
        ceiling_mw = np.minimum(ceiling_mw, fleet.max_mw - held_mw)
        for group in interval.stability_groups:
            if group.binds(run.mw + held_mw):
                ceiling_mw[group.members] = run.mw[group.members]
        # Out of balance, an online resource that moved would only widen the gap.
        stuck = fleet.online & (np.abs(run.imbalance_mw) > MW_TOLERANCE)[interval.resource_island]
        return Room(
            fleet,
            run.mw,
            np.where(stuck, run.mw, fleet.low_mw),
            np.where(stuck, run.mw, ceiling_mw),
        )

    @cached_property
    def _held_by_offers(self) -> dict[str, list[Row]]:
        """The priced rows of each facility whose value is set by offers, not by its factor."""
        held = {}
        for name, rows in self.rows.items():
            if priced := [loaded for loaded in rows if loaded.marginal_value > PRICE_TOLERANCE]:
                value = sum(loaded.marginal_value for loaded in priced)
                prices = priced[0].row.terms.penalty["dispatch"].prices
                if all(abs(value - price) > 1e-4 for price in prices):
                    held[name] = [loaded.row for loaded in priced]
        return held

    @cached_property
    def _balancing(self) -> Balancing:
        interval = self.clearing.interval
        offers = np.array([self.room.next_up, self.room.next_down])
        at_price = np.abs(offers - self._site_lmp[interval.resource_site]) < 1e-4
        part_loaded = at_price.all(axis=0)
        marginal = part_loaded if part_loaded.any() else at_price.any(axis=0)
        island = interval.island[interval.sites]
        delivered = 1 - interval.losses.sensitivity[interval.sites]
        held = [
            delivered * (island == each) for each in np.unique(interval.resource_island[marginal])
        ]
        held += [row.dfax for rows in self._held_by_offers.values() for row in rows]
        return Balancing(
            np.array(held).reshape(len(held), len(island)),
            np.unique(interval.resource_site[marginal]),
        )

    @cached_property
    def _site_lmp(self) -> Floats:
        clearing = self.clearing
        lmp = supporting_prices(clearing.transmission, clearing.dispatch).lmp
        return lmp[clearing.interval.sites]
