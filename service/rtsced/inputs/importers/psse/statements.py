"""The lines of a .con or a .sub file, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rtsced.inputs.importers.psse.records import read_text

# A quote closes only before a space, a comma or a comment, so that a name may hold an apostrophe.
_WORD = re.compile(r"""(['"])(.*?)(?:\1(?=[\s,/]|$)|$)|\S+""")
_COMMENT = re.compile(r"(?i)[/!#]|COM(\s|$)")
# These stand in a pattern for a bus's number, and for any name.
_SLOTS = {"#": r"(\d+)", "@": r"([^\t]*)"}


class Statement(NamedTuple):
    line: int
    text: str
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def match(self, pattern: str) -> tuple[str, ...] | None:
        """Return what fills the slots, if the words fit. A space in the pattern parts two words."""
        expression = re.sub("[#@]", lambda slot: _SLOTS[slot[0]], pattern.replace(" ", "\t"))
        found = re.fullmatch(expression, "\t".join(self.words), re.IGNORECASE | re.ASCII)
        return found.groups("") if found else None


def read_statements(path: Path) -> Iterator[Statement]:
    for line, text in enumerate(map(str.strip, read_text(path)[0].split("\n")), 1):
        if text and not _COMMENT.match(text):
            words = []
            for word in _WORD.finditer(text):
                if word[0].startswith("/"):
                    break
                words.append(" ".join((word[2] if word[1] else word[0]).split()))
            yield Statement(line, text, words)
