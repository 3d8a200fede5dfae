"""The demo's report."""

from datetime import timedelta
from typing import Any

from rtsced_sim.demos.m2m import charts, convergence
from rtsced_sim.demos.m2m.comparison import HEADINGS, JOINT, Comparison, Runs, percent
from rtsced_sim.demos.m2m.convergence import Convergence
from rtsced_sim.demos.m2m.markets import (
    ALONE,
    BOTH_CONTROL,
    FLOWGATES,
    INTERCHANGE_MW,
    PENALTY_FACTOR,
    RELIEF_CURVE,
    RELIEF_REQUEST,
)
from rtsced_sim.studies.pages import render_page

_EXCHANGING = (RELIEF_REQUEST.title, RELIEF_CURVE.title)
_CLOSE_UP_INTERVALS = 24


def render(runs: Runs) -> str:
    joint = runs[JOINT]
    faults = {
        title: {f.id: Convergence.of(runs[title], joint, f.id) for f in FLOWGATES}
        for title in _EXCHANGING
    }
    shown = {title: run for title, run in runs.items() if title != BOTH_CONTROL.title}
    settled = {title: runs[title] for title in _EXCHANGING}
    return render_page(
        "rtsced_sim.demos.m2m",
        first=joint[0].start,
        intervals=len(joint),
        comparison=Comparison(runs),
        percent=percent,
        headings=HEADINGS,
        alone=ALONE.title,
        joint=JOINT,
        faults=faults,
        notable_mw=convergence.NOTABLE_MW,
        notable_value=convergence.NOTABLE_VALUE,
        close_up=_close_up(runs, faults[RELIEF_REQUEST.title]),
        flowgates=FLOWGATES,
        interchange_mw=INTERCHANGE_MW,
        penalty_factor=PENALTY_FACTOR,
        cost_chart=charts.cost_above_joint(runs),
        overload_chart=charts.running_total(
            runs, "overload", "MWh", lambda i: i.totals.overload_mwh
        ),
        gap_chart=charts.value_gaps(settled),
        payment_chart=charts.running_total(settled, "payments", "$", lambda i: i.east_pays),
        flow_charts=[charts.flows(shown, f, f"flow-{f.branch}") for f in FLOWGATES],
        value_charts=[
            {title: charts.values(runs, title, f, f"{title}-{f.branch}") for title in _EXCHANGING}
            for f in FLOWGATES
        ],
    )


def _close_up(runs: Runs, faults: dict[str, Convergence]) -> dict[str, Any] | None:
    """Return the flowgate and hours in which relief_request swings most often, if it swings."""
    swings = {f: convergence.densest(faults[f.id].swings, _CLOSE_UP_INTERVALS) for f in FLOWGATES}
    flowgate = max(FLOWGATES, key=lambda f: len(swings[f]))
    if not swings[flowgate]:
        return None
    window = slice(swings[flowgate][0] - 1, swings[flowgate][0] + _CLOSE_UP_INTERVALS + 1)
    part = {title: runs[title][window] for title in (*_EXCHANGING, JOINT)}
    last = part[JOINT][-1]
    return {
        "flowgate": flowgate.id,
        "swings": len(swings[flowgate]),
        "first": part[JOINT][0].start,
        "end": last.start + timedelta(hours=last.hours),
        "flows": charts.flows(part, flowgate, "close-flow"),
        "prices": charts.values(part, RELIEF_REQUEST.title, flowgate, "close-values"),
    }
