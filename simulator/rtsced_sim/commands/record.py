"""`rtsced-sim record`"""

from pathlib import Path
from typing import Annotated

import typer


def record(
    out: Annotated[Path, typer.Option(metavar="RECORDING", help="Gzipped if it ends in .gz.")],
    broker: Annotated[
        str | None, typer.Option(metavar="URL", envvar="RTSCED_BROKER", help="mqtt://HOST:PORT")
    ] = None,
    market: Annotated[str | None, typer.Option(metavar="NAME", envvar="RTSCED_MARKET")] = None,
    journal: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Export a worker's data directory; no broker is used."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Stop after this long.")
    ] = None,
    intervals: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many solved results.")
    ] = None,
) -> None:
    """Capture a market's topics until Ctrl-C, or export a worker's journal.

    Example: rtsced-sim record --broker mqtt://localhost:1883 --market pjm --out today.jsonl.gz
    """
    from rtsced.bus import run_client
    from rtsced_schemas import InputError
    from rtsced_sim.commands._market import require_market_name
    from rtsced_sim.replay.recorder import Recorder, export_journal

    if out.exists():
        raise InputError(f"{out} exists, and a recording is never written over")
    if journal:
        if seconds or intervals:
            raise InputError("--seconds and --intervals are for a broker, not for --journal")
        written = export_journal(journal, out)
    elif broker and market:
        require_market_name(market, "--market")
        recorder = Recorder(broker, market, out, intervals)
        run_client(recorder.run(seconds))
        written = recorder.written
    else:
        raise InputError("give --broker and --market, or --journal")
    counts = ", ".join(f"{count:,} {kind}" for kind, count in sorted(written.items()))
    print(f"Recorded {counts or 'nothing'}")
