"""The m2m rows in tables, exports, back-tests and comparisons."""

import csv
import io
import json
from copy import deepcopy

import pytest

from rtsced.console.views import Views
from rtsced.display.spreadsheet import write_csv
from rtsced.display.tables import print_result
from rtsced.store.journal import Journal
from tests.m2m.sides import history, recording_of
from tests.support.cases import solve
from tests.support.journals import enter
from tests.support.markets import line, market, unit
from tests.support.studies import export, rows, sim


@pytest.fixture
def west(tmp_path):
    return recording_of(tmp_path / "west.jsonl", history("relief_curve")["west"])


def changed(interval, **changes):
    content, result = interval
    return content, result.model_copy(update=changes)


def test_the_tables_of_solve(capsys):
    print_result(history("relief_request")["west"][2][1])
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "FG east monitoring -6.00 0.00 -6.00 28.00 60.00" in lines
    assert "FG relief_request usable 56.25 31.00 4.00 -" in lines

    out = io.StringIO()
    write_csv(history("relief_curve")["east"][1][1], "m2m", out)
    [row] = csv.DictReader(out.getvalue().splitlines())
    assert (float(row["market_flow_mw"]), row["marginal_value"]) == (25, "56.25")
    assert 562.5 in json.loads(row["alternative_costs"])


def test_the_feed_leaves_out_rows_that_were_carried_forward(tmp_path):
    first, second, third = history("relief_request")["east"]
    carried = changed(third, status="carried_forward", carried_from=second[1].interval_start)
    out = export(recording_of(tmp_path / "r", [first, second, carried]), "--feed=rt_m2m").out
    names = "constraint", "reception", "market_flow_mw", "marginal_value", "partner_marginal_value"
    assert [[row[name] for name in names] for row in csv.DictReader(out.splitlines())] == [
        ["FG", "none", "35", "0", ""],
        ["FG", "usable", "31", "56.25", "100"],
    ]


def test_a_back_test_keeps_the_rows_and_says_that_the_partner_does_not_answer(west, tmp_path):
    done = sim("backtest", west, "--out", tmp_path / "solved", "--workers=0")
    assert "3 results coordinate a flowgate with a partner" in done.out + done.err
    found = rows(tmp_path / "solved", "m2m")
    assert [row["marginal_value"] for row in found] == [100, 56.25, 56.25]
    assert [row["partner_relief_mw"] for row in found] == [None, 10, 0]
    assert 760 in found[0]["alternative_costs"]
    sim("compare", west, tmp_path / "solved")
    assert export(tmp_path / "solved", "--feed=rt_m2m").out == export(west, "--feed=rt_m2m").out


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"market_flow_mw": 1}, "market flow of FG: 0 in A, 1 in B"),
        ({"entitlement_mw": 40}, "entitlement of FG: 28 in A, 40 in B"),
        ({"reception": "stale"}, "reception of FG: usable in A, stale in B"),
        ({"partner_relief_mw": 9}, "relief counted on of FG: 10 in A, 9 in B"),
        ({"alternative_costs": [], "alternative_relief_mw": []}, "alternative's relief of FG["),
    ],
)
def test_compare_finds_a_row_that_differs(west, tmp_path, change, difference):
    first, second, third = history("relief_curve")["west"]
    second = changed(second, m2m=[second[1].m2m[0].model_copy(update=change)])
    other = recording_of(tmp_path / "other.jsonl", [first, second, third])
    [found] = json.loads(sim("compare", west, other, "--format=json", status=1).out)["intervals"]
    assert difference in found["difference"]


def test_results_without_rows_are_compared_in_the_rest(west, tmp_path):
    bare = [changed(interval, m2m=[]) for interval in history("relief_curve")["west"]]
    shown = sim("compare", west, recording_of(tmp_path / "bare.jsonl", bare)).out
    assert "in m2m rows, which only one side has" in shown


def test_a_what_if_can_end_coordination(west, tmp_path):
    (tmp_path / "alone.toml").write_text('[[agreements]]\npartner = "east"\ncoordination = "none"')
    report, kept = tmp_path / "report.html", tmp_path / "kept"
    sim("what-if", west, "--change", tmp_path / "alone.toml", "--out", report, "--keep", kept)
    methods = {
        side.name: {row["coordination"] for row in rows(side, "m2m")} for side in kept.iterdir()
    }
    assert methods == {"base": {"relief_curve"}, "alternative": {"none"}}
    assert "The partner was not solved again" in report.read_text()


def test_the_partners_value_counts_as_a_penalty_factor_where_it_sets_the_price(tmp_path):
    """East has 32 MW of relief and is asked for 40, at 100 $/MWh. Its load's dfax is 29 / 490."""
    content = deepcopy(history("relief_request")["east"][1][0])
    content["snapshot"]["constraints"][0]["m2m"]["from_partner"]["requested_relief_mw"] = 40
    east, kept = recording_of(tmp_path / "r", [(content, solve(content))]), tmp_path / "kept"
    flags = "--set=penalty_factors.real_time=1500", "--out", tmp_path / "report.html"
    sim("what-if", east, *flags, "--keep", kept)
    [interval] = rows(kept / "base", "intervals")
    assert interval["penalty_component"] == pytest.approx(-100 * 29 / 490, abs=0.01)


def test_the_console_reads_a_request_on_a_flowgate_of_a_network(tmp_path):
    east, asking = history("relief_request")["east"][0][0], history("relief_request")["west"][0][1]
    row = asking.m2m[0].model_dump(mode="json") | {"constraint": "AB|OUT-SPARE"}
    m2m = {"partner": "west", "role": "non_monitoring", "from_partner": row}
    content = market(
        {"B": 90},
        [unit("G", "A", 200, 20, initial_mw=90), unit("H", "B", 200, 30)],
        [line("AB", "A", "B", normal_mw=100, emergency_mw=100), line("SPARE", "A", "B")],
        ["SPARE"],
        east["rules"],
        flowgates=[{"branch": "AB", "contingency": "OUT-SPARE", "m2m": m2m}],
    )
    with Journal(tmp_path, "test") as journal:
        enter(journal, content)
        answer = json.loads(Views(journal, "").answer({"view": "interval"}))
        [shown] = answer["flowgates"]["rows"]
    assert (shown["constraint"], shown["asked_of_us_mw"]) == ("AB|OUT-SPARE", 4)
