"""The check on a flag that names a market."""

from pydantic import TypeAdapter, ValidationError

from rtsced_schemas import InputError
from rtsced_schemas.fields import MarketName


def require_market_name(name: str, flag: str) -> None:
    try:
        TypeAdapter(MarketName).validate_python(name)
    except ValidationError:
        raise InputError(f"{flag} {name!r}: should be up to 64 letters, digits, _ or -") from None
