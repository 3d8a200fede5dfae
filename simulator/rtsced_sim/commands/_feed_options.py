"""The flags that the commands which make snapshots share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario


def _option(metavar: str, meaning: str, **bounds: Any) -> Any:
    panel = "Look-ahead and storage"
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=panel, **bounds)


LoadErrorOption = Annotated[
    float, _option("PERCENT", "The load forecast's error, an hour ahead.", min=0, max=100)
]
RenewableErrorOption = Annotated[
    float, _option("PERCENT", "That of each renewable resource's limit.", min=0, max=100)
]
BatteryOption = Annotated[
    list[str] | None,
    _option(
        "SETTINGS",
        "Add one, as node=101,mw=50,mwh=200; or rts-gmlc for that system's own. Repeatable.",
    ),
]
_STEPS = "Later intervals: 12 of the feed's own length, or counts and minutes, as 3x5,3x15."


def scenario_flags(
    look_ahead: Annotated[str | None, _option("STEPS", _STEPS)] = None,
    load_error: LoadErrorOption = 0,
    renewable_error: RenewableErrorOption = 0,
    seed: Annotated[int, _option("N", "One seed gives one set of random draws.", min=0)] = 0,
    battery: BatteryOption = None,
) -> "Scenario":
    from rtsced_sim.feeds.scenario import Scenario

    return Scenario.from_options(look_ahead, load_error, renewable_error, seed, battery)
