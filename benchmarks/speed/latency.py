"""Time from publishing a snapshot to receiving its prices, through Mosquitto and a worker."""

import asyncio
import gc
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.mosquitto import Mosquitto
from benchmarks.speed.cases import report
from benchmarks.speed.engine import warm_up
from benchmarks.speed.prepare import around_peak, as_json
from rtsced import Engine
from rtsced.bus import Bus, connect
from rtsced_schemas import Snapshot, decode
from rtsced_schemas.result import RESULT_PARTS, LmpMessage
from rtsced_schemas.topics import topic
from rtsced_sim.importers.case import Case
from rtsced_sim.worker_process import WorkerProcess

INTERVALS = 100
_PATIENCE_SECONDS = 120


async def round_trip(bus: Bus, market: str, payload: bytes) -> tuple[float, bytes]:
    """The seconds until the prices came, and their bytes. It waits for the other parts too."""
    start = perf_counter()
    arrived = {}
    async with asyncio.timeout(_PATIENCE_SECONDS):
        await bus.publish(topic(market, "snapshot"), payload)
        while len(arrived) < len(RESULT_PARTS):
            message = await bus.receive()
            if message.topic == topic(market, "rejected"):
                raise RuntimeError(f"the worker refused an input: {message.payload.decode()}")
            arrived[message.topic] = perf_counter() - start, message.payload
    return arrived[topic(market, "lmp")]


def stage_seconds(worker: WorkerProcess) -> Counter[str]:
    """The worker's own running totals."""
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    samples = [s for f in families for s in f.samples if s.name == "rtsced_stage_seconds_sum"]
    return Counter({sample.labels["stage"]: sample.value for sample in samples})


async def measure(grid: Case, url: str, worker: WorkerProcess) -> None:
    """Each snapshot goes through the worker, then through an engine here while the worker idles."""
    market, engine = grid.snapshot.market, Engine(grid.network)
    async with connect(url) as bus:
        await bus.subscribe(*(topic(market, name) for name in (*RESULT_PARTS, "rejected")))
        await bus.publish(topic(market, "network"), grid.network, retain=True)
        before: Counter[str] = Counter()
        gc.freeze()  # or this process would pause to walk the network while a message waits
        for n, payload in enumerate(map(as_json, around_peak(grid, 1 + INTERVALS))):
            seconds, received = await round_trip(bus, market, payload)
            prices, snapshot = decode(LmpMessage, received), decode(Snapshot, payload)
            start = perf_counter()
            result = engine.solve(snapshot)
            solve_seconds = perf_counter() - start
            if (prices.key, prices.status, prices.lmps) != (result.key, "solved", result.lmps):
                raise RuntimeError(f"the worker's prices differ at {snapshot.interval_start}")
            del result
            totals = stage_seconds(worker)
            report(
                interval=f"later-{n}" if n else "first",
                seconds=seconds,
                solve_seconds=solve_seconds,
                stages=totals - before,
            )
            before = totals


def main(folder: Path) -> None:
    warm_up(folder)
    grid = Case.read(folder)
    with (
        Mosquitto(folder / "mosquitto") as broker,
        WorkerProcess(broker.url, grid.snapshot.market, folder / "worker") as worker,
    ):
        asyncio.run(measure(grid, broker.url, worker))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
