import json
from datetime import date

import numpy as np
import pytest

from rtsced.store import read_recording
from rtsced_schemas import Network, Snapshot, decode, load
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.studies.look_ahead import run_variant
from tests.support.market import at, override
from tests.support.studies import recorded, sim

NETWORK = Network(id="one", nodes=[{"id": "A"}, {"id": "B"}], branches=[])


def unit(name, max_mw, price, **changes):
    offer = [{"up_to_mw": 500, "price": price}]
    return {"id": name, "node": "A", "max_mw": max_mw, "offer": offer} | changes


def interval(n, load_mw=100, resources=(), **changes):
    content = {"market": "example", "interval_start": at(n), "loads": {"A": load_mw}}
    return content | {"resources": list(resources)} | changes


def ahead(feed, steps, load_error=0, renewable_error=0, seed=0):
    scenario = Scenario.from_options(steps, load_error, renewable_error, seed, None)
    made = scenario.to_feed(NETWORK, [Snapshot(**content) for content in feed])
    return [decode(Snapshot, each.model_dump_json(exclude_unset=True).encode()) for each in made]


def test_a_perfect_look_ahead_is_the_feeds_own_future():
    day = list(rts_gmlc.snapshots(date(2020, 7, 27)))[100:125]
    scenario = Scenario.from_options("24", 0, 0, 0, None)
    first = next(scenario.to_feed(NETWORK, day))

    def limits(snapshot):
        return {r.id: (r.min_mw, r.max_mw) for r in snapshot.resources if r.online}

    assert limits(day[0]).keys() != limits(day[-1]).keys()
    for later, actual in zip(first.later_intervals(), day[1:], strict=True):
        assert (later.interval_start, later.loads) == (actual.interval_start, actual.loads)
        assert limits(later) == limits(actual)


def test_a_longer_step_is_a_mean_and_the_horizon_stops_at_a_gap():
    feed = [
        interval(0, 100, [unit("G", 90, 20, min_mw=30, online=False), unit("GONE", 5, 1)]),
        interval(1, 110, [unit("G", 90, 20, min_mw=30, online=False)]),
        interval(2, 120, [unit("G", 90, 20, min_mw=30)]),
        interval(3, 160, [unit("G", 90, 20, min_mw=30)], loads={"A": 160, "B": 30}),
        interval(4, 200, [unit("G", 90, 20, min_mw=30)]),
        interval(6, 900),
    ]
    first, *_, before_gap, last = ahead(feed, "3x15")
    off = {"GONE": {"online": False}}
    assert [step.model_dump() for step in first.look_ahead] == [
        {
            "interval_minutes": 15,
            "loads": {"A": 130, "B": 10},
            "resources": {"G": {"min_mw": 20, "max_mw": 60, "online": True}} | off,
        },
        {"loads": {"A": 200}, "resources": {"G": {"online": True}} | off},
    ]
    assert before_gap.look_ahead == last.look_ahead == []


@pytest.mark.slow
def test_errors_are_seeded_unbiased_and_grow_with_the_root_of_the_lead():
    resources = [unit("WIND", 100, 0), unit("ROOF", 50, 0, min_mw=50), unit("GAS", 100, 30)]
    feed = [interval(12 * n, 1000, resources, interval_minutes=60) for n in range(600)]
    made = [list(each.later_intervals()) for each in ahead(feed, "4", 2, 10, seed=1)[:-4]]
    load_percent = np.array([[later.loads["A"] / 10 - 100 for later in each] for each in made])
    wind_percent = np.array([[later.resources[0].max_mw - 100 for later in each] for each in made])
    for errors, percent in ((load_percent, 2), (wind_percent, 10)):
        assert errors.std(axis=0) == pytest.approx(percent * np.sqrt([1, 2, 3, 4]), rel=0.1)
        assert abs(errors[:, 0].mean()) < 0.1 * percent
    _, roof, gas = made[0][3].resources
    assert roof.min_mw == roof.max_mw != 50 and gas.max_mw == 100
    window = ahead(feed[7:12], "4", 2, 10, seed=1)[0]
    assert list(window.later_intervals()) == made[7]
    assert window != ahead(feed[7:12], "4", 2, 10, seed=2)[0]


def test_a_recording_keeps_its_inputs_and_may_be_late_repeated_or_damaged(tmp_path):
    snapshots = [("snapshot", interval(n, 100 + n)) for n in (0, 2, 1, 0, 3)]
    others = [("snapshot", b"{"), ("override", override()), ("lmp", {})]
    source, out = recorded(tmp_path / "r.jsonl", snapshots + others), tmp_path / "out.jsonl.gz"
    sim("look-ahead", source, "--out", out, "--look-ahead=2", "--market=advisory")
    *made, damaged, kept = read_recording(out)
    loads = [[step["loads"]["A"] for step in r.data.get("look_ahead", [])] for r in made]
    assert loads == [[101, 102], [103], [102, 103], [101, 102], []]
    assert {(r.market, r.data["market"]) for r in made} == {("advisory", "advisory")}
    assert (damaged.payload, kept.market, kept.data) == (b"{", "advisory", override())


