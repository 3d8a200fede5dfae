"""Two markets on one Mosquitto, with the shipped roles: each has a feed, a relay and a worker."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path

import pytest

from rtsced import Engine
from rtsced.bus import Credentials, Denied, connect
from rtsced.store import read_recording
from rtsced.store.history import History
from rtsced_schemas import Snapshot, decode, topic
from rtsced_sim.worker_process import RelayProcess, WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.deploy import make_secrets
from tests.support.market import PATIENCE_SECONDS, at, eventually, metric
from tests.support.partners import PARTNER, START_MW, flow_mw, rules_file, snapshot, start_of

# West alone takes 6 MW off with G2 and 4 with G3. Together, East's G1 gives all 10 for less.
ALONE, TOGETHER = 100, 56.25


class SharedBroker:
    def __init__(self, url, folder):
        self.url, self.folder = url, folder

    def _password_file(self, market, role):
        return self.folder / f"secrets/{market}.{role}.password"

    def env(self, market, role, prefix="RTSCED_"):
        file = str(self._password_file(market, role))
        return {f"{prefix}USERNAME": f"{market}.{role}", f"{prefix}PASSWORD_FILE": file}

    def connect(self, market, role):
        file = self._password_file(market, role)
        return connect(self.url, Credentials(username=f"{market}.{role}", password_file=file))

    def worker(self, market, name="worker"):
        return WorkerProcess(
            self.url,
            market,
            self.folder / market / name,
            rules=rules_file(self.folder, market),
            worker_id=name,
            flags=["--relayed"],
            env=self.env(market, "worker"),
        )

    def relay(self, market):
        partner, env = PARTNER[market], self.env(market, "relay")
        env |= self.env(market, "partner", f"RTSCED_PARTNER_{partner.upper()}_")
        folder = self.folder / market / "relay"
        return RelayProcess(self.url, market, folder, partners=[partner], env=env)


@pytest.fixture
def broker(tmp_path):
    secrets = make_secrets(tmp_path / "secrets", "--market=west", "--market=east", "--market=north")
    config = f"listener {{port}} {{host}}\nacl_file {secrets}/acl\n"
    with mosquitto(tmp_path, f"{config}password_file {secrets}/passwords\n") as running:
        yield SharedBroker(running.url, tmp_path)


async def test_a_market_reads_only_the_rows_meant_for_it_and_can_forge_none(broker):
    names = ["m2m/east", "m2m/north", "dispatch", "lmp"]
    async with broker.connect("west", "worker") as west, asyncio.timeout(PATIENCE_SECONDS):
        for role in ("feed", "operator", "worker", "relay", "partner", "reader"):
            async with broker.connect("east", role) as east:
                for name in (*names, "snapshot", "relayed-snapshot"):
                    with pytest.raises(Denied):
                        await east.publish(topic("west", name), b"{}")
        for market in ("east", "north"):
            async with broker.connect(market, "partner") as partner:
                await partner.subscribe("#")
                for name in names:
                    await west.publish(topic("west", name), name.encode())
                await west.publish(topic("west", f"m2m/{market}"), b"the end")
                heard = [(await partner.receive()).payload.decode() for _ in range(2)]
                assert heard == [f"m2m/{market}", "the end"]


class Day:
    """Both feeds, with each unit starting an interval where the last one left it."""

    def __init__(self, feeds, relays):
        self.feeds, self.relays, self.output_mw = feeds, relays, dict(START_MW)
        self.rows = {market: {} for market in feeds}

    async def interval(self, n, *markets):
        for market in markets:
            content = json.dumps(snapshot(market, n, self.output_mw)).encode()
            await self.feeds[market].publish(topic(market, "snapshot"), content)
        for market in markets:
            dispatch = await self._solved(market, n)
            self.output_mw |= {unit["id"]: unit["mw"] for unit in dispatch["resources"]}
            [self.rows[market][n]] = dispatch["m2m"]
        for market in markets if len(markets) > 1 else ():
            self.relays[PARTNER[market]].wait_for_rows(market, start_of(n))

    async def _solved(self, market, n):
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                content = json.loads((await self.feeds[market].receive()).payload)
                if (content["interval_start"], content["status"]) == (at(n), "solved"):
                    return content

    def assert_coordinated(self, n):
        for rows in self.rows.values():
            assert rows[n]["reception"] == "usable"
            assert rows[n]["marginal_value"] == pytest.approx(TOGETHER, abs=0.005)
        relief = {unit: self.output_mw[unit] for unit in ("G1", "G2", "G3")}
        assert relief == pytest.approx({"G1": 200 - 10 / 0.32, "G2": 0, "G3": 0}, abs=0.01)


def results_of(worker):
    with History.open(worker.data_dir) as history:
        results = [history.result(entry) for entry in history.entries()]
    return [(each.interval_start, each.status, each.lmps, each.m2m) for each in results]


@pytest.mark.slow
async def test_one_market_prices_on_while_the_other_is_dead_and_coordination_resumes(broker):
    relays = {market: broker.relay(market) for market in PARTNER}
    west, replica, east = broker.worker("west"), broker.worker("west", "b"), broker.worker("east")
    recording = broker.folder / "west.jsonl"
    with ExitStack() as running:
        processes = [west, replica, east, *relays.values()]
        for process in processes:
            running.callback(process.start(wait=False).stop)
        for process in processes:
            process.wait_until_ready()
        recorder = running.enter_context(record(broker, recording))
        running.callback(recorder.send_signal, signal.SIGINT)
        assert recorder.stderr.readline().startswith("Recording west")

        async with AsyncExitStack() as stack:
            feeds = {m: await stack.enter_async_context(broker.connect(m, "feed")) for m in PARTNER}
            for market, feed in feeds.items():
                await feed.subscribe(topic(market, "dispatch"))
            day = Day(feeds, relays)
            for n in range(6):
                await day.interval(n, "west", "east")
            day.assert_coordinated(5)

            east.kill()
            relays["east"].kill()
            day.output_mw |= {"G1": 200, "EAST": 300}  # its units go back to their own economics
            for n in range(6, 12):
                await day.interval(n, "west")
            alone = [day.rows["west"][n] for n in range(6, 12)]
            assert [row["reception"] for row in alone] == ["usable"] * 3 + ["stale"] * 3
            assert alone[-1]["marginal_value"] == pytest.approx(ALONE)
            assert flow_mw(day.output_mw) == pytest.approx(100)
            await eventually(lambda: metric(west, "m2m_rows_total", reception="stale") == 3)

            for process in (east, relays["east"]):
                process.start(wait=False)
            await eventually(lambda: east.ready() and relays["east"].ready())
            for n in range(12, 18):
                await day.interval(n, "east", "west")
            day.assert_coordinated(17)
        await eventually(lambda: len(results_of(replica)) == 18)
        await eventually(lambda: recording.read_text().count('/west/snapshot"') == 18)

    priced = results_of(west)
    assert [each[:2] for each in priced] == [(start_of(n), "solved") for n in range(18)]
    assert results_of(replica) == priced

    # The journal and a recording of the bus each hold all that those prices came from.
    with History.open(west.data_dir) as history:
        cases = [history.case(entry) for entry in history.entries()]
    recorded = [r for r in read_recording(recording) if r.kind == "snapshot"]
    assert [decode(Snapshot, r.payload) for r in recorded] == [case.snapshot for case in cases]
    for case in cases:
        again = Engine(rules=case.rules).solve(case.snapshot)
        prices = [[price.lmp for price in result.lmps] for result in (again, case.result)]
        assert prices[0] == pytest.approx(prices[1], abs=1e-4)


def record(broker, out):
    command = [Path(sys.executable).with_name("rtsced-sim"), "record", f"--out={out}"]
    return subprocess.Popen(
        [*command, f"--broker={broker.url}", "--market=west"],
        env=os.environ | broker.env("west", "operator"),
        stderr=subprocess.PIPE,
        text=True,
    )
