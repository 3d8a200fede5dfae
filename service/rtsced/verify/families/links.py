"""HVDC links.

Limits      min_mw <= mw <= max_mw, or 0 where an end is in a dead island. A link is held to one
            direction only if it could run both ways, and has losses or a negative price.
Optimality  In each direction, margin = (1 - loss) x the receiving end's price - the sending end's
            - the link's own. It is not positive if more could be sent, nor negative if less could.
            A direction that is held off is exempt. The link could gain by running both ways only
            if the sum of its two margins is not negative.
Totals      loss_mw = |mw| x loss_percent / 100.
"""

from rtsced.verify.audit import ReportedRun
from rtsced.verify.failure import MW, VerificationError, expect, listed, require_known, shown
from rtsced.verify.family import FamilyCheck
from rtsced.verify.link_ends import OneWay, PlacedLink
from rtsced.verify.prices import SupportingPrices


class LinksCheck(FamilyCheck):
    def read(self) -> None:
        system, (dispatch, pricing) = self.system, self.audit.runs
        ids = [link.id for link in system.links]
        self._rows = listed("links", self.audit.result.links, ids)
        dispatch.link_mw = pricing.link_mw = {row.id: row.mw for row in self._rows}
        if pricing.proof.setpoints:
            pricing.link_mw = dispatch.link_mw | pricing.proof.setpoints.link_mw
        for run in self.audit.runs:
            require_known(f"runs[{run.name}]", [*run.link_mw, *run.proof.held_links], ids)

    def check_limits(self, run: ReportedRun) -> None:
        for link in self.system.links:
            given, mw, held = link.given, run.link_mw[link.id], run.proof.held_links.get(link.id)
            low, high = (given.min_mw, given.max_mw) if self.system.in_service(link) else (0.0, 0.0)
            if held and not (low < 0 < high and (given.loss_percent or given.price < 0)):
                fault = f"is held {held}, but could never gain by running both ways"
                raise run.failure("limits", f"link {link.id} {fault}")
            low, high = 0.0 if held == "forward" else low, 0.0 if held == "reverse" else high
            if not low - MW <= mw <= high + MW:
                fault = f"is at {shown(mw)} MW, but can carry only {shown(low)} to {shown(high)}"
                raise run.failure("limits", f"link {link.id} {fault}")

    def check_optimal(self, run: ReportedRun, prices: SupportingPrices) -> None:
        for at, link in enumerate(self.system.links):
            if not self.system.in_service(link):
                continue
            ends, tolerance = prices.at_link_ends(at), 2 * prices.tolerance
            margins = [
                link.delivered * ends[way.receiving] - ends[way.sending] - link.given.price
                for way in link.ways
            ]
            if link.id in run.proof.held_links:
                run.holds[f"link {link.id}"] = sum(margins) >= -2 * tolerance
            for way, margin in zip(link.ways, margins, strict=True):
                sent_mw = way.sent_mw(run.link_mw[link.id])
                room_mw = way.high_mw - sent_mw if margin > 0 else sent_mw - way.low_mw
                exempt = run.is_held_off(link.id, way.direction)
                if abs(margin) > tolerance and room_mw > MW and not exempt:
                    raise _not_optimal(run, link, way, margin)

    def check_totals(self) -> None:
        for link, row in zip(self.system.links, self._rows, strict=True):
            expect("totals", f"link {link.id}", row, loss_mw=abs(row.mw) * (1 - link.delivered))


def _not_optimal(
    run: ReportedRun, link: PlacedLink, way: OneWay, margin: float
) -> VerificationError:
    wish = f"send {'more' if margin > 0 else 'less'} {way.direction}: a MW earns {shown(margin)}"
    state = f"at {shown(run.link_mw[link.id])} MW"
    return run.failure("optimality", f"link {link.id}, {state}, would rather {wish}")
