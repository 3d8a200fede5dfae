"""What powerio makes of PSS/E text."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtsced_schemas import InputError

try:
    import powerio
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "reading PSS/E files needs powerio: install rtsced with the extra 'psse'", name="powerio"
    ) from error


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except powerio.PowerIOError as error:
        raise InputError(str(error).removeprefix(f"{error.code}: ")) from None


def parse(text: bytes, kind: Any) -> tuple[Any, dict[str, Any]]:
    """The module, and its value in full, which its attributes do not give."""
    with refusing():
        module = powerio.parse(text, format=kind, name="case")
        content = powerio.serialize(module).text or ""
    # The copy of a RAW file has no names, so such a word can only stand for a number.
    if kind == "psse" and re.search(r'"(?:-?Infinity|NaN)"', content):
        raise InputError("a transformer or a DC line has a value so far out that it overflows")
    return module, json.loads(content)["value"]["data"]
