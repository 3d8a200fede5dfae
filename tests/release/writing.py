"""Writes what a user stores into the present folder: rules, a journal, a recording, back-tests."""

import asyncio
import json
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

from benchmarks import full_market
from rtsced import Engine
from rtsced_sim.broker import embedded_broker
from tests.release.driving import MARKET, client_at, output, worker_on
from tests.release.grids import grid
from tests.release.markets import as_sent
from tests.release.reading import BACKTEST, INTERRUPTED, WHAT_IF, at

RULES = """\
[penalty_factors]
real_time = 1800
real_time_m2m = 900
day_ahead_dispatch = 25000
day_ahead_pricing = 1900

[pricing]
shortage_cap = 3600
surplus_price = -900
offer_cap = 1950
relaxation_margin_mw = 0.02

[reserves]
requirement_price = 800
extra_price = 250

[advice]
buffer_percent = 20
material_dfax = 0.04
near_target_percent = 3

[[agreements]]
partner = "NYISO"
when_violated = "relax"

[[agreements]]
partner = "MISO"
constraints = ["B10", "B13"]
penalty_curve = [{ up_to_percent = 102, price = 400 }, { price = 1200 }]
effective_from = 2020-01-01T00:00:00-05:00

[[overrides]]
id = "from-the-file"
constraint = "B7"
penalty_factor = 2500
reason = "feasibility"
effective_from = 2020-07-01T18:00:00Z
effective_until = 2020-07-01T18:10:00Z

[[limit_exceptions]]
constraint = "B5"
reason = "Line rebuild"
effective_until = 2021-01-01T00:00:00-05:00
"""
_TABLES = grid(4, 37, 70)


def write_files():
    Path("rules.toml").write_text(RULES)
    Path("alternative.json").write_text(json.dumps({"control_percent": 100}))
    # For a worker that resumes on the journal.
    later = {"network": _network(), "awaited": _network("awaited"), "duplicate": _snapshot(0)}
    Path("later.json").write_text(json.dumps(later | {"snapshot": _snapshot(7)}))
    with embedded_broker() as url, worker_on(url, "data") as worker:
        asyncio.run(_feed(url))
    worker.log.unlink()  # it names this machine's ports
    output(BACKTEST)
    output(WHAT_IF)
    with interrupted_after(solves=5), suppress(AssertionError):
        output(INTERRUPTED)
    assert not Path("interrupted/backtest.json").exists()


async def _feed(url):
    override = {"id": "live", "constraint": "B12", "reason": "reliability"}
    override |= {"effective_from": at(2), "issued_at": at(1), "note": "Étude", "meta": {"desk": 2}}
    curve = [{"up_to_percent": 105, "price": 300}, {"price": 2600}]
    recorder = _recorder(url)
    async with client_at(url) as client:
        try:
            await client.send("network", _network())
            await client.price(_snapshot(0))
            await client.price(_snapshot(1))
            await client.override(override | {"penalty_factor": 2800})
            await client.price(_snapshot(2))
            await client.have_refused(_snapshot(3, lods={}))  # so 3 is carried forward
            await client.price(_snapshot(4, branches_out=["B17"]))
            await client.override(override | {"revision": 1, "penalty_curve": curve})
            await client.price(_snapshot(4, revision=1))
            await client.price(_snapshot(0, market_type="day_ahead", interval_minutes=60))
            await client.price(_snapshot(5))
            recorder.wait(60)
        finally:
            recorder.send_signal(signal.SIGTERM)
        # Work left unfinished. The refusal shows that the worker has passed it.
        await client.send("snapshot", _snapshot(6, network_id="awaited"))
        await client.have_refused({"market": MARKET})


def _recorder(url):
    """It is subscribed once it has spoken, and ends by itself after the feed's solved results."""
    command = [Path(sys.executable).with_name("rtsced-sim"), "record", "--intervals", "7"]
    command += ["--broker", url, "--market", MARKET, "--out", "recording.jsonl.gz"]
    recorder = subprocess.Popen(command, stderr=subprocess.PIPE)
    recorder.stderr.readline()
    return recorder


def _network(name="grid"):
    network = as_sent(full_market.network(_TABLES)) | {"id": name}
    for n, node in enumerate(network["nodes"]):
        node |= {"zone": "NORTH" if n < 8 else "SOUTH", "kv": 230, "latitude": 40 - n // 4}
    return network


def _snapshot(interval, **changes):
    snapshot = as_sent(full_market.snapshots(_TABLES)[interval % full_market.INTERVALS])
    for resource in snapshot["resources"]:
        resource |= {"initial_mw": 0.7 * resource["max_mw"], "ramp_down_mw_per_min": 9}
    return snapshot | {
        "market": MARKET,
        "interval_start": at(interval),
        "flowgates": [{"branch": "B10", "m2m": {"partner": "MISO"}}],
        "stability_limits": [{"id": "PLANT", "resources": ["G0", "G1"], "limit_mw": 250}],
        **changes,
    }


def interrupted_after(solves):
    """Ctrl-C, at a set moment."""
    solve, done = Engine.solve, count()

    def counted(engine, snapshot):
        if next(done) == solves:
            raise KeyboardInterrupt
        return solve(engine, snapshot)

    return patch.object(Engine, "solve", counted)
