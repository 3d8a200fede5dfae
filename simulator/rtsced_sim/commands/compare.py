"""`rtsced-sim compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rtsced.cli import FromOption, UntilOption, parse_window
from rtsced_sim.commands._study_options import SchedulerOption, WorkersOption

if TYPE_CHECKING:
    from rtsced_sim.studies.comparison import Comparison

_MOST_ROWS = 20


def compare(
    a: Annotated[
        Path,
        typer.Argument(
            metavar="A", help="A recording, a back-test's folder or a worker's data directory."
        ),
    ],
    b: Annotated[
        Path | None, typer.Argument(metavar="[B]", help="Another; by default, A solved afresh.")
    ] = None,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For the fresh solve, in place of A's own rules."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, metavar="$/MWh", help="The largest price error that passes.")
    ] = 0.01,
    mw_tolerance: Annotated[
        float,
        typer.Option(
            min=0,
            metavar="MW",
            help="The largest error that passes in MW, or in a shifter's degrees.",
        ),
    ] = 0.01,
    start: FromOption = None,
    until: UntilOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    output: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Set two runs side by side. The exit status is 1 if they differ past the tolerance.

    Example: rtsced-sim compare july.jsonl.gz
    """
    from math import isnan
    from tempfile import TemporaryDirectory

    from rtsced.display import warn
    from rtsced.store import ResultSet, is_journal
    from rtsced_schemas import InputError, Rules, load
    from rtsced_sim.replay.recorder import export_journal
    from rtsced_sim.studies import comparison

    if b and (rules or workers is not None or scheduler):
        raise InputError("--rules, --workers and --scheduler are for a fresh solve: leave out B")
    if isnan(tolerance + mw_tolerance):
        raise InputError("a tolerance should be a number")
    window, found = parse_window(start, until), comparison.Comparison(tolerance, mw_tolerance)
    lists = sorted(comparison.LISTS)
    with (
        ResultSet(window, lists) as one,
        ResultSet(window, lists) as other,
        TemporaryDirectory() as scratch,
    ):
        for results, source in ((one, a), (other, b)):
            if source and not results.read(source).markets:
                within = " in the window" if start or until else ""
                raise InputError(f"{source}: has no results{within} to compare")
        if b is None:
            from rtsced_sim.studies.backtest.pool import Pool
            from rtsced_sim.studies.backtest.run import backtest
            from rtsced_sim.studies.backtest.study import Study

            fresh = Path(scratch, "fresh solve")
            if is_journal(a):
                export_journal(a, Path(scratch, "journal.jsonl.gz"))
                a = Path(scratch, "journal.jsonl.gz")
            elif a.is_dir():
                raise InputError(f"{a}: a back-test holds no inputs to solve afresh; give B")
            study = Study(a, load(Rules, rules) if rules else None, window)
            with Pool(workers, scheduler, advice="run the command again") as pool:
                [finished] = backtest({fresh: study}, pool)
            for line in finished.counts.warning_lines():
                warn(line)
            other.read(fresh)
        comparison.compare(one, other, found, b_is_fresh=b is None)
    if not (found.errors or found.differing):
        raise InputError("the two have no solved result in common, so nothing was compared")
    (_print_json if output == "json" else _print_tables)(found)
    raise typer.Exit(1 if found.differing else 0)


def _print_json(found: "Comparison") -> None:
    import json

    report = {
        "compared": found.compared,
        "differing": found.differing,
        "under_other_rules": found.under_other_rules,
        "by_other_versions": [
            {"a": in_a, "b": in_b, "intervals": count}
            for (in_a, in_b), count in found.by_other_versions.items()
        ],
        "not_compared": found.not_compared,
        "errors": {
            name: {"largest": round(e.largest, 6), "mean": round(e.mean, 6), "at": e.largest_at}
            for name, e in found.errors.items()
        },
        "intervals": [{"interval": name, "difference": how} for name, how in found.intervals],
        "constraints": {
            name: {"intervals": errors.count, "largest": round(errors.largest, 6)}
            for name, errors in found.constraints.items()
        },
    }
    print(json.dumps(report, indent=1))


def _print_tables(found: "Comparison") -> None:
    from rich.console import Console

    from rtsced.display import new_table
    from rtsced_sim.studies.comparison import MEASURES

    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    errors = new_table("Errors", "Of", ">Largest", ">Mean", "Unit", "Largest at")
    for measure in MEASURES:
        if e := found.errors.get(measure.name):
            figures = f"{e.largest:,.4f}", f"{e.mean:,.4f}"
            errors.add_row(measure.name, *figures, measure.unit, e.largest_at or "")
    intervals = new_table("Intervals that differ", "Interval", "Largest differences")
    for row in found.intervals[:_MOST_ROWS]:
        intervals.add_row(*row)
    constraints = new_table("Constraints that differ", "Constraint", ">Intervals", ">Largest $/MWh")
    ranked = sorted(found.constraints.items(), key=lambda item: -item[1].largest)
    for name, e in ranked[:_MOST_ROWS]:
        constraints.add_row(name, f"{e.count:,}", f"{e.largest:,.4f}")
    for table, count in ((errors, 0), (intervals, found.differing), (constraints, len(ranked))):
        if count > _MOST_ROWS:
            table.caption = f"and {count - _MOST_ROWS:,} more; see --format json"
        if table.row_count:
            console.print(table, "")
    for reason, count in found.not_compared.items():
        console.print(f"Not compared: {count:,} {reason}")
    if found.under_other_rules:
        console.print(f"Note: {found.under_other_rules:,} were solved under different rules")
    for (in_a, in_b), count in found.by_other_versions.items():
        console.print(f"Note: {count:,} were priced by rtsced {in_a} in A, and by {in_b} in B")
    limits = f"{found.tolerance:g} $/MWh and {found.mw_tolerance:g} MW"
    if found.differing:
        verdict = f"Different: {found.differing:,} intervals past {limits}"
        console.print(f"{verdict} ({found.compared:,} compared)", style="bold red")
    else:
        console.print(f"Same: {found.compared:,} intervals within {limits}", style="bold green")
