"""The marginal resources of the pricing run, and how they move to serve one more MW."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced.explain.directions import SAME_PRICE, Directions
from rtsced.explain.models import MarginalResource
from rtsced.families.fast_start import FastStart
from rtsced.families.stability import Stability
from rtsced.families.transmission import Transmission
from rtsced.model.constraints import Constraint
from rtsced.model.family import ClearedInterval
from rtsced.model.solution import Solution
from rtsced.rounding import number

_LEAST_MOVE_MW = 1e-7  # less is the noise of shift factors across branches with no reactance


@dataclass(frozen=True)
class Move:
    mw: Floats  # by resource, for each MW of load or of relief
    last: bool  # the next MW would cost more, so this is how the last one was served
    run: Solution  # whose outputs it starts from


class Margin:
    """A move keeps each island's balance, and the flow on each row that offers hold (`held`).

    A row at its penalty factor is not kept: its flow changes, and the factor is paid.
    """

    def __init__(self, cleared: ClearedInterval, lmp: Floats, held: list[Constraint]) -> None:
        self._cleared, self._held = cleared, held
        self._interval = interval = cleared.interval
        self._run, self._cap = cleared.pricing, interval.rules.pricing.offer_cap
        self._fast_start, self._stability = cleared.family(FastStart), cleared.family(Stability)
        self._committed = self._fast_start.commitments(self._run)
        self._price = lmp[interval.resource_node]
        self._transmission = cleared.family(Transmission)
        self._is_held: Flags = np.zeros(len(self._transmission.constraints), bool)
        self._is_held[list(map(self._transmission.constraints.index, held))] = True
        self._directions = ways = Directions(self._run)
        # Those part-loaded at their LMP, and then those at the end of such a block too.
        self._tiers = [
            np.flatnonzero(tier)
            for tier in (ways.can_rise & ways.can_fall, ways.can_rise | ways.can_fall)
        ]

    def for_load(self, node: int) -> Move | None:
        """How one more MW is served at a node."""
        return self._move(self._balances(np.array([node]))[:, 0], self._transmission.dfax_at(node))

    def for_relief(self, row: Constraint) -> Move | None:
        """How one MW is taken off this row's facility."""
        name, rows = row.penalised_as["pricing"], self._transmission.constraints
        own = np.array([each.penalised_as["pricing"] == name for each in rows], float)
        return self._move(np.zeros(len(self._interval.live)), -own)

    def moving(self, move: Move) -> list[MarginalResource]:
        """The largest move first."""
        order = np.argsort(-np.abs(move.mw).round(6), kind="stable")
        moved = order[: np.count_nonzero(np.abs(move.mw) > _LEAST_MOVE_MW)]
        offers = self._offers(move)
        return [self._described(r, offers[r], round(move.mw[r], 9)) for r in moved]

    def in_island(self, island: int) -> list[MarginalResource]:
        there = (tier[self._interval.resource_island[tier] == island] for tier in self._tiers)
        offers = self._offers(Move(self._directions.can_rise.astype(float), False, self._run))
        return [self._described(r, offers[r], None) for r in next((t for t in there if len(t)), ())]

    def _move(self, demand_mw: Floats, room_mw: Floats) -> Move | None:
        """The next MW if it costs the price, or else the last. With tied prices, neither may."""
        for move in self._proposals(demand_mw, room_mw):
            sign = -1 if move.last else 1
            change = sign * demand_mw, sign * room_mw, sign * move.mw
            if self._directions.moves_mw(*change) is not None:
                return move
        return None

    def _proposals(self, demand_mw: Floats, room_mw: Floats) -> Iterator[Move]:
        # Offers above the cap tie in the pricing run, but one that is full serves no more load.
        for move in self._least_moves(self._dispatch_directions, demand_mw, room_mw):
            if (self._offers(move)[np.abs(move.mw) > _LEAST_MOVE_MW] > self._cap).any():
                yield move
        change = np.concatenate([demand_mw, room_mw[self._is_held]])
        shared = []  # equal offers share a move evenly
        for tier, (effects, inverse) in zip(self._tiers, self._inverses, strict=True):
            moves_mw = np.zeros(len(self._price))
            moves_mw[tier] = inverse @ change
            if np.allclose(effects @ moves_mw[tier], change, rtol=0, atol=1e-8):
                shared.append(moves_mw)
        yield from (Move(moves_mw, False, self._run) for moves_mw in shared)
        for move in self._least_moves(self._directions, demand_mw, room_mw):
            if move.last:
                yield from (Move(moves_mw, True, self._run) for moves_mw in shared)
            yield move

    def _least_moves(
        self, directions: Directions | None, demand_mw: Floats, room_mw: Floats
    ) -> Iterator[Move]:
        for sign in (1, -1):
            if (
                directions
                and (mw := directions.moves_mw(sign * demand_mw, sign * room_mw)) is not None
            ):
                yield Move(sign * mw, sign < 0, directions.run)

    @cached_property
    def _dispatch_directions(self) -> Directions | None:
        """Only where the cap hides the order of the offers."""
        capped = self._interval.fleet.offers_above(self._cap).any()
        return Directions(self._cleared.dispatch) if capped else None

    @cached_property
    def _inverses(self) -> list[tuple[Floats, Floats]]:
        """For each tier, what its MW do to the balances and the held rows; and the inverse."""
        nodes, sites = self._interval.resource_node, self._interval.resource_site
        effects = (
            np.vstack([self._balances(nodes[tier]), *(row.dfax[sites[tier]] for row in self._held)])
            for tier in self._tiers
        )
        return [(each, np.linalg.pinv(each, rcond=1e-9)) for each in effects]

    def _balances(self, nodes: Ints) -> Floats:
        interval = self._interval
        inside = interval.island[nodes] == np.arange(len(interval.live))[:, None]
        delivered: Floats = inside * (1 - self._run.losses.sensitivity[nodes])
        return delivered

    def _offers(self, move: Move) -> Floats:
        """By resource, the offer of the block that it moves in, before the cap."""
        rises = (move.mw < 0) if move.last else (move.mw > 0)
        return self._interval.fleet.offer_at(move.run.mw + 2 * MW_TOLERANCE * rises)

    def _described(self, resource: int, offer: float, moves_mw: float | None) -> MarginalResource:
        fleet, priced_at = self._interval.fleet, min(offer, self._cap)
        adder = self._price[resource] - priced_at
        has_adder = abs(adder) > SAME_PRICE
        return MarginalResource(
            resource=fleet.ids[resource],
            node=fleet.resources[resource].node,
            offer=number(priced_at),
            uncapped_offer=number(offer) if offer > self._cap else None,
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
