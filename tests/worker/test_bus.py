import asyncio

import pytest

from rtsced.bus import BusError, Denied, connect
from rtsced_sim.broker import free_port
from tests.support.brokers import BROKERS, OPEN_CONFIG, broker_url, mosquitto, proxy


@pytest.fixture(scope="module", params=BROKERS)
def url(request, tmp_path_factory):
    with broker_url(request.param, tmp_path_factory.mktemp("broker")) as url:
        yield url


async def take(bus, count):
    async with asyncio.timeout(20):
        return [await bus.receive() for _ in range(count)]


async def test_a_large_message_arrives_whole(url):
    payload = bytes(range(256)) * 20_000
    async with connect(url) as bus:
        await bus.subscribe("large")
        await bus.publish("large", payload)
        [message] = await take(bus, 1)
    assert (message.topic, message.payload, message.retained) == ("large", payload, False)


async def test_a_retained_message_reaches_a_later_subscriber(url):
    async with connect(url) as bus:
        await bus.publish("kept", b"old", retain=True)
        await bus.publish("kept", b"new", retain=True)
    async with connect(url) as bus:
        await bus.subscribe("kept")
        [message] = await take(bus, 1)
    assert (message.payload, message.retained) == (b"new", True)


async def test_a_session_gets_again_what_it_did_not_acknowledge_and_what_it_missed(url):
    async with connect(url) as feed:
        async with connect(url, session="durable") as bus:
            await bus.subscribe("work")
            await feed.publish("work", b"1")
            await feed.publish("work", b"2")
            first, _ = await take(bus, 2)
            bus.acknowledge(first)
            await bus.publish("elsewhere", b"the acknowledgement has arrived before this")
        await feed.publish("work", b"3")
    async with connect(url, session="durable") as bus:
        assert [message.payload for message in await take(bus, 2)] == [b"2", b"3"]


async def test_no_broker_is_an_error_that_names_it():
    url = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(BusError, match=f"{url}: cannot connect.*refused"):
        async with connect(url):
            pass


async def test_a_lost_broker_fails_every_call(tmp_path):
    with mosquitto(tmp_path) as broker:
        async with connect(broker.url) as bus:
            broker.stop()
            for call in (bus.publish("a", b""), bus.receive(), bus.subscribe("a")):
                with pytest.raises(BusError, match="connection lost"):
                    await call


@pytest.mark.parametrize("hang_ups", [{0}, {0, 2}])
async def test_a_hang_up_is_not_taken_for_a_refusal_of_version_5(tmp_path, hang_ups):
    with mosquitto(tmp_path) as broker:
        async with (
            proxy(broker, lambda number, _: b"" if number in hang_ups else None) as url,
            connect(url) as bus,
        ):
            assert bus.speaks_v5


@pytest.mark.parametrize("refusal", [b"", b"\x20\x02\x00\x01", b"\x20\x03\x00\x84\x00"])
async def test_a_broker_that_refuses_version_5_gets_3_1_1(tmp_path, refusal):
    with mosquitto(tmp_path) as broker:
        async with (
            proxy(broker, lambda _, version: refusal if version == 5 else None) as url,
            connect(url) as bus,
        ):
            assert not bus.speaks_v5
            await bus.publish("a", b"")


# A packet on the topic "t" has 9 bytes beside a payload of this size.
@pytest.mark.parametrize(
    ("setting", "most"), [("max_packet_size", 991), ("message_size_limit", 1000)]
)
async def test_a_message_over_a_limit_is_refused_by_name_and_the_connection_stands(
    tmp_path, setting, most
):
    config = OPEN_CONFIG.replace("max_queued_messages 0", f"{setting} 1000")
    with mosquitto(tmp_path, config) as broker:
        async with connect(broker.url) as bus:
            with pytest.raises(Denied, match=setting):
                await bus.publish("t", bytes(most + 1))
            await bus.publish("t", bytes(most))
