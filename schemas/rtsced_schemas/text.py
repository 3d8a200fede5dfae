"""Bytes to text: decompression and encodings, in the one place that reads input."""

import codecs
import gzip
import io
import json
import zlib
from pathlib import Path

from rtsced_schemas import limits
from rtsced_schemas.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 2**20


def read_bytes(path: Path) -> bytes:
    """A file's content, or an InputError. At most one byte past the size limit is read."""
    chunks = []
    try:
        with path.open("rb") as file:
            for _ in range(limits.MESSAGE_BYTES // _CHUNK_BYTES + 1):
                chunks.append(file.read(_CHUNK_BYTES))
                if len(chunks[-1]) < _CHUNK_BYTES:
                    break
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    return b"".join(chunks)


def to_text(raw: bytes, encoding: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, plain or gzipped. A legacy code page is refused, not guessed."""
    if raw.startswith(GZIP_MAGIC):
        raw = _decompress(raw)
    _require_size(len(raw))
    encoding = encoding or json.detect_encoding(raw)
    try:
        return raw.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        name = codecs.lookup(encoding).name.removesuffix("-sig").upper()
        raise InputError(
            f"line {line}: byte 0x{error.object[error.start]:02X} is not {name}; "
            "if the text is in a legacy code page, save it as UTF-8"
        ) from None


def _decompress(raw: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            # Deflate expands 1,032 times at most. Measure first what could pass the limit, so
            # that it is refused without being held in memory.
            size = 0
            while len(raw) * 1032 > limits.MESSAGE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
                size += len(chunk)
                _require_size(size)
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"damaged gzip data: {error}") from None


def _require_size(size: int) -> None:
    if size > limits.MESSAGE_BYTES:
        raise InputError(f"larger than the size limit of {limits.MESSAGE_BYTES >> 20} MiB")
