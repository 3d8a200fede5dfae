"""Where messages travel on the bus."""

from rtsced_schemas.fields import MarketType

PREFIX = "sced/v1"


def topic(market: str, name: str, market_type: MarketType = "real_time") -> str:
    """The full topic for `name`, such as `snapshot`. Only results have a day-ahead branch."""
    branch = "day-ahead/" if market_type == "day_ahead" else ""
    return f"{PREFIX}/{market}/{branch}{name}"
