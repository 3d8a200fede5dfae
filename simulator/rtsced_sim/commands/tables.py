"""`rtsced-sim tables`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rtsced.cli import RulesOption, with_flags
from rtsced.commands._options import DecimalOption, EncodingOption
from rtsced_sim.commands._feed_options import scenario_flags
from rtsced_sim.commands._recording import PriceOption, write_recording

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario


@with_flags(scenario=scenario_flags)
def tables(
    case: Annotated[
        Path, typer.Argument(metavar="CASE", help="A folder with network.json and snapshot.json.")
    ],
    out: Annotated[Path, typer.Option(metavar="RECORDING", help="Gzipped if it ends in .gz.")],
    load: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="MW of load by zone or node, or in total. Repeatable."),
    ] = None,
    availability: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="MW available by resource, node or zone. Repeatable."),
    ] = None,
    interval_minutes: Annotated[
        int | None,
        typer.Option(min=1, max=1440, metavar="N", help="By default, the tables' shortest step."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times that state none, such as America/New_York."),
    ] = None,
    date_order: Annotated[
        Literal["mdy", "dmy", "ymd"] | None, typer.Option(help="Where the dates do not show it.")
    ] = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    rename: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="Read a column or a name as another. Repeatable."),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out a column, or a name's rows. Repeatable."),
    ] = None,
    fill_gaps: Annotated[
        bool, typer.Option("--fill-gaps", help="Repeat the last value where one is missing.")
    ] = False,
    hour_25: Annotated[
        Literal["last", "repeated"] | None,
        typer.Option("--hour-25", help="Which hour of the long autumn day has that number."),
    ] = None,
    rules: RulesOption = None,
    price: PriceOption = False,
    *,
    scenario: "Scenario",
) -> None:
    """Build a recording from an imported case and time series in CSV or .xlsx.

    Example: rtsced-sim tables case30 --load load.csv --availability wind.csv --out days.jsonl.gz
    """

    from rtsced.inputs.importers.case import Case
    from rtsced.inputs.tables.options import ReadOptions, fold, time_zone
    from rtsced.inputs.tables.snapshots import Schedule
    from rtsced.inputs.tables.stamps import written
    from rtsced_schemas import InputError, Rules
    from rtsced_schemas import load as load_file

    pairs = [text.rpartition("=") for text in rename or ()]
    if not all(equals and new for _, equals, new in pairs):
        raise InputError("--rename: should be OLD=NEW")
    options = ReadOptions(
        timezone=time_zone(timezone),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        hour_25=hour_25,
        renames={fold(old): new.strip() for old, _, new in pairs},
        ignored=frozenset(map(fold, ignore or ())),
        fill_gaps=fill_gaps,
    )
    imported, carried = Case.read(case), load_file(Rules, rules) if rules else Rules()
    schedule = Schedule(
        imported, load or (), availability or (), options, interval_minutes, closed_loop=price
    )
    starts = schedule.starts
    snapshots = scenario.to_feed(imported.network, schedule)
    write_recording(out, imported.network, carried, snapshots, len(starts), price)
    print(
        f"{len(starts):,} intervals of {starts.step} minutes, "
        f"from {written(starts[0])} to {written(starts[-1] + starts.step)}"
    )
    scenario.advise()
