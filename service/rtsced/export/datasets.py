"""Reading the Parquet datasets of a back-test."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rtsced_schemas import InputError

MANIFEST = "backtest.json"
FORMAT_VERSION = 1

Row = dict[str, Any]


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder}: this back-test is not finished; run it again to resume it")
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST}: damaged: {error}") from None
    if manifest.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder / MANIFEST}: this release reads format {FORMAT_VERSION} only")
    return manifest


def read_results(folder: Path, datasets: Collection[str]) -> Iterator[Row]:
    """Each row of `intervals`, with its rows of the other datasets under their names."""
    read_manifest(folder)
    for part in sorted((folder / "intervals").glob("*.parquet")):
        lists: dict[str, dict[int, list[Row]]] = {name: defaultdict(list) for name in datasets}
        for name, by_line in lists.items():
            if (file := folder / name / part.name).exists():
                for row in _rows(file, "interval_start", "market", "market_type", "revision"):
                    by_line[row.pop("line")].append(row)
        for header in _rows(part):
            yield header | {name: by_line[header["line"]] for name, by_line in lists.items()}


def _rows(file: Path, *left_out: str) -> list[Row]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return list(pq.ParquetFile(file).read().drop_columns(list(left_out)).to_pylist())
    except pa.ArrowException as error:
        raise InputError(f"{file}: damaged: {error}") from None
