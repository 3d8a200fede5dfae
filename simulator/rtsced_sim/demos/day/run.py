"""Run the demo: a broker, a worker, and the scripted day between them."""

import asyncio
import os
import signal
import socket
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from rtsced.bus import connect
from rtsced.cli import require_worker_support
from rtsced.display import figure
from rtsced.store import RecordingWriter
from rtsced_schemas import InputError, Rules, Snapshot, load
from rtsced_sim.broker import LOOPBACK, embedded_broker
from rtsced_sim.demos.day import report, script
from rtsced_sim.demos.day.episodes import changes
from rtsced_sim.feeds.live import LiveGrid, PricedInterval
from rtsced_sim.feeds.rts_gmlc import MARKET, PER_DAY
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.worker_process import WorkerProcess

_WIDEST = 100


def run_demo(
    *, watch: bool, speed: float, record: Path | None, http_port: int | None, scenario: Scenario
) -> None:
    require_worker_support()
    snapshots = scenario.to_feed(script.network(), script.snapshots())
    isolate()
    if http_port:
        _require_free(http_port)
    out = Console(highlight=False, markup=False, emoji=False)
    out.width = min(out.width, _WIDEST)
    errors = Console(stderr=True, highlight=False, markup=False)
    report.print_introduction(out, script.network(), scenario)
    with ExitStack() as stack:
        recording = stack.enter_context(RecordingWriter(record)) if record else None
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="rtsced-demo-")))
        rules = _rules_beside(record) if record else folder / "rules.toml"
        rules.write_text(script.RULES, encoding="utf-8")
        with errors.status("Starting the broker and the worker (the first run compiles kernels)"):
            broker = stack.enter_context(embedded_broker())
            worker = WorkerProcess(broker, MARKET, folder, rules=rules, http_port=http_port)
            stack.enter_context(worker)
        if watch:
            out.print(f"Console: {worker.http_url}/\n", style="bold", soft_wrap=True)
        started = monotonic()
        day = asyncio.run(
            _play(broker, snapshots, speed, recording, load(Rules, rules), out, narrate=watch)
        )
        report.print_day(out, day)
        report.print_ending(out, day, monotonic() - started, record)
        if watch and sys.stdin.isatty():
            with suppress(KeyboardInterrupt, EOFError):
                input(f"\nThe console stays at {worker.http_url}/ until you press Enter. ")


def isolate() -> None:
    # Unwind on SIGTERM too, so that neither worker nor broker is left behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Settings meant for a real market, such as its certificates, do not fit the demo's own.
    for name in [name for name in os.environ if name.startswith("RTSCED_")]:
        del os.environ[name]


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise InputError(f"--http-port {port}: {os.strerror(error.errno or 0)}") from None


def _rules_beside(recording: Path) -> Path:
    return recording.with_name(f"{recording.name.partition('.')[0]}.rules.toml")


async def _play(
    broker: str,
    snapshots: Iterable[Snapshot],
    speed: float,
    recording: RecordingWriter | None,
    rules: Rules,
    out: Console,
    narrate: bool,
) -> list[PricedInterval]:
    day: list[PricedInterval] = []
    accepted = False
    with _progress_bar(out) as progress:
        task = progress.add_task("", total=PER_DAY)
        async with connect(broker) as bus:
            grid = LiveGrid(bus, MARKET, recording, rules)
            async for interval in grid.play(script.network(), snapshots, speed):
                result = interval.result
                clock = f"{result.interval_start:%H:%M}"
                news = changes(day[-1].result if day else None, result)
                day.append(interval)
                if not accepted and (advice := script.advice_to_accept(result)):
                    await grid.override(script.accept(advice, result))
                    accepted = True
                    news.append(f"the operator accepts the advice on {advice.override_constraint}")
                for line in news if narrate else ():
                    out.print(f"{clock}  {line}")
                price = f"energy {figure(result.energy_price):>8} $/MWh"
                progress.update(task, advance=1, description=f"{clock}  {price}")
    if narrate:
        out.print()
    return day


def _progress_bar(out: Console) -> Progress:
    """On a terminal it shares the output's console, so that news scrolls above it."""
    console = out if out.is_terminal else Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    return Progress(*columns, console=console, transient=out.is_terminal, redirect_stdout=False)
