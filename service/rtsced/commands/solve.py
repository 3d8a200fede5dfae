"""`rtsced solve`"""

import sys
from typing import Annotated, Literal

import typer

from rtsced.cli import RulesOption
from rtsced.commands._options import NetworkOption, SnapshotArgument, choice

Format = Literal["table", "json", "csv"]
_ROWS = "Which list of the result to print as CSV, such as constraints or resources."


def _lists() -> list[str]:
    from rtsced_schemas.lists import LISTS

    return list(LISTS)


def solve(
    snapshot: SnapshotArgument,
    network: NetworkOption = None,
    rules: RulesOption = None,
    output_format: Annotated[Format, typer.Option("--format", help="How to print.")] = "table",
    rows: Annotated[str, choice(_ROWS, _lists)] = "lmps",
    all_rows: Annotated[
        bool, typer.Option("--all", help="Print every row of a long table, not just its extremes.")
    ] = False,
) -> None:
    """Price one snapshot.

    Example: rtsced solve examples/five-bus/snapshot.json --network examples/five-bus/network.json
    """
    from rtsced.commands._files import read_case
    from rtsced_schemas.errors import naming

    engine, parsed = read_case(snapshot, network, rules)
    with naming(snapshot):
        result = engine.solve(parsed)
    if output_format == "json":
        sys.stdout.buffer.write(result.model_dump_json(indent=2).encode() + b"\n")
    elif output_format == "csv":
        from rtsced.display import warn
        from rtsced.display.spreadsheet import write_csv

        write_csv(result, rows, sys.stdout)
        for warning in result.warnings:
            warn(warning.message)
    else:
        from rtsced.display.tables import print_result

        print_result(result, all_rows)
