"""Two markets of RTS-GMLC under each method of coordination, and their joint optimum.

    python -m benchmarks.m2m_day [DAY ...]

By default it runs the demo's day, and the same date in each other quarter of the year.
"""

import argparse
from datetime import date

from rich.console import Console

from rtsced_sim.demos.m2m.comparison import JOINT, TABLE_WIDTH, Comparison, percent
from rtsced_sim.demos.m2m.loop import joint_optimum, two_markets
from rtsced_sim.demos.m2m.markets import (
    ALONE,
    DAY,
    LOOKING_AHEAD,
    METHODS,
    RELIEF_CURVE,
    Method,
    whole_grid,
)

DAYS = [DAY, *(DAY.replace(month=month) for month in (1, 4, 10))]
AIM = 0.95


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("days", nargs="*", type=date.fromisoformat, default=DAYS, metavar="DAY")
    out = Console(highlight=False, markup=False, width=TABLE_WIDTH)
    for day in parser.parse_args().days:
        snapshots = whole_grid(day)
        methods = *METHODS, LOOKING_AHEAD
        runs = {method.title: list(two_markets(snapshots, method)) for method in methods}
        comparison = Comparison(runs | {JOINT: list(joint_optimum(snapshots))})
        out.print(comparison.table(str(day)))
        for method in (RELIEF_CURVE, LOOKING_AHEAD):
            out.print(verdict(comparison, method), end="\n\n")


def verdict(comparison: Comparison, method: Method) -> str:
    """An overload saves fuel, so the share is judged both without its cost and with it."""
    lines = []
    for cost in ("production_cost", "cost_with_overload"):
        share = comparison.captured(method.title, cost)
        outcome = "nothing to save" if share is None else _word(share >= AIM)
        lines.append(
            f"{method.title} captures {percent(share)} of the saving in {cost.replace('_', ' ')} "
            f"(aim {AIM:.0%}): {outcome}"
        )
    with_it, without = (comparison.totals[m.title].overload_mwh for m in (method, ALONE))
    lines.append(
        f"Its overload is {with_it:,.1f} MWh (aim {without:,.1f} or less): "
        + _word(with_it <= without)
    )
    return "\n".join(lines)


def _word(met: bool) -> str:
    return "met" if met else "MISSED"


if __name__ == "__main__":
    main()
