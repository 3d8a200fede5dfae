"""One solved interval, with all that lies behind its result kept for questions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from rtsced.engine import Engine
from rtsced.engine.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, PRICE_TOLERANCE, Floats
from rtsced.engine.clearing.prices import supporting_prices
from rtsced.engine.families.links import Links
from rtsced.engine.families.m2m.loadings import shared_loadings
from rtsced.engine.families.transmission import Transmission
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.family import ClearedInterval
from rtsced.engine.model.prices import Prices
from rtsced.engine.report.result import node_prices, result_of
from rtsced.engine.rounding import number
from rtsced.explain.actions import Adviser
from rtsced.explain.attribution import Attribution
from rtsced.explain.devices import DeviceRedispatch
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.families import WORDINGS
from rtsced.explain.margin import Margin
from rtsced.explain.models import EnergyBasis, Term
from rtsced.explain.resource_state import ResourceState, energy_range, ramp_range
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced_schemas import Advice, ConstraintResult, InputError, Result, Snapshot
from rtsced_schemas.errors import suggestion

_ADVISORY = "This is a later interval of the look-ahead. Its figures are advisory: none is settled."


class SolvedInterval:
    def __init__(self, engine: Engine, snapshot: Snapshot, step: int = 0) -> None:
        """`step` counts the look-ahead's intervals from 1."""
        if step > (steps := len(snapshot.look_ahead)):
            has = f"its last is {steps}" if steps else "it was priced without a look-ahead"
            raise InputError(f"the interval has no step {step}; {has}")
        with gc_and_blas_threads_paused():
            first = engine.clear(snapshot)
            self.horizon, self.step = (first, *first.later), step
            self.cleared = cleared = self.horizon[step]
            self.whole_result = whole = result_of(first)
            self.result = _advisory(whole, step, cleared) if step else whole
        self.interval = cleared.interval
        self.transmission = cleared.family(Transmission)
        self.imbalance_mw = cleared.dispatch.imbalance_mw
        self.links = cleared.family(Links).links
        self.attribution = Attribution(WORDINGS)
        self.ramp_range, self.energy_range = ramp_range(cleared), energy_range(cleared)
        self.shared = {each.flowgate.exchange.id: each for each in shared_loadings(cleared)}
        self.adviser = Adviser(self.result)
        self.redispatch = DeviceRedispatch(cleared)
        # A question about a constraint that no run came near adds it here.
        self.loadings = {loading.constraint: loading for loading in self.redispatch.loadings}
        self._is_priced = self.transmission.marginal_values(cleared.pricing) > PRICE_TOLERANCE
        self.priced = list(compress(self.transmission.constraints, self._is_priced))
        self._facility_values: dict[str, float] = defaultdict(float)
        for row in self.priced:
            self._facility_values[row.penalised_as["pricing"]] += self.value(row)

    @property
    def header(self) -> dict[str, Any]:
        fields = "market", "market_type", "interval_start", "revision"
        header = {field: getattr(self.result, field) for field in fields}
        return header | ({"step": self.step, "cautions": [_ADVISORY]} if self.step else {})

    @cached_property
    def reachable(self) -> OutputRange:
        """Where the dispatch could put each resource, from where the interval before left it."""
        within, ramps, energy = (
            self.cleared.dispatch.output_range,
            self.ramp_range,
            self.energy_range,
        )
        if not self.step:
            return within
        ends_mw = np.clip([within.low_mw, within.high_mw], ramps.low_mw, ramps.high_mw)
        return OutputRange(*ends_mw.clip(energy.low_mw, energy.high_mw))

    def dispatched(self, resource: int) -> ResourceState:
        return ResourceState(self.cleared, self.cleared.dispatch, resource)

    def value(self, row: Constraint) -> float:
        """Return its marginal value in the pricing run."""
        return self.loadings[row].pricing_value

    def facility_value(self, row: Constraint) -> float:
        return self._facility_values.get(row.penalised_as["pricing"], 0.0)

    def at_factor(self, row: Constraint) -> bool:
        """Return whether its facility's value is its penalty factor, or a step of its curve."""
        value, prices = self.facility_value(row), row.terms.penalty["pricing"].prices
        return value > PRICE_TOLERANCE and any(abs(value - p) <= SAME_PRICE for p in prices)

    def at_partners_value(self, row: Constraint) -> bool:
        """Return whether that factor is the monitoring partner's marginal value."""
        penalty = row.terms.penalty["pricing"]
        at_cap = abs(self.facility_value(row) - penalty.prices[-1]) <= SAME_PRICE
        return penalty.source == "partner" and at_cap and self.at_factor(row)

    def reported(self, row: Constraint) -> ConstraintResult:
        """Return the row as the result has it, or would have it."""
        return self.loadings[row].result(self.interval.rules.pricing.relaxation_margin_mw)

    def advice_on(self, row: Constraint) -> Advice | None:
        loadings = self.redispatch.facilities.get(row.penalised_as["dispatch"], ())
        sharing = {loading.constraint.id for loading in loadings}
        return next((a for a in self.result.advice if a.constraint in sharing), None)

    def dfax_at(self, node: int) -> Floats:
        """Return each priced row's dfax at a node."""
        return self.transmission.dfax_at(node)[self._is_priced]

    def terms(self, rows: list[Constraint], dfax: Floats, dispatch: bool = False) -> list[Term]:
        """Return a term for each row that has a dfax, at one run's values, the largest first."""
        terms = []
        for row, factor in zip(rows, dfax.tolist(), strict=True):
            if abs(factor) > FACTOR_TOLERANCE:
                value = self.loadings[row].dispatch_value if dispatch else self.value(row)
                by_factor = self.redispatch.at_factor(row) if dispatch else self.at_factor(row)
                term = Term(
                    constraint=row.id,
                    outcome=self.loadings[row].outcome,
                    dfax=round(factor, 12),
                    marginal_value=number(value),
                    amount=number(-factor * value),
                    set_by="penalty_factor" if by_factor else "offers",
                )
                terms.append(term)
        return sorted(terms, key=lambda term: (-abs(term.amount), term.constraint))

    def node_dfax(self, row: Constraint) -> Floats:
        """Return the row's dfax at each node."""
        alone = np.array([each is row for each in self.transmission.constraints], float)
        return -self.transmission.congestion(alone)

    def scarcity_link(self, island: int) -> int | None:
        """Return the link across which another island's imbalance has moved this one's price."""
        own = self.pricing_prices.by_island.published[island]
        moved = abs(self.cleared.prices.by_island.uncapped[island] - own) > PRICE_TOLERANCE
        return self.cleared.family(Links).scarcity_link.get(island) if moved else None

    def energy_basis(self, island: int) -> EnergyBasis:
        prices, imbalance_mw = self.cleared.prices, self.imbalance_mw[island]
        if not self.interval.live[island]:
            return "none"
        if abs(imbalance_mw) > MW_TOLERANCE:
            return "shortage" if imbalance_mw > 0 else "surplus"
        uncapped = prices.by_island.uncapped[island]
        if self.scarcity_link(island) is not None:
            return (
                "shortage"
                if uncapped > self.pricing_prices.by_island.published[island]
                else "surplus"
            )
        return (
            "capped"
            if abs(uncapped - prices.by_island.published[island]) > SAME_PRICE
            else "offers"
        )

    @cached_property
    def dispatch_prices(self) -> Prices:
        return supporting_prices(self.cleared, self.cleared.dispatch)

    @cached_property
    def pricing_prices(self) -> Prices:
        """The pricing run's prices before any shortage or surplus rule."""
        return supporting_prices(self.cleared, self.cleared.pricing)

    def site_lmp(self, prices: Prices) -> Floats:
        return prices.at_sites(self.interval.sites)

    @cached_property
    def margin(self) -> Margin:
        held = [row for row in self.priced if not self.at_factor(row)]
        return Margin(
            self.horizon,
            self.step,
            self.site_lmp(self.pricing_prices),
            held,
            self.shared,
            self.attribution,
        )


def _advisory(whole: Result, step: int, cleared: ClearedInterval) -> Result:
    """Return a later interval in the form of a result, with its nodes' prices and no advice."""
    own = {"lmps": node_prices(cleared), "advice": [], "m2m": [], "look_ahead": []}
    return whole.model_copy(update=vars(whole.look_ahead[step - 1]) | own)


def locate(index: Mapping[str, int], name: str, noun: str) -> int:
    if name not in index:
        raise InputError(f"there is no {noun} {name!r}{suggestion(name, index)}")
    return index[name]
