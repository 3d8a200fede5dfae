"""Back-test the RTS-GMLC year: speed on two cores against one, failures, and memory.

    python -m benchmarks.year [--days N] [--one-core-days N]

The exit status is 1 if an interval failed or memory grew. Speeds are reported beside their aims.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pyarrow.dataset as ds

from rtsced.store.backtests import read_manifest

SIM = [sys.executable, "-P", "-c", "from rtsced_sim.commands import main; main()"]
FIRST_DAY, PER_DAY, BATCH = date(2020, 1, 1), 288, 144
AIM_PER_SECOND, AIM_RATIO, MOST_GROWTH = 200, 1.7, 1.10


@dataclass
class Measured:
    seconds: float
    cpu_seconds: float
    memory_mb: list[float]
    """Of the command and all its processes, each second from the first batch on."""
    kept_at: list[float]
    """When each batch was written."""

    def steady_rate(self, batches: int) -> float:
        """Intervals a second, without the first two batches, which wait for processes to start."""
        return BATCH * (batches - 2) / (self.kept_at[batches - 1] - self.kept_at[1])


def generate(folder: Path, days: int) -> Path:
    """Two halves at once; gzip files may be joined as they are."""
    spans = [(FIRST_DAY, days // 2), (FIRST_DAY + timedelta(days // 2), days - days // 2)]
    halves = [folder / f"{start}.jsonl.gz" for start, _ in spans]
    running = [
        subprocess.Popen(
            [*SIM, "generate", "rts-gmlc", f"--start={start}", f"--days={count}", f"--out={half}"],
            stdout=subprocess.DEVNULL,
        )
        for (start, count), half in zip(spans, halves, strict=True)
    ]
    if any([process.wait() for process in running]):  # noqa: C419
        sys.exit("the recording could not be generated")
    with halves[0].open("ab") as whole, halves[1].open("rb") as second:
        shutil.copyfileobj(second, whole)
    return halves[0]


def backtest(recording: Path, out: Path, cores: int, *flags: str) -> Measured:
    """A worker for each core, with the reader, the writer and Dask held to the same cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    began, cpu_before, memory_mb = time.monotonic(), sum(os.times()[2:4]), []
    process = psutil.Popen(
        [*SIM, "backtest", recording, f"--out={out}", f"--workers={cores}", *flags],
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            if (out / "intervals/part-000000.parquet").exists():
                family = [process, *process.children(recursive=True)]
                memory_mb.append(sum(member.memory_info().rss for member in family) / 2**20)
        time.sleep(1)
    if process.returncode:
        sys.exit("the back-test failed")
    kept_at = [part.stat().st_mtime for part in sorted((out / "intervals").glob("*.parquet"))]
    return Measured(time.monotonic() - began, sum(os.times()[2:4]) - cpu_before, memory_mb, kept_at)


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
