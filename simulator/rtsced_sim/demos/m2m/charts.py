"""The report's charts. A method has the same colour in each."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, groupby
from typing import Any

import plotly.graph_objects as go

from rtsced_sim.demos.m2m.comparison import JOINT, Runs
from rtsced_sim.demos.m2m.figures import DayFigures, JudgedInterval
from rtsced_sim.demos.m2m.markets import (
    ALONE,
    BOTH_CONTROL,
    RELIEF_CURVE,
    RELIEF_REQUEST,
    SharedFlowgate,
)
from rtsced_sim.studies.pages import chart_html

_COLOURS = {
    ALONE.title: "#6b7280",
    BOTH_CONTROL.title: "#a78bca",
    RELIEF_REQUEST.title: "#d9730d",
    RELIEF_CURVE.title: "#2563a8",
    JOINT: "#a7d7b8",
}


def running_total(
    runs: Runs, name: str, unit: str, amount: Callable[[JudgedInterval], float]
) -> str:
    lines = [_line(title, run, accumulate(map(amount, run))) for title, run in runs.items()]
    return _chart(lines, name, {"title": unit})


def cost_above_joint(runs: Runs) -> str:
    joint = {interval.start: interval.totals.production_cost for interval in runs[JOINT]}
    return running_total(runs, "cost", "$", lambda i: i.totals.production_cost - joint[i.start])


def value_gaps(runs: Runs) -> str:
    """Draw the gaps by the hour."""
    lines = []
    for title, run in runs.items():
        hours = [list(hour) for _, hour in groupby(run, lambda interval: interval.start.hour)]
        gaps = (DayFigures.of(hour).value_gap for hour in hours for _ in hour)
        lines.append(_line(title, run, gaps).update(line_shape="hv"))
    return _chart(lines, "gaps", {"title": "$/MWh", "rangemode": "tozero"})


def flows(runs: Runs, flowgate: SharedFlowgate, name: str) -> str:
    lines = [
        _line(title, run, (interval.flowgates[flowgate.id].flow_mw for interval in run))
        for title, run in runs.items()
    ]
    limit = _line("Limit", runs[JOINT], [flowgate.limit_mw] * len(runs[JOINT]), "#111827")
    return _chart([*lines, limit.update(line={"dash": "dot", "width": 1})], name, {"title": "MW"})


def values(runs: Runs, title: str, flowgate: SharedFlowgate, name: str) -> str:
    """They span three orders of magnitude, so the axis is logarithmic, with 0 at its foot."""

    def line(
        label: str, run: Sequence[JudgedInterval], side: str, colour: str | None = None
    ) -> Any:
        rows = [getattr(interval.flowgates[flowgate.id], side) for interval in run]
        drawn = _line(label, run, (1 + row.marginal_value for row in rows), colour)
        exact = [round(row.marginal_value, 2) for row in rows]
        return drawn.update(customdata=exact, hovertemplate="%{customdata:,.2f}")

    lines = [
        line(JOINT, runs[JOINT], "monitoring"),
        line("Monitoring", runs[title], "monitoring", _COLOURS[title]),
        line("Non-monitoring", runs[title], "non_monitoring", "#111827").update(line_width=0.8),
    ]
    axis = {
        "title": "$/MWh",
        "type": "log",
        "range": [-0.1, 3.1],
        "tickvals": [1, 11, 101, 1001],
        "ticktext": ["0", "10", "100", "1,000"],
    }
    return _chart(lines, name, axis)


def _line(
    title: str, run: Sequence[JudgedInterval], amounts: Iterable[float], colour: str | None = None
) -> Any:
    return go.Scatter(
        name=title,
        x=[f"{interval.start:%Y-%m-%d %H:%M}" for interval in run],
        y=[round(amount, 2) for amount in amounts],
        mode="lines" if len(run) > 1 else "markers",
        line={"color": colour or _COLOURS[title], "width": 5 if title == JOINT else 1.5},
        zorder=-1 if title == JOINT else 0,
        hovertemplate="%{y:,.1f}",
    )


def _chart(lines: list[Any], name: str, yaxis: dict[str, Any]) -> str:
    xaxis = {"showgrid": False, "tickformat": "%H:%M", "hoverformat": "%H:%M"}
    yaxis = {"tickformat": ",~f", **yaxis}
    return chart_html(lines, name, height=300, hovermode="x unified", xaxis=xaxis, yaxis=yaxis)
