"""Stored energy and advisory figures, through back-tests, what-ifs, comparisons and replays."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rtsced.bus import connect
from rtsced_schemas import Network, Snapshot
from rtsced_sim.broker import embedded_broker
from rtsced_sim.feeds.live import LiveGrid
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.studies.backtest import folder
from rtsced_sim.worker_process import WorkerProcess
from tests.support.cases import case
from tests.support.market import MARKET, at
from tests.support.studies import recorded, rows, sim

SIMULATED = "--start-from", "simulated"
# Stored energy is worth less than CHEAP's 20 $/MWh, so 12 MW x 5 minutes go in each interval.
DRAINING = "--battery", "node=A,mw=12,mwh=10,start_mwh=4.5,value=5"


def interval(n, load_mw=100, **changes):
    """CHEAP has 500 MW at 20 $/MWh, and DEAR as much at 50."""
    content = case(51)["snapshot"] | {"interval_start": at(n), "interval_minutes": 5}
    del content["look_ahead"], content["resources"][2]
    return "snapshot", content | {"loads": {"A": load_mw}} | changes


def made(tmp_path, messages, *flags):
    source, out = recorded(tmp_path / "source.jsonl", messages), tmp_path / "ahead.jsonl"
    sim("look-ahead", source, "--out", out, *flags)
    return out


def stored(path, dataset="resources"):
    return [row["energy_mwh"] for row in rows(path, dataset, id="A_BATTERY")]


def test_energy_is_carried_over_batches_a_gap_and_a_resumption(tmp_path, monkeypatch):
    recording = made(tmp_path, map(interval, (0, 1, 2, 5, 6, 7)), *DRAINING)
    command = "backtest", recording, "--out", tmp_path / "out", "--batch-size=2", "--workers=0"
    keep = folder.Folder.keep
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(folder.Folder, "keep", lambda f, b: 1 / 0 if f.counts.batches else keep(f, b))
        sim(*command, *SIMULATED)
    resumed = sim(*command, *SIMULATED).err
    assert "resuming after 2" in resumed and "as recorded" not in resumed
    assert stored(tmp_path / "out") == [3.5, 2.5, 1.5, 0.5, 0, 0]
    assert "6 results take stored energy as recorded" in sim(*command, "--overwrite").err
    assert stored(tmp_path / "out") == [3.5] * 6


def test_a_what_if_shows_what_each_side_leaves_in_store(tmp_path):
    recording = made(tmp_path, map(interval, range(3)), *DRAINING)
    flags = "--set", "pricing.offer_cap=900", "--out", tmp_path / "r.html", "--workers=0"
    out = sim("what-if", recording, *flags, *SIMULATED).out
    [line] = [line for line in out.splitlines() if "In store" in line]
    assert line.split()[-3:] == ["1.5", "1.5", "0.0"]


def peak(tmp_path):
    """12 MW past CHEAP take 1 MWh, so 15 MW are charged first, and that price is 20 / 0.8."""
    battery = "node=A,mw=50,mwh=10,start_mwh=0,efficiency=0.8"
    return made(tmp_path, [interval(0), interval(1, 512)], "--look-ahead=1", "--battery", battery)


def test_advisory_figures_are_kept_and_compared_apart(tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    for out in (a, b):
        sim("backtest", peak(tmp_path), "--out", out, *SIMULATED)
    assert [row["mw"] for row in rows(a, "resources", id="A_BATTERY")] == [-15, 12]
    assert [row["stored_mwh"] for row in rows(a, "intervals")] == [1, 0]
    assert stored(a, "advisory_resources") == [0]
    [later] = rows(a, "advisory_intervals")
    assert (later["advisory_start"] - later["interval_start"]).seconds == 300
    assert later["energy_price"] == 25
    assert "Same: 2 intervals" in sim("compare", a, b).out
    for dataset, column, value, named in (
        (
            "advisory_intervals",
            "energy_price",
            26,
            f"energy price of the system for {at(1)}: 25 in",
        ),
        ("advisory_resources", "energy_mwh", 3, "advisory stored energy of"),
        ("resources", "energy_mwh", 3, "stored energy of"),
    ):
        [part] = (b / dataset).glob("*.parquet")
        table = pq.read_table(part)
        wrong = [
            row | {column: value} if row[column] is not None else row for row in table.to_pylist()
        ]
        pq.write_table(pa.Table.from_pylist(wrong, table.schema), part)
        out = sim("compare", a, b, "--format=json", status=1).out
        assert named in out and ("advisory" in out.partition('"intervals"')[2]) == (
            dataset != "resources"
        )
        pq.write_table(table, part)


@pytest.mark.slow
def test_a_replay_follows_the_workers_stored_energy(tmp_path):
    messages = [interval(0), interval(1), interval(2, branches_out=["X"]), interval(3, loads=7)]
    recording = made(tmp_path, [*messages, interval(3)], *DRAINING, "--look-ahead=2")
    data = tmp_path / "data"
    with embedded_broker() as url, WorkerProcess(url, MARKET, data):
        sim("replay", recording, "--broker", url, "--speed=3000", "--timeout=60", *SIMULATED)
    sim("backtest", recording, "--out", tmp_path / "offline", *SIMULATED)
    assert stored(tmp_path / "offline") == [3.5, 2.5, 1.5]
    same = sim("compare", data, tmp_path / "offline", "--tolerance=0").out
    assert (
        "Same: 3 intervals" in same
        and "advisory stored energy" in same
        and "only one side" not in same
    )


@pytest.mark.slow
async def test_the_grid_follows_the_pricing_market_and_not_its_adviser(tmp_path):
    """At 20 $/MWh the battery sells. Only the adviser sees the peak, at 50, and keeps its 1 MWh."""
    network = Network(id="one", nodes=[{"id": "A"}], branches=[])
    scenario = Scenario.from_options("1", 0, 0, 0, ["node=A,mw=12,mwh=1,start_mwh=1,value=5"])
    day = [Snapshot(**content) for _, content in (interval(0), interval(1, 520))]
    with (
        embedded_broker() as url,
        WorkerProcess(url, MARKET, tmp_path / "pricing"),
        WorkerProcess(url, "ahead", tmp_path / "advisory"),
    ):
        async with connect(url) as bus, connect(url) as other:
            grid, adviser = LiveGrid(bus, MARKET), LiveGrid(other, "ahead")
            feed = scenario.to_feed(network, day)
            played = [each async for each in grid.play(network, feed, adviser=adviser)]
    assert [each.result.resources[0].mw for each in played] == [12, 0]
    assert [each.advisory.resources[0].mw for each in played] == [0, 0]
    assert [later.energy_price for later in played[0].advisory.look_ahead] == [50]
