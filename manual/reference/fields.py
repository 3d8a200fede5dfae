"""Every message and field, from the models' JSON Schemas."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from manual.reference.markup import bounds, link, listed, number, table
from rtsced_schemas import limits
from rtsced_schemas.base import Part
from rtsced_schemas.json_schema import MESSAGES

Schema = dict[str, Any]

# These repeat another model's fields, whose meanings are written once, there.
_MEANINGS_FROM = {
    "AggregatePrice": "NodePrice",
    "AdvisoryInterval": "Result",
    "LookAheadResult": "Result",
}
_TYPES = {"string": "text", "boolean": "true or false"}
_INTRODUCTION = f"""\
# Message fields

This page lists every field of every message. [Messages and topics](messages.md) says how they
travel, and the [glossary](glossary.md) defines the terms. Power is in MW and prices are in $/MWh,
unless a field says otherwise.

- An **id** is text of 1 to {limits.ID_CHARACTERS} characters. An integer is read as its digits.
- A **time** has an offset from UTC, as in `2026-07-01T18:00:00Z` or `2026-07-01T14:00:00-04:00`.
- A **map** is a JSON object whose keys are ids, unless its limits list the keys.
- A field with a default may be left out of an input, and may be absent from an output. A field
  whose default is *none* may also be null."""


def page() -> Iterator[str]:
    models = _models()
    schemas = models_json_schema([(each, "validation") for each in models.values()])[1]["$defs"]
    yield _INTRODUCTION
    yield table(
        ["Message", "Fields", "What it is"],
        (
            [f"`{name}`", link(model.__name__), schemas[model.__name__]["description"]]
            for name, model in MESSAGES.items()
        ),
    )
    for heading, inputs in ("Inputs", True), ("Outputs", False):
        yield f"## {heading}"
        for name, model in models.items():
            if issubclass(model, Part) == inputs:
                bases = [base for base in model.__bases__ if base.__name__ in models]
                yield from _section(name, bases, schemas)


def _models() -> dict[str, type[BaseModel]]:
    """Each message, followed by the parts that it is the first to use."""
    found: dict[str, type[BaseModel]] = {}

    def visit(annotation: Any) -> None:
        for argument in getattr(annotation, "__args__", ()):
            visit(argument)
        if hasattr(annotation, "model_fields") and annotation.__name__ not in found:
            found[annotation.__name__] = annotation
            for base in reversed(annotation.__mro__):
                if base.__name__ == "Header" or base in MESSAGES.values():
                    visit(base)
            for field in annotation.model_fields.values():
                visit(field.annotation)

    for message in MESSAGES.values():
        visit(message)
    return found


def _section(name: str, bases: list[type], schemas: dict[str, Schema]) -> Iterator[str]:
    schema = schemas[name]
    inherited = {field for base in bases for field in schemas[base.__name__]["properties"]}
    yield f"### {name}"
    yield schema["description"]
    if bases:
        names = listed([link(base.__name__) for base in bases], "and")
        yield f"It has the fields of {names}, and those below."
    rows = []
    for field, details in schema["properties"].items():
        if field not in inherited:
            kind, allowed = _type_and_limits(details)
            required = field in schema.get("required", ())
            if required and {"type": "null"} in details.get("anyOf", ()):
                kind += " or null"
            default = "required" if required else _default(details)
            rows.append([f"`{field}`", kind, default, _meaning(name, field, schemas), allowed])
    width = 5 if any(row[-1] for row in rows) else 4
    headings = ["Field", "Type", "Default", "Meaning", "Limits"]
    yield table(headings[:width], (row[:width] for row in rows))


def _meaning(name: str, field: str, schemas: dict[str, Schema]) -> str:
    for source in name, _MEANINGS_FROM.get(name, name):
        if meaning := schemas[source]["properties"].get(field, {}).get("description"):
            return str(meaning)
    raise ValueError(f"{name}.{field} needs a docstring")


def _default(schema: Schema) -> str:
    if "default" not in schema:  # it comes from a factory
        return "`{}`"
    default = schema["default"]
    if default is None:
        return "none"
    return f"`{default:g}`" if isinstance(default, float) else f"`{json.dumps(default)}`"


def _type_and_limits(schema: Schema) -> tuple[str, str]:
    if "$ref" in schema:
        return link(schema["$ref"].rpartition("/")[2]), ""
    if "anyOf" in schema:
        options = [each for each in schema["anyOf"] if each != {"type": "null"}]
        if [each.get("type") for each in options] == ["string", "integer"]:
            return "id", ""
        [option] = options
        return _type_and_limits(option)
    if "enum" in schema or "const" in schema:
        return _choices(schema), ""
    match schema.get("type"):
        case None:
            return "any", ""
        case "array" if "prefixItems" in schema:
            return f"list of {len(schema['prefixItems'])} numbers", ""
        case "array":
            return _collection("list", schema["items"], schema, "Items")
        case "object" if isinstance(schema["additionalProperties"], dict):
            return _collection("map", schema["additionalProperties"], schema, "Properties")
        case "string" if schema.get("format") == "date-time":
            return "time", ""
        case kind:
            return _TYPES.get(kind) or str(kind), _limits(schema)


def _choices(schema: Schema) -> str:
    return listed([f"`{each}`" for each in schema.get("enum") or [schema["const"]]], "or")


def _collection(word: str, entry: Schema, schema: Schema, counted: str) -> tuple[str, str]:
    kind, each = _type_and_limits(entry)
    count = bounds(schema.get(f"min{counted}"), schema.get(f"max{counted}"))
    keys = schema.get("propertyNames", {})
    allowed = [
        count and f"{count} entries",
        each and f"each {each}",
        f"keys {_choices(keys)}" if "enum" in keys else "",
    ]
    return f"{word} of {kind}", "; ".join(filter(None, allowed))


def _limits(schema: Schema) -> str:
    phrases = {
        "exclusiveMinimum": "above {}",
        "exclusiveMaximum": "below {}",
        "maxLength": "at most {} characters",
    }
    found = [text.format(number(schema[key])) for key, text in phrases.items() if key in schema]
    inclusive = bounds(schema.get("minimum"), schema.get("maximum"))
    found.insert(0 if "minimum" in schema else len(found), inclusive)
    if "pattern" in schema:
        found.append(f"matching `{schema['pattern']}`")
    return ", ".join(filter(None, found))
