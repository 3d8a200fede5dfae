"""HVDC links. Each has a column for the MW that it sends forward, and one for the reverse.

    injection at the from end = delivered x reverse - forward
    injection at the to end   = delivered x forward - reverse,        delivered = 1 - loss

Both cost the link's price. A link that would run both ways at once is held to its net direction.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats
from rtsced.engine.families.links.table import LinkTable
from rtsced.engine.families.ranks import MwTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.prices import EnergyPrices
from rtsced.engine.model.solution import Solution, Ways
from rtsced.engine.rounding import rounded

SENT = Ways("sent forward", "sent in reverse")
LINKED_ISLAND_SHORT = "a linked island is short"


class _Route(NamedTuple):
    """A way in which a link has room to send more."""

    link: int
    sender: int  # an island, as is the next
    receiver: int


class Links(Family):
    hard = True
    devices = LinkTable

    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.links = interval.devices_of(LinkTable)
        # By island: the link across which a shortage or surplus elsewhere has set its price.
        self.scarcity_link: dict[int, int] = {}

    @property
    def live(self) -> Flags:
        return self.links.live(self.interval.live[self.interval.island])

    def add_columns(self, model: IntervalModel) -> None:
        if not len(links := self.links):
            return
        min_mw, max_mw = links.min_mw * self.live, links.max_mw * self.live
        columns = model.add_opposed_columns(
            SENT,
            OutputRange(np.maximum(min_mw, 0), np.maximum(max_mw, 0)),
            OutputRange(np.maximum(-max_mw, 0), np.maximum(-min_mw, 0)),
            cost=links.price,
        )
        forward_mw, reverse_mw = map(Expression.of, columns)
        (from_site, to_site), sites = links.end_sites, len(self.interval.sites)
        model.injection_mw += (reverse_mw * links.delivered - forward_mw).total_by(from_site, sites)
        model.injection_mw += (forward_mw * links.delivered - reverse_mw).total_by(to_site, sites)
        model.prefer_least_then_even(MwTie.LEAST_LINK_MW, MwTie.EVEN_LINK_MW, np.hstack(columns))

    def mw(self, solution: Solution) -> Floats:
        """Return what each link sends, positive from its from end."""
        forward_mw, reverse_mw = (solution.values(kind, len(self.links)) for kind in SENT)
        return forward_mw - reverse_mw

    def moves(self, solution: Solution) -> Expression:
        """Return, for each part-loaded link, how the controls change as it sends 1 MW more."""
        links, mw = self.links, self.mw(solution)
        nearest_mw = np.min([mw - links.min_mw, links.max_mw - mw, np.abs(mw)], axis=0)
        free = np.flatnonzero(nearest_mw > MW_TOLERANCE)
        at_from, at_to = map(Expression.of, links.end_sites[:, free])
        from_mw, to_mw = links.injections_mw(np.sign(mw))[:, free]
        moves: Expression = at_from * from_mw + at_to * to_mw
        return moves

    def bound_energy_prices(self, dispatch: Solution, energy: EnergyPrices) -> None:
        """Scarcity crosses each link that has room to relieve it, and goes on from there."""
        if not len(self.links):
            return
        short, long = dispatch.imbalance_mw > MW_TOLERANCE, dispatch.imbalance_mw < -MW_TOLERANCE
        balanced = set(np.flatnonzero(self.interval.live & ~short & ~long).tolist())
        routes = list(self._routes(dispatch))
        for scarce, in_shortage in ((short, True), (long, False)):
            reached = set(np.flatnonzero(scarce).tolist())
            while reached:
                best = self._best_help(routes, reached, balanced, in_shortage, energy.published)
                for island, (worth, link) in best.items():
                    self._take_scarcity(island, worth, link, in_shortage, energy)
                reached = set(best)
                balanced -= reached

    def _routes(self, dispatch: Solution) -> Iterator[_Route]:
        links, mw = self.links, self.mw(dispatch)
        from_island, to_island = self.interval.island[links.end_nodes].tolist()
        for link in np.flatnonzero(mw < links.max_mw - MW_TOLERANCE).tolist():
            yield _Route(link, from_island[link], to_island[link])
        for link in np.flatnonzero(mw > links.min_mw + MW_TOLERANCE).tolist():
            yield _Route(link, to_island[link], from_island[link])

    def _best_help(
        self,
        routes: list[_Route],
        scarce: set[int],
        balanced: set[int],
        in_shortage: bool,
        prices: Floats,
    ) -> dict[int, tuple[float, int]]:
        """Return the most that each helping island's MW is worth, and the link that gives it."""
        best: dict[int, tuple[float, int]] = {}
        for link, sender, receiver in routes:
            helper, helped = (sender, receiver) if in_shortage else (receiver, sender)
            if helper in balanced and helped in scarce:
                worth = self.worth_across(link, prices[helped], in_shortage)
                if helper not in best or _beyond(worth, best[helper][0], in_shortage):
                    best[helper] = worth, link
        return best

    def worth_across(self, link: int, price_there: float, sends: bool) -> float:
        """Return the price at one end of a link at which it just pays to send, or to receive."""
        price, delivered = self.links.price[link], self.links.delivered[link]
        return float(
            delivered * price_there - price if sends else (price_there + price) / delivered
        )

    def _take_scarcity(
        self, island: int, worth: float, link: int, in_shortage: bool, energy: EnergyPrices
    ) -> None:
        rules, own = self.interval.rules.pricing, energy.published[island]
        if _beyond(worth, own, in_shortage):
            self.scarcity_link[island] = link
        if island in self.scarcity_link or island not in energy.cap_causes:
            energy.cap_causes[island] = LINKED_ISLAND_SHORT
        if in_shortage:
            energy.uncapped[island] = max(energy.uncapped[island], worth)
            energy.published[island] = min(max(own, worth), rules.shortage_cap)
        else:
            energy.uncapped[island] = min(energy.uncapped[island], worth)
            energy.published[island] = max(min(own, worth), rules.surplus_price)

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not len(links := self.links):
            return

        def by_id(solution: Solution) -> dict[str, float]:
            return dict(zip(links.ids, rounded(self.mw(solution)).tolist(), strict=True))

        loss_mw = rounded(np.abs(self.mw(cleared.dispatch)) * (1 - links.delivered)).tolist()
        report.fields["links"] = [
            {"id": name, "mw": mw, "loss_mw": lost}
            for (name, mw), lost in zip(by_id(cleared.dispatch).items(), loss_mw, strict=True)
        ]
        report.add_setpoints(cleared, "link_mw", by_id)
        for solution in cleared.solutions:
            report.proofs[solution.run]["held_links"] = {
                name: "forward" if way > 0 else "reverse"
                for name, way in zip(links.ids, solution.held[SENT], strict=True)
                if way
            }
        self._warn(report)

    def _warn(self, report: Report) -> None:
        interval, links = self.interval, self.links
        must_run = (links.min_mw > 0) | (links.max_mw < 0)
        if idle := [links.ids[at] for at in np.flatnonzero(must_run & ~self.live)]:
            message = f"links that must run carry nothing, as an end is dead: {some_of(idle)}"
            report.warn("link_in_dead_island", message)
        constraints = interval.snapshot.constraints
        if unknown := sorted(
            link.id
            for link in interval.snapshot.links
            if link.initial_mw is None
            and any(c.dfax.get(link.from_node) or c.dfax.get(link.to_node) for c in constraints)
        ):
            message = f"the supplied constraints take initial_mw as 0 MW on {some_of(unknown)}"
            report.warn("link_initial_mw_missing", message)


def _beyond(price: float, other: float, in_shortage: bool) -> bool:
    return price > other if in_shortage else price < other
