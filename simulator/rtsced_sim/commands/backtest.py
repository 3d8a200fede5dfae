"""rtsced-sim backtest"""

from pathlib import Path
from typing import Annotated

import typer

from rtsced.cli import FromOption, RulesOption, UntilOption, parse_window
from rtsced_sim.study_options import (
    RecordingArgument,
    SchedulerOption,
    StartFromOption,
    WorkersOption,
)


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the Parquet datasets go.")],
    rules: RulesOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    start: FromOption = None,
    until: UntilOption = None,
    start_from: StartFromOption = "recorded",
    batch_size: Annotated[
        int, typer.Option(min=1, metavar="N", help="Intervals in a task, and in a Parquet file.")
    ] = 144,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start again, in place of resuming.")
    ] = False,
) -> None:
    """Solve a recording without a broker, into Parquet. Run it again to resume.

    Example: rtsced-sim backtest july.jsonl.gz --rules rules.toml --out july
    """
    from rtsced_schemas import Rules, load
    from rtsced_sim.backtest import run
    from rtsced_sim.backtest.pool import Pool
    from rtsced_sim.backtest.study import Study

    in_force = load(Rules, rules) if rules else Rules()
    study = Study(recording, in_force, parse_window(start, until), start_from, batch_size)
    with Pool(workers, scheduler) as pool:
        [counts] = run.backtest({out: study}, pool, overwrite)
    print(
        f"{counts.solved:,} solved, {counts.rejected:,} refused, {counts.duplicates:,} duplicates"
    )
    if counts.revised:
        print(f"{counts.revised:,} are further revisions of an interval: keep its highest revision")
    if counts.rejected:
        print(f"Each refusal is in {out / 'rejected'}, with its line and reason")
