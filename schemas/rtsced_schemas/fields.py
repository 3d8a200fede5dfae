"""Field types: what counts as an id, a number and a time."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from operator import eq
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field
from pydantic_core import CoreSchema, core_schema

from rtsced_schemas import limits

BASE_CASE = "BASE"


@dataclass(frozen=True)
class Number:
    """A finite number in a range. It may come in quotes, but never as true or false."""

    ge: float | None = None
    le: float | None = None
    gt: float | None = None
    lt: float | None = None

    def _checked(self, whole: bool) -> CoreSchema:
        bounds: dict[str, Any] = {k: v for k, v in vars(self).items() if v is not None}
        if whole:
            return core_schema.int_schema(**bounds)
        return core_schema.float_schema(allow_inf_nan=False, **bounds)

    def __get_pydantic_core_schema__(self, source: type, _handler: Any) -> CoreSchema:
        checked = self._checked(whole=source is int)
        number_or_text = core_schema.union_schema(
            [core_schema.float_schema(strict=True), core_schema.str_schema(strict=True)],
            mode="left_to_right",
            custom_error_type="float_type",
        )
        return core_schema.chain_schema(
            [number_or_text, checked],
            metadata={"pydantic_js_functions": [lambda _, handler: handler(checked)]},
        )


@dataclass(frozen=True)
class Unit:
    """The unit of a result's figure, where its name does not end in one."""

    symbol: str


@dataclass(frozen=True)
class _Text:
    """Text, or an integer read as its digits."""

    def __get_pydantic_core_schema__(self, _source: type, _handler: Any) -> CoreSchema:
        text = core_schema.str_schema(strict=True, min_length=1, max_length=limits.ID_CHARACTERS)
        digits = core_schema.no_info_after_validator_function(
            str, core_schema.int_schema(strict=True, gt=-(10**19), lt=10**19)
        )
        return core_schema.union_schema(
            [text, digits],
            mode="left_to_right",
            custom_error_type="id_type",
            custom_error_message=(
                f"An id should be an integer, or text of 1 to {limits.ID_CHARACTERS} characters"
            ),
            serialization=core_schema.simple_ser_schema("str"),
        )


def _written_as_time(value: Any) -> Any:
    # Pydantic would read a bare number, such as 20260701, as seconds since 1970.
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and value.strip()[4:5] == "-":
        return value.strip()
    raise ValueError("a time should look like 2026-07-01T18:00:00Z")


def _in_utc(time: datetime) -> datetime:
    if not 1900 <= time.year <= limits.YEAR:
        raise ValueError(f"the year should be between 1900 and {limits.YEAR}")
    return time.astimezone(UTC)


def _known_version(version: Any) -> Any:
    if isinstance(version, bool) or version not in (1, "1"):
        raise ValueError("this release reads version 1 only")
    return 1


def if_used(default: Any, **constraints: Any) -> Any:
    """A field that is written only where it differs from its default.

    A message that does not use it then suits a reader that was built before it was added.
    """
    return Field(default=default, exclude_if=partial(eq, default), **constraints)


Id = Annotated[str, _Text()]
MarketName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$", max_length=64)]
Note = Annotated[str, Field(max_length=2000)]
Time = Annotated[AwareDatetime, BeforeValidator(_written_as_time), AfterValidator(_in_utc)]
SchemaVersion = Annotated[
    Literal[1], BeforeValidator(_known_version), Field(description="The version of the format.")
]
Revision = Annotated[int, Number(ge=0, le=2**31 - 1)]

Mw = Annotated[float, Number(ge=-limits.MW, le=limits.MW)]
NonNegativeMw = Annotated[float, Number(ge=0, le=limits.MW)]
Price = Annotated[float, Number(ge=-limits.PRICE, le=limits.PRICE)]
NonNegativePrice = Annotated[float, Number(ge=0, le=limits.PRICE)]
Degrees = Annotated[float, Number(ge=-360, le=360)]
Weight = Annotated[float, Number(ge=-1e6, le=1e6)]
ControlPercent = Annotated[float, Number(gt=0, le=200)]

UsdPerMwh = Annotated[float, Unit("$/MWh")]
UsdPerHour = Annotated[float, Unit("$/h")]

MarketType = Literal["real_time", "day_ahead"]
Direction = Literal["forward", "reverse"]
Role = Literal["monitoring", "non_monitoring"]
Coordination = Literal["none", "relief_request", "relief_curve"]
RunName = Literal["dispatch", "pricing"]
Product = Literal["synchronized", "primary", "thirty_minute"]
ConstraintKind = Literal["thermal", "thermal_surrogate", "upgrade_outage"]
StabilityKind = Literal["real_power", "reactive_power", "station"]
