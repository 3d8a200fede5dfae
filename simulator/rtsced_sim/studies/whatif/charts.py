"""The report's charts. In every one, the base is blue and the alternative orange."""

from collections import defaultdict
from datetime import UTC, datetime
from html import escape
from typing import Any

import plotly.graph_objects as go

from rtsced_sim.studies.pages import chart_html
from rtsced_sim.studies.whatif.measures import Outcome, Point, weighted

Sides = dict[str, Outcome]

_COLOURS = ("#2563a8", "#d9730d")
_MOST_POINTS = 2500
_MOST_BARS = 12
_LABEL_CHARACTERS = 28
_PERIODS = {"interval": 1, "hour": 3600, "day": 86400}  # in seconds


def period_for(points: list[Point]) -> str:
    """Return the shortest period that keeps a chart light and legible."""
    fitting = (name for name in _PERIODS if len(_grouped(points, name)) <= _MOST_POINTS)
    return next(fitting, "day")


def _grouped(points: list[Point], period: str) -> dict[datetime, list[Point]]:
    groups, seconds = defaultdict(list), _PERIODS[period]
    for point in points:
        start = datetime.fromtimestamp(point.start.timestamp() // seconds * seconds, UTC)
        groups[start].append(point)
    return groups


def _means(outcome: Outcome, price: str, period: str) -> dict[datetime, float]:
    groups = _grouped(outcome.points, period)
    return {start: weighted(points, price) for start, points in groups.items()}


def over_time(sides: Sides, price: str, period: str) -> str:
    lines = [
        _steps(name, _means(outcome, price, period), colour, width)
        for (name, outcome), colour, width in zip(sides.items(), _COLOURS, (3, 1.5), strict=True)
    ]
    return _time_chart(lines, f"time-{price}", height=290)


def change_over_time(sides: Sides, period: str) -> str:
    before, after = (_means(outcome, "lmp", period) for outcome in sides.values())
    change = _steps("Change", {t: after[t] - before[t] for t in before}, "#4b5563", 1.2)
    return _time_chart([change.update(fill="tozeroy")], "time-change", height=200)


def _steps(name: str, prices: dict[datetime, float], colour: str, width: float) -> Any:
    return go.Scatter(
        name=name,
        x=[f"{start:%Y-%m-%d %H:%M}" for start in prices],
        y=[round(price, 2) for price in prices.values()],
        mode="lines" if len(prices) > 1 else "markers",
        line={"color": colour, "width": width, "shape": "hv"},
        hovertemplate="%{y:,.2f} $/MWh",
    )


def _time_chart(lines: list[Any], name: str, height: int) -> str:
    axes = {
        "xaxis": {"showgrid": False, "hoverformat": "%Y-%m-%d %H:%M UTC"},
        "yaxis": {"title": "$/MWh", "rangemode": "tozero", "tickformat": ",~f"},
    }
    return chart_html(lines, name, height=height, hovermode="x unified", **axes)


def by_constraint(sides: Sides, measure: str, unit: str) -> str | None:
    """Return the constraints with the most of a measure; nothing if none has any."""
    values = {
        side: {name: (vars(f) | vars(f.totals))[measure] for name, f in outcome.facilities.items()}
        for side, outcome in sides.items()
    }
    most: dict[str, float] = defaultdict(float)
    for by_name in values.values():
        for name, value in by_name.items():
            most[name] = max(most[name], abs(value))
    names = sorted(filter(most.get, most), key=lambda name: (-most[name], name))[:_MOST_BARS]
    if not names:
        return None
    digits = 1 if unit == "MWh" else 0
    bars = [
        go.Bar(
            name=side,
            orientation="h",
            y=list(range(len(names))),
            x=[round(by_name.get(name, 0), 3) for name in names],
            customdata=[escape(name, quote=False) for name in names],
            marker_color=colour,
            texttemplate=f"%{{x:,.{digits}f}}",
            textposition="outside",
            cliponaxis=False,
            hovertemplate=f"%{{customdata}}: %{{x:,.{digits}f}} {unit}",
        )
        for (side, by_name), colour in zip(values.items(), _COLOURS, strict=True)
    ]
    labels = {"tickvals": list(range(len(names))), "ticktext": list(map(_label, names))}
    axes = {
        "xaxis": {"title": unit, "rangemode": "tozero", "nticks": 6},
        "yaxis": {"autorange": "reversed", "showgrid": False, "zeroline": False, **labels},
    }
    return chart_html(bars, f"by-{measure}", height=100 + 42 * len(names), bargap=0.25, **axes)


def _label(name: str) -> str:
    short = name if len(name) <= _LABEL_CHARACTERS else f"{name[: _LABEL_CHARACTERS - 1]}…"
    return f"{escape(short, quote=False)} "
