"""`rtsced explain`, on files and on a journal."""

import json

import pytest

from rtsced.explain.models import NodeExplanation
from rtsced.store.journal import Journal
from tests.support.cases import case, solve
from tests.support.coast import COAST
from tests.support.commands import run
from tests.support.journals import enter, ledger_of
from tests.support.market import MARKET, override, snapshot


@pytest.fixture
def explain():
    def explained(*arguments):
        done = run("rtsced", "explain", *arguments, status=None)
        return done.status, done.out or done.err

    return explained


@pytest.fixture
def data_dir(tmp_path):
    """18:00 at 25 and its revision at 30, 18:05 carried forward, and 18:10 with an override."""
    with Journal(tmp_path, MARKET) as journal:
        enter(journal, {"snapshot": snapshot(0)})
        enter(journal, {"snapshot": snapshot(0, price=30, revision=1)})
        ledger_of(journal).carry(journal.newest().interval_end, "no snapshot")
        enter(journal, {"snapshot": snapshot(2), "rules": {"overrides": [override(factor=2100)]}})
    return tmp_path


def test_text_says_why_then_shows_the_table_then_what_to_do(explain, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(case(19)["snapshot"]).replace("LINE", "[red]L"))
    status, text = explain(tmp_path / "s.json", "--node", "POCKET")
    lines = text.splitlines()
    assert status == 0 and lines[0].startswith("POCKET is at 225.00 $/MWh because [red]L is 10 MW")
    row = ["[red]L", "-0.1000", "2,000.00", "200.00", "200.00"]
    assert row in [line.split() for line in lines]
    assert lines[-3] == "What to do" and "override set '[red]L' --penalty-factor 2813" in lines[-1]


@pytest.mark.parametrize(
    ("flag", "name", "start"),
    [
        ("--aggregate", "HUB", "HUB is at 52.50 $/MWh"),
        ("--link", "CABLE", "CABLE sends 50 MW from CITY to ISLE"),
        ("--phase-shifter", "SOUTH", "SOUTH is at -5.73 degrees"),
        ("--reserve", "SYNC", "SYNC clears at 5.00 $/MWh"),
    ],
)
def test_each_subject_has_a_flag(explain, flag, name, start):
    files = COAST / "snapshot.json", "--network", COAST / "network.json"
    status, text = explain(*files, flag, name)
    assert status == 0 and text.startswith(start)
    assert json.loads(explain(*files, flag, name, "--format", "json")[1])["id"] == name
    status, text = explain(*files, flag, name[:-1])
    assert status == 2 and f"did you mean '{name}'" in text


def test_json_is_the_model(explain, tmp_path):
    for part in ("snapshot", "network"):
        (tmp_path / part).write_text(json.dumps(case(12)[part]))
    arguments = tmp_path / "snapshot", "--network", tmp_path / "network", "--node", "D"
    found = NodeExplanation.model_validate_json(explain(*arguments, "--format", "json")[1])
    assert found.lmp == pytest.approx(39.943, abs=0.001)


@pytest.mark.parametrize(
    ("flags", "lmp", "verb"),
    [
        ([], 25 + 210, "accept"),
        (["--interval", "2026-07-01T18:00Z"], None, None),
        (["--interval", "2020-07-01T14:04:59-04:00"], 30 + 200, "set"),
        (["--interval", "2020-07-01T18:00Z", "--revision", 0], 25 + 200, "set"),
    ],
)
def test_an_interval_is_explained_under_the_rules_that_it_had(explain, data_dir, flags, lmp, verb):
    status, text = explain("--data-dir", data_dir, "--node", "POCKET", "--format", "json", *flags)
    if lmp is None:
        assert status == 2 and "runs from 2020-07-01T18:00:00Z to 2020-07-01T18:10:00Z" in text
        return
    found = json.loads(text)
    assert (found["lmp"], found["cautions"]) == (lmp, [])
    assert found["actions"][0]["command"].startswith(f"rtsced override {verb} LINE")


def test_prices_carried_forward_are_explained_by_their_source(explain, data_dir):
    _, text = explain("--data-dir", data_dir, "--node", "POCKET", "--interval", "2020-07-01T18:05Z")
    caution, headline, *_ = text.splitlines()
    assert "carried forward from 2020-07-01 18:00 UTC" in caution and "230.00" in headline


def test_a_published_price_that_cannot_be_repeated_is_not_passed_off(explain, tmp_path):
    with Journal(tmp_path, MARKET) as journal:
        enter(journal, {"snapshot": snapshot(0)}, solve({"snapshot": snapshot(0, price=26)}))
    _, text = explain("--data-dir", tmp_path, "--node", "HUB")
    assert text.startswith("caution: Solved again, this interval does not give the published")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--data-dir DIR", "give one of --node"),
        ("--data-dir DIR --node A --resource B", "give one of --node"),
        ("--node HUB", "either a snapshot or --data-dir"),
        ("s.json --node HUB --revision 0", "go with --data-dir"),
        ("--data-dir DIR --node HUB --rules r.toml", "a journal has its own"),
        ("--data-dir DIR --node HUB --interval 2020-07-01T18:00", "a time with an offset"),
        ("--data-dir DIR --node HUB --interval 0001-01-01T00:00Z", "0001-01-01"),
        ("--data-dir DIR --node HUB --revision 4", "no revision 4; its highest is 0"),
        ("--data-dir DIR --node HUB --day-ahead", "no day-ahead result"),
        ("--data-dir DIR --node POCKT", "did you mean 'POCKET'"),
        ("--data-dir DIR/none --node HUB", "no journal here"),
    ],
)
def test_bad_usage_names_its_cause(explain, data_dir, arguments, message):
    status, text = explain(*(word.replace("DIR", str(data_dir)) for word in arguments.split()))
    assert status == 2 and message in text


def test_a_step_of_the_look_ahead_from_a_file_and_from_the_journal(explain, tmp_path):
    ahead = case(51)["snapshot"] | {"market": MARKET}
    (tmp_path / "s.json").write_text(json.dumps(ahead))
    with Journal(tmp_path, MARKET) as journal:
        enter(journal, {"snapshot": ahead})
    for source in ([tmp_path / "s.json"], ["--data-dir", tmp_path]):
        status, text = explain(*source, "--node", "A", "--step", 1)
        caution, headline, *_ = text.splitlines()
        assert status == 0 and "advisory" in caution and headline.startswith("A is at 25.00")
        assert "What that moves in other intervals" in text
        assert "Through the horizon" in explain(*source, "--resource", "BATTERY")[1]
        status, text = explain(*source, "--node", "A", "--step", 2)
        assert status and "no step 2" in text
