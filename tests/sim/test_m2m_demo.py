"""Two markets of RTS-GMLC: the closed loop, its figures, and `rtsced-sim m2m-demo`."""

import os
import shutil
import subprocess
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from benchmarks.m2m_day import verdict
from rtsced import Engine
from rtsced.bus import BusError, Credentials, connect
from rtsced_sim.broker import embedded_broker
from rtsced_sim.demos.m2m import report
from rtsced_sim.demos.m2m.comparison import JOINT, Comparison
from rtsced_sim.demos.m2m.convergence import Convergence, densest
from rtsced_sim.demos.m2m.figures import DayFigures, FlowgateFigures, JudgedInterval, measure
from rtsced_sim.demos.m2m.grid import PhysicalState, joint_snapshot, market_snapshot
from rtsced_sim.demos.m2m.loop import first_state, joint_optimum, two_markets
from rtsced_sim.demos.m2m.markets import (
    ALONE,
    DAY,
    EAST,
    FLOWGATES,
    MARKETS,
    METHODS,
    RELIEF_CURVE,
    RELIEF_REQUEST,
    WEST,
    network,
    whole_grid,
)
from rtsced_sim.demos.m2m.power_flow import flows_mw
from rtsced_sim.studies.totals import Totals
from tests.support.power_flow import power_flow
from tests.support.studies import SIM, START, sim


@pytest.fixture(scope="module")
def day():
    return whole_grid(DAY)[:4]


@pytest.fixture(scope="module")
def runs(day):
    runs = {method.title: list(two_markets(day, method)) for method in METHODS}
    return runs | {JOINT: list(joint_optimum(day))}


def hours(*intervals, cost=0):
    """Each is an hour's (flow, monitoring value, non-monitoring value), with a limit of 100 MW."""

    def figures(flow_mw, *values):
        rows = [SimpleNamespace(marginal_value=value) for value in values]
        return FlowgateFigures(flow_mw, max(flow_mw - 100, 0), *rows, east_pays=0)

    def judged(hour, flowgate):
        over_mw = flowgate.overload_mw
        totals = Totals(cost, overload_mwh=over_mw, overload_cost=1000 * over_mw)
        return JudgedInterval(START + timedelta(hours=hour), 1, totals, {"FG": flowgate})

    return [judged(hour, figures(*interval)) for hour, interval in enumerate(intervals)]


def test_the_flows_are_those_of_an_independent_power_flow(day):
    injections, grid = first_state(day).injections_mw, network()
    by_node = [injections.get(node.id, 0) for node in grid.nodes]
    assert sum(by_node) == pytest.approx(0, abs=1e-6)
    for flowgate in FLOWGATES:
        flows = power_flow(grid, by_node, [flowgate.contingency])
        expected = flows[[branch.id for branch in grid.branches].index(flowgate.branch)]
        assert flows_mw(injections)[flowgate.id] == pytest.approx(expected)


def test_the_joint_optimum_holds_the_interchange(day):
    result = Engine(network()).solve(joint_snapshot(day[0], None))
    east_mw = sum(unit.mw for unit in result.resources if unit.id.startswith("1"))
    load_mw = sum(mw for node, mw in day[0].loads.items() if node.startswith("1"))
    assert east_mw - load_mw == pytest.approx(200, abs=1e-3)


def test_a_market_sees_no_offer_of_the_other(day):
    for market, zones in ((EAST, {"1"}), (WEST, {"2", "3"})):
        snapshot = market_snapshot(market, day[1], first_state(day))
        assert {unit.node[0] for unit in snapshot.resources} == zones


@pytest.mark.parametrize(("flowgate", "east_pays"), [("AB1", -50), ("B27", 50)])
def test_the_side_above_its_entitlement_pays(day, flowgate, east_pays):
    """12 MW x 50 $/MWh for five minutes. East monitors AB1, and West B27."""
    state, changes = first_state(day), {"entitlement_mw": 8, "marginal_value": 50}
    changes |= {"market_flow_mw": 20, "direction": "forward"}
    results = [Engine(network()).solve(market_snapshot(m, day[0], state)) for m in MARKETS]
    results = [
        result.model_copy(update={"m2m": [row.model_copy(update=changes) for row in result.m2m]})
        for result in results
    ]
    interval = measure(PhysicalState.after(day[0], results), results, settled=True)
    assert interval.flowgates[flowgate].east_pays == east_pays
    assert interval.totals.overload_cost == pytest.approx(1000 * interval.totals.overload_mwh)


