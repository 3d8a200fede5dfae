"""`rtsced console`: a journal or a recording, with no broker."""

import json
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from rtsced.console.viewer.loading import fill
from rtsced.console.viewer.main import Viewing, view
from rtsced.store import RecordingWriter, read_journal
from rtsced.store.history import History
from rtsced.store.journal import Journal
from rtsced_schemas import InputError, Rules, topic
from tests.support.journals import enter, ledger_of
from tests.support.market import MARKET, at, evening, override, snapshot
from tests.support.markets import line, market, unit

RTSCED = [sys.executable, "-c", "from rtsced.commands import main; main()"]


def record(file, *messages):
    """Each is a topic's last level and its content, and perhaps a market."""
    with RecordingWriter(file) as recording:
        for name, content, *other in messages:
            payload = content if isinstance(content, bytes) else json.dumps(content).encode()
            recording.write(datetime.now(UTC), topic(*other or [MARKET], name), payload)
    return file


def published(folder):
    return [(each.kind, each.payload) for each in read_journal(folder)]


def loaded(tmp_path, *messages, rules=None):
    told = []
    file = record(tmp_path / "day.jsonl", *messages)
    fill(tmp_path / "loaded", file, None, rules, lambda *line: told.append(line))
    return History.open(tmp_path / "loaded"), [text for kind, text in told if kind != "progress"]


@contextmanager
def console(source, monkeypatch):
    (scratch := source.with_name("scratch")).mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    command = [*RTSCED, "console", source, "--http-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[4].rstrip("/")
        finally:
            process.terminate()
    assert (process.returncode, list(scratch.iterdir())) == (0, [])


async def test_what_cannot_be_shown_gets_its_cause(tmp_path, monkeypatch):
    monkeypatch.delenv("RTSCED_CONSOLE_TOKEN", raising=False)
    (tmp_path / "study" / "intervals").mkdir(parents=True)
    Journal(tmp_path / "data", MARKET).close()
    for source, market_name, host, cause in (
        ("study", None, "localhost", "a back-test keeps no network"),
        (".", None, "localhost", "no journal here"),
        ("data", "other", "localhost", "a journal has its own"),
        ("missing.jsonl", None, "localhost", "missing.jsonl: cannot be read"),
        ("missing.jsonl", None, "0.0.0.0", "needs a token"),
    ):
        with pytest.raises(InputError, match=cause):
            await view(Viewing(tmp_path / source, market_name, None, host, 0, None))
    with pytest.raises(InputError, match="no interval of the market 'example' can be shown"):
        loaded(tmp_path, ("snapshot", snapshot(0, network_id="unknown")))


@pytest.mark.slow
def test_a_recording_of_snapshots_is_priced_drawn_and_explained(visit, tmp_path, monkeypatch):
    """Past the line's 100 MW, B is served by its own unit at 50 $/MWh."""
    units, branches = (
        [unit("G", "A", 500, 20), unit("H", "B", 500, 50)],
        [line("L", "A", "B", normal_mw=100)],
    )
    content = market({"B": 130}, units, branches)
    first = content["snapshot"] | {"market": MARKET, "interval_start": at(0)}
    later = [{"loads": {"X": 1}}, {"loads": {"B": 80}}]
    snapshots = [
        first,
        *(first | each | {"interval_start": at(n)} for n, each in enumerate(later, 1)),
    ]
    messages = [("network", content["network"]), *(("snapshot", each) for each in snapshots)]
    file = record(tmp_path / "day.jsonl.gz", *messages)
    with console(file, monkeypatch) as url, visit(url) as page:
        expect(page.locator("#freshness")).to_have_text(
            "Storedday.jsonl.gz: priced here under the default rules."
        )
        expect(page.locator("#banners")).to_contain_text(
            "snapshots that cannot be priced are left out: 1, the first at 2020-07-01T18:05:00Z"
        )
        expect(page.locator("#time")).to_have_value("2020-07-01 18:10")
        expect(page.locator("#figures strong").nth(1)).to_have_text("20.00")
        expect(page.locator("#map-note")).to_contain_text("2 nodes")
        page.keyboard.press("ArrowLeft")
        page.locator("#extremes tr", has_text="50.00").get_by_role("link").first.click()
        expect(page.locator(".headline")).to_contain_text("B is at 50.00")


@pytest.mark.slow
def test_a_journal_opens_under_any_name_and_is_not_changed(tmp_path, monkeypatch):
    with Journal(tmp_path / "data", MARKET) as journal:
        enter(journal, {"snapshot": snapshot(0)})
    backup = (tmp_path / "data" / "journal.sqlite").rename(tmp_path / "backup.db")
    before = backup.read_bytes()
    with console(backup, monkeypatch) as url, urlopen(f"{url}/console/api/interval") as answer:
        assert json.load(answer)["lmps"] == [25, 225]
    assert backup.read_bytes() == before


def test_recorded_results_are_shown_as_they_were_published(tmp_path):
    with Journal(tmp_path / "data", MARKET) as journal:
        enter(journal, {"snapshot": snapshot(-2), "rules": {"overrides": [override(start=-2)]}})
        ledger_of(journal).carry(datetime.fromisoformat(at(-1)), "no snapshot")
        enter(journal, {"snapshot": evening(0)})
        results = [journal.result(entry) for entry in journal.entries()]
    messages = published(tmp_path / "data")
    refused = ("snapshot", snapshot(-2, network_id="unknown"))
    history, told = loaded(tmp_path, refused, *messages, *messages, ("snapshot", snapshot(9)))
    with history:
        entries = history.entries()
        assert [history.result(entry) for entry in entries] == results
        assert entries[0].max_lmp == 250  # the default rules would give 225
        assert entries[1].carried_from == entries[0].interval_start
        assert [history.message(entry.snapshot_seq).payload for entry in entries[:2]] == [
            messages[0][1]
        ] * 2
    assert told == [
        "the prices that were published",
        "snapshots with no recorded result are left out: 1, the first at 2020-07-01T18:45:00Z",
    ]


def test_rules_and_overrides_apply_from_where_they_arrive(tmp_path):
    """The pocket's price is 25 + 0.1 x the factor, until relief at 250 $/MWh is cheaper."""
    rules = Rules.model_validate(
        {"overrides": [override("FILE", factor=1000, effective_until=at(1))]}
    )
    history, told = loaded(
        tmp_path,
        ("snapshot", snapshot(0)),
        ("snapshot", snapshot(1)),
        ("snapshot", snapshot(1, market="other"), "other"),
        ("override", override(start=1)),
        ("override", b"{}"),
        ("snapshot", snapshot(2)),
        rules=rules,
    )
    with history:
        assert [entry.max_lmp for entry in history.entries()] == [125, 225, 250]
    assert told[:2] == [
        "priced here under the given rules",
        "for the recording's other, give --market",
    ]
    assert told[2].startswith("messages that cannot be used are left out: 1, the first at line 5")
