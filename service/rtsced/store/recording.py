"""Recordings: JSON Lines, plain or gzipped, a message a line as `{time, topic, payload}`.

A payload is kept as the text that was sent, so that what a worker refused (a repeated key, say) is
refused again. One that is not JSON at all is kept in `payload_base64`, beside a null `payload`.
A line may also have `rules`: its market's rules file from that line on. They are no line of their
own, so that every line is a message that was on the bus.
"""

import base64
import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from rtsced.display import warn
from rtsced.times import format_time
from rtsced_schemas import InputError, Rules, limits, topic
from rtsced_schemas.decoding import parse_json
from rtsced_schemas.errors import suggestion
from rtsced_schemas.text import GZIP_MAGIC, to_text
from rtsced_schemas.topics import PREFIX

INPUTS = ("network", "override", "snapshot")

_LINE_CHARACTERS = 2 * limits.MESSAGE_BYTES
_TOPIC = re.compile(rf"{PREFIX}/([^/]+)/(?:day-ahead/)?(.+)")
_AS_WRITTEN = re.compile(r'\{"time": ?"([^"\\]*)", ?"topic": ?"([^"\\]*)", ?"payload": ?')
_KEY = re.compile(r'\s*[{,]\s*("(?:[^"\\]|\\.)*")\s*:\s*')


class _Head(BaseModel):
    """What routes a snapshot or a result. Passing over the rest halves the time to parse."""

    interval_start: Any = None
    network_id: Any = None
    market_type: Any = None
    revision: Any = None
    created_at: Any = None
    status: Any = None
    rules_digest: Any = None
    engine_version: Any = None


@dataclass(frozen=True)
class Record:
    """One message on the bus."""

    time: datetime
    topic: str
    payload: bytes
    line: int = 0
    rules: bytes | None = None
    """The market's rules file as JSON, where it is first known and where it changes."""

    @property
    def market(self) -> str | None:
        found = _TOPIC.fullmatch(self.topic)
        return found[1] if found else None

    @property
    def kind(self) -> str | None:
        """Such as `snapshot`, or `lmp` for either market type; None for a foreign topic."""
        found = _TOPIC.fullmatch(self.topic)
        return found[2] if found else None

    @property
    def is_input(self) -> bool:
        return self.kind in INPUTS and self.topic == topic(self.market or "", self.kind)

    @cached_property
    def data(self) -> Any:
        """The payload parsed but not checked, or None if it is not JSON."""
        with suppress(ValueError):
            return from_json(self.payload)
        with suppress(ValueError):
            return from_json(to_text(self.payload))
        return None

    @cached_property
    def _head(self) -> dict[str, Any]:
        """Empty unless the payload is a JSON object in plain UTF-8."""
        with suppress(ValueError):
            return vars(_Head.model_validate_json(self.payload))
        return {}

    def field(self, name: str) -> Any:
        if name in self._head:
            return self._head[name]
        return self.data.get(name) if isinstance(self.data, dict) else None

    @property
    def interval_start(self) -> datetime | None:
        with suppress(ValueError):
            return _time(self.field("interval_start"))
        return None


