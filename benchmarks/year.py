"""Back-test the RTS-GMLC year: speed on two cores against one, failures, and memory.

    python -m benchmarks.year [--days N] [--one-core-days N]

The exit status is 1 if an interval failed or memory grew. Speeds are reported beside their aims.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.dataset as ds

from benchmarks.speed.backtest import BATCH, PER_DAY, backtest, generate
from rtsced.store.backtests import read_manifest

AIM_PER_SECOND, AIM_RATIO, MOST_GROWTH = 200, 1.7, 1.10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=366, choices=range(2, 367), metavar="N")
    parser.add_argument("--one-core-days", type=int, default=31, choices=range(2, 367), metavar="N")
    options = parser.parse_args()
    intervals, part_days = options.days * PER_DAY, min(options.one_core_days, options.days)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        recording = generate(folder, options.days)
        two = backtest(recording, folder / "two", 2)
        part = generate(folder / "part", part_days)
        one = backtest(part, folder / "one", 1)
        refused = read_manifest(folder / "two")["rejected"]
        solved = ds.dataset(folder / "two/intervals").count_rows()
        size_mb = sum(file.stat().st_size for file in (folder / "two").rglob("*")) / 2**20
    rates = [run.steady_rate(part_days * PER_DAY // BATCH) for run in (one, two)]
    quarter = max(len(two.memory_mb) // 4, 1)
    early_mb, peak_mb = max(two.memory_mb[:quarter]), max(two.memory_mb)
    print(
        f"Solved      {solved:,} of {intervals:,} intervals, {refused:,} failed\n"
        f"Two cores   {two.seconds:,.0f} s: {solved / two.seconds:,.0f} intervals/s "
        f"(aim {AIM_PER_SECOND}), {1000 * two.cpu_seconds / solved:.1f} ms of CPU each\n"
        f"Scaling     first {part_days} days, once started: {rates[0]:,.0f}/s on one core, "
        f"{rates[1]:,.0f}/s on two, {rates[1] / rates[0]:.2f} times (aim {AIM_RATIO})\n"
        f"Memory      all processes: peak {early_mb:,.0f} MB in the first quarter, "
        f"{peak_mb:,.0f} MB in the whole run\n"
        f"Parquet     {size_mb:,.0f} MB"
    )
    sys.exit(solved != intervals or refused > 0 or peak_mb > MOST_GROWTH * early_mb)


if __name__ == "__main__":
    main()
