"""Two markets of RTS-GMLC under each method of coordination, and their joint optimum.

    python -m benchmarks.m2m_day [DAY ...]

The aim is for the demo's day. The others are the same date in each other quarter of the year.
"""

import argparse
from datetime import date

from rich.console import Console

from rtsced_sim.m2m.comparison import JOINT, Comparison, percent
from rtsced_sim.m2m.loop import joint_optimum, two_markets
from rtsced_sim.m2m.markets import ALONE, DAY, METHODS, RELIEF_CURVE, whole_grid

DAYS = [DAY, *(DAY.replace(month=month) for month in (1, 4, 10))]
AIM = 0.95


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("days", nargs="*", type=date.fromisoformat, default=DAYS, metavar="DAY")
    out = Console(highlight=False, markup=False, width=110)
    for day in parser.parse_args().days:
        snapshots = whole_grid(day)
        runs = {method.title: list(two_markets(snapshots, method)) for method in METHODS}
        comparison = Comparison(runs | {JOINT: list(joint_optimum(snapshots))})
        out.print(comparison.table(str(day)))
        out.print(verdict(comparison), end="\n\n")


def verdict(comparison: Comparison) -> str:
    share = comparison.captured(RELIEF_CURVE.title, "production_cost")
    with_it, without = (comparison.totals[m.title].overload_mwh for m in (RELIEF_CURVE, ALONE))
    met = share is not None and share >= AIM and with_it <= without
    return (
        f"relief_curve captures {percent(share)} (aim {AIM:.0%}), with {with_it:,.1f} MWh of "
        f"overload (aim {without:,.1f}): {'met' if met else 'missed'}"
    )


if __name__ == "__main__":
    main()
