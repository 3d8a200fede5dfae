"""Advisory prices on a real broker and in the store, and a horizon that cannot be solved."""

import asyncio
import json
from datetime import timedelta

import pytest
from pydantic_core import to_json

from rtsced import Engine, admission
from rtsced.display.tables import print_result
from rtsced.explain.explainer import JournalExplainer
from rtsced.store import RecordingWriter, ResultSet, Window, read_recording
from rtsced.store.history import History
from rtsced.store.journal import Journal
from rtsced.store.retention import prune
from rtsced.times import now
from rtsced.verify import VerificationError, Verifier
from rtsced.worker.solver_client import SolverClient
from rtsced.worker.solver_process import SolverSession
from rtsced_schemas import InputError, Result, Snapshot, decode, topic
from rtsced_schemas.result import RESULT_PARTS, Header
from rtsced_sim.replay.recorder import Recorder, export_journal
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.cases import solve
from tests.support.coast import coast
from tests.support.journals import enter
from tests.support.market import MARKET, at, brief, evening, eventually, market_at, metric
from tests.worker.test_faults import sabotaged

EVERY_LIST = [name for name, field in Result.model_fields.items() if "list[" in str(field)]


def stored(source):
    with ResultSet(Window(), EVERY_LIST) as results:
        found = [Result(**each.header, **each.lists) for each in results.read(source)]
        assert not results.contradicted
    return found


def priced_alone(content):
    session = SolverSession()
    session.read_snapshot(json.dumps(content).encode(), MARKET)
    parts = map(json.loads, session.solve_first_interval().parts.values())
    return Result(**{name: value for part in parts for name, value in part.items()})


@pytest.mark.slow
async def test_advisory_prices_travel_apart_and_come_back_whole(tmp_path):
    recording, data = tmp_path / "bus.jsonl", tmp_path / "data"
    with mosquitto(tmp_path) as broker, WorkerProcess(broker.url, MARKET, data):
        async with market_at(broker.url) as market:
            await market.price(evening(0))
            await market.next("look-ahead")
            recorder = Recorder(broker.url, MARKET, recording, intervals=1)
            recorded = asyncio.create_task(recorder.run(None))
            await eventually(lambda: recorder.written["penalty-factors"])
            await market.price(evening(1))
            await asyncio.wait_for(recorded, 90)

            for name in RESULT_PARTS:
                part = await market.retained(name)
                assert (part["energy_price"], part["look_ahead_intervals"]) == (0, 3)
                assert at(6) not in json.dumps(part)
            advisory = await market.retained("advisory")
            assert advisory["binding_interval_start"] == at(3)
            assert [
                (each["interval_start"], each["energy_price"])
                for each in advisory["advisory_intervals"]
            ] == [(at(6), 60), (at(9), 120), (at(12), 120)]
            assert "BATTERY" not in json.dumps(advisory)
            for message in (advisory, advisory["advisory_intervals"][0]):
                with pytest.raises(InputError):
                    decode(Header, json.dumps(message).encode())

            # A gap is carried forward, which ends the retained advisory prices, once.
            await market.send("snapshot", evening(3, look_ahead=[]))
            carried = await market.next("lmp")
            assert brief(carried) == (at(6), "carried_forward", 0)
            assert "look_ahead_intervals" not in carried
            await market.next("dispatch", lambda m: m["interval_start"] == at(9))
            advisory, private = map(market.retained, ("advisory", "look-ahead"))
            advisory, private = await advisory, await private
            assert (advisory["binding_interval_start"], advisory["advisory_intervals"]) == (
                at(6),
                [],
            )
            assert (private["interval_start"], private["look_ahead"]) == (at(6), [])

    kinds = [record.kind for record in read_recording(recording)]
    assert kinds[-6:] == ["snapshot", *RESULT_PARTS, "advisory", "look-ahead"]
    assert kinds.count("advisory") == 1
    export_journal(data, tmp_path / "journal.jsonl")
    with History.open(data) as history:
        case = history.case(history.entries()[1])
    Verifier().check(case.snapshot, case.result)
    assert case.result == Engine().solve(Snapshot(**evening(1)))
    assert stored(recording) == [case.result]
    assert stored(data)[1] == stored(tmp_path / "journal.jsonl")[1] == case.result
    with ResultSet(Window()) as results:  # as exports read it
        assert "look_ahead" not in results.read(data).names()


