"""The resources of one snapshot as arrays, in the order of their ids."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from operator import attrgetter, is_, itemgetter
from typing import Any

import numpy as np

from rtsced.engine.arrays import (
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Flags,
    Floats,
    Ints,
    starts_of,
    totals,
)
from rtsced.engine.grid.model import index_of, positions
from rtsced_schemas import InputError, Snapshot, limits

_MOST_BLOCKS = limits.OFFER_BLOCKS + 2  # with the flat parts above a slope's end and above the cap
_NARROWEST_MW = 1e-9  # keeps a slope finite


@dataclass(frozen=True)
class OutputRange:
    """By resource, where it may run in one run of one interval."""

    low_mw: Floats
    high_mw: Floats


@dataclass(frozen=True)
class Blocks:
    """Offer blocks, each from `start_mw` to `end_mw` of its resource's output."""

    resource: Ints
    number: Ints  # within its offer
    start_mw: Floats
    end_mw: Floats
    price: Floats  # at its start
    slope: Floats  # $/MWh per MW

    @property
    def mw(self) -> Floats:
        return self.end_mw - self.start_mw

    def below(self, mw: Floats) -> Floats:
        """Return how much of each block lies below its resource's `mw`."""
        filled: Floats = mw[self.resource].clip(self.start_mw, self.end_mw) - self.start_mw
        return filled

    def capped_and_joined(self, cap: float) -> "Blocks":
        """Neighbours at one price become one block, so that splitting an offer changes nothing."""
        blocks = self._cut_at(cap)
        price, slope = np.minimum(blocks.price, cap), blocks.slope * (blocks.price < cap)
        edge = np.ones(len(price) + 1, bool)
        edge[1:-1] = (blocks.number[1:] == 0) | (price[1:] != price[:-1]) | (slope[1:] > 0)
        edge[1:] |= slope > 0
        first, last = np.flatnonzero(edge[:-1]), np.flatnonzero(edge[1:])
        return Blocks(
            blocks.resource[first],
            blocks.number[first],
            blocks.start_mw[first],
            blocks.end_mw[last],
            price[first],
            slope[first],
        )

    def _cut_at(self, price: float) -> "Blocks":
        """A slope that passes this price becomes two blocks."""
        cut = np.flatnonzero((self.price < price) & (self.price + self.slope * self.mw > price))
        if not len(cut):
            return self
        mw = self.start_mw[cut] + (price - self.price[cut]) / self.slope[cut]
        return Blocks(
            np.insert(self.resource, cut + 1, self.resource[cut]),
            np.insert(self.number, cut + 1, _MOST_BLOCKS - 1),
            np.insert(self.start_mw, cut + 1, mw),
            np.insert(self.end_mw, cut, mw),
            np.insert(self.price, cut + 1, price),
            np.insert(self.slope, cut + 1, self.slope[cut]),
        )


