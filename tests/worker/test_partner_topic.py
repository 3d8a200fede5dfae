"""A worker's side of the exchange: its rows for a partner, and its choice of snapshot topic."""

import signal
from datetime import timedelta

import pytest

from rtsced.store.journal import Journal
from rtsced.store.retention import prune
from rtsced.times import now
from rtsced_sim.worker_process import WorkerProcess
from tests.support import partners
from tests.support.brokers import mosquitto
from tests.support.market import MARKET, at, eventually, market_at, metric


def snapshot(interval, **m2m):
    return partners.snapshot("west", interval, **m2m) | {"market": MARKET}


def worker_at(broker, folder, *flags):
    rules = partners.rules_file(folder, "west")
    return WorkerProcess(broker.url, MARKET, folder / "data", rules=rules, flags=flags)


@pytest.mark.slow
async def test_the_newest_rows_are_retained_held_if_denied_and_kept_with_their_result(tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic read sced/#\ntopic write sced/v1/+/+\ntopic write sced/v1/+/status/+\n")
    config = f"listener {{port}} {{host}}\nallow_anonymous true\nacl_file {acl}\n"
    with mosquitto(tmp_path, config) as broker, worker_at(broker, tmp_path) as worker:
        async with market_at(broker.url) as market:
            await market.price(snapshot(0))
            await market.price(snapshot(1, from_partner=partners.row(0)))
            await eventually(lambda: metric(worker, "messages_held") == 2)
            acl.write_text("topic readwrite sced/#\n")
            broker.process.send_signal(signal.SIGHUP)
            held = [await market.next("m2m/east") for _ in range(2)]
            assert [each["m2m"][0]["reception"] for each in held] == ["none", "usable"]

            # A repeat is answered again, whatever the order of the row's fields.
            await market.price(snapshot(1, from_partner=dict(reversed(partners.row(0).items()))))
            assert await market.next("m2m/east") == held[1]
            await market.price(snapshot(0) | {"revision": 1})
            assert (await market.next("m2m/east"))["interval_start"] == at(0)
            assert await market.retained("m2m/east") == held[1]

    with Journal(tmp_path / "data", MARKET) as journal:
        while prune(journal, now() + timedelta(days=1)):
            pass
        kept = [each for each in journal.messages() if "/m2m/" in each.topic]
        assert len(kept) == 1
        assert kept == journal.partner_messages(journal.newest())


@pytest.mark.slow
async def test_a_worker_that_becomes_relayed_prices_the_feeds_topic_no_more(tmp_path):
    with mosquitto(tmp_path) as broker:
        worker_at(broker, tmp_path).start().stop()
        with worker_at(broker, tmp_path, "--relayed") as worker:
            async with market_at(broker.url) as market:
                await market.send("snapshot", snapshot(1))
                await market.send("relayed-snapshot", snapshot(1, from_partner=partners.row(0)))
                assert (await market.next("m2m/east"))["m2m"][0]["reception"] == "usable"
            assert metric(worker, "refused_total", topic="snapshot") == 0
