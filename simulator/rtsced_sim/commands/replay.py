"""`rtsced-sim replay`"""

from typing import Annotated, Any

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced_sim.commands._speed import parse_speed
from rtsced_sim.commands._study_options import RecordingArgument, StartFromOption


def _rate(effect: str) -> Any:
    return typer.Option(min=0, max=1, metavar="CHANCE", help=effect, rich_help_panel="Faults")


def replay(
    recording: RecordingArgument,
    broker: Annotated[
        str, typer.Option(metavar="URL", envvar="RTSCED_BROKER", help="mqtt://HOST:PORT")
    ],
    speed: Annotated[
        str, typer.Option(metavar="N|max", help="Times real time, or as fast as a worker answers.")
    ] = "1",
    start: FromOption = None,
    until: UntilOption = None,
    to_now: Annotated[
        bool, typer.Option("--to-now", help="Shift every time so that the first interval is now.")
    ] = False,
    timeout: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="The longest wait for an answer.")
    ] = 300,
    start_from: StartFromOption = "recorded",
    drop: Annotated[float, _rate("Never send it.")] = 0,
    delay: Annotated[float, _rate("Send it --delay-seconds late.")] = 0,
    duplicate: Annotated[float, _rate("Send it twice.")] = 0,
    reorder: Annotated[float, _rate("Send it after the next one.")] = 0,
    corrupt: Annotated[float, _rate("Send only its first half.")] = 0,
    delay_seconds: Annotated[
        float,
        typer.Option(
            min=0, max=1e7, metavar="N", help="In the recording's time.", rich_help_panel="Faults"
        ),
    ] = 600,
    seed: Annotated[
        int,
        typer.Option(metavar="N", help="One seed, one set of faults.", rich_help_panel="Faults"),
    ] = 0,
) -> None:
    """Play a recording's inputs to a broker.

    Example: rtsced-sim replay july.jsonl.gz --broker mqtt://localhost:1883 --speed 60 --drop 0.01
    """
    from datetime import UTC, datetime

    from rtsced.bus import run_client
    from rtsced.display import warn
    from rtsced.store import read_recording
    from rtsced_schemas import InputError
    from rtsced_sim.replay.faults import Faults
    from rtsced_sim.replay.player import play
    from rtsced_sim.replay.script import inputs, moved_to
    from rtsced_sim.replay.watch import RulesWatch

    pace, window = parse_speed(speed), parse_window(start, until)
    recorded = read_recording(
        recording, on_bad_line=lambda n, cause: warn(f"line {n} is not sent: {cause}")
    )
    watch = RulesWatch()
    records = inputs(watch.reading(recorded), window)
    if to_now:
        records = moved_to(datetime.now(UTC), records)
    faults = Faults(drop, delay, duplicate, reorder, corrupt, delay_seconds, seed)
    sent = run_client(
        play(broker, faults.applied(records), pace, timeout, watch, start_from == "simulated")
    )
    if not sent and not faults.caused:
        raise InputError(
            f"{recording}: has no snapshot{' in the window' if start or until else ''}"
        )
    for heading, counts in (("Sent", sent), ("Faults:", faults.caused)):
        if counts:
            print(heading, ", ".join(f"{n:,} {kind}" for kind, n in sorted(counts.items())))
