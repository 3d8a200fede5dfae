"""Studies use the rules that a recording carries. POCKET costs 25 + a tenth of the factor."""

import asyncio
import json
from datetime import timedelta
from pathlib import Path

import pytest

from rtsced import Engine
from rtsced.store import RecordingWriter, read_recording
from rtsced_schemas import Rules, Snapshot, topic
from rtsced_sim.broker import embedded_broker
from rtsced_sim.studies.rules.changes import changed
from rtsced_sim.worker_process import WorkerProcess
from tests.release.stored import in_a_copy_of_the_files
from tests.support.market import MARKET, START, at, market_at, override, snapshot
from tests.support.studies import recording as recorder
from tests.support.studies import rows, sim


def factor(value, **more):
    return {"penalty_factors": {"real_time": value}, **more}


def priced(path, rules, carried=True, results=True):
    """An interval under each of `rules`."""
    with RecordingWriter(path) as writer:
        for n, content in enumerate(rules):
            time, sent, one = START + timedelta(minutes=5 * n), snapshot(n), Rules(**content)
            is_new = carried and (not n or content != rules[n - 1])
            payload = json.dumps(sent).encode()
            writer.write(time, topic(MARKET, "snapshot"), payload, one if is_new else None)
            parts = Engine(rules=one).solve(Snapshot(**sent)).parts() if results else {}
            for name, message in parts.items():
                writer.write(time, topic(MARKET, name), message)
    return path


def written(path, content):
    path.write_text(json.dumps(content))
    return path


def backtest(recording, *flags, status=0):
    out = recording.with_name("out")
    done = sim("backtest", recording, "--out", out, "--overwrite", *flags, status=status)
    return status or [round(row["lmp"], 2) for row in rows(out, "lmps", node="POCKET")], done.err


def what_if(recording, *flags):
    done = sim("what-if", recording, "--out", recording.with_name("report.html"), *flags)
    [line] = [line for line in done.out.splitlines() if "Load-weighted" in line]
    return line.split()[-1], done.err


def test_a_backtest_follows_the_rules_as_they_change(tmp_path):
    path = priced(tmp_path / "r", [factor(500), factor(500), factor(900), {}])
    prices, said = backtest(path)
    assert (prices, "warning" in said) == ([75, 75, 115, 225], False)
    manifest = json.loads((tmp_path / "out/backtest.json").read_text())
    used = [(v["from"], v["rules"]["penalty_factors"]["real_time"]) for v in manifest["rules_used"]]
    assert used == [(at(0), 500), (at(2), 900), (at(3), 2000)]
    assert backtest(path, "--from", at(1), "--until", at(3))[0] == [75, 115]
    assert "Same: 4 intervals" in sim("compare", path).out


def test_rules_that_are_given_replace_the_recordings(tmp_path):
    path = priced(tmp_path / "r", [factor(500), factor(900)])
    prices, said = backtest(path, "--rules", written(tmp_path / "x.json", factor(500)))
    assert prices == [75, 75]
    assert f"not priced under the rules given, first at {at(1)}" in said
    prices, said = backtest(path, "--set", "penalty_factors.real_time=100")
    assert (prices, "warning" in said) == ([35, 35], False)


@pytest.mark.slow
def test_a_recording_without_rules_is_warned_of(tmp_path):
    path = priced(tmp_path / "r", [factor(500)], carried=False)
    prices, said = backtest(path)
    assert prices == [225]
    assert "rules_digest differs" in said
    assert "rules file as --rules" in said
    assert "rules file as --rules" in sim("compare", path, status=1).err
    assert "rules file as --base" in what_if(path, "--set", "control_percent=90")[1]
    assert 'id="doubt"' in (tmp_path / "report.html").read_text()
    assert "carries no rules" in sim("rules", path, status=2).err
    rules = written(tmp_path / "x.json", factor(500))
    prices, said = backtest(path, "--rules", rules)
    assert (prices, "warning" in said) == ([75], False)
    assert "warning" not in what_if(path, "--set", "control_percent=90", "--base", rules)[1]


def test_only_its_results_can_confirm_the_defaults(tmp_path):
    assert "warning" not in backtest(priced(tmp_path / "r", [{}], carried=False))[1]
    assert "no recorded result confirms" in backtest(priced(tmp_path / "r", [{}], False, False))[1]


def test_damaged_rules_end_the_study_unless_others_are_given(tmp_path):
    path = priced(tmp_path / "r", [factor(500)])
    path.write_text(path.read_text().replace('"real_time":500', '"realtime":500', 1))
    assert "line 1: the recording's rules: penalty_factors.realtime" in backtest(path, status=2)[1]
    assert backtest(path, "--rules", written(tmp_path / "x.json", factor(500)))[0] == [75]


@pytest.mark.slow
def test_a_change_keeps_the_rest_of_the_base(tmp_path):
    """All load is in POCKET, and LINE's factor is the agreement's 750, whatever the default."""
    base = {"agreements": [{"partner": "MISO", "penalty_factor": 750}]}
    sent = snapshot(0, loads={"POCKET": 800})
    sent["constraints"][0]["m2m"] = {"partner": "MISO"}
    with RecordingWriter(path := tmp_path / "r") as writer:
        writer.write(START, topic(MARKET, "snapshot"), json.dumps(sent).encode(), Rules(**base))
    m2m = written(tmp_path / "m2m.json", {"penalty_factors": {"real_time_m2m": 2000}})
    change, said = what_if(path, "--alternative", m2m)
    assert change == "+125.00"
    assert "penalty_factors.real_time_m2m: 1,000 -> 2,000" in said
    assert "drops the base's agreements[MISO]. To keep" in said
    for flags in (("--change", m2m), ("--set", "penalty_factors.real_time_m2m=2000")):
        change, said = what_if(path, *flags)
        assert (change, "agreements" in said) == ("0.00", False)


