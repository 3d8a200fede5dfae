"""No island is left with a shortage or a surplus that could be less.

The search is for a change that would lessen it: a resource moves, in the island or at the end of a
chain of links with room; a chain takes the imbalance to an island that started with more; or a
loop of links loses less on the way. A surplus is treated as a shortage with every sign changed.
"""

from collections import defaultdict, deque
from math import inf
from typing import NamedTuple

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.columns import Floats
from rtsced.verify.failure import MW, VerificationError, shown
from rtsced.verify.families.stability import real_power_limits

_EQUAL = 1e-9


class LinkMove(NamedTuple):
    """A change on a link that helps one island."""

    link: str
    source: int
    """The island that pays for it."""
    cost: float
    """MW from the source, for each MW of help."""
    room_mw: float
    """Of help."""


class Chain(NamedTuple):
    """Link moves that pass a MW of help to the first island from the last."""

    costs: dict[int, float]
    """By island on the way: the MW that it must find."""
    links: tuple[str, ...]
    room_mw: float


class ImbalanceSearch:
    """`side` is 1 for shortages and -1 for surpluses. `excess_mw` is by island."""

    def __init__(self, audit: Audit, run: ReportedRun, excess_mw: Floats, side: int) -> None:
        self._system, self._run, self._side = audit.system, run, side
        system = audit.system
        self._lack_mw = -side * excess_mw
        self._limits = real_power_limits(audit, run) if side > 0 else []
        self._full_groups = [
            set(limit.members.tolist())
            for limit in self._limits
            if run.mw[limit.members].sum() >= limit.limit_mw - MW
        ]
        self._delivered = 1 - system.loss_sensitivity[system.node_of]
        self._low_mw, self._high_mw = run.low_mw.copy(), run.high_mw.copy()
        for name, way in run.proof.held_storage.items():
            at = system.positions[name]
            if way == "discharge":
                self._low_mw[at] = max(self._low_mw[at], 0.0)
            else:
                self._high_mw[at] = min(self._high_mw[at], 0.0)
        self._room_mw = self._high_mw - run.mw if side > 0 else run.mw - self._low_mw
        self._movable = self._room_mw * np.minimum(self._delivered, 1) > MW

    def check(self) -> None:
        system = self._system
        islands = np.flatnonzero(system.live & (self._lack_mw > MW)).tolist()
        for island in islands:
            if (at := self._helper(island)) is not None:
                raise self._failure(island, f"resource {system.resource_ids[at]} could lessen that")
        if not (islands and system.links):
            return
        self._least_start_mw, self._most_start_mw = self._starting_mw()
        moves = self._link_moves()
        for island in islands:
            if self._lack_mw[island] > (start_mw := self._most_start_mw[island]) + 2 * MW:
                raise self._failure(island, f"without links it would be {shown(start_mw)} MW")
            self._follow_links(island, moves)

    def _failure(self, island: int, remedy: str) -> VerificationError:
        state = f"{shown(self._lack_mw[island])} MW {'short' if self._side > 0 else 'in surplus'}"
        name = self._system.islands[island]
        return self._run.failure("balance", f"island {name} is {state} while {remedy}")

    def _helper(self, island: int) -> int | None:
        """A resource there that could move the right way."""
        movable = np.flatnonzero(self._movable & (self._system.island_of == island)).tolist()
        return next(filter(self._may_move, movable), None)

    def _may_move(self, at: int) -> bool:
        """Under a full stability limit, only in place of a resource that loses more on the way."""
        if not (groups := [group for group in self._full_groups if at in group]):
            return True
        run, island_of, others = self._run, self._system.island_of, list(set.intersection(*groups))
        gain = np.maximum(self._delivered[at] - self._delivered[others], 0)
        traded_mw = np.minimum(self._room_mw[at], run.mw[others] - self._low_mw[others])
        return bool(((island_of[others] == island_of[at]) & (gain * traded_mw > MW)).any())

    def _starting_mw(self) -> tuple[Floats, Floats]:
        """Bounds on each island's imbalance with every link as near to 0 MW as it goes.

        They differ only under stability limits. At best the members rise freely. At worst they stay
        put, or fall where the limit spans islands, since no rule says how those share it.
        """
        system, run = self._system, self._run
        idle = {
            link.id: min(max(link.given.min_mw, 0.0), link.given.max_mw)
            for link in system.links
            if system.in_service(link)
        }

        def lack_mw(mw: Floats) -> Floats:
            injections = system.injections(mw, idle)
            excess_mw = system.by_island(injections) - system.losses(injections)
            return np.maximum(-self._side * excess_mw, 0.0)

        best_mw = run.high_mw if self._side > 0 else run.low_mw
        worst_mw = (self._high_mw if self._side > 0 else self._low_mw).copy()
        for members in (limit.members for limit in self._limits):
            spans_islands = len(set(system.island_of[members].tolist())) > 1
            held_mw = run.low_mw if spans_islands else run.mw
            worst_mw[members] = np.minimum(worst_mw[members], held_mw[members])
        return lack_mw(best_mw), lack_mw(worst_mw)

    def _link_moves(self) -> dict[int, list[LinkMove]]:
        """By the island that each helps."""
        system, run, moves = self._system, self._run, defaultdict(list)
        for link in filter(system.in_service, system.links):
            mw, reach = run.link_mw[link.id], (1 - system.loss_sensitivity[link.nodes]).tolist()
            for way in link.ways:
                if way.sign * mw < -MW or run.is_held_off(link.id, way.direction):
                    continue
                sent_mw = way.sent_mw(mw)
                for step, room_mw in ((1, way.high_mw - sent_mw), (-1, sent_mw - way.low_mw)):
                    (cost, source), (gain, helped) = sorted(
                        (self._side * step * share * reach[end], link.islands[end])
                        for end, share in ((way.sending, -1), (way.receiving, link.delivered))
                    )
                    if room_mw > MW and cost < 0 < gain:
                        moves[helped].append(
                            LinkMove(link.id, source, -cost / gain, room_mw * gain)
                        )
        return moves

    def _follow_links(self, origin: int, moves: dict[int, list[LinkMove]]) -> None:
        """Along the chain that costs each island the least, as in Bellman and Ford's method."""
        cheapest = {origin: Chain({origin: 1.0}, (), inf)}
        waiting = deque([origin])
        while waiting:
            chain = cheapest[island := waiting.popleft()]
            for link, source, cost_here, room_here_mw in moves[island]:
                if link in chain.links:
                    continue
                cost = chain.costs[island] * cost_here
                room_mw = min(chain.room_mw, room_here_mw / chain.costs[island])
                links = (*chain.links, link)
                if source in chain.costs:
                    lessens = (1 - cost / chain.costs[source]) * room_mw > MW
                elif source in cheapest and cost > cheapest[source].costs[source] - _EQUAL:
                    continue
                else:
                    lessens = self._could_pay(origin, source, cost, room_mw)
                    cheapest[source] = Chain(chain.costs | {source: cost}, links, room_mw)
                    waiting.append(source)
                if lessens:
                    raise self._failure(origin, f"link {' and '.join(links)} could lessen that")

    def _could_pay(self, origin: int, source: int, cost: float, room_mw: float) -> bool:
        if room_mw <= MW:
            return False
        lack_mw, start_mw = self._lack_mw[source], self._least_start_mw[source]
        if lack_mw < -MW or self._helper(source) is not None:
            return True
        # The source can only take back some of the imbalance that it started with.
        room_mw = min(room_mw, (start_mw - lack_mw) / cost)
        if room_mw <= 2 * MW or abs(cost - 1) > _EQUAL:
            return bool(room_mw > 2 * MW and (1 - cost) * room_mw > MW)
        most_mw = self._most_start_mw[origin]
        share_left = (self._lack_mw[origin] - 2 * MW) / most_mw if most_mw else inf
        return bool(share_left > (lack_mw + 2 * MW) / start_mw)
