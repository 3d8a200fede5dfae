"""`rtsced-sim what-if`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced_sim.commands._study_options import (
    ChangeOption,
    RecordingArgument,
    SchedulerOption,
    SetOption,
    StartFromOption,
    WorkersOption,
)


def what_if(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the HTML report.")],
    change: ChangeOption = None,
    settings: SetOption = None,
    alternative: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A whole set of rules to try, in place of the base."),
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The rules to set them against, if not the recording's."),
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

    Example: rtsced-sim what-if july.jsonl.gz --change m2m-2000.toml --out report.html
    """
    from dataclasses import replace
    from tempfile import TemporaryDirectory

    from rtsced.display import warn
    from rtsced_schemas import InputError, Rules, load
    from rtsced_sim.studies.backtest.pool import Pool
    from rtsced_sim.studies.backtest.run import backtest
    from rtsced_sim.studies.backtest.study import Study
    from rtsced_sim.studies.cluster import RESUME
    from rtsced_sim.studies.rules.changes import read_changes
    from rtsced_sim.studies.rules.differences import differences, left_out
    from rtsced_sim.studies.whatif import report, terminal
    from rtsced_sim.studies.whatif.measures import outcomes

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the report is one file, whose name should end in .html")
    if not (alternative or change or settings):
        raise InputError("give the rules to try, with --change, --set or --alternative")
    out.parent.mkdir(parents=True, exist_ok=True)
    window, given = parse_window(start, until), load(Rules, base) if base else None
    replacing = load(Rules, alternative) if alternative else None
    changes = read_changes(change or (), settings or ())
    first = Study(recording, given, window, start_from, with_penalty_component=True)
    second = replace(first, rules=replacing or given, changes=changes)
    advice = RESUME if keep else "run the command again, with --keep DIR so that it can resume"
    with TemporaryDirectory() as scratch:
        studies = {
            Path(keep or scratch, "base"): first,
            Path(keep or scratch, "alternative"): second,
        }
        with Pool(workers, scheduler, advice) as pool:
            before, after = backtest(studies, pool, overwrite, rules_flag="--base")
        found = outcomes(list(studies), market_type)
    tried = [file.name for file in (alternative, *(change or ())) if file] + (settings or [])
    sides = (
        report.Side(base.name if base else before.source, found[0], before.counts),
        report.Side(" and ".join(tried), found[1], after.counts, on_top=not alternative),
    )
    differing = differences(before.versions, after.versions)
    page = report.render(recording.name, start_from, *sides, differing, before.doubt)
    out.write_text(page, encoding="utf-8")
    terminal.print_differences(differing)
    if alternative and replacing and not changes and (dropped := left_out(differing, replacing)):
        warn(
            f"--alternative replaces the base, so {alternative.name} also drops the base's "
            f"{', '.join(dropped)}. To keep what it does not name, give it as --change"
        )
    terminal.print_warnings(*sides)
    terminal.print_totals(start_from, *sides)
    print(f"The report is {out}")
