"""`rtsced-sim rules`"""

from typing import Annotated

import typer

from rtsced.cli import FromOption, parse_window
from rtsced_sim.commands._study_options import RecordingArgument


def rules(
    recording: RecordingArgument,
    start: FromOption = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, that of the first snapshot.")
    ] = None,
) -> None:
    """Print the rules that a recording carries, as a rules file in JSON.

    Example: rtsced-sim rules july.jsonl.gz --from 2026-07-15 > rules.json
    """
    from rtsced.display import warn
    from rtsced.store import Record, format_time, read_recording
    from rtsced_schemas import InputError
    from rtsced_sim.studies.rules.in_force import carried_by

    window, printed = parse_window(start, None), None
    carriers: dict[str | None, Record] = {}
    for record in read_recording(recording, on_bad_line=lambda n, why: warn(f"line {n}: {why}")):
        if record.rules is not None:
            carriers[record.market] = record
        interval = record.interval_start if record.kind == "snapshot" else None
        if not (interval and interval in window and market in (None, record.market)):
            continue
        market = record.market
        if (carrier := carriers.get(market)) is None:
            raise InputError(f"{recording}: carries no rules for {format_time(interval)}")
        if printed is None:
            printed = carrier
            print(carried_by(carrier).model_dump_json(indent=1))
        elif carrier.rules != printed.rules:
            warn(f"the rules change: for the next ones, give --from {format_time(interval)}")
            return
    if printed is None:
        raise InputError(f"{recording}: has no such snapshot")
