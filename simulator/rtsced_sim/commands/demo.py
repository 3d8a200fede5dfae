"""rtsced-sim demo"""

import math
from pathlib import Path
from typing import Annotated

import typer

from rtsced_sim.commands._feed_options import (
    BatteryOption,
    LoadErrorOption,
    LookAheadOption,
    RenewableErrorOption,
    SeedOption,
)
from rtsced_sim.commands._speed import parse_speed

_WATCHING_SPEED = 300.0  # an interval a second


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    watch: Annotated[
        bool, typer.Option("--watch", help="Play at a human pace, and print the console's address.")
    ] = False,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="N|max", help="A multiple of real time. By default max, or 300 with --watch."
        ),
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep the day's messages as a recording, and its rules beside it.",
        ),
    ] = None,
    http_port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, metavar="PORT", help="For the console; any free one if not given."
        ),
    ] = None,
    look_ahead: LookAheadOption = None,
    load_error: LoadErrorOption = 0,
    renewable_error: RenewableErrorOption = 0,
    seed: SeedOption = 0,
    battery: BatteryOption = None,
) -> None:
    """Price a day of the RTS-GMLC system, through a real broker and worker.

    Example: rtsced-sim demo --watch
    """
    from rtsced_sim.demos.day.run import run_demo
    from rtsced_sim.feeds.scenario import Scenario

    scenario = Scenario.from_options(look_ahead, load_error, renewable_error, seed, battery)
    pace = parse_speed(speed) if speed else _WATCHING_SPEED if watch else math.inf
    run_demo(watch=watch, speed=pace, record=record, http_port=http_port, scenario=scenario)
