"""Reading the Parquet datasets of a back-test."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rtsced_schemas import InputError

BACKTEST_MANIFEST = "backtest.json"
BACKTEST_FORMAT = 1

Fields = dict[str, Any]
"""A result, or one entry of its lists, by field name."""


def is_backtest(source: Path) -> bool:
    """Finished or not."""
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
    read_manifest(folder)
    for part in sorted((folder / "intervals").glob("*.parquet")):
        lists: dict[str, dict[int, list[Fields]]] = {name: defaultdict(list) for name in datasets}
        for name, by_line in lists.items():
            if (file := folder / name / part.name).exists():
                start = ["interval_start"] * (name != "m2m")  # those rows have their own
                for row in _rows(file, *start, "market", "market_type", "revision"):
                    by_line[row.pop("line")].append(row)
        for header in _rows(part):
            yield header | {name: by_line[header["line"]] for name, by_line in lists.items()}


def _rows(file: Path, *left_out: str) -> list[Fields]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return list(pq.ParquetFile(file).read().drop_columns(list(left_out)).to_pylist())
    except pa.ArrowException as error:
        raise InputError(f"{file}: damaged: {error}") from None
