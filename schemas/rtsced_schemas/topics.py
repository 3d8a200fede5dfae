"""Where messages travel on the bus."""

import re

from rtsced_schemas.fields import MarketType

PREFIX = "sced/v1"
RELAYED_SNAPSHOT = "relayed-snapshot"
M2M_BRANCH = "m2m/"


def topic(market: str, name: str, market_type: MarketType = "real_time") -> str:
    """The full topic for `name`, such as `snapshot`. Only results have a day-ahead branch."""
    branch = "day-ahead/" if market_type == "day_ahead" else ""
    return f"{PREFIX}/{market}/{branch}{name}"


def partner_topic(market: str, partner: str) -> str:
    """Where `market` publishes its rows for `partner`."""
    return topic(market, f"{M2M_BRANCH}{partner}")


def is_market_name(name: str) -> bool:
    """Only such a name can be a level of a topic."""
    return re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name) is not None
