"""Writes the coast market's files into the present folder, and the simulator's inputs."""

import asyncio
import json
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rtsced import Engine
from rtsced.store import RecordingWriter
from rtsced_schemas import M2MMessage, Rules, Snapshot, topic
from rtsced_sim.broker import embedded_broker
from tests.m2m.sides import history, recording_of
from tests.release import coast
from tests.release.coast_reading import BACKTESTS, METHODS
from tests.release.driving import MARKET, PARTNER, client_at, output, relay_on, worker_on
from tests.release.markets import EXAMPLES, as_sent
from tests.release.reading import at
from tests.release.writing import interrupted_after

_INTERVALS = 4


def write_coast_files():
    Path("rules.toml").write_text(coast.RULES)
    with (
        embedded_broker() as url,
        worker_on(url, "data", "--relayed") as worker,
        relay_on(url, "relay") as relay,
        RecordingWriter(Path("partner.jsonl")) as partners_recording,
    ):
        rows = asyncio.run(_feed(url, relay, partners_recording))
    worker.log.unlink()  # the logs name this machine's ports
    relay.log.unlink()
    later = {"duplicate": coast.snapshot(1), "snapshot": coast.snapshot(_INTERVALS)}
    Path("later.json").write_text(
        json.dumps(later | {"network": coast.network(), "partner's rows": rows})
    )
    output("rtsced-sim record --journal data --out recording.jsonl.gz")
    output(BACKTESTS["finished"])
    output(BACKTESTS["simulated"])
    with interrupted_after(solves=3), suppress(AssertionError):
        output(BACKTESTS["interrupted"])
    assert not Path("interrupted/backtest.json").exists()
    for method in METHODS:
        for side, intervals in history(method).items():
            recording_of(Path(f"{side}-{method}.jsonl"), intervals)
    _write_cases()


async def _feed(url, relay, recording):
    """Each market prices an interval with the other's row from the interval before."""
    partner, row = Engine(rules=Rules(**coast.PARTNER_RULES)), None
    async with client_at(url) as client:
        await client.send("network", coast.network())
        for interval in range(_INTERVALS):
            snapshot = Snapshot(**coast.partner_snapshot(interval, row))
            theirs = partner.solve(snapshot)
            start = theirs.interval_start
            for name, message in ({"snapshot": snapshot} | theirs.parts()).items():
                recording.write(start, topic(PARTNER, name), message)
            await client.send("snapshot", coast.snapshot(interval))
            ours = await client.next(f"m2m/{PARTNER}")
            assert datetime.fromisoformat(ours["interval_start"]) == start
            [row] = ours["m2m"]
            rows = M2MMessage(market=PARTNER, interval_start=start, m2m=theirs.m2m)
            await client.send(f"m2m/{MARKET}", as_sent(rows), PARTNER)
            relay.wait_for_rows(PARTNER, start)
    return as_sent(rows)


def _write_cases():
    """One has every feature. The other has no supplied constraint, so a feed keeps its ramps."""
    shutil.copytree(EXAMPLES / "studies/case", "five-bus")
    Path("case").mkdir()
    Path("case/network.json").write_text(json.dumps(coast.network()))
    Path("case/snapshot.json").write_text(json.dumps(coast.snapshot(0) | {"look_ahead": []}))
    loads_mw = (640, 700, 810, 770, 600, 480, 690, 830)
    tables = {
        "load.csv": ("total", loads_mw),
        "five-bus-load.csv": ("total", [mw + 200 for mw in loads_mw]),
        "availability.csv": ("GAS", (200, 200, 120, 90, 200, 200, 150, 200)),
    }
    for name, (column, values) in tables.items():
        rows = [f"{at(n)},{mw}\n" for n, mw in enumerate(values)]
        Path(name).write_text("".join([f"time,{column}\n", *rows]))
