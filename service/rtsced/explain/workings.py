"""One solved interval, with the engine's workings kept for questions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from rtsced.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats
from rtsced.dispatch.prices import supporting_prices
from rtsced.dispatch.rows import Row
from rtsced.dispatch.run import Run
from rtsced.dispatch.standing import Facilities
from rtsced.engine import Engine
from rtsced.explain.actions import Adviser
from rtsced.explain.margin import SAME_PRICE, Margin
from rtsced.explain.models import EnergyBasis
from rtsced.grid.grid import Monitored
from rtsced.report.constraints import constraint_result
from rtsced.report.result import result_of
from rtsced.report.rounding import number
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced_schemas import Advice, ConstraintResult, InputError, Snapshot
from rtsced_schemas.errors import suggestion


class Workings:
    def __init__(self, engine: Engine, snapshot: Snapshot) -> None:
        with gc_and_blas_threads_paused():
            self.clearing = clearing = engine.clear(snapshot)
            self.result = result_of(clearing)
        self.interval = clearing.interval
        self.adviser = Adviser(self.result)
        self.facilities = Facilities(clearing)
        self._dispatch_values = clearing.dispatch.values_by_key()
        self._pricing_values = clearing.pricing.values_by_key()
        self.priced = [row for row in clearing.pricing.rows if self.value(row) > PRICE_TOLERANCE]
        self._facility_values: dict[str, float] = defaultdict(float)
        for row in self.priced:
            self._facility_values[row.penalised_as["pricing"]] += self.value(row)

    @property
    def header(self) -> dict[str, Any]:
        fields = "market", "market_type", "interval_start", "revision"
        return {field: getattr(self.result, field) for field in fields}

    def value(self, row: Row) -> float:
        """The marginal value in the pricing run."""
        return self._pricing_values.get(row.key, 0.0)

    def facility_value(self, row: Row) -> float:
        return self._facility_values.get(row.penalised_as["pricing"], 0.0)

    def at_factor(self, row: Row) -> bool:
        """Whether its facility's value is its penalty factor, or a step of its curve."""
        value, prices = self.facility_value(row), row.terms.penalty["pricing"].prices
        return value > PRICE_TOLERANCE and any(abs(value - p) <= SAME_PRICE for p in prices)

    def reported(self, row: Row) -> ConstraintResult:
        """As the result has it, or would have."""
        values = self._dispatch_values.get(row.key, 0.0), self.value(row)
        return constraint_result(self.clearing, row, *map(number, values))

    def advice_on(self, row: Row) -> Advice | None:
        name = row.penalised_as["dispatch"]
        return next((a for a in self.result.advice if a.override_constraint == name), None)

    def dfax_at(self, node: int) -> Floats:
        """Of each priced row. One power flow serves them all."""
        injection_mw = np.zeros(len(self.interval.node_ids))
        change = np.zeros(0)
        if reference := self.interval.reference:
            shifted = reference.flows(injection_mw)  # what phase shifters drive by themselves
            injection_mw[node] = 1
            change = reference.flows(injection_mw) - shifted
        return np.array(
            [
                row.sign * row.source.flow(change)
                if isinstance(row.source, Monitored)
                else row.source[node]
                for row in self.priced
            ]
        )

    def energy_basis(self, island: int) -> EnergyBasis:
        prices, imbalance_mw = self.clearing.prices, self.clearing.dispatch.imbalance_mw[island]
        if not self.interval.live[island]:
            return "none"
        if abs(imbalance_mw) > MW_TOLERANCE:
            return "shortage" if imbalance_mw > 0 else "surplus"
        capped = prices.island_uncapped[island] > prices.island_energy[island] + SAME_PRICE
        return "capped" if capped else "offers"

    @cached_property
    def dispatch_lmp(self) -> Floats:
        return self._own_lmp(self.clearing.dispatch)

    @cached_property
    def margin(self) -> Margin:
        held = [row for row in self.priced if not self.at_factor(row)]
        return Margin(self.clearing, self._own_lmp(self.clearing.pricing), held)

    def _own_lmp(self, run: Run) -> Floats:
        return supporting_prices(self.clearing.transmission, run).lmp


def locate(index: Mapping[str, int], name: str, noun: str) -> int:
    if name not in index:
        raise InputError(f"there is no {noun} {name!r}{suggestion(name, index)}")
    return index[name]
