"""The report: one HTML file that needs nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from rtsced.version import VERSION
from rtsced_sim.studies.backtest.counts import Counts
from rtsced_sim.studies.pages import figure, render_page
from rtsced_sim.studies.rules.differences import Difference
from rtsced_sim.studies.whatif import charts
from rtsced_sim.studies.whatif.measures import FacilityRecord, Outcome, Spread, Stability

_MOST_ROWS = 50
_SPREADS = {
    "aggregates": ("Hub and zone prices", "Hub or zone", "$/MWh"),
    "reserves": ("Reserve clearing prices", "Requirement", "$/MWh"),
    "links": ("What links send", "Link", "MW"),
    "phase_shifters": ("Phase shifters' angles", "Branch", "degrees"),
}
_TOTALS = {
    "load_weighted_lmp": ("Load-weighted LMP", "$/MWh", 2),
    "penalty_component": ("Set by penalty factors", "$/MWh", 2),
    "penalty_component_inside_limits": ("… with every flow inside its limit", "$/MWh", 2),
    "congestion_cost": ("Congestion cost", "$", 0),
    "production_cost": ("Production cost", "$", 0),
    "intervals_at_penalty": ("At the penalty factor", "intervals", 0),
    "overload_mwh": ("Overload", "MWh", 1),
    "overload_past_limit_mwh": ("… past the full limit", "MWh", 1),
    "shortage_mwh": ("Shortage", "MWh", 1),
    "stored_mwh": ("In store at the end", "MWh", 1),
}


class TotalLine(NamedTuple):
    label: str
    unit: str
    base: str
    alternative: str
    change: str


class SpreadTable(NamedTuple):
    dataset: str
    title: str
    heading: str
    unit: str
    rows: list[tuple[str, Spread, Spread]]
    more: int


@dataclass(frozen=True)
class Side:
    source: str
    outcome: Outcome
    counts: Counts
    on_top: bool = False
    """Its source changes the base, and does not replace it."""


def summary(base: Side, alternative: Side) -> dict[str, TotalLine]:
    before, after = base.outcome.totals(), alternative.outcome.totals()
    return {
        name: TotalLine(
            label,
            unit,
            figure(before[name], digits),
            figure(after[name], digits),
            figure(round(after[name], digits) - round(before[name], digits), digits, "+"),
        )
        for name, (label, unit, digits) in _TOTALS.items()
        if name in before and name in after
    }


def render(
    recording: str,
    start_from: str,
    base: Side,
    alternative: Side,
    changes: list[Difference],
    doubt: str | None,
) -> str:
    sides = {"Base": base.outcome, "Alternative": alternative.outcome}
    points = base.outcome.points
    period = charts.period_for(points)
    facilities = _paired(base.outcome.facilities, alternative.outcome.facilities, FacilityRecord())
    facilities.sort(key=lambda row: -max(abs(side.totals.congestion_cost) for side in row[1:]))
    return render_page(
        "rtsced_sim.studies.whatif",
        recording=recording,
        release=VERSION,
        start_from=start_from,
        base=base,
        alternative=alternative,
        first=points[0].start,
        end=points[-1].start + timedelta(minutes=points[-1].minutes),
        intervals=len(points),
        period=period,
        summary=summary(base, alternative),
        changes=changes,
        doubt=doubt,
        warning_codes=sorted(base.counts.warnings | alternative.counts.warnings),
        lmp_chart=charts.over_time(sides, "lmp", period),
        change_chart=charts.change_over_time(sides, period),
        penalty_chart=charts.over_time(sides, "penalty_component", period),
        cost_chart=charts.by_constraint(sides, "congestion_cost", "$"),
        count_chart=charts.by_constraint(sides, "intervals_at_penalty", "intervals"),
        overload_chart=charts.by_constraint(sides, "overload_mwh", "MWh"),
        facilities=facilities[:_MOST_ROWS],
        more_facilities=max(len(facilities) - _MOST_ROWS, 0),
        spreads=list(_spread_tables(base, alternative)),
        stability=_paired(base.outcome.stability, alternative.outcome.stability, Stability()),
    )


def _spread_tables(base: Side, alternative: Side) -> Iterator[SpreadTable]:
    """The largest changes come first. Prices kept for only some intervals are left out."""
    partial = base.counts.aggregates_not_kept or alternative.counts.aggregates_not_kept
    for dataset, words in _SPREADS.items():
        one, other = base.outcome.spreads[dataset], alternative.outcome.spreads[dataset]
        rows = [(name, one[name], other[name]) for name in sorted(one.keys() & other.keys())]
        rows.sort(key=lambda row: -abs(row[2].mean - row[1].mean))
        if rows and not (partial and dataset in ("aggregates", "reserves")):
            yield SpreadTable(dataset, *words, rows[:_MOST_ROWS], len(rows[_MOST_ROWS:]))


def _paired(one: dict[str, Any], other: dict[str, Any], absent: Any) -> list[tuple[Any, ...]]:
    return [(name, one.get(name, absent), other.get(name, absent)) for name in sorted(one | other)]
