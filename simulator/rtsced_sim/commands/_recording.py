"""What the commands that write days of snapshots share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rtsced_schemas import Network, Rules, Snapshot

PriceOption = Annotated[
    bool, typer.Option("--price", help="Solve each interval, and record its results too.")
]


def write_recording(
    out: Path,
    network: "Network",
    rules: "Rules",
    snapshots: Iterable["Snapshot"],
    count: int,
    price: bool,
) -> None:
    """A priced interval starts from the dispatch of the one before, and is recorded so."""
    from rich.console import Console
    from rich.progress import track

    from rtsced import Engine
    from rtsced.display import figure, warn
    from rtsced.store import RecordingWriter
    from rtsced_schemas import topic
    from rtsced_sim.loop import closed_loop

    errors = Console(stderr=True)
    doing = "Pricing" if price else "Generating"
    shown = track(snapshots, doing, count, console=errors, disable=not errors.is_terminal)
    intervals = (
        closed_loop(shown, Engine(network, rules).solve)
        if price
        else ((each, None) for each in shown)
    )
    lmps: list[float] = []
    warned: dict[str, list[str]] = {}
    with RecordingWriter(out) as recording:
        for number, (snapshot, result) in enumerate(intervals):
            sent_at, market = snapshot.interval_start, snapshot.market
            if number == 0:
                recording.write(sent_at, topic(market, "network"), network, rules)
            recording.write(sent_at, topic(market, "snapshot"), snapshot)
            if result:
                for name, message in result.parts().items():
                    recording.write(sent_at, topic(market, name), message)
                lmps += (row.lmp for row in result.lmps if row.lmp is not None)
                lmps = lmps and [min(lmps), max(lmps)]
                for code, message_text in {w.code: w.message for w in result.warnings}.items():
                    warned.setdefault(code, []).append(message_text)
    for code, messages in warned.items():
        warn(f"{code} in {len(messages):,} intervals, first: {messages[0]}")
    if lmps:
        lowest, highest = map(figure, lmps)
        print(f"Priced {count:,} intervals, with LMPs from {lowest} to {highest} $/MWh")
