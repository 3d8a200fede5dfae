"""`rtsced-sim demo` as a user runs it: with its own broker and worker."""

import os
import re
import socket
import subprocess
from collections import defaultdict
from http.client import HTTPConnection
from itertools import pairwise
from math import copysign
from statistics import fmean
from types import SimpleNamespace

import pytest

from rtsced.store.recording import read_recording
from rtsced.verify import Verifier
from rtsced_schemas import Network, Override, Result, Rules, Snapshot, decode, load
from rtsced_schemas.result import RESULT_PARTS
from rtsced_sim.demos.day.episodes import changes
from tests.support.studies import SIM, sim

pytestmark = pytest.mark.slow
TERMINAL = {**os.environ, "COLUMNS": "80", "RTSCED_TLS_CA": "of-a-real-market.pem"}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [*SIM, "demo", "--record", "day.jsonl.gz"]
    ran = subprocess.run(command, cwd=folder, env=TERMINAL, capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stderr
    sent, parts = defaultdict(list), defaultdict(dict)
    for record in read_recording(folder / "day.jsonl.gz"):
        sent[record.kind].append(record.payload)
        if record.kind in RESULT_PARTS:
            parts[record.data["interval_start"]] |= record.data
    [network], [override] = sent["network"], sent["override"]
    return SimpleNamespace(
        folder=folder,
        out=ran.stdout,
        err=ran.stderr,
        network=decode(Network, network),
        rules=load(Rules, folder / "day.rules.toml").with_overrides([decode(Override, override)]),
        snapshots=[decode(Snapshot, payload) for payload in sent["snapshot"]],
        results=[Result.model_validate(content) for content in parts.values()],
    )


def test_every_result_of_the_day_verifies(day):
    assert len(day.results) == 288
    verifier = Verifier(day.network)
    for snapshot, result in zip(day.snapshots, day.results, strict=True):
        assert (result.status, result.shortage_mw, result.surplus_mw) == ("solved", 0, 0)
        verifier.check(snapshot, result, day.rules)


def test_a_study_of_the_day_needs_no_rules_file(day):
    """At 04:00 the agreement sets CB-1's value."""
    window = "--from", "2020-07-27T04:00Z", "--until", "2020-07-27T05:00Z"
    assert "Same: 12 intervals" in sim("compare", day.folder / "day.jsonl.gz", *window).out


def test_each_snapshot_starts_from_the_last_published_dispatch(day):
    for result, snapshot in zip(day.results, day.snapshots[1:], strict=False):
        dispatch = {resource.id: resource.mw for resource in result.resources}
        assert {resource.id: resource.initial_mw for resource in snapshot.resources} == dispatch
        assert [link.initial_mw for link in snapshot.links] == [link.mw for link in result.links]


def test_the_day_shows_each_kind_of_penalty_factor(day):
    seen = set()
    for result in day.results:
        values = defaultdict(float)
        for row in result.constraints:
            values[row.outcome, row.penalty_factor_source, row.penalised_as] += row.marginal_value
        seen |= {
            (outcome, source, round(value, 2)) for (outcome, source, _), value in values.items()
        }
    assert {
        ("violated", "default", 2000),
        ("violated", "m2m_default", 1000),
        ("violated", "agreement", 750),
    } <= seen
    assert any(outcome == "binding" and 0 < value < 100 for outcome, _, value in seen)


def test_accepted_advice_makes_the_resource_run_and_set_the_price(day):
    before, after = day.results[15 * 12 - 1 : 15 * 12 + 1]
    [advice], [override] = before.advice, day.rules.overrides
    assert (advice.action, advice.resource) == ("raise", "301_DR")
    assert override.penalty_factor == advice.recommended_penalty_factor
    was, now = (next(r for r in x.resources if r.id == "301_DR") for x in (before, after))
    assert was.mw == 0 and was.lmp < 1000
    assert now.mw > 0 and now.lmp == pytest.approx(1200)
    assert "violated" not in {row.outcome for row in after.constraints}
    assert re.search(rf"LMP at node 301, \$/MWh +{was.lmp:,.2f} +1,200.00", day.out)


def test_the_report_fits_a_terminal_and_says_what_is_scripted(day):
    lines = day.out.splitlines()
    assert max(len(line) for line in lines if "rtsced-sim " not in line) <= 80
    assert "288/288" in day.err
    assert re.search(r"Scripted +Zone 3's ties", day.out)
    assert "DOE/NREL/Alliance" in day.out
    for row in (
        r"C10 .* violated .* 2,000.00 +2,000 +default",
        r"CA-1 .* violated .* 1,000.00 +1,000 +M2M default",
        r"CB-1 .* violated .* 750.00 +750 +agreement",
    ):
        assert re.search(row, day.out)
    hours = [line.split() for line in lines if re.match(r"\d\d:00 ", line)]
    means = [sum(x.energy_price for x in day.results[12 * h :][:12]) / 12 for h in range(24)]
    assert [float(hour[3]) for hour in hours] == pytest.approx(means, abs=0.006)


def test_the_zone_prices_shown_are_the_load_weighted_lmps(day):
    def zone_price(n, zone):
        loads = {node: mw for node, mw in day.snapshots[n].loads.items() if node[0] == zone}
        lmps = {price.node: price.lmp for price in day.results[n].lmps}
        return fmean([lmps[node] for node in loads], list(loads.values()))

    [shown] = [line.split()[4:7] for line in day.out.splitlines() if line.startswith("04:00 ")]
    expected = [fmean(zone_price(n, zone) for n in range(48, 60)) for zone in "123"]
    assert [float(text.replace(",", "")) for text in shown] == pytest.approx(expected, abs=0.006)


def test_the_dc_line_runs_toward_the_dearer_end_and_is_full_unless_they_are_level(day):
    for result in day.results:
        lmp, [link] = {price.node: price.lmp for price in result.lmps}, result.links
        spread = lmp["316"] - lmp["113"]
        if abs(spread) > 0.01 and len(result.runs) == 1:
            assert link.mw == copysign(100, spread)
    full = sum(abs(result.links[0].mw) == 100 for result in day.results)
    assert 0 < full < 288
    assert f"is full for {5 * full} minutes" in " ".join(day.out.split())


def test_the_interface_binds_and_is_called_out(day):
    binding = [
        x for x in day.results if any(c.monitored_facility == "Z1-Z2" for c in x.constraints)
    ]
    assert f"Interface Z1-Z2 It binds for {5 * len(binding)} minutes" in " ".join(day.out.split())
    assert re.search(r"Z1-Z2 +- +binding", day.out)
    news = [line for pair in pairwise(day.results) for line in changes(*pair)]
    for event in ("binds", "has room again"):
        assert any(line.startswith(f"the interface Z1-Z2 {event}: zone 1 ") for line in news)


def test_the_commentary_calls_out_the_outage(day):
    news = {
        f"{after.interval_start:%H:%M}": " / ".join(changes(before, after))
        for before, after in pairwise(day.results)
    }
    assert re.match(r"C10 is .* 2,000 \$/MWh \(default\) / advice: raise .* 301_DR", news["14:00"])
    assert news["14:05"] == ""
    assert news["15:00"] == "C10 is back within its target"


def test_watching_prints_the_consoles_address_and_leaves_nothing_behind(tmp_path):
    def status(port):
        connection = HTTPConnection("127.0.0.1", port, timeout=30)
        try:
            connection.request("GET", "/")
            return connection.getresponse().status
        finally:
            connection.close()

    env = {**TERMINAL, "TMPDIR": str(tmp_path)}
    command = [*SIM, "demo", "--watch"]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, encoding="utf-8") as demo:
        try:
            line = next(line for line in demo.stdout if "http://" in line)
            port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", line)[1])
            assert status(port) == 200
        finally:
            demo.terminate()
            demo.communicate()
    with pytest.raises(ConnectionRefusedError):
        status(port)
    assert list(tmp_path.glob("rtsced-demo-*")) == []


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = [*SIM, "demo", "--http-port", str(port)]
        ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (2, "")
    assert ran.stderr.startswith(f"error: --http-port {port}: ")
