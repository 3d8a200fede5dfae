"""The benchmark's own arithmetic, and that its checks can fail. Nothing here is timed."""

from dataclasses import replace
from math import nan
from textwrap import dedent

import pytest

from benchmarks import release
from benchmarks.speed.agreement import compare
from benchmarks.speed.measured import Measured
from benchmarks.speed.process import Step, run, run_in_turns
from benchmarks.speed.sameness import gaps
from benchmarks.speed.tables import markdown, percentile_99


def interval(name="first", seconds=1.0, **changes):
    figures = {"cost": 1e6, "lmps": {"A": 20.0, "B": 30.0}, "outages": 5, "violated": 0}
    return figures | {"interval": name, "seconds": seconds, **changes}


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


def test_each_aim_against_the_release_is_met_or_missed():
    before = step(interval(seconds=80), interval("later-0", 9))
    after = step(interval(seconds=16), interval("later-0", 3))
    trips = [interval("later-1", s, build=b) for b, s in (("release", 0.25), ("current", 0.1))]
    runs = [
        interval("whole", 30, build=build, intervals=4032, steady_rate=rate, peak_gb=1)
        for build, rate in (("release", 150), ("current", 270))
    ]
    case = measured(after, "ACTIVSg25k-ramps", release=before, latency=step(*trips))
    text = markdown([case, Measured("RTS-GMLC", backtest=step(*runs))])
    assert "| first interval | 80 s | 16 s | 5.0x | 4x | yes |" in text
    assert "| later intervals | 9 s | 3 s | 3.0x | 4x | NO |" in text
    assert "| through Mosquitto | 250 ms | 100 ms | 2.5x | 2x | yes |" in text
    assert "| 150 intervals/s | 270 intervals/s | 1.8x | 2x | NO |" in text


def test_a_case_that_got_slower_or_much_larger_is_marked():
    before = step(interval(seconds=2), interval("later-0", 1))
    after = replace(step(interval(seconds=1), interval("later-0", 2)), peak_gb=1.3)
    assert (
        "| 2 s to 1 s, 2.0x | 1 s to 2 s, 0.5x | - | 1.00 GB to 1.30 GB | later intervals, memory |"
    ) in markdown([measured(after, release=before)])


def test_a_result_that_is_not_the_release_s_is_a_fault():
    released = {"lmps": [{"node": "A", "lmp": 20}], "shortage_mw": 0, "production_cost": 100}
    found = {"lmps": [{"node": "A", "lmp": 20.5}], "shortage_mw": 2, "production_cost": 200}
    rows = [{"interval": "first", **gaps(released, released)}]
    rows += [{"interval": "later-0", **gaps(released, found)}]
    case = measured(step(interval()), sameness=step(*rows))
    [fault] = case.faults()
    assert "result of later-0: 3 differences from the release: lmps[A].lmp: 20 became 20.5" in fault
    assert "| 2 intervals | 2.000000 | 0.500000 | 1 DIFFER |" in markdown([case])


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
        pytest.param(
            "import time; time.sleep(600)",
            {"seconds": 5},
            "stopped after 5 s",
            True,
            marks=pytest.mark.slow,
        ),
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


def test_builds_take_turns_each_in_its_own_environment(tmp_path, monkeypatch):
    """Each has its own module of one name, and the release's ends early, with an error."""
    source = """
        import sys
        from benchmarks.speed.process import hand_over
        for turn in range({turns}):
            with open(sys.argv[1] + "/order", "a") as order:
                print("{name}", turn, file=order)
            hand_over()
        sys.exit({status})
    """
    for name, turns, status in (("old", 2, 3), ("new", 3, 0)):
        (tmp_path / name).mkdir()
        text = dedent(source).format(name=name, turns=turns, status=status)
        (tmp_path / name / "one_step.py").write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "new"))
    monkeypatch.setattr(release, "installed", lambda: {"PYTHONPATH": str(tmp_path / "old")})
    steps = run_in_turns("one_step", tmp_path, ["release", "current"])
    order = (tmp_path / "order").read_text().splitlines()
    assert order == ["old 0", "new 0", "old 1", "new 1", "new 2"]
    assert [step.failure for step in steps.values()] == ["status 3", None]


def test_a_clone_without_the_release_is_told_so(tmp_path):
    with pytest.raises(SystemExit, match=f"commit {release.COMMIT} is not in .* --unshallow"):
        release.installed(repository=tmp_path)
