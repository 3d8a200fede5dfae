"""The two builds that are timed."""

from pathlib import Path

from benchmarks import release

RELEASE, CURRENT = "release", "current"


def variables_of(build: str) -> dict[str, str]:
    """The environment variables under which a process runs that build."""
    return release.installed() if build == RELEASE else {}


def result_file(folder: Path, build: str, interval: str) -> Path:
    return folder / f"{interval}.{build}.result.json"
