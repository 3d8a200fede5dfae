"""The resources of one snapshot as arrays, in the order of their ids."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, Ints, starts_of, totals
from rtsced.grid.model import index_of
from rtsced_schemas import FastStart, Snapshot
from rtsced_schemas.result import ResultWarning


@dataclass(frozen=True)
class Blocks:
    """Offer blocks, each from `start_mw` to `end_mw` of its resource's output."""

    resource: Ints
    start_mw: Floats
    end_mw: Floats
    price: Floats

    def below(self, mw: Floats) -> Floats:
        """How much of each block lies below its resource's `mw`."""
        filled: Floats = np.clip(mw[self.resource], self.start_mw, self.end_mw) - self.start_mw
        return filled

    def capped_and_joined(self, cap: float) -> "Blocks":
        """Neighbours at one price become one block, so that splitting an offer changes nothing."""
        price = np.minimum(self.price, cap)
        first = np.ones(len(price), bool)
        first[1:] = (self.resource[1:] != self.resource[:-1]) | (price[1:] != price[:-1])
        last = np.roll(first, -1)
        return Blocks(self.resource[first], self.start_mw[first], self.end_mw[last], price[first])


class Fleet:
    def __init__(self, snapshot: Snapshot) -> None:
        self.resources = resources = sorted(snapshot.resources, key=attrgetter("id"))
        self.ids = [resource.id for resource in resources]
        self.index = index_of(self.ids)
        self.online = np.array([r.online for r in resources], bool)
        fields = attrgetter(
            "min_mw", "max_mw", "initial_mw", "ramp_up_mw_per_min", "ramp_down_mw_per_min"
        )
        # What is not given becomes NaN.
        table = np.array(list(map(fields, resources)), float).reshape(-1, 5).T
        self.min_mw, self.max_mw, self.initial_mw, ramp_up, ramp_down = table

        offers = [resource.offer for resource in resources]
        self.block_starts = starts_of(list(map(len, offers)))
        self._owner = np.repeat(np.arange(len(resources)), np.diff(self.block_starts))
        self._up_to_mw = np.array([block.up_to_mw for offer in offers for block in offer], float)
        self._price = np.array([block.price for offer in offers for block in offer], float)
        self.top_mw = np.minimum(self.max_mw, self._up_to_mw[self.block_starts[1:] - 1])

        lowest = np.fmax(self.initial_mw - ramp_down * snapshot.interval_minutes, -np.inf)
        highest = np.fmin(self.initial_mw + ramp_up * snapshot.interval_minutes, np.inf)
        # The window of this interval. Out of reach of its range, a resource has just one point.
        self.low_mw = np.where(self.online, np.clip(self.min_mw, lowest, highest), 0)
        self.high_mw = np.where(self.online, np.clip(self.top_mw, lowest, highest), 0)
        self.out_of_range = self.online & (
            (self.high_mw < self.min_mw - MW_TOLERANCE) | (self.low_mw > self.top_mw + MW_TOLERANCE)
        )

        self.fast_start = np.array([r.fast_start is not None for r in resources], bool)
        self.commitment_cost_per_hour = np.zeros(len(resources))
        for position in np.flatnonzero(self.fast_start):
            resource = resources[position]
            assert resource.fast_start is not None
            self.commitment_cost_per_hour[position] = _hourly(resource.fast_start, resource.online)

    def __len__(self) -> int:
        return len(self.ids)

    def blocks(self, floor_mw: Floats, ceiling_mw: Floats) -> Blocks:
        """Each offer, cut or stretched to cover its resource from floor to ceiling."""
        end = np.clip(self._up_to_mw, floor_mw[self._owner], ceiling_mw[self._owner])
        end[self.block_starts[1:] - 1] = ceiling_mw
        start = np.empty_like(end)
        start[1:] = end[:-1]
        start[self.block_starts[:-1]] = floor_mw
        return Blocks(self._owner, start, end, self._price)

    def production_cost(self, mw: Floats) -> float:
        """$/h: each offer integrated from 0 MW."""
        blocks = self.blocks(np.minimum(mw, 0), np.maximum(mw, 0))
        return float(blocks.price @ ((blocks.end_mw - blocks.start_mw) * np.sign(mw)[self._owner]))

    def dearest_offer(self) -> Floats:
        return self._price[self.block_starts[1:] - 1]

    def offer_at(self, mw: Floats) -> Floats:
        """The price of each resource's last MW."""
        passed = totals(self._owner, self._up_to_mw < mw[self._owner] - MW_TOLERANCE, len(self))
        block: Ints = np.minimum(
            self.block_starts[:-1] + passed.astype(int), self.block_starts[1:] - 1
        )
        return self._price[block]

    def economic_mw(self, price: Floats) -> Floats:
        """The least that each resource would want to run at a price, within its window."""
        blocks = self.blocks(self.low_mw, self.high_mw)
        wanted = (blocks.end_mw - blocks.start_mw) * (blocks.price < price[self._owner] - 1e-6)
        return self.low_mw + totals(self._owner, wanted, len(self))

    def warnings(self) -> list[ResultWarning]:
        ramping = [
            ResultWarning(
                code="ramp_outside_range",
                message=f"{self.ids[r]} cannot ramp into its range of {self.min_mw[r]:g} to "
                f"{self.top_mw[r]:g} MW; it moves toward it at full rate, to {self.low_mw[r]:g} MW",
            )
            for r in np.flatnonzero(self.out_of_range)
        ]
        return ramping + [
            ResultWarning(
                code="offer_below_max",
                message=f"{self.ids[r]} offers only {self.top_mw[r]:g} MW of its max_mw of "
                f"{self.max_mw[r]:g}; its output stops there",
            )
            for r in np.flatnonzero(self.online & (self.top_mw < self.max_mw - MW_TOLERANCE))
        ]


def _hourly(costs: FastStart, online: bool) -> float:
    """No-load cost, and during the minimum run time the start-up cost spread over it."""
    starting = (costs.minutes_online if online else 0) < costs.min_run_minutes
    spread = costs.start_cost * 60 / max(costs.min_run_minutes, 1) if starting else 0
    return costs.no_load_cost_per_hour + spread
