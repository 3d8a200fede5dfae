"""rtsced-sim what-if"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced_sim.study_options import (
    RecordingArgument,
    SchedulerOption,
    StartFromOption,
    WorkersOption,
)


def register(app: typer.Typer) -> None:
    app.command("what-if")(what_if)


def what_if(
    recording: RecordingArgument,
    alternative: Annotated[Path, typer.Option(metavar="FILE", help="The rules to try.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the HTML report.")],
    base: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The rules to set them against.")
    ] = None,
    start_from: StartFromOption = "recorded",
    start: FromOption = None,
    until: UntilOption = None,
    market_type: Annotated[
        Literal["real_time", "day_ahead"], typer.Option(help="Which intervals to report on.")
    ] = "real_time",
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep both back-tests here, so that the study can resume."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start those again, in place of resuming.")
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Price the same days under two rule sets, and write one HTML report.

    Example: rtsced-sim what-if july.jsonl.gz --alternative m2m-2000.toml --out report.html
    """
    from tempfile import TemporaryDirectory

    from rich.console import Console

    from rtsced.display import new_table
    from rtsced_schemas import InputError, Rules, load
    from rtsced_sim.backtest.pool import Pool
    from rtsced_sim.backtest.run import backtest
    from rtsced_sim.backtest.study import Study
    from rtsced_sim.whatif import report
    from rtsced_sim.whatif.measures import outcomes

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is one file, whose name should end in .html")
    out.parent.mkdir(parents=True, exist_ok=True)
    window = parse_window(start, until)
    rules = [load(Rules, base) if base else Rules(), load(Rules, alternative)]
    sources = [base.name if base else "the default rules", alternative.name]
    with TemporaryDirectory() as scratch:
        folders = [Path(keep or scratch, name) for name in ("base", "alternative")]
        studies = [
            Study(recording, one, window, start_from, with_penalty_component=True) for one in rules
        ]
        with Pool(workers, scheduler) as pool:
            tallies = backtest(dict(zip(folders, studies, strict=True)), pool, overwrite)
        found = outcomes(folders, market_type)
    sides = list(map(report.Side, sources, rules, found, [counts.rejected for counts in tallies]))
    out.write_text(report.render(recording.name, start_from, *sides), encoding="utf-8")
    title = f"{len(found[0].points):,} intervals, each from the {start_from} state"
    table = new_table(title, "", "", ">Base", ">Alternative", ">Change")
    for line in report.summary(*sides).values():
        table.add_row(*line)
    Console(highlight=False, markup=False).print(table)
    print(f"The report is {out}")