def test_rts_gmlc_has_its_own_battery_and_looks_past_midnight(tmp_path):
    flags = "--at=2020-07-27T23:55", "--look-ahead=2x30", "--battery=rts-gmlc"
    sim("import", "rts-gmlc", "--out", tmp_path, *flags)
    snapshot = load(Snapshot, tmp_path / "snapshot.json")
    battery = snapshot.resources[-1]
    assert (battery.id, battery.node, battery.min_mw, battery.max_mw) == (
        "313_STORAGE_1",
        "313",
        -50,
        50,
    )
    assert battery.storage.model_dump(exclude_unset=True) == {
        "energy_mwh": 75,
        "max_energy_mwh": 150,
        "final_energy_mwh": 75,
        "charge_efficiency": 0.85,
    }
    assert [step.interval_minutes for step in snapshot.look_ahead] == [30, 30]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--look-ahead=97", "limit of 96"),
        ("--look-ahead=1h", "such as 3x5,3x15"),
        ("--look-ahead=2x0", "from 1 to 1440 minutes"),
        ("--look-ahead=1 --market=a/b", "--market 'a/b'"),
        ("--battery=node=A,mw=1,mwh=1 --load-error=2", "need --look-ahead"),
        ("--battery=node=Z,mw=1,mwh=1", "unknown node 'Z'"),
        ("--battery=node=A,mw=1", "mwh"),
        ("--battery=node=A,mw=1,mwh=1,efficency=1", "'efficiency'"),
        ("--battery=node=A,mw=1,mwh=1,efficiency=85", "efficiency"),
        ("--battery=node=A,mw=1,mwh=1,start_mwh=2", "is above max_energy_mwh"),
        ("--battery=node=A,mw=1,mwh=1,id=G", "'G' is taken"),
    ],
)
def test_bad_options_are_refused_by_name_and_leave_no_file(tmp_path, flags, cause):
    network = json.loads(NETWORK.model_dump_json(exclude_unset=True))
    messages = [("network", network), ("snapshot", interval(0, 1, [unit("G", 9, 1)]))]
    source = recorded(tmp_path / "r.jsonl", messages)
    assert cause in sim("look-ahead", source, "--out", tmp_path / "o", *flags.split(), status=2).err
    assert list(tmp_path.iterdir()) == [source]


def test_the_study_counts_stored_energy_and_shortage():
    """Hours of 100, 100 and 540 MW, with 500 MW at 20 $/MWh. The battery has 10 MWh, worth 21.

    It buys only below 21 x 0.8, so without a look-ahead the last hour is 30 MWh short. With one, it
    buys the 37.5 MWh that make those 30. Either way it ends empty, 210 $ down.
    """
    hours = enumerate((100, 100, 100, 540))
    feed = [interval(12 * n, mw, [unit("G", 500, 20)], interval_minutes=60) for n, mw in hours]
    day = [Snapshot(**content) for content in feed]
    battery = ["node=A,mw=50,mwh=100,start_mwh=10,efficiency=0.8,value=21"]
    alone, looking = (
        run_variant(NETWORK, day, Scenario.from_options(steps, 0, 0, 0, battery))
        for steps in (None, "1")
    )
    assert alone.cost == pytest.approx(700 * 20 + 210 + 30 * 10_000)
    assert looking.cost == pytest.approx(737.5 * 20 + 210)
    assert (alone.discharge_mwh, looking.discharge_mwh) == (10, 40)


@pytest.mark.slow
def test_the_study_command_sets_each_run_against_its_own_baseline():
    flags = "--hours=1", "--look-ahead=1", "--seeds=1", "--workers=1"
    out = sim("look-ahead-study", *flags, "--battery=rts-gmlc,value=10").out
    table = [line.replace(",", "").split() for line in out.splitlines()]
    runs = [row for row in table if row[:1] in (["no"], ["yes"])]
    assert [row[:2] for row in runs] == [
        ["no", "none"],
        ["no", "1"],
        ["yes", "none"],
        *[["yes", "1"]] * 2,
    ]
    for baseline, run in ((0, 1), (2, 3), (2, 4)):
        total, saving = map(int, runs[run][-2:])
        assert abs(int(runs[baseline][-1]) - total - saving) <= 1
