"""`rtsced-sim import`, `generate` and `feed`."""

import subprocess
from datetime import UTC, date, datetime
from itertools import islice

import pytest

from rtsced import Engine
from rtsced.bus import BusError, connect
from rtsced.inputs.importers.case import Case
from rtsced.store.recording import read_recording
from rtsced_schemas import InputError, Network, Snapshot, decode, topic
from rtsced_sim.broker import embedded_broker
from rtsced_sim.feeds import live as loop
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds.rts_gmlc_data import network
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import broker_url
from tests.support.markets import market, unit
from tests.support.matpower import THREE_BUS
from tests.support.studies import SIM, sim


def test_import_then_generate_a_day(tmp_path):
    flags = ("--contingencies", "all", "--emergency-multiple", 2, "--segments", 4, "--market", "m")
    assert "isolated buses" in sim("import", "matpower", THREE_BUS, "--out", tmp_path, *flags).out
    case = Case.read(tmp_path)
    assert len(case.network.contingencies) == 3
    assert case.network.branches[2].emergency_mw == 240
    assert len(case.snapshot.resources[0].offer) == 4

    sim("generate", tmp_path, "--out", tmp_path / "day.jsonl", "--start", "2026-03-08")
    first, *rest = read_recording(tmp_path / "day.jsonl")
    assert first.topic == "sced/v1/m/network"
    assert [record.topic for record in rest] == ["sced/v1/m/snapshot"] * 288
    last = decode(Snapshot, rest[-1].payload)
    assert last.interval_start == rest[-1].time == datetime(2026, 3, 8, 23, 55, tzinfo=UTC)
    result = Engine(network=decode(Network, first.payload)).solve(last)
    assert sum(r.mw for r in result.resources) == pytest.approx(sum(last.loads.values()))


def test_every_copy_of_rts_gmlc_carries_its_notice(tmp_path):
    sim("import", "rts-gmlc", "--out", tmp_path, "--at", "2020-03-01T06:17")
    sim("generate", "rts-gmlc", "--out", tmp_path / "day.jsonl.gz", "--start", "2020-03-01")
    case, records = Case.read(tmp_path), list(read_recording(tmp_path / "day.jsonl.gz"))
    notice = (tmp_path / "NOTICE.md").read_text(encoding="utf-8")
    assert notice.startswith("DATA USE DISCLAIMER")
    assert notice == case.network.meta["notice"] == records[0].data["meta"]["notice"]
    assert case.snapshot.interval_start == datetime(2020, 3, 1, 6, 15, tzinfo=UTC)
    assert decode(Snapshot, records[1 + 75].payload) == case.snapshot


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["import", "matpower", "absent.m"], "absent.m: cannot be read"),
        (["import", "matpower", THREE_BUS, "--contingencies", "al"], "al: cannot be read"),
        (["import", "matpower", THREE_BUS, "--contingencies", THREE_BUS], "it has no chgtab"),
        (["import", "matpower", THREE_BUS, "--market", "a/b"], "market: string should match"),
        (["import", "rts-gmlc", "--at", "2021-01-01"], "2020-12-31 only, not 2021-01-01"),
        (["generate", "rts-gmlc", "--days", 367], "not 367 days from 2020-01-01"),
        (["generate", "absent"], "network.json: cannot be read"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, arguments, cause):
    assert cause in sim(*arguments, "--out", tmp_path / "out", status=2).err
    assert list(tmp_path.iterdir()) == []


async def play(url, snapshots):
    async with connect(url) as bus:
        grid = loop.LiveGrid(bus, rts_gmlc.MARKET)
        return [interval async for interval in grid.play(network(), snapshots)]


@pytest.mark.slow
async def test_the_feed_follows_a_worker_on_mosquitto(tmp_path):
    day = list(islice(rts_gmlc.snapshots(date(2020, 1, 2)), 3))
    with (
        broker_url("mosquitto", tmp_path) as url,
        WorkerProcess(url, rts_gmlc.MARKET, tmp_path / "worker"),
    ):
        first, second = await play(url, day[:2])
        followed = {r.id: r.initial_mw for r in second.snapshot.resources}
        assert followed == {r.id: r.mw for r in first.result.resources}
        with pytest.raises(InputError, match=r"the worker refused the snapshot: .*nowhere"):
            await play(url, [day[2].model_copy(update={"loads": {"nowhere": 1}})])

        command = [*SIM, "feed", "--broker", url, "--start", "2020-01-02", "--speed", "3000"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as feed:
            lines = [line.split() for line in islice(feed.stdout, 3)]
            feed.terminate()
    assert [line[1] for line in lines] == ["00:00", "00:05", "00:10"]
    assert float(lines[1][3]) == pytest.approx(second.result.energy_price, abs=0.006)


async def test_the_feed_does_not_mix_a_whole_horizon_with_one_that_a_replica_dropped():
    """SLOW ramps 10 MW an interval. It must start now, at 10 MW, only if the next load is known."""
    units = [unit("BASE", "A", 100, 20), unit("SLOW", "A", 100, 50, ramp_up_mw_per_min=2)]
    snapshot = Snapshot(**market({"A": 90}, units, look_ahead=[{"loads": {"A": 120}}])["snapshot"])
    alone = Engine().solve(snapshot.first_interval())
    dropped = alone.model_copy(update={"look_ahead_dropped": True}).parts()
    whole = Engine().solve(snapshot).parts()
    arrivals = [
        *((name, dropped[name]) for name in ("marginal-values", "dispatch")),
        *((name, whole[name]) for name in ("lmp", "advisory", "look-ahead", "marginal-values")),
        ("dispatch", whole["dispatch"]),
    ]
    with embedded_broker() as url:
        async with connect(url) as bus:
            await bus.subscribe(*(topic("test", name) for name in whole))
            for name, part in arrivals:
                await bus.publish(topic("test", name), part.model_dump_json().encode())
            result = await loop.LiveGrid(bus, "test").price(snapshot)
    assert {r.id: r.mw for r in result.resources} == pytest.approx({"BASE": 80, "SLOW": 10})


async def test_a_feed_without_a_worker_says_so(monkeypatch):
    monkeypatch.setattr(loop, "ANSWER_SECONDS", 0.1)
    with embedded_broker() as url, pytest.raises(BusError, match="no worker of the market"):
        await play(url, rts_gmlc.snapshots(date(2020, 1, 1)))
