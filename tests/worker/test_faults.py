"""A solver, a disk, a broker or a feed that fails under a real worker."""

import asyncio
import json
import os
import resource
import signal
import sys
from datetime import timedelta

import pytest

from benchmarks import chaos
from rtsced.store.journal import Journal
from rtsced.times import format_time, now
from rtsced.worker import pricer
from rtsced_sim.broker import embedded_broker
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import BROKERS, broker_url, mosquitto
from tests.support.market import (
    MARKET,
    at,
    brief,
    eventually,
    market_at,
    metric,
    override,
    pocket,
    snapshot,
)

pytestmark = pytest.mark.slow
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit or /proc")

# The real engine, with the fault that a snapshot's `meta` asks for.
SABOTAGE = """
import os, sys
if "rtsced.worker.solver_process" in sys.orig_argv:
    from rtsced.engine import Engine
    real = Engine.solve

    def solve(self, snapshot):
        result, fault = real(self, snapshot), (snapshot.meta or {}).get("fault")
        marker = os.path.join(os.path.dirname(__file__), str(fault))
        if fault == "crash always" or (fault == "crash ahead" and snapshot.look_ahead):
            os._exit(70)
        if fault == "crash ahead":
            return result
        if fault and not os.path.exists(marker):
            open(marker, "w").close()
            if fault == "hang":
                sum(range(10**15))
            if fault == "raise":
                raise ZeroDivisionError("boom")
            return result.model_copy(update={"energy_price": 1.0})
        return result

    Engine.solve = solve
"""


def sabotaged(url, folder, *flags):
    (folder / "sitecustomize.py").write_text(SABOTAGE)
    env = {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}
    return WorkerProcess(url, MARKET, folder / "data", env=env, flags=flags)


async def test_a_failed_solve_is_carried_over_and_then_tried_again(tmp_path):
    with embedded_broker() as url, sabotaged(url, tmp_path, "--deadline-seconds", "2") as worker:
        async with market_at(url) as market:
            await market.price(snapshot(0, 20))
            faults = {"hang": "deadline", "raise": "error", "wrong price": "verify"}
            for n, (fault, cause) in enumerate(faults.items(), 1):
                await market.send("snapshot", snapshot(n, 20 + n, meta={"fault": fault}))
                assert brief(await market.next("lmp")) == (at(n), "carried_forward", 19 + n)
                assert brief(await market.next("lmp")) == (at(n), "solved", 20 + n)
                assert metric(worker, "solve_failures_total", cause=cause) == 1
            assert "ZeroDivisionError" in worker.logged("solve failed")[1]["exception"]


async def test_a_snapshot_that_always_crashes_is_set_aside_and_holds_up_no_other(tmp_path):
    with embedded_broker() as url, sabotaged(url, tmp_path) as worker:
        async with market_at(url) as market:
            await market.price(snapshot(0, 20))
            await market.send("snapshot", snapshot(1, 21, meta={"fault": "crash always"}))
            await market.send("snapshot", snapshot(2, 22))
            assert brief(await market.next("lmp")) == (at(1), "carried_forward", 20)
            assert brief(await market.next("lmp")) == (at(2), "solved", 22)
            assert metric(worker, "solve_failures_total", cause="crash") < 3
            reason = (await market.next("rejected"))["reason"]
            assert "after 3 failed attempts" in reason
            assert "status 70" in reason
            # A replica may have solved it, so its key stays taken.
            await market.send("snapshot", snapshot(1, 30))
            assert "needs a higher revision" in (await market.next("rejected"))["reason"]
            assert (await market.price(snapshot(1, 30, revision=1)))["energy_price"] == 30


@linux_only
async def test_a_hung_solver_dies_with_a_killed_worker_which_then_sets_the_cause_aside(tmp_path):
    with embedded_broker() as url, sabotaged(url, tmp_path) as worker:
        async with market_at(url) as market:
            await market.send("snapshot", snapshot(0, meta={"fault": "hang"}))
            await eventually((tmp_path / "hang").exists)
            [solver] = worker.logged("solver loaded")
            worker.kill()
            await eventually(lambda: not running(solver["pid"]))
            assert (await market.next("status/worker", offline))["state"] == "offline"
            with Journal(worker.data_dir, MARKET) as journal, journal.transaction():
                pending = journal.next_pending()
                assert pending.starts == 1
                journal.update(pending._replace(starts=pricer.MOST_STARTS))
            worker.start(wait=False)
            assert "the worker went down 8 times" in (await market.next("rejected"))["reason"]


def offline(status):
    return status["state"] == "offline"


