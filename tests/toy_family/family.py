"""Emission caps, a toy family: the output of some resources together is at most the cap."""

from operator import attrgetter

import numpy as np

from rtsced.engine.families.ranks import PriceTie
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import Family
from rtsced.engine.model.ties import Least
from rtsced.engine.rounding import rounded

CAP = "emission cap"


class EmissionCaps(Family):
    hard = True

    def __init__(self, interval):
        super().__init__(interval)
        self.caps = sorted(interval.snapshot.emission_caps, key=attrgetter("id"))
        index = interval.fleet.index
        pairs = [(n, index[name]) for n, cap in enumerate(self.caps) for name in cap.resources]
        self._cap, self._member = np.array(pairs, np.intp).reshape(-1, 2).T

    def add_rows(self, model):
        used_mw = model.output_mw[self._member].total_by(self._cap, len(self.caps))
        cap_mw = np.array([cap.cap_mw for cap in self.caps], float)
        rows = model.add_rows(CAP, np.arange(len(self.caps)), used_mw - cap_mw)
        model.prefer(PriceTie.LEAST_VALUES, Least(rows))

    def limit_redispatch(self, dispatch, within):
        spare_mw = np.array([cap.cap_mw for cap in self.caps]) - self._used_mw(dispatch)
        high_mw = within.high_mw.copy()
        np.minimum.at(high_mw, self._member, dispatch.mw[self._member] + spare_mw[self._cap])
        return OutputRange(within.low_mw, high_mw)

    def _used_mw(self, solution):
        return np.bincount(self._cap, solution.mw[self._member], len(self.caps))

    def report(self, cleared, report):
        ids, count = [cap.id for cap in self.caps], len(self.caps)
        used_mw = self._used_mw(cleared.dispatch)
        for solution in cleared.solutions:
            prices = rounded(solution.duals(CAP, count)).tolist()
            report.proofs[solution.run]["cap_prices"] = dict(zip(ids, prices, strict=True))
        report.fields["emission_caps"] = [
            {"id": name, "used_mw": mw, "price": price}
            for name, mw, price in zip(ids, rounded(used_mw), prices, strict=True)
        ]
