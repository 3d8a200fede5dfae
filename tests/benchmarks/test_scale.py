"""The benchmark's own arithmetic, and that its checks can fail. Nothing here is timed."""

from math import nan
from textwrap import dedent

import pytest

from benchmarks.speed.agreement import compare
from benchmarks.speed.process import Step, run
from benchmarks.speed.tables import Measured, markdown, percentile_99


def interval(name="first", seconds=1.0, **changes):
    figures = {"cost": 1e6, "lmps": {"A": 20.0, "B": 30.0}, "outages": 5, "violated": 0}
    return figures | {"interval": name, "seconds": seconds, "glop_seconds": 0.01, **changes}


def step(*figures, failure=None, over_limit=False):
    return Step([{"binding": 1} | row for row in figures], 1.0, failure, over_limit)


def measured(engine, name="case10000_goc", buses=10_000, **steps):
    return Measured(name, {"buses": buses, "branches": 1, "resources": 1}, engine, **steps)


@pytest.mark.parametrize(
    ("theirs", "verdict"),
    [
        ({"cost": 1e6 + 0.5, "lmps": {"A": 20.005, "B": 30}}, "agree"),
        ({"cost": 1e6 + 2}, "DIFFER in cost"),
        ({"cost": nan}, "DIFFER in cost"),
        ({"lmps": {"A": 20, "B": 30.02}}, "DIFFER in LMPs"),
        ({"lmps": {"A": 20, "B": nan}}, "DIFFER in LMPs"),
        ({"outages": 4}, "DIFFER: not the same outages"),
    ],
)
def test_a_difference_in_any_interval_is_a_fault(theirs, verdict):
    engine = step(interval(), interval("later-0"))
    peer = step(interval(), interval("later-0", **theirs))
    assert compare(engine, peer).verdict.startswith(verdict)
    assert bool(list(measured(engine, peers={"Egret": peer}).faults())) == (verdict != "agree")


def test_a_peer_may_run_out_of_time_but_our_steps_may_not():
    stopped = step(failure="stopped after 9 s", over_limit=True)
    refuted = step({"interval": "first", "fault": "a line is overloaded"})
    case = measured(step(interval()), peers={"PyPSA": stopped}, proof=refuted, latency=stopped)
    assert list(case.faults()) == [
        "case10000_goc, latency: stopped after 9 s",
        "case10000_goc, verify of first: a line is overloaded",
    ]


def test_ratios_are_of_medians_and_a_miss_is_marked():
    later = [interval(f"later-{n}", seconds) for n, seconds in enumerate([0.1, 0.2, 0.9])]
    egret = step(interval(seconds=6), interval("later-0", 4))
    text = markdown([measured(step(interval(seconds=0.5), *later), peers={"Egret": egret})])
    assert "| first interval, faster than Egret | 12.0x | 10x | yes |" in text
    assert "| later intervals, faster than Egret | 20.0x | 25x | NO |" in text


def test_growth_is_given_as_a_power_of_the_buses():
    small = measured(step(interval(), interval("later-0")), "ACTIVSg2000", 2000)
    large = measured(step(interval(seconds=25), interval("later-0", 5)), "ACTIVSg10k")
    assert "| 5.0x | 25.0x | 2.0 | 5.0x | 1.0 | 1.0x |" in markdown([small, large])


def test_the_99th_percentile_is_by_nearest_rank():
    assert percentile_99(range(100, 0, -1)) == 99
    assert percentile_99([3, 1, 2]) == 3


@pytest.mark.parametrize(
    ("ending", "limits", "failure", "over_limit"),
    [
        ("pass", {}, None, False),
        ("raise ValueError('no such bus')", {}, "ValueError: no such bus", False),
        ("bytearray(10**9)", {"memory_gb": 0.5}, "needs over 0.5 GB", True),
        ("import time; time.sleep(600)", {"seconds": 5}, "stopped after 5 s", True),
    ],
)
def test_a_step_keeps_what_it_reported(tmp_path, monkeypatch, ending, limits, failure, over_limit):
    source = f"""
        from benchmarks.speed.cases import report
        report(interval="first")
        {ending}
    """
    (tmp_path / "one_step.py").write_text(dedent(source))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    ran = run("one_step", tmp_path, **limits)
    assert ran.figures == [{"interval": "first"}]
    assert (ran.failure, ran.over_limit) == (failure, over_limit)
