"""Two workers of one market, each with its own id and journal."""

import pytest

from rtsced.store.history import History
from rtsced.store.journal import Journal
from rtsced.times import format_time
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.market import (
    MARKET,
    at,
    eventually,
    market_at,
    metric,
    override,
    pocket,
    snapshot,
)


def idle(worker, interval):
    with History.open(worker.data_dir) as history:
        newest = history.newest()
    reached = newest and format_time(newest.interval_start) == at(interval)
    return reached and worker.ready() and not metric(worker, "backlog", state="unpublished")


def solved(worker):
    with History.open(worker.data_dir) as history:
        return {e.key: history.parts(e) for e in history.entries() if e.status == "solved"}


@pytest.mark.slow
async def test_killing_either_leaves_no_gap_and_each_catches_up(tmp_path):
    with (
        mosquitto(tmp_path) as broker,
        WorkerProcess(broker.url, MARKET, tmp_path / "a", worker_id="a") as a,
        WorkerProcess(broker.url, MARKET, tmp_path / "b", worker_id="b") as b,
    ):
        prices = []

        async def price(market, *intervals):
            for n in intervals:
                prices.append(pocket(await market.price(snapshot(n))))

        # The broker keeps a worker's inputs, overrides among them, in their order.
        async with market_at(broker.url) as market:
            await price(market, 0, 1)
            await eventually(lambda: idle(a, 1))
            a.kill()
            with Journal(a.data_dir, MARKET) as journal, journal.transaction():
                journal.send(journal.newest().seq, retain=True)  # as if it died unconfirmed
            await price(market, 2)
            await market.send("override", override("first", 1000))
            await price(market, 3, 4)
            await eventually(lambda: idle(b, 4))
            a.start(wait=False)
            # What it prices late does not replace the newer prices that are retained.
            await market.next("lmp", lambda m: m["interval_start"] == at(2))
            assert (await market.retained("lmp"))["interval_start"] == at(4)
            await eventually(lambda: idle(a, 4))
            b.kill()
            await price(market, 5)

        # A broker that forgot has nothing for it, so it learns from the other worker.
        broker.restart(forget=True)
        async with market_at(broker.url) as market:
            await market.next("status/a")
            ending = override("first", 1000, revision=1, effective_until=at(6))
            await market.send("override", ending)
            await market.send("override", override("second", 500, start=8))
            await price(market, 6)
            await eventually(lambda: idle(a, 6))
            b.start()
            await price(market, 7, 8)
            await eventually(lambda: idle(a, 8) and idle(b, 8))
            assert [o["id"] for o in (await market.retained("penalty-factors"))["overrides"]] == [
                "second"
            ]

        assert prices == [225, 225, 225, 125, 125, 125, 225, 225, 75]
        of_a, of_b = solved(a), solved(b)
        assert (len(of_a), len(of_b)) == (9, 7)
        assert of_b == {key: of_a[key] for key in of_b}
