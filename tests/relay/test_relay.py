"""The relay as a process, on real brokers, with the test as feed, partner and worker."""

import asyncio
import json
import random
import signal
import socket
from contextlib import asynccontextmanager

import pytest

from rtsced.bus import Credentials, connect
from rtsced.relay.inbox import MESSAGE_BYTES
from rtsced.relay.settings import Partner
from rtsced_schemas import InputError, topic
from rtsced_sim.broker import LOOPBACK
from rtsced_sim.worker_process import RelayProcess
from tests.support.brokers import ONE_QUICK_BROKER, broker_url, mosquitto
from tests.support.commands import run
from tests.support.market import PATIENCE_SECONDS, eventually, metric
from tests.support.partners import message, row, snapshot, start_of


def encoded(content):
    return content if isinstance(content, bytes) else json.dumps(content).encode()


class Around:
    def __init__(self, relay, bus, partner_bus):
        self.relay, self.bus, self.partner_bus = relay, bus, partner_bus

    async def listening(self):
        await eventually(lambda: metric(self.relay, "relay_partner_connected", partner="east"))

    async def from_east(self, content):
        await self.listening()
        before = metric(self.relay, "relay_partner_messages_total")
        await self.partner_bus.publish(topic("east", "m2m/west"), encoded(content))
        await eventually(lambda: metric(self.relay, "relay_partner_messages_total") > before)

    async def send(self, content):
        await self.bus.publish(topic("west", "snapshot"), encoded(content))

    async def relayed(self, content):
        await self.send(content)
        return await self.next()

    async def next(self):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return (await self.bus.receive()).payload


@asynccontextmanager
async def relay_at(url, folder, partner_url=None):
    partner = f"east={partner_url}" if partner_url else "east"
    with RelayProcess(url, "west", folder / "relay", partners=[partner]) as relay:
        async with connect(url) as bus, connect(partner_url or url) as partner_bus:
            await bus.subscribe(topic("west", "relayed-snapshot"))
            yield Around(relay, bus, partner_bus)


def entry(payload):
    return json.loads(payload)["constraints"][0]["m2m"]


@pytest.mark.parametrize("kind", ONE_QUICK_BROKER)
async def test_a_repeat_gets_the_same_bytes_and_a_restart_loses_nothing(kind, tmp_path):
    with broker_url(kind, tmp_path) as url:
        async with relay_at(url, tmp_path) as west:
            await west.from_east(message(0))
            first = await west.relayed(snapshot("west", 2))
            assert entry(first)["from_partner"] == row(0)
            await west.from_east(message(1))
            assert await west.relayed(snapshot("west", 2)) == first
            assert await west.relayed(b"{not JSON") == b"{not JSON"

            await eventually(lambda: metric(west.relay, "relay_seconds_count") == 3)
            west.relay.kill()
            await west.send(snapshot("west", 2))
            await west.send(snapshot("west", 2) | {"revision": 1})
            west.relay.start()
            assert await west.next() == first
            assert entry(await west.next())["from_partner"] == row(1)


@pytest.mark.slow
async def test_each_fault_is_reported_and_none_stops_a_snapshot_or_a_later_row(tmp_path):
    faults = {
        "repeated": message(2),
        "out_of_order": message(1),
        "late": message(3),
        "future": message(10**7),
        "malformed": message(4, flow_mw=float("nan")),
        "too_large": b" " * (MESSAGE_BYTES + 1),
        "wrong_market": message(4) | {"market": "north"},
    }
    with mosquitto(tmp_path / "ours") as ours, mosquitto(tmp_path / "theirs") as theirs:
        async with relay_at(ours.url, tmp_path, theirs.url) as west:
            await west.from_east(message(2))
            await west.relayed(snapshot("west", 4))
            for cause, content in faults.items():
                await west.from_east(content)
                assert metric(west.relay, "relay_partner_faults_total", cause=cause) == 1
            assert entry(await west.relayed(snapshot("west", 5)))["from_partner"] == row(3)

            where = topic("east", "m2m/west")
            for _ in range(8):
                await west.partner_bus.publish(where, b"[" * MESSAGE_BYTES)
            await eventually(
                lambda: metric(west.relay, "relay_partner_faults_total", cause="flood")
            )
            await west.partner_bus.publish(where, encoded(message(6)), retain=True)
            assert entry(await west.relayed(snapshot("west", 6)))["from_partner"] == row(3)
            west.relay.wait_for_rows("east", start_of(6))
            assert entry(await west.relayed(snapshot("west", 7)))["from_partner"] == row(6)

            warnings = west.relay.logged("a partner's message is faulty")
            assert [line["cause"] for line in warnings] == [*faults, "flood"]
            assert {line["level"] for line in warnings} == {"warning"}


