"""The alternatives of `relief_curve`: a partner's that a run counts on, and the market's own."""

from itertools import pairwise

import numpy as np

from rtsced.verify.audit import ReportedRun
from rtsced.verify.columns import Floats, first
from rtsced.verify.failure import MW, PRICE, RELATIVE, VerificationError, shown
from rtsced.verify.m2m.flowgates import SharedFlowgate
from rtsced.verify.m2m.rows import PartnerRow
from rtsced_schemas import M2MResult, Snapshot

_TIE_PRICE = 0.001
_WEIGHT = 1e-6
"""The solver's error in a weight."""
_WEIGHT_ROUNDING = 1e-9
_CENT = 0.01


class PartnerAlternatives:
    """One partner's. Relief is [flowgate, alternative], in our forward direction."""

    def __init__(
        self, partner: str, rows: list[tuple[SharedFlowgate, PartnerRow]], snapshot: Snapshot
    ) -> None:
        self._partner, self.flowgates = partner, [flowgate.id for flowgate, _ in rows]
        self._costs = np.array(rows[0][1].sent.alternative_costs)
        self._relief_mw = np.array([row.relief_mw(snapshot) for _, row in rows])
        self._tie_prices = np.array(
            [row.sign * (_TIE_PRICE if gate.monitoring else -_TIE_PRICE) for gate, row in rows]
        )
        self.rounding_mw: Floats = _WEIGHT_ROUNDING * np.abs(self._relief_mw).sum(axis=1)

    def relief_mw(self, run: ReportedRun) -> Floats:
        """Return it by flowgate, once the run's weights are found to be a convex combination."""
        weights = self._weights(run)
        if len(weights) != len(self._costs):
            fault = f"has {len(weights)} weights for {len(self._costs)} alternatives"
        elif weights.min() < -_WEIGHT or weights.max() > 1 + _WEIGHT:
            fault = "has a weight that is not between 0 and 1"
        elif abs(weights.sum() - 1) > _WEIGHT:
            fault = f"has weights that sum to {weights.sum():.9g}, not 1"
        else:
            return self._relief_mw @ weights
        raise run.failure("limits", f"partner {self._partner} {fault}")

    def check_optimal(self, run: ReportedRun, values: Floats, tolerance: float) -> None:
        """`values` has what a MW less of each flowgate's forward flow is worth."""
        if run.name == "dispatch":
            values = values - self._tie_prices
        net_costs = self._costs - values @ self._relief_mw
        best = int(net_costs.argmin())
        apart_mw = np.abs(self._relief_mw - self._relief_mw[:, [best]]).sum(axis=0)
        dearer = net_costs - net_costs[best]
        beyond_doubt = np.maximum(dearer - tolerance * apart_mw - RELATIVE * self._costs, 0.0)
        if (at := first((self._weights(run) - _WEIGHT) * beyond_doubt > PRICE)) is not None:
            raise run.failure(
                "optimality",
                f"partner {self._partner}: alternative {at} is in use, but alternative {best} "
                f"would save {shown(dearer[at])} $/h",
            )

    def _weights(self, run: ReportedRun) -> Floats:
        return np.array(run.proof.partner_weights[self._partner])


def check_own_alternatives(
    partner: str, rows: list[M2MResult], convex: bool, looks_ahead: bool
) -> None:
    """It covers all the `relief_curve` rows for one partner."""
    costs, fault = rows[0].alternative_costs, None
    if any(row.alternative_costs != costs for row in rows):
        fault = "differ in their costs from row to row"
    elif not costs:
        fault = "are missing"
    elif min(costs) > _CENT:
        fault = f"start at a cost of {shown(min(costs))} $/h, not 0"
    else:
        moves = np.abs([row.alternative_relief_mw for row in rows]).max(axis=0) > MW
        if moves.all() and not looks_ahead:
            fault = "leave out the present dispatch"
        elif convex and len(rows) == 1:
            points = zip(rows[0].alternative_relief_mw, costs, moves.tolist(), strict=True)
            fault = _concavity(sorted((mw, cost) for mw, cost, moved in points if moved))
    if fault:
        raise VerificationError("rule", f"the alternatives for {partner} {fault}")


def _concavity(points: list[tuple[float, float]]) -> str | None:
    """A cheapest way to give some relief is no dearer than a mix of those on either side."""
    for (low, middle), (_, high) in pairwise(pairwise(points)):
        if (span_mw := high[0] - low[0]) > MW:
            slope = (high[1] - low[1]) / span_mw
            excess = middle[1] - low[1] - slope * (middle[0] - low[0])
            if excess > 2 * _CENT + abs(slope) * MW + PRICE * span_mw + RELATIVE * middle[1]:
                return f"are not convex at {shown(middle[0])} MW of relief"
    return None
