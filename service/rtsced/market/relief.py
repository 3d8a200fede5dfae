"""What relief of a constraint costs: the ladder of offer blocks, by effective cost."""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, PRICE_TOLERANCE, Flags, Floats, Ints
from rtsced.market.fleet import Fleet

LEAST_DFAX = 1e-6  # with less, a resource gives no relief at all


@dataclass(frozen=True)
class Segments:
    """The parts of offer blocks that lie between two outputs of each resource."""

    resource: Ints
    offer: Floats
    mw: Floats

    def nearest(self, resources: int, sign: int) -> Floats:
        """By resource, the offer of the next MW up (+1) or down (-1); NaN if it cannot move."""
        offers = np.full(resources, np.nan)
        (np.fmin if sign > 0 else np.fmax).at(offers, self.resource, self.offer)
        return offers


def segments_between(fleet: Fleet, from_mw: Floats, to_mw: Floats, adder: Floats) -> Segments:
    """The blocks from one output up to another, each with its resource's `adder` on its offer."""
    blocks = fleet.blocks(from_mw, np.maximum(from_mw, to_mw))
    mw = blocks.end_mw - blocks.start_mw
    kept = np.flatnonzero(mw > MW_TOLERANCE)
    return Segments(blocks.resource[kept], (blocks.price + adder[blocks.resource])[kept], mw[kept])


class RedispatchRange:
    """Where each resource can still go from its dispatch.

    An offline fast-start resource can go up, if an operator starts it.
    """

    def __init__(
        self,
        fleet: Fleet,
        mw: Floats,
        floor_mw: Floats,
        ceiling_mw: Floats,
        commitment_cost_per_hour: Floats,
    ) -> None:
        self.fleet, self.mw, self.floor_mw, self.ceiling_mw = fleet, mw, floor_mw, ceiling_mw
        not_running = (np.abs(mw) <= MW_TOLERANCE) & (fleet.max_mw > MW_TOLERANCE)
        self.adder = np.zeros(len(fleet))  # commitment costs, in $/MWh
        np.divide(commitment_cost_per_hour, fleet.max_mw, out=self.adder, where=not_running)
        self.above = segments_between(fleet, mw, ceiling_mw, self.adder)
        self.below = segments_between(fleet, np.minimum(floor_mw, mw), mw, np.zeros(len(fleet)))
        self.next_up = self.above.nearest(len(fleet), 1)
        self.next_down = self.below.nearest(len(fleet), -1)


class MarginalResponse:
    """What the marginal resources undo of a move, as they keep balances and binding flows."""

    def __init__(self, held: Floats, marginal_sites: Ints) -> None:
        self._held, self._sites = held, marginal_sites
        self._inverse = np.linalg.pinv(held[:, marginal_sites], rcond=1e-7)

    def net_dfax(self, dfax: Floats) -> Floats:
        net: Floats = dfax - dfax[self._sites] @ self._inverse @ self._held
        return net


@dataclass(frozen=True)
class Relief:
    """One constraint as its resources see it. All arrays are by resource."""

    range: RedispatchRange
    dfax: Floats
    net_dfax: Floats  # once the marginal resources have made up for the move
    price_without: Floats  # energy + loss + congestion from the other constraints

    def effective_cost(self, offer: Floats, resource: Ints | slice = slice(None)) -> Floats:
        """$/MWh of relief. It is negative for a block that would run without the constraint."""
        dfax = self.dfax[resource]
        cost = np.full(len(dfax), np.nan)
        gap = self.price_without[resource] - offer
        np.divide(gap, dfax, out=cost, where=np.abs(dfax) >= LEAST_DFAX)
        return cost

    def cost_noise(self) -> Floats:
        """What a tie in prices comes to in effective cost. A tiny dfax magnifies it."""
        return PRICE_TOLERANCE / np.maximum(np.abs(self.dfax), LEAST_DFAX)

    def material(self, least_dfax: float) -> Flags:
        """Outside a load pocket all resources have one dfax, yet trading among them is futile."""
        least_dfax = max(least_dfax - FACTOR_TOLERANCE, LEAST_DFAX)
        return (np.abs(self.dfax) >= least_dfax) & (
            self.net_dfax * np.sign(self.dfax) >= least_dfax
        )

    def next_costs(self) -> Floats:
        """Of each resource's next MW of relief; NaN if it has none left."""
        return self.effective_cost(
            np.where(self.dfax < 0, self.range.next_up, self.range.next_down)
        )

    def last_costs(self) -> Floats:
        """Of each resource's last MW of relief in use; NaN if there is none."""
        return self.effective_cost(
            np.where(self.dfax < 0, self.range.next_down, self.range.next_up)
        )

    def ladder(self, up: Segments, down: Segments, least_dfax: float) -> tuple[Segments, Floats]:
        """Of `up` the segments that help by rising, and of `down` by falling; and their costs.

        The cheapest comes first.
        """
        rises, falls = self.dfax <= -least_dfax, self.dfax >= least_dfax
        helps = [
            (up, np.flatnonzero(rises[up.resource])),
            (down, np.flatnonzero(falls[down.resource])),
        ]
        resource = np.concatenate([segments.resource[kept] for segments, kept in helps])
        offer = np.concatenate([segments.offer[kept] for segments, kept in helps])
        mw = np.concatenate([segments.mw[kept] for segments, kept in helps])
        cost = self.effective_cost(offer, resource)
        order = np.lexsort((resource, cost.round(6)))
        return Segments(resource[order], offer[order], mw[order]), cost[order]
