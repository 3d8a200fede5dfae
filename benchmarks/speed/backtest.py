"""Time a back-test of RTS-GMLC on two cores under each build, and compare what they write."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import psutil
import pyarrow.parquet as pq

from benchmarks.speed.builds import CURRENT, RELEASE, variables_of
from benchmarks.speed.cases import report
from benchmarks.speed.sameness import gaps

SIM = [sys.executable, "-P", "-c", "from rtsced_sim.commands import main; main()"]
FIRST_DAY, PER_DAY, BATCH = date(2020, 1, 1), 288, 144


@dataclass
class Timed:
    seconds: float
    cpu_seconds: float
    memory_mb: list[float]
    """Of the command and all its processes, each second from the first batch on."""
    kept_at: list[float]
    """When each batch was written."""

    def steady_rate(self, batches: int) -> float:
        """Intervals a second, without the first two batches, which wait for processes to start."""
        return BATCH * (batches - 2) / (self.kept_at[batches - 1] - self.kept_at[1])


def generate(folder: Path, days: int, build: str = CURRENT) -> Path:
    """Two halves at once; gzip files may be joined as they are."""
    spans = [(FIRST_DAY, days // 2), (FIRST_DAY + timedelta(days // 2), days - days // 2)]
    halves = [folder / f"{start}.jsonl.gz" for start, _ in spans]
    running = [
        subprocess.Popen(
            [*SIM, "generate", "rts-gmlc", f"--start={start}", f"--days={count}", f"--out={half}"],
            stdout=subprocess.DEVNULL,
            env=os.environ | variables_of(build),
        )
        for (start, count), half in zip(spans, halves, strict=True)
    ]
    if any([process.wait() for process in running]):  # noqa: C419
        sys.exit("the recording could not be generated")
    with halves[0].open("ab") as whole, halves[1].open("rb") as second:
        shutil.copyfileobj(second, whole)
    return halves[0]


def backtest(recording: Path, out: Path, cores: int, build: str = CURRENT) -> Timed:
    """A worker for each core, with the reader, the writer and Dask held to the same cores."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    variables = os.environ | variables_of(build)
    began, cpu_before, memory_mb = time.monotonic(), sum(os.times()[2:4]), []
    process = psutil.Popen(
        [*SIM, "backtest", recording, f"--out={out}", f"--workers={cores}"],
        env=variables,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            if (out / "intervals/part-000000.parquet").exists():
                family = [process, *process.children(recursive=True)]
                memory_mb.append(sum(member.memory_info().rss for member in family) / 2**20)
        with suppress(psutil.TimeoutExpired):
            process.wait(1)
    if process.returncode:
        sys.exit("the back-test failed")
    kept_at = [part.stat().st_mtime for part in sorted((out / "intervals").glob("*.parquet"))]
    return Timed(time.monotonic() - began, sum(os.times()[2:4]) - cpu_before, memory_mb, kept_at)


def compare(released: Path, found: Path) -> None:
    """Every row of every dataset that the release writes, a batch at a time."""
    parts = {p.relative_to(f) for f in (released, found) for p in f.glob("*/*.parquet")}
    for part in sorted(part for part in parts if (released / part.parent).is_dir()):
        rows = [
            pq.read_table(folder / part).to_pylist() if (folder / part).exists() else []
            for folder in (released, found)
        ]
        report(interval=part.as_posix(), **gaps(*rows))


def main(folder: Path, days: int, builds: list[str]) -> None:
    # The release cannot read the links in this build's snapshots.
    recording, intervals = generate(folder, days, builds[0]), days * PER_DAY
    for build in builds:
        timed = backtest(recording, folder / build, 2, build)
        solved = pq.read_table(folder / build / "intervals").num_rows
        report(
            interval="whole",
            build=build,
            intervals=solved,
            seconds=timed.seconds,
            steady_rate=timed.steady_rate(intervals // BATCH),
            peak_gb=max(timed.memory_mb) * 2**20 / 1e9,
            fault=None if solved == intervals else f"solved {solved:,} of {intervals:,}",
        )
    if RELEASE in builds:
        compare(folder / RELEASE, folder / CURRENT)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