@pytest.mark.slow
def test_relief_curve_reaches_the_joint_optimum_once_load_and_wind_stand_still(day):
    last = day[-1]
    starts = [last.interval_start + timedelta(minutes=5 * n) for n in range(1, 5)]
    still = [day[0], *(last.model_copy(update={"interval_start": start}) for start in starts)]
    *_, coordinated = two_markets(still, RELIEF_CURVE)
    *_, joint = joint_optimum(still)
    assert any(flowgate.priced for flowgate in joint.flowgates.values())
    assert coordinated.totals.production_cost == pytest.approx(
        joint.totals.production_cost, abs=0.01
    )
    assert coordinated.totals.overload_mwh == pytest.approx(0, abs=1e-3)


def test_totals():
    run = hours((103, 50, 20), (90, 0, 0), (101, 30, 40), cost=500)
    day = DayFigures.of(run)
    totals = day.totals
    assert (totals.production_cost, totals.overload_mwh, day.value_gap) == (1500, 4, 20)
    assert totals.cost_with_overload == 1500 + 4 * 1000


@pytest.mark.parametrize(
    ("cost", "flow_mw", "expected"),
    [
        (10_400, 100, ["96.0%", "met", "96.7%", "met", "met"]),
        (10_600, 100, ["94.0%", "MISSED", "95.0%", "met", "met"]),
        (10_000, 103, ["100.0%", "met", "75.0%", "MISSED", "MISSED"]),
    ],
)
def test_the_benchmark_says_when_an_aim_is_missed(cost, flow_mw, expected):
    """The joint optimum saves $10,000 of production cost, and 2 MWh of overload."""
    runs = {
        ALONE.title: hours((102, 0, 0), cost=20_000),
        RELIEF_CURVE.title: hours((flow_mw, 0, 0), cost=cost),
        JOINT: hours((100, 0, 0), cost=10_000),
    }
    first, second, third = (
        line.split() for line in verdict(Comparison(runs), RELIEF_CURVE).splitlines()
    )
    assert [first[2], first[-1], second[2], second[-1], third[-1]] == expected


def test_swings_and_shortfalls_are_judged_against_the_joint_optimum():
    joint = hours(*((100, value, value) for value in (50, 50, 50, 50, 90, 50)))
    run = hours(
        (100, 50, 50), (105, 80, 50), (95, 20, 20), (99, 50, 45), (101, 90, 90), (100, 50, 0)
    )
    assert Convergence.of(run, joint, "FG") == Convergence(
        overloaded=[1], underused=[2], apart=[1, 5], swings=[1, 2]
    )
    assert densest([1, 10, 12, 13, 14], 4) == [10, 12, 13]


@pytest.mark.slow
def test_the_workers_on_a_broker_give_what_the_engines_give_in_one_process(runs, tmp_path):
    command = [*SIM, "m2m-demo", "--intervals", "4", "--out", "new/report.html"]
    env = {**os.environ, "RTSCED_TLS_CA": "of-a-real-market.pem"}
    ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stderr
    printed, comparison = " ".join(ran.stdout.split()), Comparison(runs)
    for title in runs:
        assert " ".join([title, *comparison.cells(title)]) in printed
    for method in (RELIEF_REQUEST, RELIEF_CURVE):
        assert comparison.cells(method.title)[0] != comparison.cells(ALONE.title)[0]
    assert comparison.cells(JOINT)[0] in (tmp_path / "new/report.html").read_text(encoding="utf-8")


async def test_the_broker_admits_a_market_only_with_its_own_password():
    with embedded_broker(passwords={"east": "one", "west": "two"}) as url:
        async with connect(url, Credentials(username="east", password="one")) as bus:
            await bus.publish("hello", b"")
        with pytest.raises(BusError):
            async with connect(url, Credentials(username="east", password="two")):
                pass


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--day", "2021-01-01"], "2020-12-31 only"), (["--out", "m2m.pdf"], "end in .html")],
)
def test_bad_input_is_named(arguments, cause):
    assert cause in sim("m2m-demo", *arguments, status=2).err


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_in_a_browser(runs, tmp_path):
    from playwright.sync_api import sync_playwright

    def valued(interval, value):
        figures = interval.flowgates["B27"]
        row = figures.monitoring.model_copy(update={"marginal_value": value})
        flowgates = interval.flowgates | {"B27": replace(figures, monitoring=row)}
        return replace(interval, flowgates=flowgates)

    swinging = list(map(valued, runs[RELIEF_REQUEST.title], (0, 900, 0, 900)))
    file = tmp_path / "report.html"
    file.write_text(report.render(runs | {RELIEF_REQUEST.title: swinging}), encoding="utf-8")
    problems, url = [], file.as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 400, "height": 800}).new_page()
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url != url and problems.append(request.url))
        page.goto(url)
        page.wait_for_function("document.querySelectorAll('.ytitle').length == 15")
        assert "B27 from 00:00 to 00:20 (swings: 2)" in page.inner_text("#close-up")
        drawn = page.evaluate("document.getElementById('close-values').data[1].customdata")
        assert drawn == [0, 900, 0, 900]
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert not problems
