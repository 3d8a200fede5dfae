"""What relief of a constraint costs: the ladder of offer blocks, by effective cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsced.engine.arrays import (
    FACTOR_TOLERANCE,
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Flags,
    Floats,
    Ints,
    UpAndDown,
)
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import Fleet

LEAST_DFAX = 1e-6  # with less, a resource gives no relief at all
_FLAT = 1e-9  # $/MWh per MW
_LARGEST_EFFECT = 100.0  # a phase shifter's MW per degree are scaled to this, or they hide the rest


@dataclass(frozen=True)
class Segments:
    """The parts of offer blocks that lie between two outputs of each resource."""

    resource: Ints
    offer: Floats  # of the first MW
    mw: Floats
    last_offer: Floats  # of the last MW; the same, unless the offer is sloped

    def __getitem__(self, chosen: Ints) -> "Segments":
        return Segments(*(column[chosen] for column in vars(self).values()))

    def downward(self) -> "Segments":
        """Return them as a resource that falls meets them."""
        return Segments(self.resource, self.last_offer, self.mw, self.offer)

    def nearest(self, resources: int, sign: int) -> Floats:
        """Return each resource's offer of its next MW up (+1) or down (-1), or else NaN."""
        offers = np.full(resources, np.nan)
        if sign > 0:
            np.fmin.at(offers, self.resource, self.offer)
        else:
            np.fmax.at(offers, self.resource, self.last_offer)
        return offers


def segments_between(fleet: Fleet, from_mw: Floats, to_mw: Floats, adder: Floats) -> Segments:
    """Return the blocks from one output up to another, with each resource's `adder` added."""
    blocks = fleet.blocks(from_mw, np.maximum(from_mw, to_mw))
    kept = np.flatnonzero(blocks.mw > MW_TOLERANCE)
    resource, mw = blocks.resource[kept], blocks.mw[kept]
    offer = blocks.price[kept] + adder[resource]
    return Segments(resource, offer, mw, offer + blocks.slope[kept] * mw)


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
        opportunity_costs: UpAndDown[Floats],
    ) -> None:
        self.fleet, self.mw, self.floor_mw, self.ceiling_mw = fleet, mw, floor_mw, ceiling_mw
        not_running = (np.abs(mw) <= MW_TOLERANCE) & (fleet.max_mw > MW_TOLERANCE)
        self.adder = np.zeros(len(fleet))  # commitment costs, in $/MWh
        np.divide(commitment_cost_per_hour, fleet.max_mw, out=self.adder, where=not_running)
        self.above = segments_between(fleet, mw, ceiling_mw, self.adder + opportunity_costs.up)
        self.below = segments_between(fleet, np.minimum(floor_mw, mw), mw, opportunity_costs.down)
        self.next_up = self.above.nearest(len(fleet), 1)
        self.next_down = self.below.nearest(len(fleet), -1)

    @property
    def slope_up(self) -> Floats:
        """By resource, how its offer rises with its next MW, or failing that with its last."""
        slope = np.zeros(len(self.mw))
        # The nearest segment is written last.
        for segments in (self.below, self.above[np.arange(len(self.above.mw))[::-1]]):
            slope[segments.resource] = (segments.last_offer - segments.offer) / segments.mw
        return slope


class MarginalResponse:
    """What the marginal resources undo of a move, as they keep balances and binding flows."""

    def __init__(self, held: Floats, moves: Expression, slope: Floats) -> None:
        """`held` is by control, and each of `moves` is a sum of controls.

        Moves share the work in inverse proportion to their slopes, so flat ones take it first.
        """
        self._held, self._moves = held, moves
        effects = np.array([moves.variable_part(row) for row in held]).reshape(
            len(held), len(moves)
        )
        ease = np.sqrt(_FLAT / np.maximum(slope, _FLAT))
        ease /= np.abs(effects).max(axis=0, initial=_LARGEST_EFFECT) / _LARGEST_EFFECT
        self._inverse = ease[:, None] * np.linalg.pinv(effects * ease, rcond=1e-7)

    def net_dfax(self, dfax: Floats) -> Floats:
        net: Floats = dfax - self._moves.variable_part(dfax) @ self._inverse @ self._held
        return net


@dataclass(frozen=True)
class Relief:
    """One constraint as its resources see it. All arrays are by resource."""

    range: RedispatchRange
    dfax: Floats
    find_net_dfax: Callable[[], Floats]
    price_without: Floats  # energy + loss + congestion from the other constraints

    @cached_property
    def net_dfax(self) -> Floats:
        """Once the marginal resources have made up for the move. Few constraints need it."""
        return self.find_net_dfax()

    def effective_cost(self, offer: Floats, resource: Ints | slice = slice(None)) -> Floats:
        """Return the $/MWh of relief, negative for a block that would run unconstrained."""
        dfax = self.dfax[resource]
        cost = np.full(len(dfax), np.nan)
        gap = self.price_without[resource] - offer
        np.divide(gap, dfax, out=cost, where=np.abs(dfax) >= LEAST_DFAX)
        return cost

    def cost_noise(self) -> Floats:
        """Return what a tie in prices comes to in effective cost. A tiny dfax magnifies it."""
        return PRICE_TOLERANCE / np.maximum(np.abs(self.dfax), LEAST_DFAX)

    def material(self, least_dfax: float) -> Flags:
        """Outside a load pocket all resources have one dfax, yet trading among them is futile."""
        least_dfax = max(least_dfax - FACTOR_TOLERANCE, LEAST_DFAX)
        return (np.abs(self.dfax) >= least_dfax) & (
            self.net_dfax * np.sign(self.dfax) >= least_dfax
        )

    def next_costs(self) -> Floats:
        """Return the cost of each resource's next MW of relief; NaN if it has none left."""
        return self.effective_cost(
            np.where(self.dfax < 0, self.range.next_up, self.range.next_down)
        )

    def last_costs(self) -> Floats:
        """Return the cost of each resource's last MW of relief in use; NaN if there is none."""
        return self.effective_cost(
            np.where(self.dfax < 0, self.range.next_down, self.range.next_up)
        )

    def ladder(self, up: Segments, down: Segments, least_dfax: float) -> tuple[Segments, Floats]:
        """Return the segments of `up` that help by rising and of `down` by falling, with costs.

        The cheapest comes first, by the cost of its first MW.
        """
        rises, falls = self.dfax <= -least_dfax, self.dfax >= least_dfax
        up, down = (
            up[np.flatnonzero(rises[up.resource])],
            down[np.flatnonzero(falls[down.resource])],
        )
        both = Segments(*map(np.append, vars(up).values(), vars(down.downward()).values()))
        cost = self.effective_cost(both.offer, both.resource)
        order = np.lexsort((both.resource, cost.round(6)))
        return both[order], cost[order]
