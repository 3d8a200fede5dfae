"""`rtsced solve` and `rtsced schema`."""

import csv
import io
import json

import pytest

from tests.support.cases import case
from tests.support.coast import coast
from tests.support.commands import run
from tests.support.markets import market, unit


@pytest.fixture
def solve(tmp_path):
    def solved(content, *flags, status=0):
        for kind in content.keys() & {"snapshot", "network", "rules"}:
            (tmp_path / f"{kind}.json").write_text(json.dumps(content[kind]))
        files = [
            f"--{kind}={tmp_path / kind}.json" for kind in ("network", "rules") if kind in content
        ]
        return run("rtsced", "solve", tmp_path / "snapshot.json", *files, *flags, status=status)

    return solved


def test_the_default_is_a_table(solve):
    lines = [line.split() for line in solve(case(6)).out.splitlines()]
    assert ["POCKET", "1,538.50", "40.00", "1,497.00", "1.50"] in lines
    assert ["LINE", "violated", "106.00", "100.00", "1,500.00", "1,500.00", "agreement"] in lines


def test_hubs_links_shifters_and_clearing_prices(solve):
    lines = [line.split() for line in solve(coast()).out.splitlines()]
    assert ["HUB", "52.50", "55.00", "-2.50", "0.00"] in lines
    assert ["GAS", "200.00", "37.50", "0.00"] in lines
    assert ["CABLE", "50.00", "1.00"] in lines
    assert ["SOUTH", "-5.73", "100.00"] in lines
    assert ["SYNC", "30.00", "0.00", "3.00", "5.00"] in lines
    assert solve(coast(), "--format=csv", "--rows=links").out == (
        "interval_start,id,mw,loss_mw\n2020-07-01T18:00:00Z,CABLE,50.0,1.0\n"
    )


def test_a_long_table_shows_its_extremes_and_ids_stay_text(solve):
    content = market({f"[b]{n}:smile:": 1 for n in range(40)}, [unit("G", "[b]0:smile:", 50, 20)])
    assert "The 30 highest and lowest of 40" in solve(content).out
    assert solve(content, "--all").out.count(":smile:") == 40


def test_json(solve):
    result = json.loads(solve(case(12), "--format", "json").out)
    assert result["interval_start"] == "2026-07-01T18:00:00Z"
    assert result["lmps"][3]["lmp"] == pytest.approx(39.943, abs=0.001)


def test_csv(solve):
    content = market({"=A1": 10}, [unit("G", "=A1", 50, -20)])
    [row] = csv.DictReader(io.StringIO(solve(content, "--format", "csv").out))
    assert (row["node"], row["lmp"]) == ("'=A1", "-20.0")
    first, _ = csv.DictReader(io.StringIO(solve(case(30), "--format=csv", "--rows=resources").out))
    assert (first["mw"], first["synchronized_mw"]) == ("70.0", "30.0")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (case(13), "snapshot.json: resources[G].node: the network has no node 'NOWHERE'"),
        (case(14), "snapshot.json: constraints[LINE].control_pct: unknown field"),
        ({**case(1), "network": case(12)["network"]}, "network.json would go unused"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_line(solve, content, cause):
    done = solve(content, status=2)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_schema(tmp_path):
    assert json.loads(run("rtsced", "schema", "snapshot").out)["title"] == "Snapshot"
    run("rtsced", "schema", "--out", tmp_path)
    assert json.loads((tmp_path / "lmp.schema.json").read_text())["title"] == "LmpMessage"


def test_an_unknown_list_is_refused_with_those_that_there_are(solve):
    assert "phase_shifters" in solve(case(6), "--format=csv", "--rows=shifters", status=2).err
