"""Reading the Parquet datasets of a back-test."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from rtsced.version import UNSTATED_VERSION
from rtsced_schemas import InputError
from rtsced_schemas.lists import LISTS, Fields

BACKTEST_MANIFEST = "backtest.json"
BACKTEST_FORMAT = 1

NOT_IN_BACKTESTS = {
    *("islands", "advice"),
    *("advisory_islands", "advisory_stability_limits", "advisory_phase_shifters"),
}
"""Every other list of a result, and of its later intervals, has a dataset."""


def is_backtest(source: Path) -> bool:
    """It may be finished or not."""
    return (source / BACKTEST_MANIFEST).exists() or (source / "intervals").is_dir()


def read_manifest(folder: Path) -> Fields:
    manifest_file = folder / BACKTEST_MANIFEST
    if not manifest_file.exists():
        raise InputError(f"{folder}: this back-test is not finished; run it again to resume it")
    try:
        manifest = dict(json.loads(manifest_file.read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{manifest_file}: damaged: {error}") from None
    if manifest.get("format_version") != BACKTEST_FORMAT:
        raise InputError(f"{manifest_file}: this release reads format {BACKTEST_FORMAT} only")
    return manifest


def read_backtest(folder: Path, datasets: Collection[str]) -> Iterator[Fields]:
    """Each row of `intervals`, with its rows of the other datasets under their names."""
    versions = read_manifest(folder).get("versions", ())
    for part in sorted((folder / "intervals").glob("*.parquet")):
        lists: dict[str, dict[int, list[Fields]]] = {name: defaultdict(list) for name in datasets}
        for name, by_line in lists.items():
            if (file := folder / name / part.name).exists():
                start = ["interval_start"] * (
                    name not in LISTS or "interval_start" not in LISTS[name].columns
                )
                for row in _rows(file, *start, "market", "market_type", "revision"):
                    by_line[row.pop("line")].append(row)
        # A folder that an earlier release began has no column for the version.
        batch = int(part.stem.removeprefix("part-")) if versions else 0
        begun = [each["engine_version"] for each in versions if each["first_batch"] <= batch]
        version = {"engine_version": begun[-1] if begun else UNSTATED_VERSION}
        for header in _rows(part):
            yield (
                version
                | header
                | {name: by_line[header["line"]] for name, by_line in lists.items()}
            )


def _rows(file: Path, *left_out: str) -> list[Fields]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return list(pq.ParquetFile(file).read().drop_columns(list(left_out)).to_pylist())
    except pa.ArrowException as error:
        raise InputError(f"{file}: damaged: {error}") from None
