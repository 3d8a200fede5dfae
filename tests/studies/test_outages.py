"""A simulated unit trips or derates at once, and every study keeps the engine's warnings."""

import json

import pytest

from rtsced_schemas import Resource, Snapshot
from rtsced_sim.loop import IntervalEnd, _starting_mw, starting_from
from tests.release.reading import INTERRUPTED
from tests.release.stored import in_a_copy_of_the_files
from tests.support.market import MARKET, at, snapshot
from tests.support.studies import recorded, rows, sim


def unit(name, mw, price, **more):
    offer = [{"up_to_mw": mw, "price": price}]
    return {"id": name, "node": "A", "max_mw": mw, "offer": offer} | more


def interval(n, **coal):
    slow = unit("COAL", 100, 20, ramp_up_mw_per_min=1, ramp_down_mw_per_min=1) | coal
    resources = [slow, unit("GAS", 100, 60), unit("PEAK", 50, 300)]
    return {"market": MARKET, "interval_start": at(n), "loads": {"A": 120}, "resources": resources}


def study(tmp_path, snapshots, *flags):
    recording = recorded(tmp_path / "r", [("snapshot", content) for content in snapshots])
    return sim("backtest", recording, "--out", tmp_path / "out", *flags)


@pytest.mark.parametrize(
    ("available_mw", "coal_mw", "price", "flags"),
    [
        (0, [100, 0, 0, 5], [60, 300, 300, 300], ["--workers=0"]),
        pytest.param(40, [100, 40, 40, 45], [60] * 4, [], marks=pytest.mark.slow),  # on Dask
    ],
)
def test_it_loses_output_at_once_and_ramps_back(tmp_path, available_mw, coal_mw, price, flags):
    limits = [100, available_mw, available_mw, 100]
    snapshots = [interval(n, max_mw=mw) for n, mw in enumerate(limits)]
    study(tmp_path, snapshots, "--start-from=simulated", "--batch-size=1", *flags)
    assert [row["mw"] for row in rows(tmp_path / "out", "resources", id="COAL")] == coal_mw
    assert [row["lmp"] for row in rows(tmp_path / "out", "lmps")] == price
    assert rows(tmp_path / "out", "warnings") == []


def test_a_supplied_flow_moves_with_the_trip(tmp_path):
    """RELIEF takes 10 MW off LINE's 110 while it runs."""
    running, tripped = snapshot(0, price=100), snapshot(1, price=100)
    tripped["resources"][1] |= {"max_mw": 0, "ramp_down_mw_per_min": 1}
    study(tmp_path, [running, tripped], "--start-from=simulated")
    assert [row["flow_mw"] for row in rows(tmp_path / "out", "constraints")] == [100, 110]


def test_the_live_feed_trips_it_too():
    end = IntervalEnd(0, dict.fromkeys(("COAL", "GAS", "PEAK"), 100))
    tripped = starting_from(Snapshot(**interval(1, max_mw=0)), end, plays_the_grid=True)
    assert tripped.resources[0].initial_mw == 0


@pytest.mark.parametrize(
    ("min_mw", "max_mw", "last_mw", "expected_mw"),
    [
        (0, 95, 100, 100),  # within its ramp
        (0, 94, 100, 94),
        (50, 100, 0, 0),  # starting takes time
        (0, 0, -100, 0),  # a pump trips
        (-50, -20, 100, 0),
    ],
)
def test_where_a_unit_starts(min_mw, max_mw, last_mw, expected_mw):
    resource = Resource(**interval(0, min_mw=min_mw, max_mw=max_mw)["resources"][0])
    assert _starting_mw(resource, last_mw, minutes=5) == expected_mw


def test_warnings_are_counted_and_kept(tmp_path):
    """As recorded, COAL is outside its range. The duplicate does not count."""
    outside = [interval(n, max_mw=0, initial_mw=100 - 5 * n) for n in (1, 2, 2)]
    study(tmp_path, [interval(0), *outside], "--batch-size=2", "--workers=0")
    done = study(tmp_path, [interval(0), *outside], "--batch-size=2", "--workers=0")  # resumed
    assert f"ramp_outside_range in 2 of 3 results, first at {at(1)}: COAL" in done.err
    assert "2 have warnings" in done.out
    kept = [(row["line"], row["code"]) for row in rows(tmp_path / "out", "warnings")]
    assert kept == [(2, "ramp_outside_range"), (3, "ramp_outside_range")]
    manifest = json.loads((tmp_path / "out/backtest.json").read_text())
    assert manifest["warnings"] == {"ramp_outside_range": 2}

    mistyped = {"limit_exceptions": [{"constraint": "<NOWHERE>", "reason": "Rebuild"}]}
    (tmp_path / "x.json").write_text(json.dumps(mistyped))
    flags = "--change", tmp_path / "x.json", "--out", tmp_path / "r.html"
    said = sim("what-if", tmp_path / "r", *flags).err
    assert "both sides: ramp_outside_range in 2 of 3" in said
    assert "alternative: unknown_constraint in 3 of 3" in said
    page = (tmp_path / "r.html").read_text()
    assert "COAL cannot ramp" in page
    assert "<NOWHERE>" not in page


def test_a_folder_of_the_release_says_that_it_lacks_warnings():
    command = INTERRUPTED.split()[1:]
    with in_a_copy_of_the_files("2188905"):
        assert "5 results are from a release that kept no warnings" in sim(*command).err
        assert "kept no warnings" not in sim(*command, "--overwrite").err
