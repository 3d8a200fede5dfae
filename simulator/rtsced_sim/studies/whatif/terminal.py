"""A what-if in the terminal. Standard output has the totals alone, for programs that read it."""

import sys

from rich.console import Console

from rtsced.display import new_table, warn
from rtsced_sim.studies.rules.differences import Difference
from rtsced_sim.studies.whatif.report import Side, summary


def print_differences(differing: list[Difference]) -> None:
    if not differing:
        warn("the two rule sets are the same")
        return
    print("Rules that differ (base -> alternative)", file=sys.stderr)
    for setting, base, alternative, when in differing:
        print(f"  {setting}{when and f', {when}'}: {base} -> {alternative}", file=sys.stderr)


def print_warnings(base: Side, alternative: Side) -> None:
    before, after = base.counts.warning_lines(), alternative.counts.warning_lines()
    for line in dict.fromkeys(before + after):
        side = "alternative" if line not in before else "both sides" if line in after else "base"
        warn(f"{side}: {line}")


def print_totals(start_from: str, base: Side, alternative: Side) -> None:
    title = f"{len(base.outcome.points):,} intervals, each from the {start_from} state"
    table = new_table(title, "", "", ">Base", ">Alternative", ">Change")
    for line in summary(base, alternative).values():
        table.add_row(*line)
    Console(highlight=False, markup=False).print(table)
