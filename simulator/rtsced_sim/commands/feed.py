"""rtsced-sim feed"""

from datetime import datetime
from typing import Annotated

import typer

from rtsced_sim.speed import parse_speed


def register(app: typer.Typer) -> None:
    app.command()(feed)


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
) -> None:
    """Act as the RTS-GMLC grid for a running worker: each snapshot starts from its last dispatch.

    Example: rtsced-sim feed --broker mqtt://127.0.0.1:1883 --start 2020-08-26 --speed 60
    """
    import asyncio

    from rtsced.bus import connect
    from rtsced.display import figure
    from rtsced_sim.feeds import rts_gmlc
    from rtsced_sim.feeds.loop import GridLoop
    from rtsced_sim.importers.rts_gmlc import network

    pace = parse_speed(speed)
    snapshots = rts_gmlc.snapshots(start.date(), days, market)

    async def play() -> None:
        async with connect(broker) as bus:
            async for interval in GridLoop(bus, market).play(network(), snapshots, pace):
                result = interval.result
                print(
                    f"{result.interval_start:%Y-%m-%d %H:%M}  "
                    f"energy {figure(result.energy_price):>8} $/MWh  "
                    + " ".join(row.id for row in result.constraints),
                    flush=True,
                )

    asyncio.run(play())
