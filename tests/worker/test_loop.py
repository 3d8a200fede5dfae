"""The loop on both brokers. The tests of a broker share one worker, each on days of its own."""

import gzip
import json
from datetime import timedelta
from itertools import count

import pytest

from rtsced import Engine
from rtsced.store.history import History
from rtsced.times import format_time, now
from rtsced_schemas import Result
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import ONE_QUICK_BROKER, broker_url
from tests.support.cases import case
from tests.support.coast import coast
from tests.support.market import (
    MARKET,
    at,
    brief,
    market_at,
    metric,
    override,
    pocket,
    snapshot,
)

_DAYS = count()


@pytest.fixture(scope="module", params=ONE_QUICK_BROKER)
def running(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("loop")
    with broker_url(request.param, folder) as url, WorkerProcess(url, MARKET, folder) as worker:
        yield url, worker


@pytest.fixture
def worker(running):
    return running[1]


@pytest.fixture
async def market(running):
    async with market_at(running[0]) as market:
        yield market


@pytest.fixture
async def n(market):
    """An interval just priced, at 25 $/MWh, days after any other test's."""
    first = 1000 * next(_DAYS)
    await market.price(snapshot(first - 1))
    await market.price(snapshot(first))
    return first


async def test_a_result_goes_out_in_three_retained_parts(market, worker, n):
    await market.send("snapshot", gzip.compress(json.dumps(snapshot(n + 1, 30)).encode()))
    await market.next("dispatch", lambda m: m["interval_start"] == at(n + 1))
    lmp, values, dispatch = [
        await market.retained(name) for name in ("lmp", "marginal-values", "dispatch")
    ]
    assert brief(lmp) == brief(values) == brief(dispatch) == (at(n + 1), "solved", 30)
    assert pocket(lmp) == 30 + 0.1 * 2000
    assert [(c["id"], c["marginal_value"]) for c in values["constraints"]] == [("LINE", 2000)]
    assert {r["id"]: r["mw"] for r in dispatch["resources"]} == {"BASE": 800, "RELIEF": 0}
    assert not {"resources", "advice", "runs"} & (lmp.keys() | values.keys())
    assert (await market.retained("status/worker"))["state"] == "online"
    assert worker.logged("interval priced")[-1].items() >= {
        ("market", MARKET),
        ("interval", at(n + 1)),
    }
    assert metric(worker, "constraints_at_penalty_factor") == 1
    assert metric(worker, "energy_price") == 30
    assert metric(worker, "stage_seconds_count", stage="total") >= 3
    assert worker.get("/healthz")[0] == 200


async def test_a_duplicate_is_answered_again_whatever_has_changed_since(market, worker, n):
    first = await market.price(snapshot(n + 1))
    await market.send("override", override(f"dup{n}", start=n, effective_until=at(n + 9)))
    await market.next("penalty-factors", lambda m: f"dup{n}" in str(m))
    reordered = snapshot(n + 1, meta={"resent": True})
    reordered["resources"].reverse()
    assert await market.price(snapshot(n + 1)) == first
    assert await market.price(reordered) == first
    assert pocket(await market.price(snapshot(n + 1, revision=1))) == 250


async def test_other_content_needs_a_higher_revision(market, n):
    await market.send("snapshot", snapshot(n, 40))
    rejection = await market.next("rejected")
    assert "other content (resources differs)" in rejection["reason"]
    assert rejection["interval_start"] == at(n)
    assert (await market.price(snapshot(n, 40, revision=2)))["energy_price"] == 40
    assert (await market.price(snapshot(n, 35, revision=1)))["energy_price"] == 35
    assert brief(await market.retained("lmp")) == (at(n), "solved", 40)


async def test_a_gap_is_carried_forward_and_a_late_snapshot_supersedes_it(market, worker, n):
    await market.send("snapshot", snapshot(n + 3, 33))
    results = [await market.next("lmp") for _ in range(3)]
    assert [brief(result) for result in results] == [
        (at(n + 1), "carried_forward", 25),
        (at(n + 2), "carried_forward", 25),
        (at(n + 3), "solved", 33),
    ]
    assert [result["carried_from"] for result in results] == [at(n), at(n), None]
    assert (await market.price(snapshot(n + 1, 31)))["energy_price"] == 31
    assert brief(await market.retained("lmp")) == (at(n + 3), "solved", 33)
    assert worker.logged("prices carried forward")[-1]["level"] == "error"


async def test_a_refused_snapshot_is_carried_over_until_it_is_corrected(market, worker, n):
    await market.send("snapshot", snapshot(n + 1, 30, laods={}))
    rejection = await market.next("rejected")
    assert rejection["reason"].startswith("laods: unknown field; did you mean 'loads'?")
    assert (rejection["topic"], rejection["interval_start"]) == (
        "sced/v1/example/snapshot",
        at(n + 1),
    )
    assert brief(await market.retained("lmp")) == (at(n + 1), "carried_forward", 25)
    assert (await market.retained("dispatch"))["warnings"][0]["code"] == "carried_forward"
    assert metric(worker, "carried_forward") == 1
    await market.price(snapshot(n + 1, 30))
    assert brief(await market.retained("lmp")) == (at(n + 1), "solved", 30)
    assert metric(worker, "carried_forward") == 0


async def test_bad_messages_are_refused_and_the_loop_goes_on(market, worker, n):
    before = metric(worker, "refused_total", topic="snapshot")
    for name, content, cause in [
        ("snapshot", b"", "not valid JSON"),
        ("snapshot", b"\x1f\x8bjunk", "damaged gzip"),
        ("snapshot", b"[1]", "JSON object"),
        ("snapshot", b'"\xe9"', "not UTF-8"),
        ("snapshot", snapshot(n, market="other"), "market: 'other'"),
        ("network", {"id": "N"}, "nodes: field required"),
        ("override", override(factor=-1), "penalty_factor: input should be greater"),
        ("override", override(meta={"pad": "x" * 70_000}), "size limit of 64 KiB"),
    ]:
        await market.send(name, content)
        rejection = await market.next("rejected")
        assert rejection["topic"].endswith(name)
        assert cause in rejection["reason"]
    await market.send("snapshot", snapshot(n + 1))
    assert brief(await market.next("lmp")) == (at(n + 1), "solved", 25)
    assert metric(worker, "refused_total", topic="snapshot") == before + 5


async def test_a_time_in_the_future_is_refused_and_blocks_nothing(market, n):
    for start in ("9998-12-31T00:00:00Z", format_time(now() + timedelta(hours=5))):
        await market.send("snapshot", snapshot(0, interval_start=start))
        assert "too far in the future" in (await market.next("rejected"))["reason"]
    await market.send("snapshot", snapshot(n + 1, 30))
    assert brief(await market.next("lmp")) == (at(n + 1), "solved", 30)
    assert brief(await market.retained("lmp")) == (at(n + 1), "solved", 30)


async def test_a_mistaken_jump_within_old_data_blocks_nothing(market, n):
    await market.send("snapshot", snapshot(n + 500, 99))
    assert brief(await market.next("lmp")) == (at(n + 500), "solved", 99)
    await market.price(snapshot(n + 1, 30))
    assert brief(await market.retained("lmp")) == (at(n + 1), "solved", 30)


async def test_day_ahead_has_its_own_topics_and_its_own_newest(market, n):
    ahead = await market.price(snapshot(n + 200, 20, market_type="day_ahead", interval_minutes=60))
    await market.price(snapshot(n + 1, 30))
    assert await market.retained("day-ahead/lmp") == ahead
    assert brief(await market.retained("lmp")) == (at(n + 1), "solved", 30)


async def test_a_snapshot_waits_for_its_network_and_holds_up_no_other(market, worker, n):
    five_bus = case(12)
    network = five_bus["network"] | {"id": f"grid{n}"}
    early = five_bus["snapshot"] | {"interval_start": at(n + 1), "network_id": network["id"]}
    await market.send("snapshot", early | {"market": MARKET})
    await market.price(snapshot(n + 2))
    assert metric(worker, "backlog", state="no_network") == 1
    await market.send("network", network, retain=True)
    result = await market.next("lmp")
    assert (result["interval_start"], result["status"]) == (at(n + 1), "solved")
    expected = {node: row["lmp"] for node, row in five_bus["expect"]["lmps"].items()}
    assert {row["node"]: row["lmp"] for row in result["lmps"]} == pytest.approx(expected, abs=0.01)

    await market.send("network", network | {"base_mva": 50})
    assert "a changed network needs a new id" in (await market.next("rejected"))["reason"]

    # What the engine refuses leaves its key free for the correction.
    later = early | {"market": MARKET, "interval_start": at(n + 3)}
    await market.send("snapshot", later | {"loads": {"NOWHERE": 1}})
    assert "NOWHERE" in (await market.next("rejected"))["reason"]
    assert (await market.price(later))["lmps"] == result["lmps"]


async def test_hubs_are_public_links_private_and_both_are_carried_forward(market, worker, n):
    await market.send("network", coast()["network"])
    solved = await market.price(coast(n + 1)["snapshot"])
    assert {row["id"]: row["lmp"] for row in solved["aggregates"]}["HUB"] == 52.5
    assert not {"links", "phase_shifters"} & solved.keys()
    unseen = metric(worker, "constraints_never_seen")
    for name in ("EASTWARD", "EASTWARD|GAS-TRIP"):
        ends = {"constraint": name, "effective_until": at(n + 4)}
        await market.send("override", override(f"{name}{n}", 10, start=n + 3, **ends))
    later = coast(n + 3)["snapshot"]
    await market.send("snapshot", later)
    carried = await market.next("lmp")
    assert brief(carried) == (at(n + 2), "carried_forward", 55)
    assert (carried["aggregates"], carried["reserves"]) == (
        solved["aggregates"],
        solved["reserves"],
    )
    dispatch = await market.next("dispatch", lambda m: m["interval_start"] == at(n + 2))
    assert (dispatch["links"][0]["mw"], dispatch["phase_shifters"][0]["flow_mw"]) == (50, 100)
    overridden = await market.next("lmp")
    assert {row["id"]: row["lmp"] for row in overridden["aggregates"]}["HUB"] == 40
    assert metric(worker, "constraints_never_seen") == unseen
    await market.price(snapshot(n + 4))


async def test_a_backlog_is_priced_in_order(market, n):
    for step in range(1, 61):
        await market.send("snapshot", snapshot(n + step, step))
    assert [brief(await market.next("lmp")) for _ in range(60)] == [
        (at(n + step), "solved", step) for step in range(1, 61)
    ]


async def test_an_override_applies_to_snapshots_that_arrive_after_it(market, worker, n):
    name = f"raise{n}"
    for step in range(1, 21):
        await market.send("snapshot", snapshot(n + step))
    await market.send("override", override(name, start=n, issued_at=at(n + 22)))
    posting = await market.next("penalty-factors", lambda m: name in str(m))
    assert [(o["id"], o["reason"], o["effective_from"]) for o in posting["overrides"]] == [
        (name, "reliability", at(n))
    ]
    assert [pocket(await market.next("lmp")) for _ in range(20)] == [225] * 20
    assert pocket(await market.price(snapshot(n + 21, created_at=at(n + 21)))) == 225
    assert pocket(await market.price(snapshot(n + 22, created_at=at(n + 22)))) == 250
    assert pocket(await market.price(snapshot(n + 23))) == 250
    assert metric(worker, "active_overrides") == 1

    await market.send("override", override(name, 3000, start=n))
    assert "a change needs a higher revision" in (await market.next("rejected"))["reason"]
    await market.send("override", override(name, start=n, revision=1, effective_until=at(n + 24)))
    await market.next("penalty-factors", lambda m: at(n + 24) in str(m))
    assert pocket(await market.price(snapshot(n + 24))) == 225
    await market.next("penalty-factors", lambda m: m["overrides"] == [])


async def test_the_journal_gives_each_result_with_all_that_it_came_from(market, worker, n):
    await market.send("override", override(f"seen{n}", start=n, effective_until=at(n + 9)))
    await market.next("penalty-factors", lambda m: f"seen{n}" in str(m))
    published = await market.price(snapshot(n + 2))
    with History.open(worker.data_dir) as history:
        *_, before, carried, after = history.entries()
        assert (carried.status, carried.carried_from) == ("carried_forward", before.interval_start)
        assert (before.max_lmp, after.max_lmp) == (225, 250)
        assert json.loads(history.parts(after)["lmp"]) == published
        assert isinstance(history.result(carried), Result)
        for entry in (before, after):
            found = history.case(entry)
            assert Engine(found.network, found.rules).solve(found.snapshot) == found.result
        names = [message.topic.rpartition("/")[2] for message in history.messages()]
        assert names[-8:] == ["override", "snapshot", *["lmp", "marginal-values", "dispatch"] * 2]
