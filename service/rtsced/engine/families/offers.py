"""Energy offers: each block is a column, at its price.

    output = fixed part + sum(blocks),    low <= output <= high

A sloped block's price rises along it, which makes its cost quadratic.
The range is kept by the blocks' bounds, so it needs no row. What cannot move is the fixed part.
In the pricing run no price is above the offer cap.
"""

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, totals
from rtsced.engine.families.ranks import MwTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.rounding import cents, listed, rounded
from rtsced_schemas.fields import RunName

BLOCK = "offer block"
# Blocks that ramps cannot reach are left out. With this margin the ramps' rows still get the price.
_MARGIN_MW = 0.01


def offer_cap(interval: Interval, run: RunName) -> float:
    return interval.rules.pricing.offer_cap if run == "pricing" else np.inf


class Offers(Family):
    hard = True

    def add_columns(self, model: IntervalModel) -> None:
        interval, fleet = self.interval, self.interval.fleet
        low_mw, high_mw = model.output_range.low_mw, model.output_range.high_mw
        blocks = fleet.blocks(np.minimum(fleet.min_mw, low_mw), np.maximum(fleet.top_mw, high_mw))
        blocks = blocks.capped_and_joined(offer_cap(interval, model.run))
        if reach := model.reach:
            low_mw, high_mw = np.clip(
                [reach.low_mw - _MARGIN_MW, reach.high_mw + _MARGIN_MW], low_mw, high_mw
            )
        lower, upper = blocks.below(low_mw), blocks.below(high_mw)
        movable = np.flatnonzero(upper > lower)
        resource, lower = blocks.resource[movable], lower[movable]
        columns = model.add_columns(
            BLOCK,
            resource,
            cost=blocks.price[movable],
            lower=lower,
            upper=upper[movable],
            keys=fleet.keys(resource, blocks.number[movable]),
        )
        fixed_mw = low_mw - totals(resource, lower, len(fleet))
        output_mw = Expression.of(columns).total_by(resource, len(fleet)) + fixed_mw
        model.output_mw += output_mw
        model.injection_mw += output_mw.total_by(interval.resource_site, len(interval.sites))
        model.add_slopes(columns, blocks.slope[movable])
        model.prefer_even_loading(MwTie.EVEN_OFFERS, columns, blocks.mw[movable])

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        return bool(self.interval.fleet.offers_above(offer_cap(self.interval, "pricing")).any())

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        fleet, dispatch_mw = self.interval.fleet, rounded(cleared.dispatch.mw)
        report.fields["production_cost"] = cents(fleet.production_cost(cleared.dispatch.mw))
        report.resources["id"], report.resources["mw"] = fleet.ids, dispatch_mw.tolist()
        report.resources["lmp"] = listed(report.resource_lmp)
        if cleared.pricing is not cleared.dispatch:
            mw = rounded(cleared.pricing.mw)
            report.proofs["pricing"]["mw"] = fleet.by_id(mw, mw != dispatch_mw)
        self._warn_of_cap(cleared, report)
        for r in np.flatnonzero(fleet.online & (fleet.top_mw < fleet.max_mw - MW_TOLERANCE)):
            report.warn(
                "offer_below_max",
                f"{fleet.ids[r]} offers only {fleet.top_mw[r]:g} MW of its max_mw of "
                f"{fleet.max_mw[r]:g}; its output stops there",
            )

    def _warn_of_cap(self, cleared: ClearedInterval, report: Report) -> None:
        """Warn of offers above the cap that are in use, or whose node's price has reached it."""
        fleet, cap = self.interval.fleet, offer_cap(self.interval, "pricing")
        if not (above := fleet.offers_above(cap)).any():
            return
        matters = report.resource_lmp >= cap - PRICE_TOLERANCE
        for solution in cleared.solutions:
            raised = solution.mw > solution.output_range.low_mw + MW_TOLERANCE
            matters |= raised & (fleet.offer_at(solution.mw) > cap)
        if capped := fleet.by_id(fleet.dearest_offer(), above & matters):
            names = [f"{name} (up to {price:,.2f})" for name, price in capped.items()]
            report.warn(
                "offer_capped",
                f"offers above the cap of {cap:,.2f} $/MWh are priced at the cap: {some_of(names)}",
            )
