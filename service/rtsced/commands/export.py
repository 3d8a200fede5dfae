"""`rtsced export`"""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced.commands._options import choice

_FEED = "The feed whose shape to take, such as rt_marginal_value or rt_reserves."


def _feeds() -> list[str]:
    from rtsced.export.feeds import FEEDS

    return list(FEEDS)


def export(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="A worker's data directory, a recording, a back-test's folder or one result.",
        ),
    ],
    feed: Annotated[str, choice(_FEED, _feeds)] = "rt_fivemin_hrl_lmps",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Standard output by default.")
    ] = None,
    file_format: Annotated[
        Literal["csv", "parquet", "xlsx"] | None,
        typer.Option("--format", help="By default, as --out ends: .parquet, .xlsx, or else CSV."),
    ] = None,
    start: FromOption = None,
    until: UntilOption = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where the source has several.")
    ] = None,
    iso_dates: Annotated[
        bool, typer.Option("--iso-dates", help="2025-09-01T04:05:00, not 9/1/2025 4:05:00 AM.")
    ] = False,
    snapshot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Loads for zone rows, if not in the source.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Zones and voltages, if not in the source.")
    ] = None,
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Overrides that are not in the source.")
    ] = None,
) -> None:
    """Write results as CSV, Parquet or a workbook, in the shape of PJM's feeds.

    Example: rtsced export data --feed rt_marginal_value --from 2026-07-01 --out values.csv
    """
    from rtsced.export.feeds import FEEDS
    from rtsced.export.writers import format_of, write_csv, write_file
    from rtsced.store.results import ResultSet
    from rtsced_schemas import InputError, Network, Rules, Snapshot, load

    kind, shape = file_format or (format_of(out) if out else "csv"), FEEDS[feed]
    if kind != "csv" and not out:
        raise InputError(f"--format {kind} needs --out FILE")
    if out and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"--out {out} is the source itself")
    with_sites = shape.needs == "lmps"
    lists = [shape.needs, *["aggregates"] * with_sites]
    with ResultSet(parse_window(start, until), lists, with_sites) as results:
        if network:
            results.add_network(load(Network, network))
        if snapshot:
            results.add_snapshot(load(Snapshot, snapshot))
        for override in load(Rules, rules).overrides if rules else ():
            results.add_override(None, override)
        results.read(source, market)
        if len(results.markets) > 1:
            raise InputError(f"{source}: choose a --market: {', '.join(sorted(results.markets))}")
        if not results.markets and feed != "rt_default_mv_override":
            asked = " of those asked for" if start or until or market else ""
            raise InputError(
                f"{source}: has no result{asked} with {shape.needs}; "
                "if it holds only inputs, solve it with rtsced-sim backtest"
            )
        if out is None:
            write_csv(shape.columns, shape.rows(results), sys.stdout, iso_dates)
        else:
            write_file(shape.columns, shape.rows(results), out, kind, feed, iso_dates)
