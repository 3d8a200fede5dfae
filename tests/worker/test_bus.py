import asyncio

import pytest

from rtsced.bus import BusError, connect
from rtsced_sim.broker import free_port
from tests.support.brokers import BROKERS, broker_url, mosquitto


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
