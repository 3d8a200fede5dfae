"""The `m2m` rows in any source of results, or in a file of the messages that a partner sent."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from rtsced.display import warn
from rtsced.store.assembly import Rank
from rtsced.store.backtests import is_backtest, read_backtest
from rtsced.store.recording import read_lines
from rtsced.store.records import Status
from rtsced.store.sources import is_journal, records_of
from rtsced.store.window import Window
from rtsced_schemas import InputError, M2MResult
from rtsced_schemas.base import Output, require_unique
from rtsced_schemas.decoding import parse_json, validate
from rtsced_schemas.errors import naming
from rtsced_schemas.fields import MarketName, MarketType, Number, Revision, SchemaVersion, Time
from rtsced_schemas.text import read_bytes, to_text

_MOST_FAULTS_SHOWN = 10
_LONGEST_INTERVAL = timedelta(days=1)
_ENDINGS = (".json", ".json.gz", ".jsonl", ".jsonl.gz")
_NO_ALTERNATIVES: dict[str, Any] = {"alternative_costs": [], "alternative_relief_mw": []}


class Message(Output):
    """What a result, its `dispatch` part and an `m2m` message have in common."""

    schema_version: SchemaVersion = 1
    market: MarketName
    interval_start: Time
    interval_minutes: Annotated[int, Number(ge=1, le=1440)] | None = None
    revision: Revision = 0
    market_type: MarketType = "real_time"
    status: Status = "solved"
    look_ahead_dropped: bool = False
    m2m: list[M2MResult] = []  # noqa: RUF012 (pydantic copies each default)


class Version(NamedTuple):
    """One market's word on one interval."""

    start: datetime
    minutes: int | None
    """Not known from an `m2m` message without rows."""
    rank: Rank
    rows: list[M2MResult]
    sent_to: str | None
    """The one partner that it speaks of; None if it has every partner's rows."""


@dataclass
class Source:
    path: Path
    markets: dict[str, list[Version]] = field(default_factory=dict)
    unread: int = 0
    """Messages that are faulty. One of them may have been an interval's highest revision."""

    def pass_over(self, where: str, cause: InputError) -> None:
        self.unread += 1
        if self.unread <= _MOST_FAULTS_SHOWN:
            warn(f"{where}: {cause}")


def read_source(path: Path, window: Window) -> Source:
    source, day_ahead = Source(path), 0
    for where, content, topic in _contents(path):
        try:
            message = _message(content, topic)
        except InputError as error:
            source.pass_over(where, error)
            continue
        start = message.interval_start
        if message.market_type != "real_time":
            day_ahead += bool(message.m2m)
        elif window.meets(start, start + _LONGEST_INTERVAL):
            source.markets.setdefault(message.market, []).append(_version(message, topic))
    if day_ahead:
        warn(f"{path}: {day_ahead:,} day-ahead results are left out: settlement is real-time")
    if not source.markets:
        within = "" if window == Window() else " in the time asked for"
        raise InputError(
            f"{path}: has no real-time result or m2m message{within}; "
            "of a result, the private part `dispatch` is needed"
        )
    return source


class _Topic(NamedTuple):
    market: str | None
    partner: str | None


def _message(content: Any, topic: _Topic | None) -> Message:
    if isinstance(content, bytes):
        content = to_text(content)
    if isinstance(content, str):
        content = parse_json(content)
    if not (isinstance(content, dict) and content.keys() & {"m2m", "resources"}) or (
        "loads" in content
    ):
        raise InputError("neither a result nor an m2m message")
    message = validate(Message, content)
    if topic and topic.market != message.market:
        raise InputError(f"a message of {message.market!r} on a topic of {topic.market!r}")
    try:
        require_unique("m2m", (row.constraint for row in message.m2m))
    except ValueError as error:
        raise InputError(str(error)) from None
    if len({(row.interval_start, row.interval_minutes) for row in message.m2m}) > 1:
        raise InputError("m2m: the rows are of different intervals")
    return message


def _version(message: Message, topic: _Topic | None) -> Version:
    rows = [row.model_copy(update=_NO_ALTERNATIVES) for row in message.m2m]
    old = any(row.interval_start != message.interval_start for row in rows)
    sent_to = topic.partner if topic else None
    if not (sent_to or message.interval_minutes) and len({row.partner for row in rows}) == 1:
        sent_to = rows[0].partner
    minutes = rows[0].interval_minutes if rows else message.interval_minutes
    rank = Rank.of(vars(message) | ({"status": "carried_forward"} if old else {}))
    return Version(message.interval_start, minutes, rank, rows, sent_to)


def _contents(path: Path) -> Iterator[tuple[str, Any, _Topic | None]]:
    """Each message, parsed or not, with its place and what its topic says of it."""
    if is_backtest(path):
        yield from ((str(path), result, None) for result in read_backtest(path, ["m2m"]))
    elif path.is_dir() and not is_journal(path):
        files = [file for file in sorted(path.iterdir()) if file.name.lower().endswith(_ENDINGS)]
        if not files:
            raise InputError(f"{path}: holds no journal, back-test or JSON files")
        for file in filter(Path.is_file, files):
            yield from _contents(file)
    elif is_journal(path) or not path.is_file() or _is_recording(first := _first_line(path)):
        for record in records_of(path):
            kind, _, partner = (record.kind or "").partition("/")
            if kind in ("dispatch", "m2m"):
                topic = _Topic(record.market, partner or None)
                yield f"{path}: line {record.line}", record.payload, topic
    elif isinstance(first, dict):
        yield from ((f"{path}: line {number}", line, None) for number, line in read_lines(path))
    else:
        with naming(path):
            whole = parse_json(to_text(read_bytes(path)))
        yield from ((str(path), one, None) for one in (whole if type(whole) is list else [whole]))


def _first_line(file: Path) -> Any:
    with closing(read_lines(file)) as lines:
        _, line = next(lines, (0, ""))
    with suppress(InputError):
        return parse_json(line)
    return None


def _is_recording(first_line: Any) -> bool:
    return isinstance(first_line, dict) and bool(first_line.keys() & {"topic", "payload"})