@pytest.mark.slow
async def test_a_horizon_that_fails_is_dropped_before_prices_are_carried_forward(tmp_path):
    faults = {"hang": "deadline", "raise": "error", "wrong price": "verify", "crash ahead": "crash"}
    flags = "--deadline-seconds", "6"
    with mosquitto(tmp_path) as broker, sabotaged(broker.url, tmp_path, *flags) as worker:
        async with market_at(broker.url) as market:
            await market.send("snapshot", evening(0))
            assert brief(await market.next("lmp")) == (at(0), "solved", 0)
            for n, (fault, cause) in enumerate(faults.items(), 1):
                await market.send("snapshot", evening(n, meta={"fault": fault}))
                prices = await market.next("lmp")
                assert brief(prices) == (at(3 * n), "solved", 30)
                assert prices["look_ahead_dropped"]
                assert metric(worker, "look_ahead_dropped_total", cause=cause) == 1
            dispatch = await market.next("dispatch", lambda m: m["interval_start"] == at(12))
            assert [warning["code"] for warning in dispatch["warnings"]] == ["look_ahead_dropped"]
            assert (await market.retained("advisory"))["advisory_intervals"] == []

            await market.send("snapshot", evening(5, meta={"fault": "crash always"}))
            assert brief(await market.next("lmp")) == (at(15), "carried_forward", 30)

    with History.open(worker.data_dir) as history:
        entry = history.entries()[1]
        case, found = history.case(entry), JournalExplainer(history).explain(entry, "node", "CITY")
    assert len(case.snapshot.look_ahead) == 3
    assert Verifier().check(case.snapshot, case.result).later_intervals == 0
    [caution] = found.cautions
    assert "priced alone" in caution
    assert "30.00" in found.headline


@pytest.mark.slow
async def test_a_dropped_horizon_does_not_replace_the_whole_one_that_a_replica_retained(tmp_path):
    content = coast()["snapshot"] | {"market": MARKET, "meta": {"fault": "raise"}}
    content["look_ahead"] = [{"loads": content["loads"]}]
    whole = solve(coast() | {"snapshot": content}).parts()
    with mosquitto(tmp_path) as broker, sabotaged(broker.url, tmp_path):
        async with market_at(broker.url) as market:
            await market.send("network", coast()["network"])
            for name, part in whole.items():
                await market.send(name, to_json(part), retain=True)
            await market.send("snapshot", content)
            await market.next("dispatch", lambda m: m.get("look_ahead_dropped"))
            for name in RESULT_PARTS:
                assert await market.retained(name) == json.loads(to_json(whole[name]))


@pytest.mark.parametrize("order", [1, -1])
def test_a_whole_horizon_outranks_one_that_was_dropped(order, tmp_path):
    whole = Engine().solve(Snapshot(**evening()))
    with RecordingWriter(tmp_path / "both.jsonl") as writer:
        for result in [whole, priced_alone(evening())][::order]:
            for name, part in result.parts().items():
                writer.write(result.interval_start, topic(MARKET, name), part)
    assert stored(tmp_path / "both.jsonl") == [whole]


def test_a_dropped_horizon_eases_a_final_target_and_must_be_owned_up_to():
    content = evening()
    content["resources"][3]["storage"]["final_energy_mwh"] = 20
    snapshot, result = Snapshot(**content), priced_alone(content)
    assert result.resources[0].energy_mwh == 20 - 3 * 20 * 0.25 * 0.8
    Verifier().check(snapshot, result)
    for given, changes in (
        (snapshot, {"warnings": []}),
        (snapshot, {"look_ahead_dropped": False}),
        (snapshot, {"warnings": [], "look_ahead_dropped": False}),
        (snapshot, {"look_ahead_intervals": 3}),
        (snapshot.first_interval(), {}),
    ):
        with pytest.raises(VerificationError, match="look_ahead"):
            Verifier().check(given, result.model_copy(update=changes))


@pytest.mark.parametrize(("load_seconds", "left"), [(0, 45), (2, 41), (100, 30)])
def test_the_horizon_leaves_time_to_load_a_solver_and_price_the_first_interval(load_seconds, left):
    solver = SolverClient(60)
    solver._took_seconds = {"warm_up": load_seconds, "use_network": load_seconds, "solve": 9}
    assert solver.horizon_seconds == left


def test_steps_in_another_order_are_another_snapshot():
    first, steps = Snapshot(**evening()), evening()["look_ahead"]
    admission.require_same_snapshot(first, Snapshot(**evening(meta={"again": True})))
    with pytest.raises(InputError, match="look_ahead differs"):
        admission.require_same_snapshot(first, Snapshot(**evening(look_ahead=steps[::-1])))


@pytest.mark.parametrize("market_type", ["real_time", "day_ahead"])
def test_later_intervals_and_partners_rows_stay_as_long_as_their_result(market_type, tmp_path):
    with Journal(tmp_path, MARKET) as journal:
        for quarter in range(2):
            enter(journal, {"snapshot": evening(quarter, market_type=market_type)})
        if market_type == "real_time":
            with journal.transaction():
                journal.add_partner_messages({"advisory": b"rows"})
        while sent := journal.next_unconfirmed():
            with journal.transaction():
                journal.confirm(sent.position)
        while prune(journal, now() + timedelta(days=1)):
            pass
        newest = journal.newest(market_type)
        assert len(journal.result(newest).look_ahead) == 3
        rows = [each.payload for each in journal.partner_messages(newest)]
        assert rows == [b"rows"] * (market_type == "real_time")
        assert sum("snapshot" not in m.topic for m in journal.messages()) == 5 + len(rows)


def test_the_table_has_the_later_intervals_and_the_stored_energy(capsys):
    print_result(Engine().solve(Snapshot(**evening())))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "BATTERY -20.00 0.00 9.00" in lines
    assert "Later intervals: advisory, not for settlement" in lines
    assert "18:15 15 520.00 60.00 0.00 0 10.00" in lines
