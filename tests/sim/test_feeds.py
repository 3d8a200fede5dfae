"""The RTS-GMLC feed against its source files, and the synthetic day."""

import csv
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from itertools import groupby, pairwise

import pytest

from rtsced import Engine
from rtsced_schemas import InputError, Link, Snapshot, decode
from rtsced_sim import import_grid
from rtsced_sim.feeds import rts_gmlc, synthetic
from rtsced_sim.feeds.rts_gmlc_data import network, thermals
from rtsced_sim.loop import IntervalEnd, starting_from
from tests.support.matpower import PUBLIC, THREE_BUS

DATA = files("dispatches_data.packages.rts_gmlc")


@pytest.fixture(scope="module")
def week():
    return list(rts_gmlc.snapshots(date(2020, 2, 26), days=7))


def source_row(name, *period):
    with (DATA / "timeseries_data_files" / name).open() as file:
        rows = csv.reader(file)
        header = next(rows)
        row = next(row for row in rows if tuple(map(int, row[1:4])) == period)
    return dict(zip(header[4:], map(float, row[4:]), strict=True))


def test_network_is_the_published_one_and_carries_its_notice():
    grid = network()
    assert (len(grid.nodes), len(grid.branches), len(grid.contingencies)) == (73, 120, 120)
    abel = grid.nodes[0]
    assert (abel.id, abel.zone, abel.kv) == ("101", "1", 138)
    assert (abel.latitude, abel.longitude) == pytest.approx((33.3961, -113.8356), abs=1e-4)
    transformer = next(branch for branch in grid.branches if branch.id == "A7")
    assert transformer.reactance_pu == pytest.approx(0.084 * 1.015)
    assert (transformer.normal_mw, transformer.emergency_mw) == (400, 600)
    assert grid.meta["notice"] == (DATA / "LICENSE.md").read_text(encoding="utf-8")


def test_offers_are_heat_rates_times_fuel_prices():
    coal = next(unit for unit in thermals() if unit.id == "101_STEAM_3")
    # 6,713, 8,028 and 8,549 BTU/kWh at 2.11399 $/MMBTU
    assert [(b.up_to_mw, b.price) for b in coal.offer] == [
        (45.33, 14.19),
        (60.67, 16.97),
        (76, 18.07),
    ]
    assert coal.no_load_cost_per_hour == pytest.approx((13.270 - 6.713) * 2.11399 * 30, abs=0.01)


@pytest.mark.slow
def test_a_snapshot_holds_the_sources_own_five_minutes(week):
    snapshot = week[3 * 288 + 150]
    assert snapshot.interval_start == datetime(2020, 2, 29, 12, 30, tzinfo=UTC)
    for area, mw in source_row("Load/REAL_TIME_regional_Load.csv", 2, 29, 151).items():
        in_area = sum(load for node, load in snapshot.loads.items() if node[0] == area)
        assert in_area == pytest.approx(mw, abs=0.1)
    assert snapshot.loads["101"] / snapshot.loads["103"] == pytest.approx(108 / 180, rel=1e-3)
    resources = {resource.id: resource for resource in snapshot.resources}
    must_take = {"WIND/REAL_TIME_wind": 0, "PV/REAL_TIME_pv": 0, "Hydro/REAL_TIME_hydro": 1}
    for name, share in must_take.items():
        for unit, mw in source_row(f"{name}.csv", 2, 29, 151).items():
            limits = (resources[unit].min_mw, resources[unit].max_mw)
            assert limits == pytest.approx((share * mw, mw), abs=0.01)
    assert decode(Snapshot, snapshot.model_dump_json().encode()) == snapshot


def test_every_snapshot_has_the_dc_line(week):
    line = Link(id="DC1", from_node="113", to_node="316", min_mw=-100, max_mw=100)
    assert all(snapshot.links == [line] for snapshot in week)


def test_a_day_is_the_same_in_any_range(week):
    assert list(rts_gmlc.snapshots(date(2020, 2, 29))) == week[3 * 288 : 4 * 288]


@pytest.mark.parametrize("day", [date(2020, 1, 1), date(2020, 12, 31)])
def test_the_years_first_and_last_days_are_whole(day):
    starts = [snapshot.interval_start for snapshot in rts_gmlc.snapshots(day)]
    assert (len(starts), {start.date() for start in starts}) == (288, {day})


@pytest.mark.parametrize(("day", "days"), [(date(2019, 12, 31), 1), (date(2020, 12, 31), 2)])
def test_days_outside_the_year_are_refused(day, days):
    with pytest.raises(InputError, match="2020-01-01 to 2020-12-31 only"):
        rts_gmlc.snapshots(day, days)


def test_commitment_covers_load_and_keeps_minimum_times(week):
    for snapshot in week:
        online = [resource for resource in snapshot.resources if resource.online]
        load_mw = sum(snapshot.loads.values())
        assert sum(r.min_mw for r in online) < load_mw < sum(r.max_mw for r in online) - 399
    whole_spells = 0
    for place, unit in enumerate(thermals()):
        states = [snapshot.resources[place].online for snapshot in week]
        for online, spell in [(state, list(run)) for state, run in groupby(states)][1:-1]:
            assert len(spell) / 12 >= (unit.min_up_hours if online else unit.min_down_hours)
            whole_spells += 1
    assert whole_spells > 50


@pytest.mark.slow
def test_units_can_follow_their_commitment_from_dispatch_to_dispatch(week):
    engine, results = Engine(network=network()), []
    for snapshot in week[168:264]:  # an evening, as the sun sets and units start and stop
        if results:
            snapshot = starting_from(snapshot, IntervalEnd.of(results[-1:]), plays_the_grid=True)
        results.append(engine.solve(snapshot))
    assert {w.code for result in results for w in result.warnings} == {"splitting_contingencies"}
    assert len({result.energy_price for result in results}) > 10
    ramps = {unit.id: 5 * unit.ramp_mw_per_min for unit in thermals()}
    starts = 0
    for before, after in pairwise(results):
        for was, now in zip(before.resources, after.resources, strict=True):
            if now.id in ramps:
                assert abs(now.mw - was.mw) <= ramps[now.id] + 1e-5
                starts += was.mw == 0 < now.mw
    assert starts > 0


def test_a_synthetic_day_peaks_at_the_cases_load():
    case = import_grid(PUBLIC / "case30.m")
    day = list(synthetic.snapshots(case))
    totals = [sum(snapshot.loads.values()) for snapshot in day]
    assert max(totals) == totals[18 * 12] == pytest.approx(189.2, abs=0.01)
    assert min(totals) == totals[4 * 12] == pytest.approx(0.7 * 189.2, abs=0.01)
    assert {b.interval_start - a.interval_start for a, b in pairwise(day)} == {timedelta(minutes=5)}
    assert len({round(s.loads["2"] / s.loads["8"], 4) for s in day}) > 100
    assert day == list(synthetic.snapshots(case)) != list(synthetic.snapshots(case, seed=1))


def test_a_synthetic_valley_stays_above_what_must_run(tmp_path):
    path = tmp_path / "case.m"
    path.write_bytes(THREE_BUS.read_bytes().replace(b"120\t20", b"120\t115"))
    day = list(synthetic.snapshots(import_grid(path)))
    assert {snapshot.loads["2"] for snapshot in day} == {-5}
    assert min(snapshot.loads["3"] for snapshot in day) == pytest.approx(1.03 * (115 + 5))
