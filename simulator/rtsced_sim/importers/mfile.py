"""The data in a MATLAB file: numbers and matrices assigned to names. Nothing is executed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rtsced_schemas import InputError, limits
from rtsced_schemas.text import GZIP_MAGIC, read_bytes, to_text

_TEXT_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*|\.\.\..*""")
_HARMLESS = re.compile(r"(?:function\b.*|define_constants\b|end(?:function)?\b|return\b|[\s;,]+)")
_ASSIGNMENT = re.compile(
    r"(?P<name>[A-Za-z][\w.]*)[ \t]*=[ \t]*"
    r"(?:\[(?P<matrix>[^\[\]=]*)\]|\{[^{}=]*\}|''|(?P<scalar>[\w.+-]+))"
    r"[ \t]*(?:[;,\n]|\Z)"
)
_OPENING = re.compile(r"(?P<name>[A-Za-z][\w.]*)[ \t]*=[ \t]*[\[{][^\]}=]*(?:=|\Z)")


@dataclass(frozen=True)
class MatrixRow:
    line: int
    cells: list[str]


def read_matrices(path: Path) -> dict[str, list[MatrixRow]]:
    """Each assignment by name: `mpc.bus` is `bus`. A number is a matrix of one cell, and text or a
    cell array is an empty one."""
    code = _without_comments(_decoded(read_bytes(path)))
    found: dict[str, list[MatrixRow]] = {}
    position, line = 0, 1
    while position < len(code):
        if match := _ASSIGNMENT.match(code, position):
            name = match["name"].split(".", 1)[-1]
            if name in found:
                raise InputError(f"line {line}: {match['name']} is assigned a second time")
            found[name] = list(_rows(match["matrix"] or match["scalar"] or "", line))
        elif not (match := _HARMLESS.match(code, position)):
            raise InputError(f"line {line}: {_not_data(code, position)}")
        line += code.count("\n", position, match.end())
        position = match.end()
    return found


def _decoded(raw: bytes) -> str:
    try:
        text = to_text(raw)
    except InputError:
        if raw.startswith(GZIP_MAGIC) or b"\0" in raw or len(raw) > limits.MESSAGE_BYTES:
            raise
        # Only ASCII is read as data, so the code page of comments and names does not matter.
        text = raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _without_comments(text: str) -> str:
    """Code alone, each statement still on its own line number. All quoted text becomes ''."""
    pieces: list[str] = []
    block_depth, line_ends = 0, 0
    for line in text.split("\n"):
        marker = line.strip()
        block_depth += marker == "%{"
        code = "" if block_depth else _TEXT_OR_COMMENT.sub(_placeholder, line)
        block_depth -= bool(block_depth) and marker == "%}"
        line_ends += 1
        if code.endswith("..."):
            pieces.append(code.removesuffix("...") + " ")
        else:
            pieces.append(code + "\n" * line_ends)
            line_ends = 0
    return "".join(pieces)


def _placeholder(match: re.Match[str]) -> str:
    return {"'": "''", '"': "''", ".": "..."}.get(match[0][0], "")


def _rows(body: str, first_line: int) -> Iterator[MatrixRow]:
    for line, text in enumerate(body.replace(",", " ").split("\n"), first_line):
        for part in text.split(";"):
            if cells := part.split():
                yield MatrixRow(line, cells)


def _not_data(code: str, position: int) -> str:
    if opening := _OPENING.match(code, position):
        return f"{opening['name']} is never closed; is the file cut short?"
    statement = code[position : position + 60].partition("\n")[0].strip()
    return (
        f"{statement!r} is not plain data, and MATLAB code is not run; "
        "if this is a MATPOWER case, write it out with savecase first"
    )
