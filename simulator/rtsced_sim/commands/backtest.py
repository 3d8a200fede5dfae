"""`rtsced-sim backtest`"""

from pathlib import Path
from typing import Annotated

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced_sim.commands._study_options import (
    ChangeOption,
    RecordingArgument,
    SchedulerOption,
    SetOption,
    StartFromOption,
    StudyRulesOption,
    WorkersOption,
)


def backtest(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the Parquet datasets go.")],
    rules: StudyRulesOption = None,
    change: ChangeOption = None,
    settings: SetOption = None,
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

    Example: rtsced-sim backtest july.jsonl.gz --out july
    """
    from rtsced.display import warn
    from rtsced_schemas import Rules, load
    from rtsced_sim.studies.backtest import run
    from rtsced_sim.studies.backtest.pool import Pool
    from rtsced_sim.studies.backtest.study import Study
    from rtsced_sim.studies.rules.changes import read_changes

    given, window = load(Rules, rules) if rules else None, parse_window(start, until)
    changes = read_changes(change or (), settings or ())
    study = Study(recording, given, window, start_from, batch_size, changes=changes)
    with Pool(workers, scheduler) as pool:
        counts = run.backtest({out: study}, pool, overwrite)[0].counts
    for line in counts.warning_lines():
        warn(line)
    print(
        f"{counts.solved:,} solved, {counts.rejected:,} refused, {counts.duplicates:,} duplicates"
    )
    if counts.revised:
        print(f"{counts.revised:,} are further revisions of an interval: keep its highest revision")
    if counts.rejected:
        print(f"Each refusal is in {out / 'rejected'}, with its line and reason")
    if counts.warned:
        print(f"{counts.warned:,} have warnings, which are in {out / 'warnings'}")
