"""rtsced-sim import"""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from rtsced_sim.ahead.options import (
    BatteryOption,
    LoadErrorOption,
    LookAheadOption,
    RenewableErrorOption,
    SeedOption,
)

_Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Where to write network.json and snapshot.json.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Turn public grid data into a network and a snapshot.\n\n"
        "Example: rtsced-sim import matpower case30.m --out case30",
    )
    group.command("matpower")(matpower)
    group.command("rts-gmlc")(rts_gmlc)
    app.add_typer(group, name="import")


def matpower(
    context: typer.Context,
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A MATPOWER case, as .m or .mat.")],
    out: _Out,
    contingencies: Annotated[
        str,
        typer.Option(
            metavar="none|all|FILE",
            help="No outages, each closed branch in turn, or a change table such as contab_*.m.",
        ),
    ] = "none",
    blocks: Annotated[
        bool,
        typer.Option(
            "--blocks", help="Cut polynomial costs into blocks. Sloped offers give truer prices."
        ),
    ] = False,
    segments: Annotated[
        int,
        typer.Option(min=1, max=1000, metavar="N", help="How many blocks. It implies --blocks."),
    ] = 10,
    emergency_multiple: Annotated[
        float | None,
        typer.Option(
            min=1,
            max=100,
            metavar="X",
            help="Set emergency ratings to X times normal, where the case has none of their own.",
        ),
    ] = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="The market; the file's name by default.")
    ] = None,
) -> None:
    """Import a MATPOWER case, and report what was left out.

    A case without costs gives its network alone.

    Example: rtsced-sim import matpower case_ACTIVSg2000.m --out texas
    --contingencies contab_ACTIVSg2000.m --emergency-multiple 1.25
    """
    from rtsced_sim.importers.matpower import import_matpower

    keywords: dict[str, Literal["none", "all"]] = {"none": "none", "all": "all"}
    source = context.get_parameter_source("segments")
    blocks |= source is not None and source.name != "DEFAULT"
    imported = import_matpower(
        case,
        contingencies=keywords.get(contingencies, Path(contingencies)),
        segments=segments if blocks else None,
        emergency_multiple=emergency_multiple,
        market=market,
    )
    imported.write(out)
    print(imported.report())


def rts_gmlc(
    out: _Out,
    at: Annotated[
        datetime,
        typer.Option(
            formats=["%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%d"],
            metavar="TIME",
            help="A time in 2020. The snapshot is of the five minutes that hold it.",
        ),
    ] = "2020-07-15T17:00",  # type: ignore[assignment]
    look_ahead: LookAheadOption = None,
    load_error: LoadErrorOption = 0,
    renewable_error: RenewableErrorOption = 0,
    seed: SeedOption = 0,
    battery: BatteryOption = None,
) -> None:
    """Import the RTS-GMLC test system, with one interval of its year.

    Example: rtsced-sim import rts-gmlc --out rts --at 2020-08-26T15:00
    """
    from datetime import timedelta
    from itertools import islice

    from rtsced_sim.ahead.additions import Additions
    from rtsced_sim.feeds.rts_gmlc import snapshots
    from rtsced_sim.importers import rts_gmlc as data
    from rtsced_sim.importers.case import Case

    additions = Additions.from_options(look_ahead, load_error, renewable_error, seed, battery)
    days = 2 if look_ahead and (at + timedelta(days=1)).year == at.year else 1
    feed = islice(snapshots(at.date(), days), (60 * at.hour + at.minute) // 5, None)
    snapshot = next(additions.to_feed(data.network(), feed))
    imported = Case(data.network(), snapshot, data.LEFT_OUT)
    imported.write(out)
    (out / "NOTICE.md").write_text(data.notice(), encoding="utf-8")
    print(f"{imported.report()}\n{data.CREDIT}. Keep NOTICE.md with any copy.")
