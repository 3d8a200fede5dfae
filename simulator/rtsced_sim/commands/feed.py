"""`rtsced-sim feed`"""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from rtsced.cli import with_flags
from rtsced_sim.commands._feed_options import scenario_flags
from rtsced_sim.commands._speed import parse_speed

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario


@with_flags(scenario=scenario_flags)
def feed(
    broker: Annotated[
        str, typer.Option(metavar="URL", envvar="RTSCED_BROKER", help="mqtt://HOST:PORT")
    ],
    market: Annotated[str, typer.Option(metavar="NAME", help="The worker's market.")] = "rts-gmlc",
    start: Annotated[
        datetime, typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help="A day of 2020.")
    ] = "2020-07-15",  # type: ignore[assignment]
    days: Annotated[int, typer.Option(min=1, metavar="N", help="How many days.")] = 1,
    speed: Annotated[str, typer.Option(metavar="N|max", help="A multiple of real time.")] = "1",
    advisory_market: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Send the look-ahead to this second market, whose dispatch is not followed.",
        ),
    ] = None,
    *,
    scenario: "Scenario",
) -> None:
    """Act as the RTS-GMLC grid for a running worker: each snapshot starts from its last dispatch.

    Example: rtsced-sim feed --broker mqtt://127.0.0.1:1883 --start 2020-08-26 --speed 60
    """
    from contextlib import AsyncExitStack

    from rtsced.bus import connect, run_client
    from rtsced.display import figure
    from rtsced_schemas import InputError
    from rtsced_sim.commands._market import require_market_name
    from rtsced_sim.feeds import rts_gmlc
    from rtsced_sim.feeds.live import LiveGrid
    from rtsced_sim.feeds.rts_gmlc_data import network

    pace = parse_speed(speed)
    if advisory_market is not None:
        require_market_name(advisory_market, "--advisory-market")
        if not scenario.forecast or advisory_market == market:
            raise InputError("--advisory-market needs --look-ahead, and another name than --market")
    snapshots = scenario.to_feed(network(), rts_gmlc.snapshots(start.date(), days, market))

    async def play() -> None:
        async with AsyncExitStack() as stack:
            grid, adviser = LiveGrid(await stack.enter_async_context(connect(broker)), market), None
            if advisory_market:
                adviser = LiveGrid(
                    await stack.enter_async_context(connect(broker)), advisory_market
                )
            async for interval in grid.play(network(), snapshots, pace, adviser):
                advised = interval.advisory
                result = interval.result
                print(
                    f"{result.interval_start:%Y-%m-%d %H:%M}  "
                    f"energy {figure(result.energy_price):>8} $/MWh  "
                    + (f"advisory {figure(advised.energy_price):>8} $/MWh  " if advised else "")
                    + " ".join(row.id for row in result.constraints),
                    flush=True,
                )

    run_client(play())
