"""Run one step in a process of its own, within limits, and collect its figures."""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).parents[2]
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Step:
    figures: list[dict[str, Any]]
    peak_gb: float
    """Resident, of its largest process."""
    failure: str | None
    over_limit: bool = False
    """The failure is that it ran out of time or memory."""

    def of(self, kind: str) -> list[dict[str, Any]]:
        """Those of the `first`, `later` or `switched` intervals."""
        return [row for row in self.figures if row["interval"].startswith(kind)]

    def seconds(self, kind: str) -> float | None:
        """The median."""
        return median(row["seconds"] for row in self.of(kind)) if self.of(kind) else None


def run(
    module: str,
    folder: Path,
    *,
    python: Path = Path(sys.executable),
    seconds: float = 900,
    memory_gb: float | None = None,
) -> Step:
    def limit_memory() -> None:
        if memory_gb:
            resource.setrlimit(resource.RLIMIT_DATA, (int(memory_gb * 1e9),) * 2)

    start = time.monotonic()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [python, "-m", module, folder],
            cwd=ROOT,
            stdout=out,
            stderr=errors,
            start_new_session=True,
            preexec_fn=limit_memory,
        )
        in_time, peak_gb = _wait(process, start + seconds)
        out.seek(0)
        errors.seek(0)
        reported = [line for line in out if line.startswith("FIGURES ") and line.endswith("\n")]
        figures = [json.loads(line.removeprefix("FIGURES ")) for line in reported]
        log = errors.read()
    print(f"{folder.name}: {module}, {time.monotonic() - start:.0f} s", file=sys.stderr)
    if not in_time:
        return Step(figures, peak_gb, f"stopped after {seconds:g} s", over_limit=True)
    if not process.returncode:
        return Step(figures, peak_gb, None)
    if memory_gb and ("MemoryError" in log or "bad_alloc" in log):
        return Step(figures, peak_gb, f"needs over {memory_gb:g} GB", over_limit=True)
    print(log, file=sys.stderr)
    return Step(figures, peak_gb, log.strip().rpartition("\n")[2] or f"status {process.returncode}")


def _wait(process: subprocess.Popen[bytes], deadline: float) -> tuple[bool, float]:
    """Whether it ended in time, and its peak memory. Nothing that it started outlives it."""
    pid = 0
    try:
        while not pid and time.monotonic() < deadline:
            time.sleep(0.1)
            pid, status, usage = os.wait4(process.pid, os.WNOHANG)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    if not pid:
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return bool(pid), usage.ru_maxrss * _MAXRSS_BYTES / 1e9