class Fleet:
    def __init__(self, snapshot: Snapshot, earlier: "Fleet | None" = None) -> None:
        """Offers rarely change, and a decoder then gives the very blocks that `earlier` read."""
        self._read_resources(snapshot)
        self.ids: list[str] = self.column("id")
        self.fast_start, self.stores = (
            np.array([each is not None for each in self.column(name)], bool)
            for name in ("fast_start", "storage")
        )

        offers, sloped, resources = self.column("offer"), self.column("offer_slope"), self.resources
        if any(sloped):  # such an offer gets one more block, which is flat from its last point up
            offers = [[*r.offer, r.offer[-1]] if r.offer_slope else r.offer for r in resources]
        self._blocks = blocks = list(chain.from_iterable(offers))
        starts = starts_of(list(map(len, offers)))
        self._first, self._last = starts[:-1], starts[1:] - 1
        self._owner = np.repeat(np.arange(len(resources)), np.diff(starts))
        self._number = np.arange(len(blocks)) - starts[self._owner]
        if (
            earlier
            and len(blocks) == len(earlier._blocks)
            and all(map(is_, blocks, earlier._blocks))
        ):
            self._up_to_mw: Floats = earlier._up_to_mw
            self._price: Floats = earlier._price
        else:
            self._up_to_mw = np.array([block.up_to_mw for block in blocks], float)
            self._price = np.array([block.price for block in blocks], float)
        self._slope = self._sloped_mw = np.zeros(len(blocks))
        if any(sloped):
            rise = np.diff(self._price, prepend=0)
            rises = np.array(sloped)[self._owner] & (self._number > 0) & (rise > PRICE_TOLERANCE)
            self._sloped_mw = np.diff(self._up_to_mw, prepend=0) * rises
            self._slope = rise * rises / np.maximum(self._sloped_mw, _NARROWEST_MW)
        self._hashes = np.fromiter(map(hash, self.ids), np.intp, len(resources))
        self._read_limits()

    def _read_resources(self, snapshot: Snapshot) -> None:
        self.resources = sorted(snapshot.resources, key=attrgetter("id"))
        self._fields = list(map(vars, self.resources))  # twice as fast to read as attributes

    def column(self, field: str) -> list[Any]:
        return list(map(itemgetter(field), self._fields))

    def _read_limits(self) -> None:
        self.online = np.array(self.column("online"), bool)
        self.min_mw = np.array(self.column("min_mw"), float)
        self.max_mw = np.array(self.column("max_mw"), float)
        self.top_mw = np.minimum(self.max_mw, self._up_to_mw[self._last])
        self.initial_mw = self.optional("initial_mw")

    def in_step(self, later: Snapshot) -> "Fleet":
        """A later interval has the same resources and offers, but its own limits."""
        fleet = copy(self)
        fleet._read_resources(later)
        fleet._read_limits()
        return fleet

    @cached_property
    def ramp_mw_per_min(self) -> Floats:
        """Up, then down; infinite where there is no rate."""
        rates = map(self.optional, ("ramp_up_mw_per_min", "ramp_down_mw_per_min"))
        return np.fmin(list(rates), np.inf)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return index_of(self.ids)

    def optional(self, name: str) -> Floats:
        """A value is NaN where it is not given."""
        values, nan = self.column(name), np.nan
        return np.array([nan if value is None else value for value in values], float)

    def by_id(self, values: Floats, chosen: Flags) -> dict[str, float]:
        return dict(zip(compress(self.ids, chosen.tolist()), values[chosen].tolist(), strict=True))

    def nodes_in(self, node_index: Mapping[str, int]) -> Ints:
        nodes = self.column("node")
        try:
            return positions(node_index, nodes, "node", "node")
        except InputError as error:
            stray = next(r.id for r in self.resources if r.node not in node_index)
            raise InputError(f"resources[{stray}].{error}") from None

    def keys(self, resource: Ints, part: Ints | int = 0) -> Ints:
        """Return numbers for parts of resources that stay the same when others come and go."""
        return self._hashes[resource] * _MOST_BLOCKS + part

    def economic_range(self) -> OutputRange:
        return OutputRange(self.min_mw * self.online, self.top_mw * self.online)

    def out_of_range(self, reachable: OutputRange) -> Flags:
        """Return whether each resource is online, and unable to reach its economic range."""
        below = reachable.high_mw < self.min_mw - MW_TOLERANCE
        above: Flags = reachable.low_mw > self.top_mw + MW_TOLERANCE
        return self.online & (below | above)

    def blocks(self, floor_mw: Floats, ceiling_mw: Floats) -> Blocks:
        """Return each offer, cut or stretched to cover its resource from floor to ceiling."""
        end = self._up_to_mw.clip(floor_mw[self._owner], ceiling_mw[self._owner])
        end[self._last] = ceiling_mw
        start = np.empty_like(end)
        start[1:] = end[:-1]
        start[self._first] = floor_mw
        price = self._price_at(slice(None), start) if self._slope.any() else self._price
        return Blocks(self._owner, self._number, start, end, price, self._slope)

    def _price_at(self, block: Ints | slice, mw: Floats) -> Floats:
        short_mw = (self._up_to_mw[block] - mw).clip(0, self._sloped_mw[block])
        price: Floats = self._price[block] - self._slope[block] * short_mw
        return price

    def production_cost(self, mw: Floats) -> float:
        """The cost is in $/h: each offer integrated from 0 MW."""
        blocks = self.blocks(np.minimum(mw, 0), np.maximum(mw, 0))
        mean_price = blocks.price + blocks.slope * blocks.mw / 2
        return float(mean_price @ (blocks.mw * np.sign(mw)[self._owner]))

    def dearest_offer(self) -> Floats:
        return self._price[self._last]

    def offers_above(self, price: float) -> Flags:
        """Return whether each resource is online, with a block that is dearer than this."""
        return self.online & (self.dearest_offer() > price)

    def offer_at(self, mw: Floats) -> Floats:
        """Return the price of each resource's last MW."""
        passed = totals(self._owner, self._up_to_mw < mw[self._owner] - MW_TOLERANCE, len(self))
        block: Ints = np.minimum(self._first + passed.astype(int), self._last)
        return self._price_at(block, mw)

    def economic_mw(self, price: Floats, within: OutputRange) -> Floats:
        """Return the least that each resource would want to run at a price."""
        blocks = self.blocks(within.low_mw, within.high_mw)
        margin = np.fmax(price[self._owner] - blocks.price, 0)
        wanted = np.where(margin > 1e-6, np.inf, 0)
        np.divide(margin, blocks.slope, out=wanted, where=blocks.slope > 0)
        wanted = np.minimum(wanted, blocks.mw)
        return within.low_mw + totals(self._owner, wanted, len(self))
