"""Messages and files to models, or to an InputError that names the field and the cause."""

import json
import logging
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, from_json, to_json

from rtsced_schemas import limits
from rtsced_schemas.base import MOST_ERRORS
from rtsced_schemas.errors import InputError, naming
from rtsced_schemas.offer_reuse import OfferReuse
from rtsced_schemas.rules import Rules
from rtsced_schemas.snapshot import Snapshot
from rtsced_schemas.text import read_bytes, to_text
from rtsced_schemas.toml import parse_toml

Model = TypeVar("Model", bound=BaseModel)


def decode(model: type[Model], payload: bytes) -> Model:
    """A JSON message, plain or gzipped."""
    text = to_text(payload)
    if model is Snapshot and (snapshot := _SNAPSHOTS.decode(text)) is not None:
        return cast(Model, snapshot)
    return validate(model, parse_json(text))


def load(model: type[Model], path: Path | str) -> Model:
    """A JSON file, plain or gzipped; rules may also be TOML."""
    with naming(path):
        text = to_text(read_bytes(Path(path)))
        as_toml = model is Rules and not (
            ".json" in Path(path).name.lower() or text.lstrip().startswith("{")
        )
        if not as_toml:
            return validate(model, parse_json(text))
        if not text.strip():
            # Valid TOML, but more likely a failed copy than a wish to drop every agreement.
            logging.getLogger("rtsced_schemas").warning(
                "%s: is empty, so the default rules apply; if that is meant, write a comment in it",
                path,
            )
        require_few_values(text)
        return validate(model, parse_toml(text))


def validate(model: type[Model], data: Any) -> Model:
    """Parsed JSON or TOML."""
    if not isinstance(data, dict):
        raise InputError(f"a {model.__name__} should be a JSON object, in braces")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)[:MOST_ERRORS]
        raise InputError("; ".join(describe(details, data) for details in found)) from None


def require_few_values(text: str) -> None:
    """Checked before parsing, which would take memory for each."""
    if len(text) > limits.VALUES and sum(map(text.count, ",[{")) > limits.VALUES:
        raise InputError(f"more values than the limit of {limits.VALUES:,}")


def parse_json(text: str) -> Any:
    """JSON within the limits, and with no key given twice."""
    require_few_values(text)
    try:
        data = from_json(text)
        # A repeated key loses a colon on the way back out. Counting is several times faster
        # than a hook on every object; an escaped colon could hide the loss.
        escaped = "\\" in text and "\\u003" in text
        if escaped or to_json(data).count(b":") != text.count(":"):
            json.loads(text, object_pairs_hook=_refuse_repeats)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise InputError(f"nesting is deeper than the limit of {limits.NESTING}") from None
        raise InputError(f"not valid JSON: {error}") from None
    return data


_SNAPSHOTS = OfferReuse(parse_json)


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"the key {key[:80]!r} is given twice in one object")


def describe(error: ErrorDetails, data: Any) -> str:
    """'resources[G1].max_mw: cause (got value)'. A list's entry goes by its id if it has one."""
    where = ""
    for step in error["loc"]:
        if isinstance(data, list) and isinstance(step, int):
            data = data[step]
            name = data.get("id", step) if isinstance(data, dict) else step
            where += f"[{str(name)[:80]}]"
        else:
            data = data.get(step) if isinstance(data, dict) else None
            where += f".{str(step)[:80]}"
    return f"{where.removeprefix('.')}: {cause_of(error)}" if where else cause_of(error)


def cause_of(error: ErrorDetails) -> str:
    cause = error["msg"].removeprefix("Value error, ")
    cause = cause[:1].lower() + cause[1:]
    if error["type"] != "unknown_field" and isinstance(error["input"], str | int | float | None):
        cause += f" (got {json.dumps(error['input'], ensure_ascii=False)[:80]})"
    return cause
