"""Run steps in processes of their own, within limits, and collect their figures."""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, Self

from benchmarks.release import ROOT
from benchmarks.speed.builds import variables_of

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Step:
    figures: list[dict[str, Any]]
    peak_gb: float
    """Resident, of its largest process."""
    failure: str | None
    over_limit: bool = False
    """The failure is that it ran out of time or memory."""

    def of(self, kind: str, build: str | None = None) -> list[dict[str, Any]]:
        """Those of the `first`, `later` or `switched` intervals; of one build, if it drove both."""
        return [
            r for r in self.figures if r["interval"].startswith(kind) and r.get("build") == build
        ]

    def seconds(self, kind: str, build: str | None = None) -> float | None:
        """The median."""
        rows = self.of(kind, build)
        return median(row["seconds"] for row in rows) if rows else None


def run(module: str, folder: Path, *arguments: str, **limits: Any) -> Step:
    with _Child(module, folder, *arguments, **limits) as child:
        child.take_turn()
        return child.step()


def run_in_turns(module: str, folder: Path, builds: list[str]) -> dict[str, Step]:
    """The same step under each build. One runs until it calls `hand_over`, then the next.

    So each interval is timed under all builds at nearly the same moment, and yet alone.
    """
    with ExitStack() as stack:
        children = {}
        for build in builds:
            child = _Child(module, folder, build, variables=variables_of(build))
            children[build] = stack.enter_context(child)
            child.take_turn()
        while waiting := [child for child in children.values() if not child.ended]:
            for child in waiting:
                child.take_turn()
        return {build: child.step() for build, child in children.items()}


def hand_over() -> None:
    """For a step under `run_in_turns`: stop, with all threads, until its next turn."""
    os.kill(os.getpid(), signal.SIGSTOP)


class _Child:
    """Nothing that it started outlives it."""

    def __init__(
        self,
        module: str,
        folder: Path,
        *arguments: str,
        python: Path = Path(sys.executable),
        variables: Mapping[str, str] | None = None,
        seconds: float = 900,
        memory_gb: float | None = None,
    ) -> None:
        self._name = " ".join([f"{folder.name}:", module, *arguments])
        self._limit_seconds, self._memory_gb = seconds, memory_gb
        self._seconds, self._peak_gb = 0.0, 0.0
        self._out, self._errors = (tempfile.TemporaryFile("w+") for _ in range(2))  # noqa: SIM115
        self._process = subprocess.Popen(
            [python, "-m", module, folder, *arguments],
            cwd=ROOT,
            env={**os.environ, **(variables or {})},
            stdout=self._out,
            stderr=self._errors,
            start_new_session=True,
            preexec_fn=self._limit_memory,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._signal(signal.SIGKILL)
        self._process.wait()
        self._out.close()
        self._errors.close()

    @property
    def ended(self) -> bool:
        return self._process.returncode is not None

    def take_turn(self) -> None:
        """Let it run until it hands over, ends, or has used up its time."""
        self._signal(signal.SIGCONT)
        began, pid = time.monotonic() - self._seconds, 0
        while not pid:
            time.sleep(0.05)
            pid, status, usage = os.wait4(self._process.pid, os.WNOHANG | os.WUNTRACED)
            self._seconds = time.monotonic() - began
            if self._seconds > self._limit_seconds:
                self._signal(signal.SIGKILL)
        if not os.WIFSTOPPED(status):
            self._process.returncode = os.waitstatus_to_exitcode(status)
            self._peak_gb = usage.ru_maxrss * _MAXRSS_BYTES / 1e9

    def step(self) -> Step:
        print(f"{self._name}, {self._seconds:.0f} s", file=sys.stderr)
        self._out.seek(0)
        self._errors.seek(0)
        lines = [line for line in self._out if line.startswith("FIGURES ") and line.endswith("\n")]
        figures = [json.loads(line.removeprefix("FIGURES ")) for line in lines]
        return Step(figures, self._peak_gb, *self._failure(self._errors.read()))

    def _failure(self, log: str) -> tuple[str | None, bool]:
        """The cause, and whether it is a limit."""
        if not self._process.returncode:
            return None, False
        if self._seconds > self._limit_seconds:
            return f"stopped after {self._limit_seconds:g} s", True
        if self._memory_gb and ("MemoryError" in log or "bad_alloc" in log):
            return f"needs over {self._memory_gb:g} GB", True
        print(log, file=sys.stderr)
        return log.strip().rpartition("\n")[2] or f"status {self._process.returncode}", False

    def _limit_memory(self) -> None:
        if self._memory_gb:
            resource.setrlimit(resource.RLIMIT_DATA, (int(self._memory_gb * 1e9),) * 2)

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)
