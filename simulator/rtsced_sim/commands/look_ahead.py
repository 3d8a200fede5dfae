"""`rtsced-sim look-ahead`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtsced.cli import with_flags
from rtsced_sim.commands._feed_options import scenario_flags
from rtsced_sim.commands._study_options import RecordingArgument

if TYPE_CHECKING:
    from rtsced_sim.feeds.scenario import Scenario


@with_flags(scenario=scenario_flags)
def look_ahead(
    recording: RecordingArgument,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The new recording; gzipped if it ends in .gz.")
    ],
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="Address it to another market.")
    ] = None,
    *,
    scenario: "Scenario",
) -> None:
    """Copy a recording's inputs, and give its snapshots a look-ahead or batteries.

    Example: rtsced-sim look-ahead july.jsonl.gz --look-ahead 3x5,3x15 --out ahead.jsonl.gz
    """
    from tempfile import TemporaryDirectory

    from rtsced.store import RecordingWriter
    from rtsced_schemas import InputError
    from rtsced_sim.commands._market import require_market_name

    if not (scenario.forecast or scenario.batteries):
        raise InputError("give what to add, with --look-ahead or --battery")
    if out.resolve() == recording.resolve():
        raise InputError(f"--out {out}: is the recording itself, whose results would be lost")
    if market is not None:
        require_market_name(market, "--market")
    count = 0
    out.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=out.parent) as scratch:  # a refusal leaves no half of a recording
        with RecordingWriter(Path(scratch, out.name)) as writer:
            for record in scenario.to_recording(recording, market):
                writer.write(record.time, record.topic, record.payload, record.rules)
                count += record.kind == "snapshot"
        if not count:
            raise InputError(f"{recording}: has no snapshot")
        Path(scratch, out.name).replace(out)
    print(f"Wrote {count:,} snapshots to {out}")
    scenario.advise()
