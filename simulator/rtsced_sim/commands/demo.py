"""`rtsced-sim demo`"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtsced.cli import with_flags
from rtsced_sim.commands._feed_options import scenario_flags
from rtsced_sim.commands._speed import parse_speed

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario

_WATCHING_SPEED = 300.0  # an interval a second


@with_flags(scenario=scenario_flags)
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
    *,
    scenario: "Scenario",
) -> None:
    """Price a day of the RTS-GMLC system, through a real broker and worker.

    Example: rtsced-sim demo --watch
    """
    from rtsced_sim.demos.day.run import run_demo

    pace = parse_speed(speed) if speed else _WATCHING_SPEED if watch else math.inf
    run_demo(watch=watch, speed=pace, record=record, http_port=http_port, scenario=scenario)
