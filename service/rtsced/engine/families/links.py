"""HVDC links. Each has a column for the MW that it sends forward, and one for the reverse.

    injection at the from end = delivered x reverse - forward
    injection at the to end   = delivered x forward - reverse,        delivered = 1 - loss

Both cost the link's price. At negative prices the LP would run both at once, to waste energy, so a
link that does is held to its net direction.
"""

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Floats
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import MwTie
from rtsced.engine.rounding import rounded

SENT = "link"  # all the forward columns, then all the reverse ones


class Links(Family):
    hard = True

    def add_columns(self, model: IntervalModel) -> None:
        interval, links = self.interval, self.interval.links
        if not (count := len(links)):
            return
        held = model.held.setdefault(SENT, np.zeros(count, np.intp))
        allowed = interval.live_links & np.array([held >= 0, held <= 0])
        columns = model.add_columns(
            SENT,
            np.arange(2 * count),
            cost=np.tile(links.price, 2),
            lower=(np.maximum([links.min_mw, -links.max_mw], 0) * allowed).ravel(),
            upper=(np.maximum([links.max_mw, -links.min_mw], 0) * allowed).ravel(),
        )
        sent_mw, sites = Expression.of(columns), len(interval.sites)
        arriving_mw = sent_mw * np.tile(links.delivered, 2)
        model.injection_mw += arriving_mw.total_by(interval.link_sites[::-1].ravel(), sites)
        model.injection_mw -= sent_mw.total_by(interval.link_sites.ravel(), sites)
        model.prefer_least_then_even(MwTie.LEAST_LINK_MW, MwTie.EVEN_LINK_MW, columns)

    def hold(self, model: IntervalModel, solution: Solution) -> bool:
        if not len(self.interval.links):
            return False
        both_ways = self._sent_mw(solution).min(axis=0) > MW_TOLERANCE
        model.held[SENT][both_ways] = np.where(self.mw(solution) < -MW_TOLERANCE, -1, 1)[both_ways]
        return bool(both_ways.any())

    def _sent_mw(self, solution: Solution) -> Floats:
        return solution.values(SENT, 2 * len(self.interval.links)).reshape(2, -1)

    def mw(self, solution: Solution) -> Floats:
        """By link; positive from its from end."""
        forward_mw, reverse_mw = self._sent_mw(solution)
        mw: Floats = forward_mw - reverse_mw
        return mw

    def moves(self, solution: Solution) -> Expression:
        """For each part-loaded link, how the controls change as it sends 1 MW more."""
        interval, links, mw = self.interval, self.interval.links, self.mw(solution)
        nearest_mw = np.min([mw - links.min_mw, links.max_mw - mw, np.abs(mw)], axis=0)
        free = np.flatnonzero(nearest_mw > MW_TOLERANCE)
        ends = Expression.of(interval.link_sites[:, free].ravel())
        ends *= links.injections_mw(np.sign(mw))[:, free].ravel()
        return ends.total_by(np.tile(np.arange(len(free)), 2), len(free))

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not len(links := self.interval.links):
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
        interval, links = self.interval, self.interval.links
        must_run = (links.min_mw > 0) | (links.max_mw < 0)
        if idle := [links.ids[at] for at in np.flatnonzero(must_run & ~interval.live_links)]:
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
