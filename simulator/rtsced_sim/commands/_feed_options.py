"""The options that the commands which make snapshots share."""

from typing import Annotated, Any

import typer


def _option(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Look-ahead and storage", **settings)


LookAheadOption = Annotated[
    str | None,
    _option(
        metavar="STEPS",
        help="Later intervals: 12 of the feed's own length, or counts and minutes, as 3x5,3x15.",
    ),
]
LoadErrorOption = Annotated[
    float,
    _option(min=0, max=100, metavar="PERCENT", help="The load forecast's error, an hour ahead."),
]
RenewableErrorOption = Annotated[
    float,
    _option(min=0, max=100, metavar="PERCENT", help="That of each renewable resource's limit."),
]
SeedOption = Annotated[int, _option(min=0, metavar="N", help="One seed, one set of errors.")]
BatteryOption = Annotated[
    list[str] | None,
    _option(
        metavar="SETTINGS",
        help="Add one, as node=101,mw=50,mwh=200; or rts-gmlc for that system's own. Repeatable.",
    ),
]
