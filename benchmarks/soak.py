"""One worker through weeks of the RTS-GMLC system, to show that its memory stays flat. Linux only.

    python -m benchmarks.soak [--intervals 10000]

Each tenth is sent at once, as a backlog. Retention is seconds, so the journal is pruned too.
"""

import argparse
import asyncio
import re
import sys
import tempfile
import time
from datetime import date
from itertools import islice
from pathlib import Path

from rtsced.bus import connect
from rtsced_schemas import topic
from rtsced_schemas.result import Header
from rtsced_sim.broker import embedded_broker
from rtsced_sim.feeds import rts_gmlc
from rtsced_sim.feeds.rts_gmlc_data import network
from rtsced_sim.worker_process import WorkerProcess

MARKET = "soak"
STEPS = 10
SETTLING_STEPS = 2
MOST_GROWTH_MB = 5.0  # a leak of 0.7 kB an interval would exceed this in the full run
RETENTION_DAYS = 10 / 86400


def resident_mb(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


async def price(bus, snapshots):
    for snapshot in snapshots:
        await bus.publish(topic(MARKET, "snapshot"), snapshot)
    for snapshot in snapshots:
        async with asyncio.timeout(180):
            header = Header.model_validate_json((await bus.receive()).payload)
        if (header.interval_start, header.status) != (snapshot.interval_start, "solved"):
            raise SystemExit(f"expected {snapshot.interval_start} solved, but got {header}")


async def soak(url, worker, intervals):
    """The memory of the worker and of its solver after each step."""
    snapshots = rts_gmlc.snapshots(date(2020, 6, 1), days=intervals // 288 + 1, market=MARKET)
    [solver] = worker.logged("solver loaded")
    samples, size, started = [], intervals // STEPS, time.monotonic()
    print("intervals  worker MB  solver MB  journal MB  seconds")
    async with connect(url) as bus:
        await bus.subscribe(topic(MARKET, "marginal-values"))
        await bus.publish(topic(MARKET, "network"), network(), retain=True)
        for step in range(1, STEPS + 1):
            await price(bus, list(islice(snapshots, size)))
            samples.append((resident_mb(worker.process.pid), resident_mb(solver["pid"])))
            journal_mb = sum(f.stat().st_size for f in worker.data_dir.glob("journal.*")) / 2**20
            figures = "".join(f"{mb:11.1f}" for mb in (*samples[-1], journal_mb))
            print(f"{step * size:9,}{figures}{time.monotonic() - started:10.0f}", flush=True)
    return samples


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--intervals", type=int, default=10_000)
    intervals = parser.parse_args().intervals
    flags = ["--retention-days", str(RETENTION_DAYS)]
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_broker() as url,
        WorkerProcess(url, MARKET, Path(folder), flags=flags) as worker,
    ):
        samples = asyncio.run(soak(url, worker, intervals))
    growth = [
        last - first for first, last in zip(samples[SETTLING_STEPS - 1], samples[-1], strict=True)
    ]
    flat = max(growth) < MOST_GROWTH_MB
    print(f"growth after the first fifth: worker {growth[0]:+.1f} MB, solver {growth[1]:+.1f} MB")
    print("flat" if flat else "FAILED")
    return 0 if flat else 1


if __name__ == "__main__":
    sys.exit(main())
