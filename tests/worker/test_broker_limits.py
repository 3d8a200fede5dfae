"""A real worker on a Mosquitto that refuses, drops or forgets."""

import asyncio
import json
import signal

import pytest

from rtsced.bus import BusError, connect
from rtsced.store.history import History
from rtsced.worker.tasks import together
from rtsced_schemas import InputError, LmpMessage, decode, topic
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import OPEN_CONFIG, mosquitto, proxy
from tests.support.commands import run
from tests.support.deploy import DEPLOY
from tests.support.market import MARKET, at, brief, eventually, market_at, metric, snapshot

LIMIT = 20_000
REFUSED = "the broker refuses what we publish"
LOST = "inputs may be lost"


def large(interval):
    """It fits under LIMIT, but the LMPs of its 602 nodes do not."""
    content = snapshot(interval)
    content["loads"] |= {f"N{n}": 0 for n in range(600)}
    return content


def reconfigure(broker, old, new):
    file = broker.folder / "mosquitto.conf"
    file.write_text(file.read_text().replace(old, new))
    broker.restart()


async def rtsced(url, line):
    env = {"RTSCED_BROKER": url, "RTSCED_MARKET": MARKET}
    errors = InputError, BusError
    return await asyncio.to_thread(run, "rtsced", *line.split(), env=env, raising=errors)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
async def test_a_large_result_holds_up_no_other_and_goes_out_once_it_fits(tmp_path, setting):
    with (
        mosquitto(tmp_path, f"{OPEN_CONFIG}{setting} {LIMIT}\n") as broker,
        WorkerProcess(broker.url, MARKET, tmp_path) as worker,
    ):
        async with market_at(broker.url) as market:
            await market.send("snapshot", large(0))
            await market.price(snapshot(1))
            await market.next("dispatch", lambda m: m["interval_start"] == at(0))
        [alarm] = worker.logged(REFUSED)
        assert setting in alarm["reason"] and topic(MARKET, "lmp") in alarm["reason"]
        assert metric(worker, "publish_too_large") == metric(worker, "messages_held") == 1
        await eventually(worker.ready)
        with History.open(tmp_path) as history:
            assert len(history.result(history.entries()[0]).lmps) == 602

        async with connect(broker.url, session="reader") as bus:
            await bus.subscribe(topic(MARKET, "lmp"))
        reconfigure(broker, f"{setting} {LIMIT}", f"{setting} {10 * LIMIT}")
        await eventually(lambda: not metric(worker, "publish_too_large"))
        async with connect(broker.url, session="reader") as bus, asyncio.timeout(60):
            while len(json.loads((await bus.receive()).payload)["lmps"]) != 602:
                pass
        async with market_at(broker.url) as market:
            assert (await market.retained("lmp"))["interval_start"] == at(1)
        assert metric(worker, "messages_held") == 0
        assert not worker.logged(LOST)


@pytest.mark.slow
async def test_the_advised_flag_carries_a_held_result_and_gzips_nothing_that_fits(tmp_path):
    with mosquitto(tmp_path, f"{OPEN_CONFIG}max_packet_size {LIMIT}\n") as broker:
        async with market_at(broker.url) as market, connect(broker.url) as reader:
            await reader.subscribe(topic(MARKET, "lmp"))
            with WorkerProcess(broker.url, MARKET, tmp_path) as worker:
                await market.send("snapshot", large(0))
                [alarm] = await eventually(lambda: worker.logged(REFUSED))
                await eventually(lambda: not metric(worker, "backlog", state="unpublished"))
            with WorkerProcess(broker.url, MARKET, tmp_path, flags=alarm["reason"].split()[-1:]):
                async with connect(broker.url) as latecomer, asyncio.timeout(60):
                    assert len(decode(LmpMessage, (await reader.receive()).payload).lmps) == 602
                    await latecomer.subscribe(topic(MARKET, "lmp"))
                    assert (await latecomer.receive()).retained
                    await market.send("snapshot", snapshot(1))
                    assert json.loads((await reader.receive()).payload)["interval_start"] == at(1)


@pytest.mark.slow
async def test_under_3_1_1_a_message_that_ends_the_connection_holds_up_no_other(tmp_path):
    with mosquitto(tmp_path, f"{OPEN_CONFIG}max_packet_size {LIMIT}\n") as broker:
        async with (
            proxy(broker, lambda _, version: b"" if version == 5 else None) as url,
            market_at(broker.url) as market,
        ):
            worker = WorkerProcess(url, MARKET, tmp_path).start(wait=False)
            try:
                await market.next("status/worker")
                await market.send("snapshot", large(0))
                await market.price(snapshot(1))
                assert "max_packet_size" in worker.logged(REFUSED)[0]["reason"]
                [warning] = worker.logged("the broker refuses MQTT 5")
                assert "undelivered" in warning["given_up"]
                assert metric(worker, "mqtt_version") == 3
            finally:
                worker.kill()


