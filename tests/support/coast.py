"""The market of examples/coast, whose figures examples/README.md works by hand."""

import json
from pathlib import Path

from tests.support.market import at

COAST = Path(__file__).parents[2] / "examples/coast"
LOWER_FACTOR = {"penalty_factors": {"real_time": 10}}
"""Under it PEAKER stays off, EASTWARD is overloaded, HILL is at 32.50 and CITY at 42.50."""


def coast(interval=0, **changes):
    """A case, with these changes to its snapshot."""
    content = {path.stem: json.loads(path.read_text()) for path in COAST.glob("*.json")}
    content["snapshot"] |= {"interval_start": at(interval), **changes}
    return content


def as_first_released(message):
    """A part of a result, without the prices that the first release did not publish."""
    message = {name: value for name, value in message.items() if name != "aggregates"}
    if "reserves" in message:
        message["reserves"] = [
            {name: value for name, value in row.items() if name != "clearing_price"}
            for row in message["reserves"]
        ]
    return message
