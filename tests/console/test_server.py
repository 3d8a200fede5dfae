"""Who gets in, what is served, and where the work is done."""

import asyncio
import gzip
import json
import os
import subprocess
import sys
from base64 import b64encode
from dataclasses import replace
from datetime import timedelta
from http.client import HTTPConnection

import pytest
from aiohttp import web

from rtsced.console import view_client
from rtsced.console.access import read_token
from rtsced.console.freshness import freshness
from rtsced.store.journal import Journal
from rtsced_schemas import InputError
from tests.support.journals import enter
from tests.support.market import MARKET, START, at, eventually, override, snapshot

TOKEN = "sixteen letters!"


def get(served, path="/", **headers):
    connection = HTTPConnection("127.0.0.1", served.port, timeout=90)
    connection.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    with connection.getresponse() as response:
        response.content = response.read()
    connection.close()
    return response


def test_on_loopback_only_a_local_name_is_answered(serve):
    served = serve()
    for host in ("localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:8080"):
        assert get(served, Host=host).status == 200
    for host in ("rebound.example", "localhost.example", "127.0.0.1.example", "[", ""):
        assert get(served, "/console/api/status", Host=host).status == 403
    assert get(served, X_Forwarded_For="192.0.2.1").status == 403
    assert get(served, "/console/api/status", Sec_Fetch_Site="cross-site").status == 403
    assert get(served, "/", Sec_Fetch_Site="cross-site").status == 200  # a link to the console


def test_away_from_loopback_it_needs_a_token(serve, tmp_path):
    refused = get(serve(host="0.0.0.0"), Host="localhost")
    assert refused.status == 403 and b"RTSCED_CONSOLE_TOKEN" in refused.content

    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-16")
    served = serve(host="0.0.0.0", token_file=tmp_path / "token")
    for right in (f"Bearer {TOKEN}", f"Basic {b64encode(f'any:{TOKEN}'.encode()).decode()}"):
        assert get(served, Host="console.example", Authorization=right).status == 200
    for wrong in ("", "Bearer", f"Bearer {TOKEN}x", "Basic a", "Basic é", "Bearer é", TOKEN):
        for path in ("/", "/console/main.js", "/console/api/status", "/console/api/explanation"):
            assert get(served, path, Authorization=wrong).status == 401


def test_a_weak_or_doubtful_token_is_refused(monkeypatch, tmp_path):
    monkeypatch.setenv("RTSCED_CONSOLE_TOKEN", "short")
    with pytest.raises(InputError, match="16 characters or more"):
        read_token(None)
    with pytest.raises(InputError, match="not both"):
        read_token(tmp_path / "token")


def test_only_its_own_files_are_served_and_under_a_strict_policy(serve):
    served = serve()
    policy = get(served).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe-inline" not in policy and "unsafe-eval" not in policy
    assert b"plotly.js" in get(served, "/console/plotly.min.js").content[:40]
    for path in ("/console/app.py", "/console/..%2Fapp.py", "/console/api/rules"):
        assert get(served, path).status == 404


def test_a_bad_question_gets_its_cause(serve):
    served = serve()
    assert b"no real-time result" in get(served, "/console/api/interval").content
    served.write(enter, {"snapshot": snapshot(0)})
    for query, cause in {
        "interval?at=noon": "should be a time",
        "interval?at=9999-12-31T23:59:59.999999Z": "9999-12-31",
        "interval?market_type=weekly": "should be one of real_time, day_ahead",
        "grid?digest=0": "no network with the digest",
        "explanation?subject=zone": "should be one of node",
    }.items():
        response = get(served, f"/console/api/{query}")
        assert response.status == 404 and cause in json.loads(response.content)["error"]


def test_an_override_is_in_effect_only_if_the_prices_had_it(serve):
    overrides = [override("HAD"), override("LATE", issued_at=at(1)), override("NEXT", start=1)]
    overrides.append(override("WITHDRAWN", start=2, effective_until=at(2)))
    served = serve()
    served.write(
        enter, {"snapshot": snapshot(0, created_at=at(0)), "rules": {"overrides": overrides}}
    )
    served.write(enter, {"snapshot": snapshot(0, market_type="day_ahead")})
    real_time, day_ahead = (
        json.loads(get(served, f"/console/api/interval?market_type={market_type}").content)
        for market_type in ("real_time", "day_ahead")
    )
    states = [rule["state"] for rule in real_time["departures"]]
    assert states == ["in effect", "not in these prices", "scheduled"]
    assert (day_ahead["departures"], day_ahead["lmps"]) == ([], [25, 225])


def test_ids_that_the_page_holds_are_not_sent_again(serve):
    served = serve()
    served.write(enter, {"snapshot": snapshot(0)})
    first = json.loads(get(served, "/console/api/interval").content)
    path = f"/console/api/interval?roster={first['roster']}"
    served.write(enter, {"snapshot": snapshot(1)})
    assert first.keys() - json.loads(get(served, path).content).keys() == {"nodes", "resources"}
    renamed = json.loads(json.dumps(snapshot(2)).replace("POCKET", "OTHER"))
    served.write(enter, {"snapshot": renamed})
    assert "OTHER" in json.loads(get(served, path).content)["nodes"]


def test_the_workers_own_process_loads_neither_engine_nor_plotly():
    code = "import sys, rtsced.worker.web; print({'rtsced.engine', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


async def test_the_reading_process_gives_way_stops_when_idle_and_returns(tmp_path, monkeypatch):
    with Journal(tmp_path, MARKET) as journal:
        enter(journal, {"snapshot": snapshot(0)})
    monkeypatch.setattr(view_client, "NICENESS", 1)
    reading, question = view_client.ViewClient(tmp_path, "mqtt://localhost"), {"view": "interval"}
    with pytest.raises(web.HTTPRequestTimeout):
        await reading.ask(question, wanted=lambda: False)

    asked = asyncio.create_task(reading.ask(question, wanted=lambda: True))
    process = await eventually(lambda: reading._process)
    assert os.getpriority(os.PRIO_PROCESS, process.pid) > os.getpriority(os.PRIO_PROCESS, 0)
    process.kill()
    with pytest.raises(web.HTTPServiceUnavailable):
        await asked

    monkeypatch.setattr(view_client, "IDLE_SECONDS", 0.05)
    status, packed = await reading.ask(question, wanted=lambda: True)
    assert (status, json.loads(gzip.decompress(packed))["lmps"]) == (200, [25, 225])
    await reading._process.wait()


@pytest.mark.parametrize(
    ("received", "carried", "now", "state"),
    [
        (-2, 0, 5.9, "live"),
        (-2, 0, 6.1, "stale"),  # five minutes, and one of grace
        (-2, 1, 6.1, "carried_forward"),
        (-2, 1, 11.1, "stale"),
        (30, 0, 30, "stale"),  # a feed that has fallen behind is no replay
        (1000, 0, 1005.9, "replay"),
        (1000, 0, 1006.1, "stale"),
    ],
)
def test_freshness(tmp_path, received, carried, now, state):
    """Times are minutes from the start of the last interval solved."""
    minute = timedelta(minutes=1)
    with Journal(tmp_path, MARKET) as journal:
        enter(journal, {"snapshot": snapshot(0)})
        newest = solved = replace(journal.newest(), received_at=START + received * minute)
    if carried:
        newest = replace(solved, interval_start=solved.interval_end, carried_from=START)
    assert freshness(newest, solved, START + now * minute, minute).state == state