def running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:  # noqa: PTH123
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@linux_only
async def test_on_a_full_disk_nothing_is_acknowledged_and_so_nothing_is_lost(tmp_path):
    def allow(size):
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, tmp_path) as worker:
        async with market_at(broker.url) as market:
            await market.price(snapshot(0))
            for n, restart in ((1, False), (3, True)):
                allow(1)  # the log cannot be written either
                await market.send("override", override(f"OV{n}", 1000 * n, start=n))
                await market.send("snapshot", snapshot(n, 20 + n))
                await market.send("snapshot", snapshot(n + 1, 21 + n))
                await eventually(lambda: not metric(worker, "journal_writable"))
                assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
                if restart:
                    worker.kill()
                    worker.start(wait=False)
                else:
                    allow(resource.RLIM_INFINITY)
                for k in (n, n + 1):
                    result = await market.next("lmp", lambda m, k=k: m["interval_start"] >= at(k))
                    assert brief(result) == (at(k), "solved", 20 + k)
                assert pocket(result) == {1: 22 + 100, 3: 250}[n]
                await eventually(worker.ready)


async def test_a_broker_that_forgets_gets_the_retained_messages_again(tmp_path):
    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, tmp_path) as worker:
        async with market_at(broker.url) as market:
            await market.send("override", override())
            ahead = await market.price(snapshot(100, market_type="day_ahead"))
            newest = await market.price(snapshot(0))
        await eventually(lambda: not metric(worker, "backlog", state="unpublished"))
        broker.restart(forget=True)
        async with market_at(broker.url) as market:
            assert await market.next("lmp") == newest
            assert await market.next("day-ahead/lmp") == ahead
            assert await market.retained("lmp") == newest
            assert (await market.retained("dispatch"))["interval_start"] == at(0)
            assert (await market.retained("penalty-factors"))["overrides"][0]["id"] == "OV"
            assert (await market.retained("status/worker"))["state"] == "online"
            assert pocket(await market.price(snapshot(1))) == 250


@pytest.mark.parametrize("kind", BROKERS)
async def test_a_stopped_worker_resumes_with_its_overrides_and_what_it_missed(kind, tmp_path):
    with broker_url(kind, tmp_path) as url, WorkerProcess(url, MARKET, tmp_path) as worker:
        async with market_at(url) as market:
            await market.send("override", override())
            first = await market.price(snapshot(0))
            assert worker.stop() == 0
            assert offline(await market.retained("status/worker"))
            assert all(json.loads(line) for line in worker.log.read_text().splitlines())
            for n in (1, 2, 0):
                await market.send("snapshot", snapshot(n))
            worker.start(wait=False)
            results = [await market.next("lmp", lambda m: m != first) for _ in range(2)]
            assert [(m["interval_start"], pocket(m)) for m in results] == [
                (at(1), 250),
                (at(2), 250),
            ]
            assert await market.next("lmp") == first


async def test_a_result_that_was_not_confirmed_is_published_after_a_restart(tmp_path):
    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, tmp_path) as worker:
        [solver] = worker.logged("solver loaded")
        os.kill(solver["pid"], signal.SIGSTOP)
        async with market_at(broker.url) as market:
            for n in (0, 1):
                await market.send("snapshot", snapshot(n, 20 + n))
        await eventually(lambda: metric(worker, "backlog", state="unsolved") == 2)
        broker.stop()
        os.kill(solver["pid"], signal.SIGCONT)
        await eventually(lambda: metric(worker, "backlog", state="unpublished") == 2)
        worker.kill()
        broker.restart(forget=True)
        async with market_at(broker.url) as market:
            worker.start(wait=False)
            for n in (0, 1):
                assert brief(await market.next("lmp")) == (at(n), "solved", 20 + n)


async def test_a_live_feed_that_falls_silent_is_carried_forward_by_the_clock(tmp_path):
    flags = ["--grace-seconds", "0.5"]
    with embedded_broker() as url, WorkerProcess(url, MARKET, tmp_path, flags=flags) as worker:
        async with market_at(url) as market:
            # Old data is not held against today's clock.
            await market.price(snapshot(0, 20))
            await asyncio.sleep(1.6)
            assert (
                metric(worker, "results_total", market_type="real_time", status="carried_forward")
                == 0
            )

            due = now() + timedelta(seconds=2)
            await market.price(snapshot(0, 30, interval_start=at(-1, due)))
            assert brief(await market.next("lmp")) == (format_time(due), "carried_forward", 30)
            assert now() > due
            await market.price(snapshot(0, 31, interval_start=format_time(due)))
            assert brief(await market.retained("lmp")) == (format_time(due), "solved", 31)


async def test_a_short_fault_run_loses_nothing(tmp_path):
    mosquitto(tmp_path)  # skips where there is none
    outcome = await chaos.run(tmp_path, intervals=60, kills=3, broker_restarts=2, seed=1)
    assert outcome.faults == {"SIGKILLs": 3, "broker restarts": 2}
    assert outcome.copies >= 3 * 60
    assert (outcome.missing, outcome.conflicting, outcome.wrong) == (0, 0, 0)
