"""What powerio makes of PSS/E text."""

import json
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
        return module, json.loads(powerio.serialize(module).text or "")["value"]["data"]
