"""TOML within the limits."""

import re
import tomllib
from typing import Any

from rtsced_schemas import limits
from rtsced_schemas.errors import InputError

# Quantifiers are possessive and closing quotes optional, so that the scan is linear on any text.
# Repeated groups are atomic too, or early Python 3.11 keeps the part of one that failed.
_PART = r"""(?:[\w-]++|"(?>[^"\\\n]++|\\.)*+"?+|'[^'\n]*+'?+)"""
_PARTS = re.compile(_PART)
_TOKENS = re.compile(
    r'"""(?>[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?>[^']++|'(?!''))*+'{0,5}"
    r"|#.*+"
    rf"|(?P<words>{_PART}(?>[ \t]*+\.[ \t]*+{_PART}){{0,{limits.NESTING}}}+)"
    r"(?P<key>[ \t]*+[=\]])?"
    r"|(?P<opening>\[\[?|\{)"
)
_TOO_DEEP = f"nesting is deeper than the limit of {limits.NESTING}"


def parse_toml(text: str) -> Any:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    _require_limits(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _require_limits(text: str) -> None:
    """Checked first, since tomllib takes memory by the square of a dotted key's length."""
    tables = 0
    for token in _TOKENS.finditer(text):
        parts = _PARTS.findall(token["words"] or "")
        tables += len(parts) - 1 if token["key"] else bool(token["opening"])
        if len(parts) > limits.NESTING:
            cause = _TOO_DEEP
        elif any(
            len(part) > limits.TOML_WORD_CHARACTERS and part[0] not in "'\"" for part in parts
        ):
            cause = (
                f"a key or number is over the limit of {limits.TOML_WORD_CHARACTERS:,} characters"
            )
        elif tables > limits.TOML_TABLES:
            cause = f"more tables and arrays than the limit of {limits.TOML_TABLES:,}"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise InputError(f"line {line}: {cause}")