class RecordingWriter:
    """Writes a new recording, gzipped if the name ends in `.gz`. Use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file: io.BufferedIOBase = (
            gzip.GzipFile(path, "wb", compresslevel=3, mtime=0)
            if path.suffix.lower() == ".gz"
            else path.open("wb")
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(
        self,
        time: datetime,
        topic: str,
        payload: bytes | BaseModel,
        rules: bytes | Rules | None = None,
    ) -> None:
        """Bytes are as on the bus, gzipped or not. Of a model, the fields that were set go in.

        `rules` hold for the topic's market from this message on.
        """
        if isinstance(payload, BaseModel):
            is_input = payload.model_config.get("extra") == "forbid"
            text = payload.model_dump_json(exclude_unset=is_input)
        else:
            text = _on_one_line(payload)
        head = f'"time":"{format_time(time)}","topic":{json.dumps(topic)}'
        if rules is not None:
            # With its defaults, which a later release may set otherwise.
            content = to_json(rules if isinstance(rules, Rules) else parse_json(to_text(rules)))
            head += f',"rules":{content.decode()}'
        self._file.write(f'{{{head},"payload":{text}}}\n'.encode())

    def flush(self) -> None:
        """Make what was written readable, even if this process is then killed."""
        self._file.flush()


def _on_one_line(payload: bytes) -> str:
    try:
        text = to_text(payload)
        from_json(text, allow_inf_nan=False)
    except ValueError:
        return f'null,"payload_base64":"{base64.b64encode(payload).decode()}"'
    return text.strip().replace("\n", " ").replace("\r", " ")


def read_recording(
    path: Path,
    *,
    on_bad_line: Callable[[int, str], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_warning: Callable[[str], None] = warn,
) -> Iterator[Record]:
    """A recording's messages in order, streamed. One cut off ends at its last whole line.

    Any other bad line is an InputError, unless `on_bad_line` takes its number and the cause.
    `on_progress` is given the share of the file read so far.
    """
    count = 0
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        size, source = path.stat().st_size, _Decompressed(file)
        cut_off = False
        for number, line in _lines(path, source):
            try:
                record = _parse(line.strip().lstrip("\ufeff"), number)
            except ValueError as error:
                if count and not line.endswith("\n"):
                    cut_off = True
                elif on_bad_line and count:
                    on_bad_line(number, str(error))
                else:
                    raise InputError(f"{path}: line {number}: {error}") from None
                continue
            count += 1
            if on_progress and size:
                on_progress(file.tell() / size)
            yield record
        if cut_off or source.cut_off:
            on_warning(f"{path} is cut off; it was read to its last whole line ({count} messages)")


def read_lines(path: Path) -> Generator[tuple[int, str], None, None]:
    """The lines that are not blank of any JSON Lines file, with their numbers, streamed."""
    with path.open("rb") as file:
        source = _Decompressed(file)
        for number, line in _lines(path, source):
            yield number, line.strip().lstrip("\ufeff")
        if source.cut_off:
            raise InputError(f"{path}: is cut off")


class _Decompressed(io.RawIOBase):
    """A file's bytes, which end quietly where gzip data is cut off."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file
        self.cut_off = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return self._file.readinto1(buffer)
        except EOFError:
            self.cut_off = True
            return 0


def _lines(path: Path, source: _Decompressed) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    number = 0
    try:
        buffered = io.BufferedReader(source, 2**20)
        encoding = json.detect_encoding(buffered.peek(4)[:4])
        with io.TextIOWrapper(buffered, encoding, errors="surrogateescape") as text:
            while line := text.readline(_LINE_CHARACTERS):
                number += 1
                if len(line) == _LINE_CHARACTERS:
                    raise InputError(f"{path}: line {number} is longer than any message may be")
                if not line.isspace():
                    yield number, line
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data after line {number}: {error}") from None
    except UnicodeDecodeError as error:
        if error.reason not in ("truncated data", "unexpected end of data"):
            raise InputError(f"{path}: after line {number}: not {error.encoding} text") from None
        source.cut_off = True


def _parse(line: str, number: int) -> Record:
    try:
        line.isascii() or line.encode()
    except UnicodeEncodeError:
        raise InputError("not UTF-8; if it is in a legacy code page, save it as UTF-8") from None
    if (head := _AS_WRITTEN.match(line)) and line.endswith("}"):
        record = Record(_time(head[1]), head[2], line[head.end() : -1].encode(), number)
        if record._head or record.data is not None:
            return record
    values, texts = _members(line)
    for name in ("time", "topic", "payload"):
        if name not in values:
            raise InputError(
                f"no {name!r}{suggestion(name, values)}: "
                "each line of a recording is {time, topic, payload}"
            )
    if not isinstance(values["topic"], str):
        raise InputError("topic: should be text")
    payload = texts["payload"].encode()
    if "payload_base64" in values:
        payload = base64.b64decode(str(values["payload_base64"]), validate=True)
    rules = None if values.get("rules") is None else texts["rules"].encode()
    return Record(_time(values["time"]), values["topic"], payload, number, rules)


def _members(line: str) -> tuple[dict[str, Any], dict[str, str]]:
    """An object's members: parsed, and as they were written."""
    values, texts, end = {}, {}, 0
    try:
        if not isinstance(json.loads(line), dict):
            raise InputError("not an object: each line of a recording is {time, topic, payload}")
        while key := _KEY.match(line, end):
            name = json.loads(key[1])
            if name in values:
                raise InputError(f"the key {name!r} is given twice")
            values[name], end = json.JSONDecoder().raw_decode(line, key.end())
            texts[name] = line[key.end() : end]
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON (column {error.colno}: {error.msg}); "
            "a recording has one whole message on each line"
        ) from None
    except RecursionError:
        raise InputError(f"nesting is deeper than the limit of {limits.NESTING}") from None
    return values, texts


def _time(value: Any) -> datetime:
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(str(value).strip().upper())
        if time.tzinfo:
            return time.astimezone(UTC)
    raise InputError(f"time: should look like 2026-07-01T18:00:00Z (got {str(value)[:80]!r})")
