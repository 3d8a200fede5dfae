"""Both brokers, each on a free loopback port."""

import asyncio
from contextlib import asynccontextmanager, contextmanager, suppress
from itertools import count

import pytest

from benchmarks.mosquitto import MOSQUITTO, OPEN_CONFIG, Mosquitto
from rtsced_sim.broker import LOOPBACK, embedded_broker

BROKERS = ["embedded", "mosquitto"]
ONE_QUICK_BROKER = [pytest.param("embedded", marks=pytest.mark.slow), "mosquitto"]


def mosquitto(folder, config=OPEN_CONFIG):
    """A Mosquitto to use in `with`; the test is skipped where it is not installed."""
    if MOSQUITTO is None:
        pytest.skip("Mosquitto is not installed")
    return Mosquitto(folder / "mosquitto", config)


@contextmanager
def broker_url(kind, folder):
    """The URL of a running broker of one of the kinds in BROKERS."""
    if kind == "embedded":
        with embedded_broker() as url:
            yield url
    else:
        with mosquitto(folder) as broker:
            yield broker.url


@asynccontextmanager
async def proxy(broker, answer):
    """The URL of a proxy before a Mosquitto.

    `answer` gets each connection's number and MQTT version. It gives None to let it through, or
    the bytes to send before hanging up.
    """
    numbers = count()

    async def carry(reader, writer):
        with suppress(OSError):
            while chunk := await reader.read(2**16):
                writer.write(chunk)
        writer.close()

    async def accept(reader, writer):
        start = await reader.readuntil(b"MQTT") + await reader.readexactly(1)
        if (refusal := answer(next(numbers), start[-1])) is not None:
            writer.write(refusal)
            writer.close()
            return
        from_broker, to_broker = await asyncio.open_connection(LOOPBACK, broker.port)
        to_broker.write(start)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(carry(reader, to_broker), carry(from_broker, writer))

    async with await asyncio.start_server(accept, LOOPBACK, 0) as server:
        yield f"mqtt://{LOOPBACK}:{server.sockets[0].getsockname()[1]}"
