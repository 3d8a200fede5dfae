"""`rtsced settle`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced.commands._options import DecimalOption, EncodingOption

_INCOMPLETE = 3
_STANDARD_OUTPUT = Path("-")
_FORMATS = "Parquet if it ends in .parquet, a workbook if .xlsx, or else CSV; - prints CSV."


def settle(
    ours: Annotated[
        Path,
        typer.Argument(
            metavar="OURS",
            help="One market's data directory, recording, back-test, results or m2m messages.",
        ),
    ],
    theirs: Annotated[Path, typer.Argument(metavar="THEIRS", help="Its partner's, likewise.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Each interval's payments. {_FORMATS}")
    ] = None,
    hourly: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each hour's total, likewise.")
    ] = None,
    entitlements: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV or .xlsx table that overrides the rows'."),
    ] = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    start: FromOption = None,
    until: UntilOption = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="Ours, where its source has several.")
    ] = None,
    partner: Annotated[str | None, typer.Option(metavar="NAME", help="Theirs, likewise.")] = None,
    alias: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MARKET", help="The market that rows mean by a partner's name."),
    ] = None,
) -> None:
    """Work out what two markets owe each other for their shared flowgates.

    A positive amount is paid by OURS to THEIRS. The exit status is 3 if anything is left unsettled.

    Example: rtsced settle data east.jsonl --from 2026-07-01 --out lines.csv --hourly hours.csv
    """
    from rtsced.display import warn
    from rtsced.export.writers import format_of, write_csv, write_file
    from rtsced.inputs.tables.options import ReadOptions
    from rtsced.settlement import sheets, statement, terminal
    from rtsced.settlement.entitlements import Entitlements
    from rtsced.settlement.sides import sides
    from rtsced.settlement.sources import read_source
    from rtsced_schemas import InputError

    outputs = [(out, sheets.intervals), (hourly, sheets.hours)]
    taken = {path.resolve() for path in (ours, theirs, entitlements) if path}
    for file in filter(None, (out, hourly)):
        format_of(file)
        if file.resolve() in taken:
            raise InputError(f"{file} is given twice: each output needs a file of its own")
        taken.add(file.resolve())
    aliases = dict(map(_alias, alias or ()))
    window = parse_window(start, until)
    table = Entitlements(entitlements, ReadOptions(decimal=decimal, encoding=encoding))
    sources = {path: read_source(path, window) for path in dict.fromkeys((ours, theirs))}
    both = sides(sources[ours], sources[theirs], market, partner, aliases)
    found = statement.settle(*both, table, window)
    if not any(line.constraint for line in found.lines):
        raise InputError("neither side has an m2m row in the time asked for")
    for path, sheet in outputs:
        if path == _STANDARD_OUTPUT:
            write_csv(*sheet(found), sys.stdout, iso=True)
        elif path:
            write_file(*sheet(found), path, format_of(path), sheet.__name__, iso=True)
    terminal.warn_of_entitlements(found, table)
    terminal.warn_of_unsettled(found)
    if unread := sum(source.unread for source in sources.values()):
        warn(f"faulty messages were passed over ({unread:,}), so a revision may be missing")
    if _STANDARD_OUTPUT not in (out, hourly):
        terminal.print_totals(found)
    if unread or any(line.status != "settled" for line in found.lines):
        raise typer.Exit(_INCOMPLETE)


def _alias(text: str) -> tuple[str, str]:
    name, _, market = text.rpartition("=")
    if not (name and market):
        raise typer.BadParameter(f"{text!r} should look like MISO=miso", param_hint="--alias")
    return name, market
