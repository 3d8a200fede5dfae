"""`rtsced-sim import`"""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rtsced.cli import with_flags
from rtsced.commands._options import DecimalOption, EncodingOption
from rtsced_sim.commands._feed_options import scenario_flags

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario

_Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Where to write network.json and snapshot.json.")
]
_SingleOutages = Annotated[
    Literal["none", "all"], typer.Option(help="No outages, or each closed branch in turn.")
]


import_ = typer.Typer(
    no_args_is_help=True,
    help="Turn a grid's file into a network and a snapshot.\n\n"
    "Example: rtsced-sim import psse grid.raw --offers offers.csv --out grid",
)


def _shared_flags(
    offers: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="Offers, as CSV or .xlsx, in place of the case's costs."
        ),
    ] = None,
    offers_at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Which of the table's times to take, as written there."),
    ] = None,
    without_offer: Annotated[
        Literal["refuse", "fixed", "offline"],
        typer.Option(
            help="For online units that the table lacks; fixed is at their MW in the case."
        ),
    ] = "refuse",
    coordinates: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Each node's latitude and longitude.")
    ] = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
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
    """Every format has these flags, whose values `_import` takes from the context."""


@import_.command("psse")
@with_flags(shared=_shared_flags)
def psse(
    context: typer.Context,
    case: Annotated[Path, typer.Argument(metavar="FILE", help="A RAW file of revision 32 to 35.")],
    out: _Out,
    contingencies: Annotated[
        str,
        typer.Option(
            metavar="none|all|FILE", help="No outages, each closed branch in turn, or a .con file."
        ),
    ] = "none",
    subsystems: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The .sub file, if the .con file names subsystems."),
    ] = None,
    normal_rating: Annotated[
        str, typer.Option(metavar="SET", help="The rating set: A, B, C, or 1 to 12.")
    ] = "A",
    emergency_rating: Annotated[
        str, typer.Option(metavar="SET", help="The rating set after an outage.")
    ] = "B",
    zones: Annotated[
        Literal["area", "zone"] | None,
        typer.Option(
            help="What gives a node its zone. By default the areas, if there are several."
        ),
    ] = None,
    free_shifters: Annotated[
        bool,
        typer.Option("--free-shifters", help="Let the dispatch move the shifters that control MW."),
    ] = False,
    shared: None = None,
) -> None:
    """Import a PSS/E RAW file, and report what was left out.

    Without --offers it gives the network alone, and a table of the units in which to put prices.

    Example: rtsced-sim import psse grid.raw --contingencies grid.con --offers offers.csv --out grid
    """
    _import(context, case, out)


@import_.command("pandapower")
@with_flags(shared=_shared_flags)
def pandapower(
    context: typer.Context,
    case: Annotated[Path, typer.Argument(metavar="FILE", help="As pandapower.to_json writes it.")],
    out: _Out,
    contingencies: _SingleOutages = "none",
    shared: None = None,
) -> None:
    """Import a pandapower network, and report what was left out.

    Example: rtsced-sim import pandapower net.json --out net
    """
    _import(context, case, out)


@import_.command("pypsa")
@with_flags(shared=_shared_flags)
def pypsa(
    context: typer.Context,
    case: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="As export_to_csv_folder writes it.")
    ],
    out: _Out,
    snapshot: Annotated[
        int, typer.Option(min=0, metavar="N", help="Which of PyPSA's snapshots, from 0.")
    ] = 0,
    contingencies: _SingleOutages = "none",
    shared: None = None,
) -> None:
    """Import a PyPSA network at one of its snapshots, and report what was left out.

    Example: rtsced-sim import pypsa network --snapshot 18 --out evening
    """
    _import(context, case, out)


@import_.command("matpower")
@with_flags(shared=_shared_flags)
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
    shared: None = None,
) -> None:
    """Import a MATPOWER case, and report what was left out.

    A case without costs gives its network alone.

    Example: rtsced-sim import matpower case_ACTIVSg2000.m --out texas
    --contingencies contab_ACTIVSg2000.m --emergency-multiple 1.25
    """
    source = context.get_parameter_source("segments")
    blocks |= source is not None and source.name != "DEFAULT"
    _import(context, case, out, segments=segments if blocks else None)


def _import(context: typer.Context, path: Path, out: Path, **changed: Any) -> None:
    """A flag goes to the argument of the same name, and the command's name is the format."""
    from rtsced.inputs.importing import import_grid

    flags = {k: v for k, v in context.params.items() if k not in ("case", "out", "blocks")}
    imported = import_grid(path, **flags | changed | {"format": context.command.name})
    imported.write(out)
    print(imported.report())


@import_.command("rts-gmlc")
@with_flags(scenario=scenario_flags)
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
    *,
    scenario: "Scenario",
) -> None:
    """Import the RTS-GMLC test system, with one interval of its year.

    Example: rtsced-sim import rts-gmlc --out rts --at 2020-08-26T15:00
    """
    from datetime import timedelta
    from itertools import islice

    from rtsced.inputs.importers.case import Case
    from rtsced_sim.feeds import rts_gmlc_data as data
    from rtsced_sim.feeds.rts_gmlc import snapshots

    days = 2 if scenario.forecast and (at + timedelta(days=1)).year == at.year else 1
    feed = islice(snapshots(at.date(), days), (60 * at.hour + at.minute) // 5, None)
    snapshot = next(scenario.to_feed(data.network(), feed))
    imported = Case(data.network(), snapshot, data.LEFT_OUT)
    imported.write(out)
    (out / "NOTICE.md").write_text(data.notice(), encoding="utf-8")
    print(f"{imported.report()}\n{data.CREDIT}. Keep NOTICE.md with any copy.")
