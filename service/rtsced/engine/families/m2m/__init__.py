"""Market-to-market (M2M) flowgates: what is counted on from a partner, and what is sent to it.

Under relief_curve, for each partner:

    relief[flowgate] = sum(weight[a] x relief[a, flowgate]),        sum(weight) = 1,  weight >= 0

at a cost of sum(weight[a] x cost[a]). Each relief is a control, which lowers its flowgate's flow.
"""

import numpy as np

from rtsced.engine.arrays import PRICE_TOLERANCE, Floats
from rtsced.engine.families.m2m.curves import PERCENT, Curve, curves_of
from rtsced.engine.families.m2m.outgoing import Outgoing, outgoing
from rtsced.engine.families.m2m.rows import m2m_rows
from rtsced.engine.families.ranks import MwTie
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.family import ClearedInterval, Family, Report, some_of
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution

CONVEXITY = "sum of the weights"


class M2M(Family):
    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        self.curves = curves_of(interval)
        self._outgoing: dict[str, Outgoing] = {}

    def _in_use(self, model: IntervalModel) -> list[Curve]:
        return [curve for curve in self.curves if curve.flowgates[0] not in model.priced_out]

    def add_columns(self, model: IntervalModel) -> None:
        for curve in self._in_use(model):
            cost = curve.cost + (curve.tie_cost if model.run == "dispatch" else 0)
            alternatives = np.arange(len(cost))
            weights = model.add_columns(
                curve.kind, alternatives, cost=cost / PERCENT, upper=PERCENT
            )
            control, alternative = np.nonzero(curve.relief_mw)
            relief_mw = Expression.of(weights[alternative]) * (
                curve.relief_mw[control, alternative] / PERCENT
            )
            model.relief_mw += relief_mw.total_by(
                curve.controls[control], len(self.interval.relieved)
            )
            model.prefer_even_loading(MwTie.EVEN_ALTERNATIVES, weights, np.full(len(cost), PERCENT))

    def add_rows(self, model: IntervalModel) -> None:
        for curve in self._in_use(model):
            weights, one = model.columns(curve.kind), np.zeros(1, np.intp)
            total = Expression.of(weights.numbers).total_by(0 * weights.owners, 1)
            model.add_rows(
                f"{CONVEXITY}: {curve.partner}", one, total - np.full(1, PERCENT), equal=True
            )

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        return bool(self.curves)

    def weights(self, curve: Curve, solution: Solution) -> Floats:
        return np.maximum(solution.values(curve.kind, len(curve.cost)), 0) / PERCENT

    def moves(self, solution: Solution) -> Expression:
        """Return how the controls change for each MW of a shift between two alternatives in use."""
        moves = Expression(np.zeros(0))
        for curve in self.curves:
            first, *others = np.flatnonzero(self.weights(curve, solution) > 1e-8)
            for change_mw in curve.relief_mw.T[others] - curve.relief_mw.T[first]:
                controls = Expression.of(self.interval.own_controls + curve.controls)
                move = controls * (change_mw / np.abs(change_mw).max(initial=1e-9))
                moves = moves.followed_by(move.total_by(0 * curve.controls, 1))
        return moves

    def conclude(self, cleared: ClearedInterval, start: WarmStart) -> None:
        if self.interval.rule_book.exchanges:
            self._outgoing = outgoing(cleared, start)

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if not (exchanges := self.interval.rule_book.exchanges):
            return
        if not cleared.before:
            report.fields["m2m"] = m2m_rows(cleared, self._outgoing)
        for solution in cleared.solutions:
            report.proofs[solution.run]["partner_weights"] = {
                curve.partner: self.weights(curve, solution).round(9).tolist()
                for curve in self.curves
            }
        for each in exchanges.values():
            if each.reception in ("stale", "refused"):
                fallback = "we control it alone" if each.monitors else "we only report it"
                message = f"the row from {each.m2m.partner} for {each.id} is {each.reception}"
                report.warn(f"m2m_row_{each.reception}", f"{message}, so {fallback}: {each.cause}")
        transmission, book = cleared.family(Transmission), self.interval.rule_book
        values = np.maximum(*map(transmission.marginal_values, (cleared.dispatch, cleared.pricing)))
        if apart := {
            row.id
            for row, value in zip(transmission.constraints, values, strict=True)
            if value > PRICE_TOLERANCE and row.key and row.id not in exchanges
            if (tag := book.exchanges.get(row.monitored_facility)) and tag.coordination != "none"
        }:
            message = (
                f"these are not coordinated without tags of their own: {some_of(sorted(apart))}"
            )
            report.warn("m2m_pair_not_coordinated", message)
