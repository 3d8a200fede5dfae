import asyncio
import json
import signal
from datetime import UTC, datetime, timedelta

import pytest

from rtsced.bus import connect
from rtsced.cli import parse_window
from rtsced.store.recording import read_recording
from rtsced_schemas import topic
from rtsced_sim.broker import LOOPBACK, embedded_broker, free_port
from rtsced_sim.replay.faults import Faults
from rtsced_sim.replay.script import inputs, moved_to
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import BROKERS, broker_url, mosquitto
from tests.support.market import MARKET, at, override, snapshot
from tests.support.studies import (
    awkward_hour,
    export,
    intervals,
    recorded,
    recording,
    rows,
    sim,
)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BROKERS)
def test_live_and_offline_agree_to_the_cent(tmp_path, kind):
    source = recorded(tmp_path / "inputs.jsonl", awkward_hour())
    live, later, data = tmp_path / "live.jsonl.gz", tmp_path / "later.jsonl", tmp_path / "data"
    with broker_url(kind, tmp_path) as url, WorkerProcess(url, MARKET, data):
        with recording(url, live, "--intervals=10"):  # eight results, and two again
            sent = sim("replay", source, "--broker", url, "--speed=max")
        sim("record", "--journal", data, "--out", tmp_path / "journal.jsonl")
        with recording(url, later, "--intervals=1"):
            one_more = recorded(tmp_path / "more.jsonl", [("snapshot", snapshot(7))])
            sim("replay", one_more, "--broker", url)
    assert sent.out == "Sent 2 network, 5 override, 16 snapshot\n"
    sim("backtest", source, "--out", tmp_path / "offline")
    for runs in ([live], [live, tmp_path / "offline"], [tmp_path / "journal.jsonl", live]):
        assert "Same: 8 intervals" in sim("compare", *runs, "--tolerance=0").out
    assert "Same: 9 intervals" in sim("compare", data).out
    # A recording begun after the overrides were sent has them all the same.
    assert "Same: 1 intervals" in sim("compare", later).out
    refused = [
        record.field("reason") for record in read_recording(live) if record.kind == "rejected"
    ]
    assert sorted(refused) == sorted(r["reason"] for r in rows(tmp_path / "offline", "rejected"))
    for feed in ("rt_fivemin_hrl_lmps", "rt_marginal_value"):
        flags = "--feed", feed, "--until", at(7)
        assert export(data, *flags).out == export(tmp_path / "offline", *flags).out


@pytest.mark.slow
def test_pace_and_recording_until_a_signal(tmp_path):
    source, out = recorded(tmp_path / "r.jsonl", intervals(4)), tmp_path / "out.jsonl.gz"
    with embedded_broker() as url, recording(url, out) as recorder:
        began = datetime.now(UTC)
        sim("replay", source, "--broker", url, "--speed=300")
        assert "no worker" in sim("replay", source, "--broker", url, "--speed=max").err
        while len(list(read_recording(out, on_warning=len))) < 8:
            assert recorder.poll() is None
        recorder.send_signal(signal.SIGTERM)
    heard = list(read_recording(out, on_warning=pytest.fail))
    assert [record.data for record in heard] == [content for _, content in intervals(4)] * 2
    assert all(heard[n].time - began >= n * timedelta(seconds=60 / 300) for n in range(4))


async def publish(url, name, payload, retain=False):
    async with connect(url) as bus:
        await bus.publish(topic(MARKET, name), payload, retain)


@pytest.mark.slow
def test_the_recorder_outlives_its_broker_and_says_so(tmp_path):
    with mosquitto(tmp_path) as broker, recording(broker.url, tmp_path / "r") as recorder:
        broker.restart()
        assert "will be missing" in recorder.stderr.readline()
        assert recorder.stderr.readline().startswith("Recording")
        asyncio.run(publish(broker.url, "snapshot", b"\xff"))
        while not (tmp_path / "r").stat().st_size:
            assert recorder.poll() is None
        recorder.send_signal(signal.SIGINT)
    assert [record.payload for record in read_recording(tmp_path / "r")] == [b"\xff"]


