import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from rtsced import Engine
from rtsced.store import is_journal, read_journal, series
from rtsced.store.history import History
from rtsced.store.journal import Journal
from rtsced.store.retention import prune
from rtsced.times import format_time, now
from rtsced_schemas import InputError
from tests.support.market import MARKET, START, at

MINUTE = timedelta(minutes=1)


@pytest.fixture
def folder(tmp_path):
    """A network; interval 0; an override; a refusal; interval 2; one that lacks its network."""
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.executescript((Path(__file__).parent / "journal-format-1.sql").read_text())
    return tmp_path


def names(history):
    return [message.topic.rpartition("/")[2] for message in history.messages()]


PARTS = ["lmp", "marginal-values", "dispatch"]


def test_a_journal_of_format_1_opens_whole(folder):
    with Journal(folder, MARKET) as journal, History.open(folder) as history:
        assert names(history) == [
            *["network", "snapshot", *PARTS, "override", "snapshot", "rejected"],
            *["snapshot", *PARTS, *PARTS, "snapshot"],
        ]
        entries = history.entries()
        assert [(format_time(e.interval_start), e.status, e.max_lmp) for e in entries] == [
            (at(0), "solved", 25 + 0.1 * 1500),
            (at(1), "carried_forward", 25 + 0.1 * 1500),
            (at(2), "solved", 250),
        ]
        assert history.entries(START + 5 * MINUTE, START + 10 * MINUTE) == [entries[1]]
        assert history.newest() == history.find(START + 10 * MINUTE) == entries[2]
        cases = [history.case(entry) for entry in entries]
        assert [len(case.rules.overrides) for case in cases] == [0, 0, 1]
        assert [case.network and case.network.id for case in cases] == ["pair", "pair", None]
        for case in cases:
            assert Engine(case.network, case.rules).solve(case.snapshot).lmps == case.result.lmps
        assert journal.backlog() == {"unsolved": 0, "no_network": 1, "unpublished": 0}
        assert journal.has_seen("TIE") and journal.has_seen("LINE")
        assert not journal.has_seen("TIE|OTHER")


def test_a_new_journal_has_the_tables_of_its_format(folder):
    def columns(path):
        query = (
            "SELECT m.name, c.name, c.type, c.pk FROM sqlite_master m, pragma_table_info(m.name) c"
        )
        with closing(sqlite3.connect(path / "journal.sqlite")) as database:
            return sorted(database.execute(query))

    Journal(folder / "new", MARKET).close()
    assert columns(folder / "new") == columns(folder)
    assert (folder / "new").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("opener", [History.open, lambda folder: Journal(folder, MARKET)])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 2", "journal format 2; this release reads format 1"),
        ("PRAGMA application_id = 0", "not a journal of rtsced"),
        (None, "file is not a database"),
    ],
)
def test_another_file_is_refused_and_left_alone(folder, opener, change, cause):
    file = folder / "journal.sqlite"
    if change:
        with closing(sqlite3.connect(file)) as database:
            database.execute(change)
    else:
        file.write_text("some notes\n" * 100)
    before = file.read_bytes()
    with pytest.raises(InputError, match=cause):
        opener(folder)
    assert file.read_bytes() == before


def test_retention_keeps_what_the_next_interval_needs(folder):
    with Journal(folder, MARKET) as journal:
        everything, newest = names(journal), journal.case(journal.newest())
        assert not prune(journal, journal.message(2).time)
        assert names(journal) == everything

        while prune(journal, journal.newest().priced_at + MINUTE):
            pass
        assert names(journal) == ["network", "override", "snapshot", *PARTS, "snapshot"]
        assert [journal.case(entry) for entry in journal.entries()] == [newest]


def test_a_result_that_stays_keeps_its_older_snapshot_and_network(folder):
    with Journal(folder, MARKET) as journal:
        carried = journal.entries()[1]
        with journal.transaction():
            journal.add_network("newer", "digest", journal.append("network", b"{}"))
        prune(journal, journal.message(carried.seq).time)
        assert journal.entries()[0] == carried
        assert journal.case(carried).network.id == "pair"
        prune(journal, max(now(), carried.priced_at) + MINUTE)
        assert journal.network("pair") is None


def test_when_an_interval_is_overdue(folder):
    with History.open(folder) as history:
        solved = history.entries()[0]
    live = replace(solved, received_at=START - 10 * MINUTE)
    assert series.overdue_at(START + 5 * MINUTE, live, MINUTE) == START + 6 * MINUTE
    assert series.overdue_at(START + 5000 * MINUTE, live, MINUTE) == START + 5001 * MINUTE
    today = START + timedelta(days=2000)
    replayed = replace(solved, received_at=today)
    assert series.overdue_at(START + 10 * MINUTE, replayed, MINUTE) == today + 11 * MINUTE
    assert series.overdue_at(START + 5000 * MINUTE, replayed, MINUTE) is None


@contextmanager
def read_only_copy(files):
    """Root may write anywhere, so it reads as another user, who cannot reach `tmp_path`."""
    with tempfile.TemporaryDirectory() as name:
        for file in files:
            Path(shutil.copy(file, name)).chmod(0o444)
        Path(name).chmod(0o555)
        user = os.geteuid()
        os.seteuid(user or 65534)
        try:
            yield Path(name)
        finally:
            os.seteuid(user)


@pytest.mark.parametrize("endings", [[""], ["", "-wal"], ["", "-wal", "-shm"]])
def test_a_copy_in_a_read_only_folder_opens_whole(folder, endings):
    with Journal(folder, MARKET) as journal:
        with journal.transaction():
            journal.append("snapshot", b"the newest")
        if endings == [""]:
            journal.close()
        with read_only_copy(folder / f"journal.sqlite{end}" for end in endings) as copy:
            payloads = [record.payload for record in read_journal(copy)]
    assert (len(payloads), payloads[-1]) == (17, b"the newest")


def test_the_backup_in_the_manual_is_read_and_restored(folder, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/operating.md").read_text()
    [statement] = re.findall(r'sqlite3 journal.sqlite "(.*)"', manual)
    monkeypatch.chdir(folder)
    with Journal(folder, MARKET) as journal, journal.transaction():
        original = names(journal)
        journal.append("snapshot", b"a write in progress does not hold it up")
        with closing(sqlite3.connect("journal.sqlite")) as database:
            database.execute(statement)
    assert is_journal(folder / "copy.sqlite")
    (folder / "restored").mkdir()
    (folder / "copy.sqlite").rename(folder / "restored/journal.sqlite")
    with Journal(folder / "restored", MARKET) as journal:
        assert names(journal) == original


def test_a_held_message_is_out_of_the_way_and_is_given_up_after_the_retention_period(folder):
    with Journal(folder, MARKET) as journal:
        oldest = journal.entries()[0]
        with journal.transaction():
            journal.hold(oldest.seq)
        assert [held.topic for held in journal.held()] == [f"sced/v1/{MARKET}/lmp"]
        assert journal.next_unconfirmed() is None
        while prune(journal, now()):
            pass
        assert journal.held() == []
        assert oldest not in journal.entries()