@pytest.mark.slow
async def test_a_partners_broker_that_hangs_holds_up_no_snapshot(tmp_path):
    with mosquitto(tmp_path) as broker, socket.create_server((LOOPBACK, 0)) as silent:
        partner = f"east=mqtt://{LOOPBACK}:{silent.getsockname()[1]}"
        with RelayProcess(broker.url, "west", tmp_path / "relay", partners=[partner]) as relay:
            async with connect(broker.url) as bus:
                await bus.subscribe(topic("west", "relayed-snapshot"))
                sent = encoded(snapshot("west", 0))
                assert await Around(relay, bus, None).relayed(sent) == sent
            assert metric(relay, "relay_partner_connected") == 0
            silent.close()
            await eventually(lambda: relay.logged("a partner's broker is not connected"))


@pytest.mark.slow
async def test_a_snapshot_waits_at_the_broker_until_the_relay_may_publish_it(tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite sced/v1/+/snapshot\ntopic read sced/v1/+/relayed-snapshot\n")
    config = f"listener {{port}} {{host}}\nallow_anonymous true\nacl_file {acl}\n"
    with mosquitto(tmp_path, config) as broker:
        async with relay_at(broker.url, tmp_path) as west:
            await west.send(snapshot("west", 0))
            [error, *_] = await eventually(lambda: west.relay.logged("snapshots cannot be relayed"))
            assert "relayed-snapshot was refused" in error["reason"]
            acl.write_text("topic readwrite sced/v1/#\n")
            broker.process.send_signal(signal.SIGHUP)
            assert await west.next() == encoded(snapshot("west", 0))


@pytest.mark.slow
async def test_rows_that_do_not_fit_the_broker_are_left_out(tmp_path):
    config = "listener {port} {host}\nallow_anonymous true\nmax_packet_size 1000\n"
    many = [random.Random(n).random() for n in range(200)]
    with mosquitto(tmp_path / "ours", config) as ours, mosquitto(tmp_path / "theirs") as theirs:
        async with relay_at(ours.url, tmp_path, theirs.url) as west:
            await west.from_east(message(0, alternative_costs=many, alternative_relief_mw=many))
            assert await west.relayed(snapshot("west", 1)) == encoded(snapshot("west", 1))
            assert metric(west.relay, "relay_errors_total", cause="too_large") == 1


def test_our_credentials_go_to_our_broker_alone(monkeypatch):
    ours, own = "mqtt://127.0.0.1:1", Credentials(username="relay", password="secret")
    monkeypatch.setenv("RTSCED_USERNAME", "relay")
    assert Partner.parse("far-east", ours, own).credentials == own
    assert Partner.parse("far-east=mqtt://127.0.0.1:2", ours, own).credentials.username is None
    monkeypatch.setenv("RTSCED_PARTNER_FAR_EAST_PASSWORD", "other")
    with pytest.raises(InputError, match="set RTSCED_PARTNER_FAR_EAST_USERNAME"):
        Partner.parse("far-east", ours, own)
    monkeypatch.setenv("RTSCED_PARTNER_FAR_EAST_USERNAME", "guest")
    assert Partner.parse("far-east", ours, own).credentials.read_password() == "other"


@pytest.mark.parametrize(
    ("partners", "cause"),
    [
        (["ea/st"], "should be NAME or NAME=URL"),
        (["east="], "--partner east: broker: the URL should be"),
        (["west"], "this market itself"),
        (["east", "EAST"], "given twice"),
    ],
)
def test_a_bad_partner_is_refused_at_the_start(partners, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("rtsced.worker.logs.configure", lambda *_: None)
    words = ["relay", "--broker", "mqtt://127.0.0.1:1", "--market", "west"]
    words += [f"--data-dir={tmp_path}", *(f"--partner={partner}" for partner in partners)]
    with pytest.raises(InputError, match=cause):
        run("rtsced", *words, raising=InputError)
