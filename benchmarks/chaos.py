"""A seeded fault run: the RTS-GMLC system through one worker that is killed again and again.

    python -m benchmarks.chaos [--intervals 2000] [--kills 100] [--broker-restarts 10] [--seed 0]

The feed sends a message again only if the broker did not confirm it. The run passes if every
interval has a solved result, and every copy of it is what an undisturbed engine gives.
"""

import argparse
import asyncio
import hashlib
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import islice
from pathlib import Path

from pydantic_core import to_json

from benchmarks.mosquitto import Mosquitto
from rtsced import Engine
from rtsced.bus import BusError, connect
from rtsced_schemas import Override, Snapshot, topic
from rtsced_schemas.result import RESULT_PARTS, Header
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds.rts_gmlc_data import network
from rtsced_sim.worker_process import WorkerProcess

MARKET = "chaos"
STALL_SECONDS = 180


@dataclass
class Outcome:
    intervals: int
    faults: Counter
    copies: int
    carried_forward: int
    missing: int
    conflicting: int
    wrong: int

    @property
    def passed(self):
        return not (self.missing or self.conflicting or self.wrong)


def inputs(intervals, chance):
    """Snapshots on tightened limits, and overrides: a lost one would show in rules_digest."""
    grid = network()
    days = rts_gmlc.snapshots(date(2020, 7, 15), days=intervals // 288 + 1, market=MARKET)
    messages = []
    for number, snapshot in enumerate(islice(days, intervals)):
        if number % 25 == 10:
            override = Override(
                id=f"OV-{number}",
                constraint=chance.choice(grid.branches).id,
                penalty_factor=chance.randrange(5, 50),
                reason="reliability",
                effective_from=snapshot.interval_start - timedelta(hours=1),
                effective_until=snapshot.interval_start + timedelta(hours=8),
            )
            messages.append(override)
        messages.append(snapshot.model_copy(update={"control_percent": 90.0}))
    return grid, messages


def fingerprint(payload):
    return hashlib.sha256(payload).digest()


def undisturbed_results(grid, messages):
    engine, expected = Engine(grid), {}
    for message in messages:
        if isinstance(message, Override):
            engine.rules = engine.rules.with_overrides([message])
        else:
            for name, part in engine.solve(message).parts().items():
                expected[message.interval_start, name] = fingerprint(to_json(part))
    return expected


class Consumer:
    """Hears every result once at least, through a session of its own."""

    def __init__(self, url):
        self.url = url
        self.solved = defaultdict(set)
        self.copies = self.carried_forward = 0
        self.subscribed = asyncio.Event()

    async def run(self):
        while True:
            try:
                async with connect(self.url, session="consumer") as bus:
                    await bus.subscribe(*(topic(MARKET, name) for name in RESULT_PARTS))
                    self.subscribed.set()
                    async for message in bus:
                        self.note(message.topic.rpartition("/")[2], message.payload)
                        bus.acknowledge(message)
            except BusError:
                await asyncio.sleep(0.05)

    def note(self, name, payload):
        header = Header.model_validate_json(payload)
        if header.status == "solved":
            self.solved[header.interval_start, name].add(fingerprint(payload))
            self.copies += 1
        else:
            self.carried_forward += name == "lmp"

    async def reach(self, intervals):
        """False if results stop coming before this many intervals have them."""
        count, since = -1, time.monotonic()
        while len(self.solved) < intervals * len(RESULT_PARTS):
            if len(self.solved) > count:
                count, since = len(self.solved), time.monotonic()
            elif time.monotonic() - since > STALL_SECONDS:
                return False
            await asyncio.sleep(0.002)
        return True


class Feed:
    """Sends in order, up to `allowed` snapshots."""

    def __init__(self, url, messages):
        self.url, self.messages = url, list(reversed(messages))
        self.sent = self.allowed = 0

    async def run(self):
        while self.messages:
            try:
                async with connect(self.url) as bus:
                    while self.messages:
                        while self.sent >= self.allowed:
                            await asyncio.sleep(0.002)
                        name = type(self.messages[-1]).__name__.lower()
                        await bus.publish(topic(MARKET, name), self.messages[-1], name == "network")
                        self.sent += isinstance(self.messages.pop(), Snapshot)
            except BusError:
                await asyncio.sleep(0.05)


async def inflict(faults, chance, intervals, feed, consumer, worker, broker):
    """Each fault strikes with snapshots in flight, a random moment after some result."""
    done = Counter()
    moments = sorted(chance.choices(range(1, max(2, intervals - 10)), k=len(faults)))
    for fault, moment in zip(faults, moments, strict=True):
        feed.allowed = max(feed.allowed, moment + chance.randrange(2, 30))
        if not await consumer.reach(moment):
            return done
        # More is on its way in as the fault strikes.
        feed.allowed += chance.randrange(5)
        await asyncio.sleep(chance.uniform(0, 0.03))
        if fault == "broker restarts":
            await asyncio.to_thread(broker.restart)
        else:
            worker.kill()
            worker.start(wait=False)
        done[fault] += 1
        if chance.random() < 0.1:  # the next may strike while it starts
            await asyncio.sleep(chance.uniform(0, 1))
        else:
            await asyncio.to_thread(worker.wait_until_ready)
    return done


async def run(folder, intervals, kills, broker_restarts, seed):
    chance = random.Random(seed)
    grid, messages = inputs(intervals, chance)
    faults = ["SIGKILLs"] * kills + ["broker restarts"] * broker_restarts
    chance.shuffle(faults)
    with Mosquitto(folder / "broker") as broker:
        consumer, feed = Consumer(broker.url), Feed(broker.url, [grid, *messages])
        with WorkerProcess(broker.url, MARKET, folder / "worker") as worker:
            async with asyncio.TaskGroup() as tasks:
                running = [tasks.create_task(part.run()) for part in (consumer, feed)]
                await consumer.subscribed.wait()
                done = await inflict(faults, chance, intervals, feed, consumer, worker, broker)
                feed.allowed = intervals
                await consumer.reach(intervals)
                for task in running:
                    task.cancel()
    expected, heard = undisturbed_results(grid, messages), consumer.solved
    return Outcome(
        intervals=intervals,
        faults=done,
        copies=consumer.copies,
        carried_forward=consumer.carried_forward,
        missing=len({start for start, name in expected if (start, name) not in heard}),
        conflicting=len({start for (start, _), seen in heard.items() if len(seen) > 1}),
        wrong=len({key[0] for key, seen in heard.items() if seen != {expected.get(key)}}),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--intervals", type=int, default=2000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--broker-restarts", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options, started = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        outcome = asyncio.run(run(Path(folder), **vars(options)))
    faults = ", ".join(f"{count} {fault}" for fault, count in outcome.faults.items())
    print(f"{outcome.intervals:,} intervals, {faults}, {time.monotonic() - started:.0f} s")
    print(f"intervals without a solved result:            {outcome.missing}")
    print(f"keys with two different solved results:       {outcome.conflicting}")
    print(f"results unlike an undisturbed engine's:       {outcome.wrong}")
    print(f"results carried forward meanwhile:            {outcome.carried_forward}")
    print(f"solved parts heard, repeats included:         {outcome.copies:,}")
    print("passed" if outcome.passed else "FAILED")
    return 0 if outcome.passed else 1


if __name__ == "__main__":
    sys.exit(main())
