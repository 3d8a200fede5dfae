"""Fast-start pricing: in the pricing run, an online fast-start resource may be partly committed.

    min_mw x commitment <= output
    output + reserves <= max_mw x commitment,        0 <= commitment <= 1

Commitment has a cost, which so reaches the price. Output may fall to zero whatever the ramp rate.
"""

import numpy as np

from rtsced.engine.arrays import Floats
from rtsced.engine.families.ranks import MwTie
from rtsced.engine.lp.expression import Expression
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import ClearedInterval, Family, Report
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced.engine.model.ties import Least
from rtsced_schemas import FastStart as Costs
from rtsced_schemas import InputError

COMMITMENT = "commitment"
MINIMUM = "committed minimum"
CAPACITY = "committed capacity"
_MOST_PER_HOUR = 6e10  # the largest start_cost, spread over one minute


class FastStart(Family):
    def __init__(self, interval: Interval) -> None:
        super().__init__(interval)
        fleet = interval.fleet
        self.capable = fleet.fast_start
        self.cost_per_hour = np.zeros(len(fleet))  # of full commitment
        for position in np.flatnonzero(self.capable).tolist():
            resource = fleet.resources[position]
            if costs := resource.fast_start:
                self.cost_per_hour[position] = _hourly(resource.id, costs, resource.online)
        self.online = self.capable & fleet.online

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        return bool(self.online.any())

    def limit_output(self, model: IntervalModel) -> OutputRange:
        reachable = model.output_range
        if model.run != "pricing":
            return reachable
        off_mw = np.minimum(self.interval.fleet.min_mw, reachable.low_mw).clip(max=0)
        return OutputRange(np.where(self.online, off_mw, reachable.low_mw), reachable.high_mw)

    def add_columns(self, model: IntervalModel) -> None:
        if model.run == "pricing" and self.online.any():
            units = np.flatnonzero(self.online)
            keys, cost = self.interval.fleet.keys(units), self.cost_per_hour[units]
            columns = model.add_columns(COMMITMENT, units, cost=cost, upper=1.0, keys=keys)
            model.variable_capacity |= self.online
            model.prefer(MwTie.LEAST_COMMITMENT, Least(columns))

    def add_rows(self, model: IntervalModel) -> None:
        columns = model.columns(COMMITMENT)
        units, keys = columns.owners, columns.keys
        if not len(units):
            return
        fleet, high_mw = self.interval.fleet, model.output_range.high_mw
        commitment, output_mw = Expression.of(columns.numbers), model.output_mw[units]
        min_mw = np.minimum(fleet.min_mw, high_mw)[units]
        max_mw = np.maximum(fleet.max_mw, high_mw)[units]
        used_mw = output_mw + model.reserve_mw[units]
        model.add_rows(MINIMUM, units, commitment * min_mw - output_mw, keys=keys)
        model.add_rows(CAPACITY, units, used_mw - commitment * max_mw, keys=keys)

    def commitments(self, pricing: Solution) -> Floats:
        """Return them by resource; 1 for all but the online fast-start ones."""
        return np.where(self.online, pricing.values(COMMITMENT, len(self.online)), 1)

    def report(self, cleared: ClearedInterval, report: Report) -> None:
        if self.online.any():
            shares = self.commitments(cleared.pricing).round(9) + 0.0
            report.proofs["pricing"]["commitments"] = self.interval.fleet.by_id(shares, self.online)


def _hourly(name: str, costs: Costs, online: bool) -> float:
    """Return no-load cost, and during the minimum run time the start-up cost spread over it."""
    if (costs.minutes_online if online else 0) >= costs.min_run_minutes:
        return costs.no_load_cost_per_hour
    if (spread := costs.start_cost * 60 / costs.min_run_minutes) > _MOST_PER_HOUR:
        raise InputError(
            f"resources[{name}].fast_start: start_cost over min_run_minutes comes to more than "
            f"the limit of {_MOST_PER_HOUR:g} $/h"
        )
    return costs.no_load_cost_per_hour + spread