def test_a_silent_worker_and_an_absent_broker_are_errors(tmp_path):
    source, absent = recorded(tmp_path / "r", intervals(1)), f"mqtt://{LOOPBACK}:{free_port()}"
    with embedded_broker() as url:
        asyncio.run(publish(url, "status/w", b'{"state": "online"}', retain=True))
        done = sim("replay", source, "--broker", url, "--speed=max", "--timeout=0.1", status=2)
    assert "no worker answered line 1" in done.err
    assert "cannot connect" in sim("replay", source, "--broker", absent, status=2).err
    record = "record", "--broker", absent, "--market", MARKET, "--out"
    assert "never written over" in sim(*record, source, status=2).err
    assert "cannot connect" in sim(*record, tmp_path / "new", status=2).err
    assert not (tmp_path / "new").exists()


def test_a_window_takes_what_its_snapshots_rest_on(tmp_path):
    records = list(read_recording(recorded(tmp_path / "r", [("lmp", {}), *awkward_hour()])))
    chosen = list(inputs(records, parse_window(at(2), at(4))))
    assert [record.line - 1 for record in chosen] == [3, 4, 5, 10, 11, 12, 13]
    assert len({record.time for record in chosen[:5]}) == 1
    late_network = list(inputs(records[:7], parse_window(at(1), at(2))))
    assert [record.kind for record in late_network] == [
        "snapshot",
        "override",
        "override",
        "network",
    ]


def test_shifting_moves_every_time_by_whole_intervals(tmp_path):
    messages = [
        ("override", override(start=1, effective_until=at(3), issued_at=at(-1))),
        ("snapshot", snapshot(0, created_at=at(-1))),
        ("snapshot", b'{"interval_start": "2020-07-01T18:05:00Z", "a": 1, "a": 2}'),
    ]
    now = datetime(2030, 1, 1, 9, 7, 30, tzinfo=UTC)
    first, second, bad = moved_to(now, read_recording(recorded(tmp_path / "r", messages)))
    start = now.replace(minute=5, second=0)
    times = {"effective_from": 1, "effective_until": 3, "issued_at": -1}
    assert first.data == override(**{name: at(n, start) for name, n in times.items()})
    assert second.data == snapshot(0, interval_start=at(0, start), created_at=at(-1, start))
    assert bad.payload == messages[2][1]


@pytest.fixture
def numbered(tmp_path):
    messages = [("network", {"n": 0}), *(("snapshot", {"n": n}) for n in range(1, 1001))]
    return list(read_recording(recorded(tmp_path / "r", messages)))


def lines(faults, records):
    return [record.line - 1 for record in faults.applied(records)]


def test_each_fault(numbered):
    few = numbered[:5]
    assert lines(Faults(), few) == [0, 1, 2, 3, 4]
    assert lines(Faults(drop=1), few) == [0]
    assert lines(Faults(duplicate=1), few) == [0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert lines(Faults(reorder=1), few) == [0, 2, 1, 4, 3]
    for record in list(Faults(corrupt=1).applied(few))[1:]:
        with pytest.raises(json.JSONDecodeError):
            json.loads(record.payload)
    faults = Faults(delay=0.2, delay_seconds=150)
    sent = list(faults.applied(numbered))
    assert [r.time for r in sent] == sorted(r.time for r in sent)
    lateness = sorted((r.time - numbered[r.line - 1].time).seconds for r in sent)
    assert lateness == [0] * (1001 - faults.caused["delay"]) + [150] * faults.caused["delay"]


def test_faults_follow_their_seed_and_rate(numbered):
    rates = dict.fromkeys(("drop", "delay", "duplicate", "reorder", "corrupt"), 0.1)
    faults = Faults(**rates, seed=1)
    sent = lines(faults, numbered)
    assert sent == lines(Faults(**rates, seed=1), numbered) != lines(Faults(**rates), numbered)
    assert all(50 < faults.caused[kind] < 140 for kind in rates)
    assert len(sent) == 1001 - faults.caused["drop"] + faults.caused["duplicate"]
