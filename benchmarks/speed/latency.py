"""Time from publishing a snapshot to receiving its prices, through Mosquitto and a worker.

Each build has a broker and a worker of its own, and they take each snapshot in turn.
"""

import asyncio
import gc
import json
import sys
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path
from time import perf_counter
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.mosquitto import Mosquitto
from benchmarks.speed.builds import CURRENT, RELEASE, variables_of
from benchmarks.speed.cases import as_json, report
from benchmarks.speed.engine import warm_up
from benchmarks.speed.prepare import around_peak
from benchmarks.speed.sameness import gaps
from rtsced import Engine
from rtsced.bus import Bus, connect
from rtsced_schemas import Snapshot, decode
from rtsced_schemas.result import RESULT_PARTS, LmpMessage
from rtsced_schemas.topics import topic
from rtsced_sim.importers.case import Case
from rtsced_sim.worker_process import WorkerProcess

INTERVALS = 100
_PATIENCE_SECONDS = 120
_SETTLING_SECONDS = 0.05  # for the other worker to tidy up after its answer


class Served:
    """A worker, and a connection to its broker."""

    def __init__(self, market: str, bus: Bus, worker: WorkerProcess) -> None:
        self._market, self._bus, self.worker = market, bus, worker
        self._totals: Counter[str] = Counter()

    async def round_trip(self, payload: bytes) -> tuple[float, dict[str, bytes]]:
        """The seconds until the prices came, and every part of the result."""
        start, seconds, parts = perf_counter(), {}, {}
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await self._bus.publish(topic(self._market, "snapshot"), payload)
            while len(parts) < len(RESULT_PARTS):
                message = await self._bus.receive()
                name = message.topic.rpartition("/")[2]
                if name == "rejected":
                    raise RuntimeError(f"the worker refused an input: {message.payload.decode()}")
                seconds[name], parts[name] = perf_counter() - start, message.payload
        return seconds["lmp"], parts

    def stage_seconds(self) -> Counter[str]:
        """By the worker's own clock, since the last call."""
        families = text_string_to_metric_families(self.worker.get("/metrics")[1])
        samples = [s for f in families for s in f.samples if s.name == "rtsced_stage_seconds_sum"]
        before, self._totals = self._totals, Counter({s.labels["stage"]: s.value for s in samples})
        return self._totals - before


async def serve(grid: Case, folder: Path, build: str, stack: AsyncExitStack) -> Served:
    market = grid.snapshot.market
    url = stack.enter_context(Mosquitto(folder / "mosquitto")).url
    worker = WorkerProcess(url, market, folder / "worker", env=variables_of(build))
    stack.enter_context(worker)
    bus = await stack.enter_async_context(connect(url))
    await bus.subscribe(*(topic(market, name) for name in (*RESULT_PARTS, "rejected")))
    await bus.publish(topic(market, "network"), grid.network, retain=True)
    return Served(market, bus, worker)


def time_alone(engine: Engine, payload: bytes, published: bytes) -> float:
    """The same snapshot through an engine here, which must give the worker's prices."""
    prices, snapshot = decode(LmpMessage, published), decode(Snapshot, payload)
    start = perf_counter()
    result = engine.solve(snapshot)
    seconds = perf_counter() - start
    if (prices.key, prices.status, prices.lmps) != (result.key, "solved", result.lmps):
        raise RuntimeError(f"the worker's prices differ at {snapshot.interval_start}")
    return seconds


async def main(folder: Path, builds: list[str]) -> None:
    warm_up(folder)
    grid = Case.read(folder)
    engine = Engine(grid.network)
    async with AsyncExitStack() as stack:
        workers = {build: await serve(grid, folder / build, build, stack) for build in builds}
        gc.freeze()  # or this process would pause to walk the network while a message waits
        for n, payload in enumerate(map(as_json, around_peak(grid, 1 + INTERVALS))):
            interval, answers = f"later-{n}" if n else "first", {}
            for build, worker in workers.items():
                await asyncio.sleep(_SETTLING_SECONDS)
                seconds, answers[build] = await worker.round_trip(payload)
                report(
                    interval=interval, build=build, seconds=seconds, stages=worker.stage_seconds()
                )
            figures = {}
            if RELEASE in answers:
                figures = gaps(*(_read(answers[build]) for build in (RELEASE, CURRENT)))
            seconds = time_alone(engine, payload, answers[CURRENT]["lmp"])
            report(interval=interval, seconds=seconds, **figures)


def _read(parts: dict[str, bytes]) -> dict[str, Any]:
    return {name: json.loads(part) for name, part in parts.items()}


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), sys.argv[2:]))
