"""One run: solve, find the rows that the answer overloads, add them, and solve again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtsced.arrays import Floats, totals
from rtsced.dispatch import ties
from rtsced.dispatch.formulation import Formulation
from rtsced.dispatch.rows import Row, RowKey
from rtsced.dispatch.secured import SecuredProgram
from rtsced.dispatch.transmission import Transmission
from rtsced.lp import sifting
from rtsced.lp.glop import Optimum
from rtsced_schemas.fields import RunName

_FEASIBLE_MW = 1e-8


@dataclass(frozen=True)
class Run:
    name: RunName
    mw: Floats  # by resource
    site_mw: Floats
    reserve_mw: Floats  # by reserve offer
    commitments: dict[int, float]  # by fast-start resource
    imbalance_mw: Floats  # by island; positive in a shortage
    rows: list[Row]
    marginal_values: Floats  # by row
    energy_prices: Floats  # by island; NaN in a dead one
    reserve_prices: Floats  # by requirement
    stability_prices: Floats  # by enforced limit

    def values_by_key(self) -> dict[RowKey, float]:
        return dict(zip((row.key for row in self.rows), self.marginal_values.tolist(), strict=True))


def pricing_target_mw(row: Row, dispatch: Run, margin_mw: float) -> float:
    """A relaxed constraint is priced at the flow that it reached, plus a margin."""
    if row.terms.relaxes and row.overloaded(flow_mw := row.flow_mw(dispatch.site_mw)):
        return flow_mw + margin_mw
    return row.target_mw


def solve_run(
    transmission: Transmission, recent: Mapping[RowKey, float], dispatch: Run | None = None
) -> Run:
    """The dispatch run or, given that, the pricing run.

    `recent` has rows worth starting from, with their marginal values. It changes only the speed.
    """
    interval, network = transmission.interval, transmission.network
    name: RunName = "pricing" if dispatch else "dispatch"
    formulation = Formulation(interval, name)
    relaxation = network.relaxation(dispatch.mw) if network and dispatch else None
    margin_mw = interval.rules.pricing.relaxation_margin_mw

    def secure(rows: list[Row]) -> SecuredProgram:
        targets_mw = [
            pricing_target_mw(row, dispatch, margin_mw) if dispatch else row.target_mw
            for row in rows
        ]
        return SecuredProgram(formulation, name, rows, targets_mw)

    rows = dispatch.rows if dispatch else transmission.first_rows(recent)
    secured = secure(rows)
    vertex = sifting.solve(secured.program, _guess(secured, rows, recent))
    while True:
        optimum = ties.settle_mw(secured, vertex)
        if network is None:
            break
        known = {row.key for row in rows}
        found = network.loaded(formulation.output_mw(optimum.values), relaxation)
        if not (new := [key for key in found if key not in known]):
            break
        rows, solved_rows = rows + network.rows(new), len(optimum.duals)
        secured = secure(rows)
        optimum = Optimum(
            _padded(optimum.values, len(secured.program.cost)),
            _padded(optimum.duals, len(secured.program.bound)),
        )
        # Rows that are only tight need no new solve, but they do count when prices tie.
        if secured.program.slack(optimum.values)[solved_rows:].min() >= -_FEASIBLE_MW:
            break
        vertex = sifting.solve(
            secured.program, optimum.duals, _padded(vertex.values, len(optimum.values))
        )
    return _run(name, secured, rows, optimum.values, ties.settle_prices(secured, optimum))


def _guess(secured: SecuredProgram, rows: list[Row], recent: Mapping[RowKey, float]) -> Floats:
    values = np.array([recent.get(row.key, 0.0) for row in rows])
    guess = np.zeros(len(secured.program.bound))
    guess[secured.lines] = (values / np.bincount(secured.row_of_line))[secured.row_of_line]
    return guess


def _padded(values: Floats, length: int) -> Floats:
    return np.concatenate([values, np.zeros(length - len(values))])


def _run(
    name: RunName, secured: SecuredProgram, rows: list[Row], values: Floats, duals: Floats
) -> Run:
    formulation, interval = secured.formulation, secured.formulation.interval
    mw = formulation.output_mw(values)
    energy_prices = np.full(len(interval.island_ids), np.nan)
    energy_prices[formulation.islands] = duals[formulation.balance_rows]
    commitments = values[formulation.commitment_columns].tolist()
    return Run(
        name=name,
        mw=mw,
        site_mw=totals(interval.resource_site, mw, len(interval.sites)),
        reserve_mw=values[formulation.reserve_columns],
        commitments=dict(zip(formulation.fast_starts.tolist(), commitments, strict=True)),
        imbalance_mw=formulation.imbalance_mw,
        rows=rows,
        marginal_values=secured.marginal_values(duals).clip(min=0),
        energy_prices=energy_prices,
        reserve_prices=duals[formulation.requirement_rows].clip(min=0),
        stability_prices=duals[formulation.stability_rows].clip(min=0),
    )
