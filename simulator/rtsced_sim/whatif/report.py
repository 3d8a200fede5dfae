"""The report: one HTML file that needs nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from rtsced_schemas import Rules
from rtsced_sim.backtest.batch import RELEASE
from rtsced_sim.whatif import charts
from rtsced_sim.whatif.measures import Facility, Outcome, Stability

_MOST_CONSTRAINTS = 50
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
}


class Line(NamedTuple):
    label: str
    unit: str
    base: str
    alternative: str
    change: str


@dataclass(frozen=True)
class Side:
    source: str
    rules: Rules
    outcome: Outcome
    refused: int


def figure(value: float, digits: int = 0, sign: str = "") -> str:
    rounded = round(value, digits) + 0.0
    return f"{rounded:{sign if rounded else ''},.{digits}f}"


def summary(base: Side, alternative: Side) -> dict[str, Line]:
    before, after = base.outcome.totals(), alternative.outcome.totals()
    return {
        name: Line(
            label,
            unit,
            figure(before[name], digits),
            figure(after[name], digits),
            figure(round(after[name], digits) - round(before[name], digits), digits, "+"),
        )
        for name, (label, unit, digits) in _TOTALS.items()
    }


def render(recording: str, start_from: str, base: Side, alternative: Side) -> str:
    sides = {"Base": base.outcome, "Alternative": alternative.outcome}
    points = base.outcome.points
    period = charts.period_for(points)
    facilities = _paired(base.outcome.facilities, alternative.outcome.facilities, Facility())
    facilities.sort(key=lambda row: -max(abs(side.congestion_cost) for side in row[1:]))
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["figure"] = figure
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        recording=recording,
        release=RELEASE,
        start_from=start_from,
        base=base,
        alternative=alternative,
        first=points[0].start,
        end=points[-1].start + timedelta(minutes=points[-1].minutes),
        intervals=len(points),
        period=period,
        summary=summary(base, alternative),
        changes=list(_changes(_settings(base.rules), _settings(alternative.rules))),
        lmp_chart=charts.over_time(sides, "lmp", period),
        change_chart=charts.change_over_time(sides, period),
        penalty_chart=charts.over_time(sides, "penalty_component", period),
        cost_chart=charts.by_constraint(sides, "congestion_cost", "$"),
        count_chart=charts.by_constraint(sides, "intervals_at_penalty", "intervals"),
        overload_chart=charts.by_constraint(sides, "overload_mwh", "MWh"),
        facilities=facilities[:_MOST_CONSTRAINTS],
        more_facilities=max(len(facilities) - _MOST_CONSTRAINTS, 0),
        stability=_paired(base.outcome.stability, alternative.outcome.stability, Stability()),
        plotly=get_plotlyjs(),
    )


def _paired(one: dict[str, Any], other: dict[str, Any], absent: Any) -> list[tuple[Any, ...]]:
    return [(name, one.get(name, absent), other.get(name, absent)) for name in sorted(one | other)]


def _settings(rules: Rules) -> dict[str, str]:
    """Each setting and each rule as a line of text, under a name that both sides would give it."""
    found: dict[str, str] = {}
    for name, value in rules.model_dump(mode="json", exclude={"meta"}).items():
        if isinstance(value, dict):
            found |= {f"{name}.{key}": _text(setting) for key, setting in value.items()}
        elif isinstance(value, list):
            for rule in value:
                field = next(key for key in ("id", "partner", "constraint") if key in rule)
                where = f"{name}[{rule.pop(field)}]"
                found[where] = "; ".join(filter(None, (found.get(where), _text(rule))))
        elif value is not None:
            found[name] = _text(value)
    return found


def _text(value: Any) -> str:
    if isinstance(value, dict):
        shown = {k: v for k, v in value.items() if k not in ("meta", "schema_version")}
        return ", ".join(f"{k} = {_text(v)}" for k, v in shown.items() if v is not None)
    if isinstance(value, list):
        return f"[{'; '.join(map(_text, value))}]"
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def _changes(before: dict[str, str], after: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    for name in before | after:
        absent = "as in each snapshot" if name == "control_percent" else "none"
        if before.get(name) != after.get(name):
            yield name, before.get(name, absent), after.get(name, absent)
