"""The marginal resources of the pricing run, and how they move to serve one more MW."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtsced.engine.advice.relief import segments_between
from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, Ints
from rtsced.engine.families.links import SENT, Links
from rtsced.engine.families.m2m import M2M
from rtsced.engine.families.m2m.curves import PERCENT
from rtsced.engine.families.m2m.loadings import SharedLoading
from rtsced.engine.families.phase_shifters import TURN_DOWN, TURN_UP, PhaseShifters
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.lp.matrices import Matrix
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import number
from rtsced.explain.attribution import Attribution
from rtsced.explain.directions import Change, Directions
from rtsced.explain.models import (
    UNEXPLAINED,
    MarginalDevice,
    MarginalPartner,
    MarginalResource,
    MoveElsewhere,
)
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import VISIBLE

_LEAST_MOVE_MW = 1e-7  # less is the noise of shift factors across branches with no reactance


@dataclass(frozen=True)
class Move:
    change: Change  # for each MW of load or of relief
    last: bool  # the next MW would cost more, so this is how the last one was served
    run: Solution  # whose outputs it starts from


class Margin:
    """A move keeps each island's balance, and the flow on each row that offers hold (`held`).

    A row at its penalty factor is not kept: its flow changes, and the factor is paid.
    """

    def __init__(
        self,
        horizon: Sequence[ClearedInterval],
        step: int,
        site_lmp: Floats,
        held: list[Constraint],
        shared: dict[str, SharedLoading],
        attribution: Attribution,
    ) -> None:
        self._attribution = attribution
        self._horizon, self._step, cleared = horizon, step, horizon[step]
        self._cleared, self._held, self._shared = cleared, held, shared
        self._interval = interval = cleared.interval
        self._run, self._cap = cleared.pricing, interval.rules.pricing.offer_cap
        self._price = site_lmp[interval.resource_site]
        self._transmission = cleared.family(Transmission)
        self._curves = cleared.family(M2M).curves
        self._directions = ways = Directions([each.pricing for each in horizon], step)
        # Those part-loaded at their LMP, and then those at the end of such a block too.
        self._tiers = [
            np.flatnonzero(tier)
            for tier in (ways.can_rise & ways.can_fall, ways.can_rise | ways.can_fall)
        ]

    def for_load(self, node: int) -> Move | None:
        """Return how one more MW is served at a node."""
        return self._move(self._balances(np.array([node]))[:, 0], self._transmission.dfax_at(node))

    def for_relief(self, row: Constraint) -> Move | None:
        """Return how one MW is taken off this row's facility."""
        name, rows = row.penalised_as["pricing"], self._transmission.constraints
        own = np.array([each.penalised_as["pricing"] == name for each in rows], float)
        return self._move(np.zeros(len(self._interval.live)), -own)

    def moving(self, move: Move) -> list[MarginalResource]:
        """Return the resources that move, the largest move first."""
        mw = move.change.mw
        order = np.argsort(-np.abs(mw).round(6), kind="stable")
        moved = order[np.abs(mw[order]) > _LEAST_MOVE_MW]
        rises = _rises(move)
        offers = self._offers(move.run, rises)
        return [self._described(r, offers[:, r], rises[r], round(mw[r], 9)) for r in moved]

    def moving_elsewhere(self, move: Move) -> list[MoveElsewhere]:
        """Return what moves in other intervals, in time order."""
        found, minutes = [], self._interval.snapshot.interval_minutes
        for each, mw in zip(self._horizon, move.change.elsewhere_mw, strict=True):
            if not len(moved := np.flatnonzero(np.abs(mw) > _LEAST_MOVE_MW)):
                continue
            snapshot, rises = each.interval.snapshot, (mw < 0) if move.last else (mw > 0)
            offers = self._offers(getattr(each, move.run.run), rises)[0].clip(max=self._cap)
            found += [
                MoveElsewhere(
                    resource=self._interval.fleet.ids[r],
                    interval_start=snapshot.interval_start,
                    moves_mw=round(mw[r], 9),
                    offer=number(offers[r]),
                    cost=number(mw[r] * offers[r] * snapshot.interval_minutes / minutes),
                )
                for r in moved
            ]
        return found

    def timeline(self, resource: int) -> Timeline:
        return Timeline(self._horizon, self._step, "pricing", resource, self._attribution)

    def moving_devices(self, move: Move) -> list[MarginalDevice]:
        """Return the links and then the phase shifters, each with the largest move first."""
        links, change = self._cleared.family(Links).links, move.change
        forward_mw, reverse_mw = (change.of(kind, len(links)) for kind in SENT)
        carries_mw = self._cleared.family(Links).mw(move.run)
        found = [
            MarginalDevice(
                kind="link",
                id=links.ids[at],
                moves=round(forward_mw[at] - reverse_mw[at], 9),
                direction="reverse"
                if carries_mw[at] < -MW_TOLERANCE or abs(reverse_mw[at]) > _LEAST_MOVE_MW
                else "forward",
                cost=number(links.price[at] * (forward_mw[at] + reverse_mw[at])),
            )
            for at in np.flatnonzero(np.abs(forward_mw - reverse_mw) > _LEAST_MOVE_MW)
        ]
        shifters = self._cleared.family(PhaseShifters).shifters
        turns = change.of(TURN_UP, len(shifters)) - change.of(TURN_DOWN, len(shifters))
        found += [
            MarginalDevice(kind="phase_shifter", id=shifter.branch, moves=round(degrees, 9), cost=0)
            for shifter, degrees in zip(shifters, turns.tolist(), strict=True)
            if abs(degrees) > _LEAST_MOVE_MW
        ]
        return sorted(found, key=lambda each: (each.kind, -round(abs(each.moves), 6)))

    def moving_partners(self, move: Move) -> list[MarginalPartner]:
        found = []
        for curve in self._curves:
            shift = move.change.of(curve.kind, len(curve.cost)) / PERCENT
            relief_mw = {
                name: round(self._along(name) * mw, 9)
                for name, mw in zip(
                    curve.flowgates, (curve.relief_mw @ shift).tolist(), strict=True
                )
                if abs(mw) > _LEAST_MOVE_MW
            }
            if relief_mw:
                cost = number(float(curve.cost @ shift))
                found.append(MarginalPartner(partner=curve.partner, relief_mw=relief_mw, cost=cost))
        return found

    def _along(self, name: str) -> int:
        """Return 1 if the partner's row has the direction in which we find the flowgate to flow."""
        return self._shared[name].sign * self._shared[name].flowgate.partner_sign

    def in_island(self, island: int) -> list[MarginalResource]:
        there = (tier[self._interval.resource_island[tier] == island] for tier in self._tiers)
        rises = self._directions.can_rise
        offers = self._offers(self._run, rises)
        marginal = next((tier for tier in there if len(tier)), ())
        found = {r: self._described(r, offers[:, r], rises[r], None) for r in marginal}
        # A store's full rate may be priced on its throughput, so that its block only looks free.
        fleet, mw = self._interval.fleet, self._run.mw
        full = fleet.stores & (np.minimum(mw - fleet.min_mw, fleet.top_mw - mw) <= MW_TOLERANCE)
        return [each for r, each in found.items() if not full[r] or each.adder_for != UNEXPLAINED]

    def _move(self, demand_mw: Floats, room_mw: Floats) -> Move | None:
        """Trace the next MW if it costs the price, or else the last. In a tie, neither may."""
        ways, asked = self._directions, {1: (demand_mw, room_mw), -1: (-demand_mw, -room_mw)}
        # Offers above the cap tie in the pricing run, but one that is full serves no more load.
        for sign, more in asked.items():
            if self._dispatch_directions and (change := self._dispatch_directions.cheapest(*more)):
                move = Move(change.times(sign), sign < 0, self._cleared.dispatch)
                capped = self._offers(move.run, _rises(move))[0] > self._cap
                if capped[np.abs(change.mw) > _LEAST_MOVE_MW].any() and ways.allows(*more, change):
                    return move
        for sign, more in asked.items():
            if change := ways.cheapest(*more):
                return Move(self._evened(change, *more).times(sign), sign < 0, self._run)
        return None

    def _evened(self, change: Change, demand_mw: Floats, room_mw: Floats) -> Change:
        """Equal flat offers share their part of a move evenly, where they can."""
        if np.abs(change.elsewhere_mw).max(initial=0) > _LEAST_MOVE_MW:
            return change
        flat, effects = ~self._directions.sloped, self._effects
        wanted = effects @ (change.mw * flat)
        for tier, inverse in self._inverses:
            mw = change.mw * ~flat
            mw[tier] = inverse @ wanted
            if np.allclose(mw, change.mw, rtol=0, atol=1e-9):
                break
            even = replace(change, mw=mw)
            same = np.allclose(effects[:, tier] @ mw[tier], wanted, rtol=0, atol=1e-8)
            if same and self._directions.allows(demand_mw, room_mw, even):
                return even
        return change

    @cached_property
    def _dispatch_directions(self) -> Directions | None:
        """They are needed only where the cap hides the order of the offers."""
        if not self._interval.fleet.offers_above(self._cap).any():
            return None
        return Directions([each.dispatch for each in self._horizon], self._step)

    @cached_property
    def _effects(self) -> Floats:
        """What each resource's MW do to the balances and the held rows."""
        nodes, sites = self._interval.resource_node, self._interval.resource_site
        return np.vstack([self._balances(nodes), *(row.dfax[sites] for row in self._held)])

    @cached_property
    def _inverses(self) -> list[tuple[Ints, Matrix]]:
        """For each tier, its flat offers and the inverse of their effects."""
        tiers = (tier[~self._directions.sloped[tier]] for tier in self._tiers)
        return [(tier, np.linalg.pinv(self._effects[:, tier], rcond=1e-9)) for tier in tiers]

    def _balances(self, nodes: Ints) -> Floats:
        interval = self._interval
        inside = interval.island[nodes] == np.arange(len(interval.live))[:, None]
        delivered: Floats = inside * (1 - self._run.losses.sensitivity[nodes])
        return delivered

    def _offers(self, run: Solution, rises: Flags) -> Floats:
        """Return the offer of each resource's next MW or last, before the cap, and its slope."""
        fleet, start_mw = self._interval.fleet, run.mw - ~rises
        near = segments_between(fleet, start_mw, start_mw + 1, np.zeros(len(fleet)))
        up = rises[near.resource]
        order = np.append(np.flatnonzero(up)[::-1], np.flatnonzero(~up))  # the nearest comes last
        figures = (
            np.where(up, near.offer, near.last_offer),
            (near.last_offer - near.offer) / near.mw,
        )
        offers = np.zeros((2, len(fleet)))
        offers[:, near.resource[order]] = np.array(figures)[:, order]
        return offers

    def _described(
        self, resource: int, offer_and_slope: Floats, rises: bool, moves_mw: float | None
    ) -> MarginalResource:
        offer, slope = offer_and_slope.tolist()
        fleet, priced_at = self._interval.fleet, min(offer, self._cap)
        adder = self._price[resource] - priced_at
        timeline = self.timeline(resource)
        costs = timeline.costs(rises)
        parts = self._attribution.adder_parts(timeline.now, adder - sum(c.amount for c in costs))
        return MarginalResource(
            resource=fleet.ids[resource],
            node=fleet.resources[resource].node,
            offer=number(priced_at),
            uncapped_offer=number(offer) if offer > self._cap else None,
            slope=round(slope, 9) if slope and offer < self._cap else None,
            adder=number(adder) if parts or costs else 0.0,
            opportunity_costs=costs,
            adder_parts=parts,
            adder_for=parts[0].cause if parts else None,
            moves_mw=moves_mw,
        )


def cost_of(
    resources: Sequence[MarginalResource],
    devices: Sequence[MarginalDevice],
    partners: Sequence[MarginalPartner],
) -> float:
    """Return what a move costs, apart from its effect on overloads."""
    cost = sum((each.moves_mw or 0) * (each.offer + each.adder) for each in resources)
    return cost + sum(each.cost for each in devices) + sum(each.cost for each in partners)


def unexplained_part(price: float, traced: float) -> float | None:
    """Return what the traced move leaves of a price, if that is more than rounding."""
    return number(price - traced) if abs(price - traced) >= VISIBLE + 1e-6 * abs(price) else None


def _rises(move: Move) -> Flags:
    """Return whether the MW that each resource moves lie above its output."""
    return (move.change.mw < 0) if move.last else (move.change.mw > 0)