@pytest.mark.slow
async def test_missing_rights_are_named_and_a_denied_topic_holds_up_no_other(tmp_path):
    def allow(*denials):
        acl.write_text("\n".join(["topic readwrite #", *denials, ""]))

    acl = tmp_path / "acl"
    allow()
    with mosquitto(tmp_path, f"{OPEN_CONFIG}acl_file {acl}\n") as broker:
        roles = (DEPLOY / "mosquitto/acl").read_text().partition("user worker\n")[2]
        rights = roles.partition("\n\n")[0].splitlines()

        def give_worker(*lacking):
            allow("user worker", *(r for r in rights if not r.endswith(lacking)))
            broker.process.send_signal(signal.SIGHUP)

        give_worker("/snapshot")
        flags = ["--username", "worker", "--grace-seconds", "0.5"]
        with WorkerProcess(broker.url, MARKET, tmp_path, flags=flags) as worker:
            async with market_at(broker.url) as market:
                await market.send("snapshot", snapshot(0))
                [warning] = await eventually(lambda: worker.logged("no snapshot arrives"))
                assert f"no right to read {topic(MARKET, 'snapshot')}" in warning["reason"]
                assert metric(worker, "snapshot_silence_seconds") > 0.5

                give_worker("+/dispatch", "/rejected", "/status/+", "/penalty-factors")
            broker.restart()
            await eventually(lambda: len(worker.logged("online")) >= 2)
            async with market_at(broker.url) as market:
                await market.send("snapshot", b"not JSON")
                for n in (0, 1):
                    await market.price(snapshot(n))
                await eventually(lambda: metric(worker, "messages_held") >= 3)
                assert not worker.ready()
                give_worker()
                for n in (0, 1):
                    await market.next("dispatch", lambda m, n=n: m["interval_start"] == at(n))
                await market.next("rejected")
                await eventually(worker.ready)
                assert (await market.retained("dispatch"))["interval_start"] == at(1)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["max_queued_messages 30", "max_queued_bytes 15000"])
async def test_a_full_queue_is_noticed_though_no_later_snapshot_shows_the_gap(tmp_path, limit):
    config = OPEN_CONFIG.replace("messages 0", "messages 1000") + f"{limit}\n"
    with (
        mosquitto(tmp_path, config) as broker,
        WorkerProcess(broker.url, MARKET, tmp_path) as worker,
    ):
        worker.stop()
        async with connect(broker.url) as feed:
            for n in range(80):
                await feed.publish(topic(MARKET, "snapshot"), json.dumps(snapshot(n)).encode())
        worker.start(wait=False)
        [alarm] = await eventually(lambda: worker.logged(LOST))
        assert limit.split()[0] in alarm["reason"]
        assert metric(worker, "inputs_lost_total", cause="queue_full") == 1


@pytest.mark.slow
async def test_a_lost_session_is_an_alarm_and_no_override_is_promised(tmp_path):
    line = "override set LINE --penalty-factor 9 --reason reliability --wait-seconds 0.5"
    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, tmp_path) as worker:
        async with market_at(broker.url) as market:
            await market.price(snapshot(0))
            await market.retained("penalty-factors")
        worker.stop()
        with pytest.raises(BusError, match="it may be lost"):
            await rtsced(broker.url, line)
        assert "Retired worker" in (await rtsced(broker.url, "retire worker")).out
        with pytest.raises(InputError, match="no session for 'worker'"):
            await rtsced(broker.url, "retire worker")
        with pytest.raises(BusError, match=r"reached nobody.*send it again once a worker is ready"):
            await rtsced(broker.url, line)

        worker.start()
        [alarm] = worker.logged(LOST)
        assert (alarm["cause"], alarm["newest_interval"]) == ("session_lost", at(0))
        assert metric(worker, "inputs_lost_total", cause="session_lost") == 1
        await rtsced(broker.url, f"{line} --wait-seconds 60")
        async with market_at(broker.url) as market:
            assert brief(await market.price(snapshot(1))) == (at(1), "solved", 25)
            assert len((await market.retained("penalty-factors"))["overrides"]) == 1


@pytest.mark.slow
def test_a_worker_stops_when_the_order_comes_with_the_loss_of_its_broker(tmp_path):
    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, tmp_path) as worker:
        worker.process.send_signal(signal.SIGSTOP)  # so that it learns of both at once
        broker.process.kill()
        broker.process.wait()
        worker.process.terminate()
        worker.process.send_signal(signal.SIGCONT)
        broker.start()
        assert worker.process.wait(30) == 0


@pytest.mark.parametrize("turns", range(1, 7))
async def test_a_cancellation_is_not_lost_to_an_error_at_any_turn_of_the_loop(turns):
    async def fail():
        await asyncio.sleep(0)
        raise ConnectionError

    async def reconnect():
        while True:
            with pytest.raises(ConnectionError):
                await together(fail(), asyncio.sleep(60))

    task = asyncio.create_task(reconnect())
    for _ in range(turns):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task], timeout=10)
    assert task.cancelled()
