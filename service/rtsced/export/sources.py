"""The messages in a recording, in a worker's data directory, or in a file with one result."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pydantic_core import to_json

from rtsced.recording import Record, RecordingWriter, read
from rtsced.worker.history import FILE as JOURNAL
from rtsced.worker.history import History
from rtsced_schemas import InputError, Override, Result, load, topic
from rtsced_schemas.decoding import parse_json
from rtsced_schemas.text import read_bytes, to_text


def records_of(source: Path) -> Iterator[Record]:
    if is_journal(source):
        with History.open(source) as history:
            yield from _records(history)
    elif source.is_dir():
        raise InputError(f"{source}: neither a worker's data directory nor a back-test's folder")
    elif _holds_one_result(source):
        result = load(Result, source)
        for name, part in result.parts().items():
            where = topic(result.market, name, result.market_type)
            yield Record(result.interval_start, where, to_json(part), 1)
    else:
        yield from read(source)


def _holds_one_result(file: Path) -> bool:
    if ".json" in [suffix.lower() for suffix in file.suffixes]:
        with suppress(InputError, TypeError):
            return "payload" not in parse_json(to_text(read_bytes(file)))
    return False


def is_journal(source: Path) -> bool:
    return (source / JOURNAL).exists() or source.name == JOURNAL


def journal_overrides(data_dir: Path) -> list[Override]:
    """Those of the worker's rules file too, which were never messages."""
    with History.open(data_dir) as history:
        return history.rules().overrides


def export_journal(data_dir: Path, out: Path) -> Counter[str]:
    """Write a journal as a recording. Gives the number of messages of each kind."""
    written: Counter[str] = Counter()
    with History.open(data_dir) as history, RecordingWriter(out) as writer:
        for record in _records(history):
            writer.write(record.time, record.topic, record.payload)
            written[record.kind or ""] += 1
    return written


def _records(history: History) -> Iterator[Record]:
    return (Record(m.time, m.topic, m.payload, m.seq) for m in history.messages())
