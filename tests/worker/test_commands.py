"""`rtsced override` and the rules file, against one running worker; and what `serve` refuses."""

import asyncio
import json
import signal
import socket
from itertools import count

import pytest
import typer

from rtsced.bus import BusError
from rtsced.cli import build_app
from rtsced.store.history import History
from rtsced_schemas import InputError
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import ONE_QUICK_BROKER, broker_url
from tests.support.commands import run
from tests.support.market import MARKET, at, eventually, market_at, metric, pocket, snapshot

APP = build_app("rtsced.commands", "")
_DAYS = count()


@pytest.fixture(scope="module", params=ONE_QUICK_BROKER)
def running(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    rules = folder / "rules.toml"
    rules.write_text("")
    with (
        broker_url(request.param, folder) as url,
        WorkerProcess(url, MARKET, folder, rules=rules) as worker,
    ):
        yield url, worker


@pytest.fixture
async def market(running):
    async with market_at(running[0]) as market:
        yield market


@pytest.fixture
def n():
    return 1000 * next(_DAYS)


@pytest.fixture
def rtsced(running):
    async def invoke(line, status=0):
        env = {"RTSCED_BROKER": running[0], "RTSCED_MARKET": MARKET}
        return await asyncio.to_thread(
            run, "rtsced", *line.split(), status=status, env=env, raising=(InputError, BusError)
        )

    return invoke


async def test_accepted_advice_runs_the_resource_until_it_is_ended(market, rtsced, n):
    assert pocket(await market.price(snapshot(n))) == 225
    await market.next("dispatch", lambda m: m["interval_start"] == at(n))
    with pytest.raises(InputError, match="no advice on 'LIME'; it has on LINE"):
        await rtsced("override accept LIME")
    accepted = await rtsced("override accept LINE")
    sent = json.loads(accepted.out)
    assert (sent["penalty_factor"], sent["effective_from"]) == (2813, at(n + 1))  # 2,250 x 1.25
    assert accepted.err == ""
    assert pocket(await market.price(snapshot(n + 1))) == 250
    dispatch = await market.next("dispatch", lambda m: m["interval_start"] == at(n + 1))
    assert {r["id"]: r["mw"] for r in dispatch["resources"]} == {"BASE": 700, "RELIEF": 100}

    row = (await rtsced("override list")).out.splitlines()[1].split()
    assert row == [sent["id"], "LINE", "2813", "reliability", "real_time", at(n + 1), "-"]
    ending = json.loads((await rtsced("override end LINE")).out)
    assert (ending["revision"], ending["effective_until"]) == (1, at(n + 2))
    assert pocket(await market.price(snapshot(n + 2))) == 225
    await market.next("penalty-factors", lambda m: at(n + 2) in str(m))
    await market.next("penalty-factors", lambda m: not m["overrides"])
    assert (await rtsced("override list")).out.startswith("No override")


async def test_an_override_is_amended_and_withdrawn(market, rtsced, n):
    await market.price(snapshot(n))
    line = f"override set LINE --id A --reason feasibility --from {at(n + 1)}"
    await rtsced(f"{line} --penalty-factor 900")
    amended = await rtsced(f"{line} --penalty-curve 105:500,1500 --until {at(n + 2)}")
    assert json.loads(amended.out)["revision"] == 1
    assert "105:500,1500" in (await rtsced("override list")).out
    assert pocket(await market.price(snapshot(n + 1))) == 25 + 0.1 * 1500  # the flow is 110%

    await rtsced(
        f"override set LINE --id B --reason reliability --penalty-factor 1 --from {at(n + 3)}"
    )
    withdrawn = json.loads((await rtsced("override end B")).out)
    assert withdrawn["effective_until"] == withdrawn["effective_from"]
    assert "B" not in (await rtsced("override list")).out.split()
    with pytest.raises(InputError, match="no current or scheduled override is called 'B'"):
        await rtsced("override end B")
    assert pocket(await market.price(snapshot(n + 3))) == 225


async def test_a_constraint_never_seen_gets_a_warning(market, rtsced, running, n):
    await market.price(snapshot(n))
    done = await rtsced(
        f"override set LIME --penalty-factor 9 --reason reliability --until {at(n + 9)}"
    )
    assert "never seen 'LIME'" in done.err
    assert metric(running[1], "constraints_never_seen") == 1
    assert running[1].logged("override names a constraint never seen")[0]["constraint"] == "LIME"
    await market.price(snapshot(n + 1))
    dispatch = await market.next("dispatch", lambda m: m["interval_start"] == at(n + 1))
    assert [warning["code"] for warning in dispatch["warnings"]] == ["unknown_constraint"]
    await rtsced(f"override set LIMB --penalty-factor 9 --reason reliability --from {at(n + 9)}")
    await rtsced("override end LIMB")
    assert metric(running[1], "constraints_never_seen") == 1


async def test_m2m_advice_needs_the_partner(market, rtsced, n):
    def m2m(interval):
        content = snapshot(interval)
        content["constraints"][0]["m2m"] = {"partner": "MISO"}
        return content

    assert pocket(await market.price(m2m(n))) == 125
    await market.next("dispatch", lambda m: m["interval_start"] == at(n))
    with pytest.raises(InputError, match="--coordinated-with MISO"):
        await rtsced("override accept LINE")
    await rtsced(f"override accept LINE --coordinated-with MISO --until {at(n + 9)}")
    assert pocket(await market.price(m2m(n + 1))) == 250


async def test_mistakes_are_named(rtsced):
    for line, cause in [
        ("set LINE --reason reliability", "give penalty_factor or penalty_curve"),
        ("set LINE --reason reliability --penalty-factor -1", "penalty_factor: input should be"),
        ("set LINE --reason reliability --penalty-curve 105:900,800", "price must not fall"),
        ("end NOTHING", "no current or scheduled override is called 'NOTHING'"),
    ]:
        with pytest.raises(InputError, match=cause):
            await rtsced(f"override {line}")
    no_offset = await rtsced("override end LINE --at 2026-07-01T18:00", status=2)
    assert (no_offset.status, "offset" in no_offset.err) == (2, True)
    with pytest.raises(BusError, match="no worker has posted for the market 'other'"):
        await rtsced("override list --market other --wait-seconds 0.1")


async def test_the_rules_are_reloaded_unless_they_are_bad(market, running, n):
    worker = running[1]
    rules = worker.data_dir / "rules.toml"
    rules.write_text("[penalty_factors]\r\nreal_time = '1500'\r\n", encoding="utf-16")
    await market.next("penalty-factors", lambda m: m["defaults"]["real_time"] == 1500)
    assert pocket(await market.price(snapshot(n))) == 175

    rules.write_text("[penalty_factors]\nreal_time = -1\n")
    [refusal] = await eventually(lambda: worker.logged("rules refused"))
    assert refusal["reason"].startswith(f"{rules}: penalty_factors.real_time: input should be")
    assert metric(worker, "rules_valid") == 0
    assert pocket(await market.price(snapshot(n + 1))) == 175

    def refused_as_empty():
        return sum("is empty" in entry["reason"] for entry in worker.logged("rules refused"))

    rules.write_text("")
    await eventually(lambda: refused_as_empty() == 1)
    rules.write_text("\r\n", encoding="utf-8-sig")
    await eventually(lambda: refused_as_empty() == 2)

    rules.write_text("[penalty_factors]\nreal_time = 2000\n")
    worker.process.send_signal(signal.SIGHUP)
    await eventually(lambda: metric(worker, "rules_valid"))
    assert pocket(await market.price(snapshot(n + 2))) == 225
    with History.open(worker.data_dir) as history:
        cases = map(history.case, history.entries()[-3:])
        assert [case.rules.penalty_factors.real_time for case in cases] == [1500, 1500, 2000]


async def test_serve_refuses_to_start_wrongly(rtsced, running, tmp_path):
    def serve(flags, status=0):
        return rtsced(f"serve --data-dir {tmp_path} --http-port 0 {flags}", status)

    (tmp_path / "bad.toml").write_text("[penalty_factor]")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, cause in [
            (f"--data-dir {running[1].data_dir}", "another worker is using this journal"),
            (f"--rules {tmp_path}/bad.toml", "did you mean 'penalty_factors'"),
            ("--market other", "the journal of market 'example', not 'other'"),
            ("--broker localhost", "mqtt://HOST:PORT"),
            (f"--password-file {tmp_path}/none --username me", "none: cannot be read"),
            (f"--http-port {taken.getsockname()[1]}", "HTTP cannot listen"),
        ]:
            with pytest.raises(InputError, match=cause):
                await serve(flags)
    for flags in ("--market a/b", "--worker-id #", "--deadline-seconds nan"):
        assert (await serve(flags, status=2)).status == 2


def test_every_flag_of_serve_has_a_variable():
    serve = typer.main.get_command(APP).commands["serve"]
    for flag in serve.params:
        assert flag.envvar == "RTSCED_" + flag.opts[0][2:].upper().replace("-", "_")
