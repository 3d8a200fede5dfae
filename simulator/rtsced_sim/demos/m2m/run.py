"""Run the demo: each method over one day, and the report."""

from collections.abc import Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from rtsced.cli import require_worker_support
from rtsced_schemas import Snapshot
from rtsced_sim.demos.day.run import isolate
from rtsced_sim.demos.m2m import report
from rtsced_sim.demos.m2m.comparison import JOINT, TABLE_WIDTH, Comparison, Runs
from rtsced_sim.demos.m2m.live import two_workers
from rtsced_sim.demos.m2m.loop import joint_optimum, two_markets
from rtsced_sim.demos.m2m.markets import METHODS, whole_grid


def run_demo(day: date, intervals: int, out: Path) -> None:
    require_worker_support()
    snapshots = whole_grid(day)[:intervals]
    out.parent.mkdir(parents=True, exist_ok=True)
    isolate()
    runs = _runs(snapshots)
    console = Console(highlight=False, markup=False, width=TABLE_WIDTH)
    console.print(Comparison(runs).table(f"Two markets of RTS-GMLC on {day}"))
    out.write_text(report.render(runs), encoding="utf-8")
    print(f"The report is {out}")


def _runs(day: Sequence[Snapshot]) -> Runs:
    runs = {}
    columns = "{task.description}", BarColumn(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        for method in METHODS:
            live = method.exchanges_rows
            with closing((two_workers if live else two_markets)(day, method)) as run:
                title = method.title + ", on a broker" * live
                runs[method.title] = list(progress.track(run, len(day), description=title))
        runs[JOINT] = list(progress.track(joint_optimum(day), len(day), description=JOINT))
    return runs
