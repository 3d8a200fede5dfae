"""What the market would do in the next interval, with prices on some flowgates, and no limits."""

from dataclasses import dataclass

import numpy as np

from rtsced.engine.arrays import Floats
from rtsced.engine.clearing.solve import Run
from rtsced.engine.families.m2m.curves import curves_of
from rtsced.engine.families.m2m.loadings import SharedLoading
from rtsced.engine.families.offers import BLOCK
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import FLOW
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.family import ClearedInterval, FormulatedInterval
from rtsced.engine.model.solution import Solution

# Each price is moved a little, by its own amount, off the values at which offers tie. So the flows
# have one answer, and no tie needs settling. Zero is moved down: a partner must not count on relief
# that is free, but that nothing makes us give.
_NUDGE, _LEAST_PRICE = 1e-5, 0.01


@dataclass(frozen=True)
class Response:
    prices: Floats  # by flowgate, as is the relief
    cost: float  # $/h: all that the dispatch run counts, but for these flowgates
    relief_mw: Floats  # from this interval's dispatch

    def value_at(self, prices: Floats) -> float:
        return self.cost - float(prices @ self.relief_mw)


class Responses:
    """They start from this interval's dispatch. Without a look-ahead, loads stay as they are."""

    def __init__(
        self, cleared: ClearedInterval, shared: list[SharedLoading], start: WarmStart
    ) -> None:
        self._dispatch, coming = cleared.dispatch, cleared.later or (cleared,)
        self._names = {each.flowgate.exchange.id for each in shared}
        self._dfax = np.array([each.sign * each.flowgate.dfax for each in shared])
        self._drift_mw = np.array(
            [s.sign * s.flowgate.drift_mw(coming[0].interval) for s in shared]
        )
        families = tuple(each.after(cleared) for each in coming[0].families)
        self._horizon = [FormulatedInterval(coming[0].interval, families), *coming[1:]]
        dispatch = [each.dispatch for each in coming]
        losses, held = [each.losses for each in dispatch], [dict(each.held) for each in dispatch]
        self._run = Run(self._horizon, losses, None, held, self._names)
        self._curves = curves_of(coming[0].interval)
        self._nudges = np.random.default_rng(0).uniform(0.1, 1, len(shared))
        values = np.array([each.value for each in shared])
        if cleared.later:
            self._starts = [(values, start.retimed(range(1, len(coming) + 1)))]
            self.present = self.at(values)
        else:
            self._starts, self.present = [(values, start)], self._response(values, dispatch)

    def at(self, prices: Floats) -> Response:
        nudged = prices * (1 + _NUDGE * self._nudges)
        prices = np.where(prices > _LEAST_PRICE, nudged, -_LEAST_PRICE * self._nudges)
        charges = np.zeros(len(self._run.models[0].controls))
        charges[: self._dfax.shape[1]] = prices @ self._dfax
        _, nearest = min(self._starts, key=lambda pair: np.abs(pair[0] - prices).sum())
        self._starts.append((prices, self._run.solve(nearest, with_ties=False, charges=charges)))
        return self._response(prices, self._run.solutions)

    def _response(self, prices: Floats, solutions: list[Solution]) -> Response:
        own = self._dfax.shape[1]
        relief_mw = (
            self._dfax @ (self._dispatch.controls[:own] - solutions[0].controls[:own])
            - self._drift_mw
        )
        return Response(prices, self._cost(solutions), relief_mw)

    def _cost(self, solutions: list[Solution]) -> float:
        first, (program, values, _) = solutions[0], solutions[0].optimum
        counted, slack_mw, offers = values.copy(), program.slack(values), 0.0
        for each, model, solution in zip(self._horizon, self._run.models, solutions, strict=True):
            # Offers are costed from their curves, since the part that cannot move differs by run.
            counted[solution.columns(BLOCK).numbers] = 0
            offers += model.weight * each.interval.fleet.production_cost(solution.mw)
        for curve in self._curves:
            counted[first.columns(curve.kind).numbers] *= curve.flowgates[0] not in self._names
        rows, constraints = first.rows(FLOW), self._horizon[0].family(Transmission).constraints
        limited = np.ones(len(slack_mw), bool)
        limited[rows.numbers] = [
            constraints[at].id not in self._names for at in rows.owners.tolist()
        ]
        for _, soft in program.soft:
            counted[soft.violations] = 0
        for numbers, soft in program.soft:
            needed_mw = values[soft.violations] - slack_mw[numbers] / soft.slopes
            np.maximum.at(counted, soft.violations, needed_mw * limited[numbers])
        cost = program.cost if first is self._dispatch else self._run.lp.cost[: len(values)]
        return offers + float(cost @ counted)
