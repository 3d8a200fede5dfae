"""What all messages share. An input's unknown fields are refused, with the nearest valid name."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import Any, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from rtsced_schemas import limits
from rtsced_schemas.errors import suggestion
from rtsced_schemas.fields import SchemaVersion

MOST_ERRORS = 10
_MOST_ENTRIES_SHOWN = 8


class _Count(int):
    def __repr__(self) -> str:
        return f"<{self:,} entries>"


class _Brief(BaseModel):
    """Printed with a count in place of each long list, so that a large grid floods no screen."""

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        for name, value in super().__repr_args__():
            is_long = isinstance(value, list | dict) and len(value) > _MOST_ENTRIES_SHOWN
            yield name, _Count(len(value)) if is_long else value


class Output(_Brief):
    """Unknown fields are passed over, so that a reader outlives the release it was built on."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )


class Part(_Brief):
    """A piece of an input message."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )


class Message(Part):
    """A whole input message."""

    schema_version: SchemaVersion = 1
    meta: dict[str, Any] | None = None
    """Free for the sender's use. It never changes a price."""

    @field_validator("meta")
    @classmethod
    def _shallow(cls, meta: dict[str, Any] | None) -> dict[str, Any] | None:
        level: list[Any] = [meta]
        for _ in range(limits.NESTING):
            level = [
                child
                for item in level
                if isinstance(item, dict | list)
                for child in (item.values() if isinstance(item, dict) else item)
            ]
        if level:
            raise ValueError(f"nesting is deeper than the limit of {limits.NESTING}")
        return meta

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_names(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, dict):
            _refuse_long_fields(cls, data)
        # Done once, on failure: a validator on every part would slow each good message.
        try:
            return handler(data)
        except ValidationError as error:
            found = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
            reworded = [_reword(cls, details) for details in found[:MOST_ERRORS]]
            raise ValidationError.from_exception_data(cls.__name__, reworded) from None


def _refuse_long_fields(model: type[BaseModel], data: dict[str, Any]) -> None:
    """Before any entry is read: pydantic would gather an error for each one first."""
    for name, most in _most_entries(model).items():
        if isinstance(value := data.get(name), list | dict) and len(value) > most:
            raise ValueError(f"{name}: more entries than the limit of {most:,}")


@cache
def _most_entries(model: type[BaseModel]) -> dict[str, int]:
    return {
        name: rule.max_length
        for name, field in model.model_fields.items()
        for rule in field.metadata
        if hasattr(rule, "max_length")
    }


def _reword(root: type[BaseModel], error: ErrorDetails) -> InitErrorDetails:
    kind, text = error["type"], error["msg"].removeprefix("Value error, ")
    if kind == "extra_forbidden":
        *path, name = error["loc"]
        names = _model_at(root, path).model_fields
        hint = suggestion(str(name), names) or f"; the fields are {', '.join(names)}"
        kind, text = "unknown_field", f"unknown field{hint}"
    elif kind == "timezone_aware":
        text = "a time needs an offset, such as Z or -04:00"
    return InitErrorDetails(
        type=PydanticCustomError(kind, "{text}", {"text": text}),
        loc=error["loc"],
        input=error["input"],
    )


def _model_at(model: type[BaseModel], path: Iterable[int | str]) -> type[BaseModel]:
    for step in path:
        if step in model.model_fields:
            model = _model_in(model.model_fields[str(step)].annotation) or model
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def require_unique(field: str, keys: Iterable[Hashable]) -> None:
    listed = list(keys)
    if len(set(listed)) < len(listed):
        duplicate, _ = Counter(listed).most_common(1)[0]
        raise ValueError(f"{field}: duplicate {duplicate!r}")
