"""The messages in a recording, in a worker's data directory, or in a file with one result."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic_core import to_json

from rtsced.store.history import FILE as JOURNAL
from rtsced.store.history import History
from rtsced.store.recording import Record, read_recording
from rtsced_schemas import InputError, Override, Result, load, topic
from rtsced_schemas.decoding import parse_json
from rtsced_schemas.text import read_bytes, to_text

_SQLITE_MAGIC = b"SQLite format 3\0"


def records_of(source: Path) -> Iterator[Record]:
    if is_journal(source):
        yield from read_journal(source)
    elif source.is_dir():
        raise InputError(f"{source}: neither a worker's data directory nor a back-test's folder")
    elif _holds_one_result(source):
        result = load(Result, source)
        for name, part in result.parts().items():
            where = topic(result.market, name, result.market_type)
            yield Record(result.interval_start, where, to_json(part), 1)
    else:
        yield from read_recording(source)


def _holds_one_result(file: Path) -> bool:
    if ".json" in [suffix.lower() for suffix in file.suffixes]:
        with suppress(InputError, TypeError):
            return "payload" not in parse_json(to_text(read_bytes(file)))
    return False


def is_journal(source: Path) -> bool:
    """A worker's data directory, the journal file in it, or a backup under any name."""
    if (source / JOURNAL).exists() or source.name == JOURNAL:
        return True
    with suppress(OSError):
        if source.is_file():  # reading a pipe would take its first bytes
            with source.open("rb") as file:
                return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    return False


def journal_overrides(data_dir: Path) -> list[Override]:
    """Those of the worker's rules file too, which were never messages."""
    with History.open(data_dir) as history:
        return history.rules().overrides


def read_journal(data_dir: Path) -> Iterator[Record]:
    """A journal's inputs, results and rejections in order, streamed. It is opened at once."""
    return _records(History.open(data_dir))


def _records(history: History) -> Iterator[Record]:
    with history:
        rules = None
        for m in history.messages():
            before, rules = rules, history.rules_file(m.seq)
            yield Record(m.time, m.topic, m.payload, m.seq, None if rules == before else rules)