def test_a_difference_says_when_it_holds(tmp_path):
    path = priced(tmp_path / "r", [factor(500), factor(900), factor(900, control_percent=99)])
    said = what_if(path, "--set", "penalty_factors.real_time=100")[1]
    assert f"real_time, until {at(1)}: 500 -> 100" in said
    assert f"real_time, from {at(1)}: 900 -> 100" in said
    assert "control_percent" not in said


def test_a_change_amends_the_rule_of_its_name_and_adds_any_other():
    curve = [{"up_to_percent": 102, "price": 1}, {"price": 2}]
    base = Rules(
        agreements=[{"partner": "A", "penalty_factor": 750}, {"partner": "B", "penalty_factor": 5}],
        overrides=[override("X", 1), override("Y", 2)],
    )
    own = {"partner": "A", "constraints": ["L"], "penalty_factor": 3}
    change = {
        "agreements": [
            {"partner": "A", "when_violated": "relax"},
            {"partner": "B", "penalty_curve": curve},
            own,
        ],
        "overrides": [override("X", 7), override("Y", 8, revision=1)],
    }
    assert changed(base, [change]) == Rules(
        agreements=[
            {"partner": "A", "penalty_factor": 750, "when_violated": "relax"},
            {"partner": "B", "penalty_curve": curve},
            own,
        ],
        overrides=[override("X", 7), override("Y", 2), override("Y", 8, revision=1)],
    )


def test_a_change_without_a_revision_reaches_the_one_in_force():
    base = Rules(overrides=[override("X", 1), override("X", 2, revision=2)])
    assert changed(base, [{"overrides": [override("X", 7)]}]) == Rules(
        overrides=[override("X", 7), override("X", 7, revision=2)]
    )


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("penalty_factors.realtime=1", "real_time"),
        ("pricing.offer_cap=2,000", "pricing.offer_cap"),
        ("pricing.offer_cap", "should look like"),
        ("agreements[A].penalty_factor=1", "as --change"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, setting, cause):
    assert cause in backtest(priced(tmp_path / "r", [{}]), "--set", setting, status=2)[1]


def test_a_change_need_only_fit_the_recordings_rules(tmp_path):
    path = priced(tmp_path / "r", [{"reserves": {"requirement_price": 1000}}])
    assert backtest(path, "--set", "reserves.extra_price=900")[0] == [225]


@pytest.mark.parametrize(("rules", "status"), [({}, 0), (factor(500), 2)])
def test_a_folder_solved_under_the_defaults_resumes_only_under_them(tmp_path, rules, status):
    command = "backtest", priced(tmp_path / "r", [rules]), "--out", tmp_path / "out"
    sim(*command, "--rules", written(tmp_path / "x.json", factor(2000)))
    assert ("different rules" in sim(*command, status=status).err) == bool(status)


@pytest.mark.parametrize("maker", ["generate", "tables"])
def test_a_made_recording_carries_rules(tmp_path, maker):
    examples = Path(__file__).parents[2] / "examples/studies"
    load = ("--load", examples / "load.csv") if maker == "tables" else ()
    command = maker, examples / "case", *load, "--out", tmp_path / "r"
    for flags, value in (((), 1000), (("--rules", examples / "m2m-2000.toml"), 2000)):
        sim(*command, *flags)
        printed = json.loads(sim("rules", tmp_path / "r").out)
        assert printed["penalty_factors"]["real_time_m2m"] == value


def test_the_releases_journal_gives_its_rules():
    with in_a_copy_of_the_files("2188905"):
        done = sim("compare", "data", "--workers=0")
    assert "Same: 7 intervals" in done.out
    assert "rules" not in done.out + done.err


@pytest.mark.slow
def test_a_workers_rules_reach_its_recordings_and_a_replay_checks_them(tmp_path):
    async def feed(url):
        async with market_at(url) as market:
            await market.price(snapshot(0))
            written(file, factor(900))
            await market.next("penalty-factors", lambda m: m["defaults"]["real_time"] == 900)
            await market.price(snapshot(1))
            # The posting has the override, but not the offer cap.
            written(file, {"overrides": [override(factor=300)], "pricing": {"offer_cap": 1500}})
            await market.next("penalty-factors", lambda m: m["overrides"])
            await market.price(snapshot(2))

    file, data = written(tmp_path / "rules.json", factor(500)), tmp_path / "data"
    bus, journal = tmp_path / "bus", tmp_path / "journal"
    with (
        embedded_broker() as url,
        WorkerProcess(url, MARKET, data, rules=file),
        recorder(url, bus, "--intervals=3"),
    ):
        asyncio.run(feed(url))
    sim("record", "--journal", data, "--out", journal)
    assert sum(record.rules is not None for record in read_recording(journal)) == 3
    prices, said = backtest(journal)
    assert (prices, "warning" in said) == ([75, 115, 55], False)
    prices, said = backtest(bus)
    assert prices == [75, 115, 55]
    assert f"first at {at(2)} (rules_digest differs). The bus tells only part" in said

    printed = sim("rules", journal, "--from", at(1))
    assert f"give --from {at(2)}" in printed.err
    file.write_text(printed.out)
    with embedded_broker() as url, WorkerProcess(url, MARKET, tmp_path / "again", rules=file):
        replay = "replay", journal, "--broker", url
        assert sim(*replay, "--speed=max", "--from", at(1), "--until", at(2)).err == ""
        assert f"priced {at(2)} under other" in sim(*replay, "--speed=max", "--from", at(2)).err
        assert f"priced {at(0)} under other" in sim(*replay, "--until", at(1)).err
