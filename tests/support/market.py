"""A worker's surroundings: a feed and an operator to send, and a consumer that hears it all."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from rtsced.bus import connect
from rtsced.times import format_time
from rtsced_schemas import topic
from tests.support.cases import case

MARKET = "example"
START = datetime(2020, 7, 1, 18, tzinfo=UTC)
PATIENCE_SECONDS = 90


def at(interval, start=START):
    return format_time(start + timedelta(minutes=5 * interval))


def snapshot(interval, price=25, **changes):
    """Case 19: energy at `price`, and LINE violated unless its factor is above (250 - price) / 0.1.

    So POCKET's LMP is price + 0.1 x the factor, or 250 once the relief is bought.
    """
    content = case(19)["snapshot"] | {"interval_start": at(interval)} | changes
    content["resources"][0]["offer"][0]["price"] = price
    return content


def evening(quarter=0, **changes):
    """The example: 0 $/MWh, and then advisory prices of 60, 120 and 120. Alone it is 30."""
    file = Path(__file__).parents[2] / "examples/evening/snapshot.json"
    return json.loads(file.read_text()) | {"interval_start": at(3 * quarter)} | changes


def override(name="OV", factor=2800, start=0, **changes):
    return {
        "id": name,
        "constraint": "LINE",
        "penalty_factor": factor,
        "reason": "reliability",
        "effective_from": at(start),
    } | changes


def brief(message):
    return message["interval_start"], message["status"], message["energy_price"]


def pocket(lmp_message):
    return next(row["lmp"] for row in lmp_message["lmps"] if row["node"] == "POCKET")


def metric(worker, name, **labels):
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    [value] = [
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"rtsced_{name}" and labels.items() <= sample.labels.items()
    ]
    return value


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not (found := condition()):
            await asyncio.sleep(0.03)
    return found


class Market:
    def __init__(self, url, bus):
        self.url, self.bus = url, bus
        self._unread = []

    async def send(self, name, content, retain=False):
        payload = content if isinstance(content, bytes) else json.dumps(content).encode()
        await self.bus.publish(topic(MARKET, name), payload, retain)

    async def next(self, name, where=lambda _: True):
        """The next message on a topic that `where` accepts; those before it are passed over."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                for message in [m for m in self._unread if m.topic == topic(MARKET, name)]:
                    self._unread.remove(message)
                    if where(content := json.loads(message.payload)):
                        return content
                self._unread.append(await self.bus.receive())

    async def price(self, content):
        """Send a snapshot, and give the next solved LMPs of its interval."""
        await self.send("snapshot", content)
        name = "day-ahead/lmp" if content.get("market_type") == "day_ahead" else "lmp"
        wanted = content["interval_start"], "solved"
        return await self.next(name, lambda m: (m["interval_start"], m["status"]) == wanted)

    async def retained(self, name):
        async with connect(self.url) as bus, asyncio.timeout(PATIENCE_SECONDS):
            await bus.subscribe(topic(MARKET, name))
            return json.loads((await bus.receive()).payload)


@asynccontextmanager
async def market_at(url):
    async with connect(url) as bus:
        await bus.subscribe(topic(MARKET, "#"))
        yield Market(url, bus)
