"""One part of a result, or of a run of results, as a data frame with units in its headings."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from rtsced.store import ResultSet, Window
from rtsced.store.assembly import engine_version
from rtsced.store.backtests import NOT_IN_BACKTESTS, is_backtest
from rtsced.store.results import ResultKey, StoredResult, by_interval
from rtsced.times import format_time
from rtsced_schemas import InputError, LookAheadResult, Result
from rtsced_schemas.errors import suggestion
from rtsced_schemas.lists import LISTS, Column, Fields, columns_of, fields_of, flat
from rtsced_schemas.result import Header

Source = Result | Iterable[Result] | PathLike[str] | str
Columns = dict[str, Column]

_TYPES = {
    float: "float64",
    int: "Int64",
    bool: "boolean",
    datetime: "datetime64[us, UTC]",
    str: "string",
}
_UNIT_ENDINGS: dict[str | None, str] = {"$/MWh": "_usd_per_mwh", "$/h": "_usd_per_h"}
_ONE_LIST_OF_EACH_MESSAGE = ("islands", "constraints", "warnings")
_KEY = columns_of(Header, ("interval_start", "market", "market_type", "revision", "status"))
_FIGURES = [name for name in Header.model_fields if name not in {*_KEY, "schema_version", "meta"}]
PARTS = {"intervals": columns_of(Header, _FIGURES)} | {n: each.columns for n, each in LISTS.items()}
ADVISORY_PARTS = {
    "intervals": columns_of(Header, [n for n in _FIGURES if n in LookAheadResult.model_fields])
} | {name: each.columns for name, each in LISTS.items() if each.in_look_ahead}


def result_frame(
    source: Source,
    part: str = "lmps",
    *,
    window: Window | None = None,
    revisions: Literal["current", "all"] = "current",
) -> pd.DataFrame:
    """The binding figures of one part: a row for each entry of each interval, in time order.

    `source` is a result, several, or the path of a recording, a journal, a back-test or a result.
    An interval's current revision is its highest that was solved.
    """
    columns = _part(part, PARTS)
    results = _results(source, part, window, revisions)
    if part == "intervals":
        return _frame(_KEY, columns, [(result, [result]) for result in results])
    return _frame(_KEY, columns, [(r, r[part]) for r in _having(results, part, part)])


def advisory_frame(
    source: Source,
    part: str = "intervals",
    *,
    window: Window | None = None,
    revisions: Literal["current", "all"] = "current",
) -> pd.DataFrame:
    """As `result_frame`, of the look-ahead's later intervals, on which nothing is settled.

    It has no column `interval_start`, so that its rows cannot pass for binding ones.
    """
    columns, dataset = _part(part, ADVISORY_PARTS), f"advisory_{part}"
    results = _results(source, dataset, window, revisions)
    groups = []
    for result in _having(
        [r for r in results if r.get("look_ahead_intervals")], "look_ahead", part
    ):
        for later in map(fields_of, result["look_ahead"]):
            times = {"advisory_start": later["interval_start"]}
            groups.append((result | times, [later] if part == "intervals" else later.get(part, [])))
    groups += [(result | row, [row]) for result in results for row in result.get(dataset, ())]
    key = {name: kind for name, kind in _KEY.items() if name != "status"}
    frame = _frame(key | {"advisory_start": Column(datetime, None)}, columns, groups)
    return frame.rename(columns={"interval_start": "binding_interval_start"})


def _part(name: str, parts: dict[str, Columns]) -> Columns:
    if name not in parts:
        hint = suggestion(name, parts) or f"; the parts are {', '.join(parts)}"
        raise InputError(f"there is no part {name!r}{hint}")
    return parts[name]


def _results(source: Source, dataset: str, window: Window | None, revisions: str) -> list[Fields]:
    if revisions not in ("current", "all"):
        raise InputError(f"revisions: should be 'current' or 'all', not {revisions!r}")
    if isinstance(source, str | PathLike):
        found: Iterable[StoredResult] = _stored(
            Path(source).expanduser(), dataset, window or Window()
        )
    else:
        several = isinstance(source, Iterable) and not isinstance(source, BaseModel)
        given = _given(source if several else [source], window or Window())
        found = sorted(given, key=attrgetter("key"))
    return [
        each.header | each.lists
        for versions, current in by_interval(found)
        for each in (versions if revisions == "all" else [current])
    ]


def _given(results: Any, window: Window) -> Iterator[StoredResult]:
    solved = set()
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"needs results, or a path, but was given a {type(result).__name__}")
        if result.status == "solved":
            # Most likely one interval under two sets of rules, which no column would tell apart.
            if result.key in solved:
                raise InputError(
                    f"two results are for {format_time(result.interval_start)}, in one market and "
                    "revision; make a frame of each run, and join those with pandas.concat"
                )
            solved.add(result.key)
        if result.interval_start in window:
            yield StoredResult(ResultKey.of(vars(result)), vars(result), {})


def _stored(path: Path, dataset: str, window: Window) -> Iterator[StoredResult]:
    if dataset in NOT_IN_BACKTESTS and is_backtest(path):
        raise InputError(f"{path}: a back-test does not keep {dataset}")
    lists = [*_ONE_LIST_OF_EACH_MESSAGE, *[dataset] * (dataset != "intervals")]
    lists += ["look_ahead"] * dataset.startswith("advisory_")
    with ResultSet(window, lists) as stored:
        if stored.read(path).contradicted:
            time = format_time(min(stored.contradicted).interval_start)
            raise InputError(f"{path}: two results of one revision differ, for {time}")
        if not stored.markets:
            within = " in that window" * (window != Window())
            raise InputError(f"{path}: has no results{within}")
        # A message leaves out these defaults. A back-test keeps no such columns.
        unsaid = (
            {} if is_backtest(path) else {"look_ahead_intervals": 0, "look_ahead_dropped": False}
        )
        for each in stored:
            version = {"engine_version": engine_version(each.header)}
            yield replace(each, header={"status": "solved"} | unsaid | each.header | version)


def _having(results: list[Fields], name: str, part: str) -> list[Fields]:
    """A reader of the public topics records no private part, and a recording may be cut short."""
    if lacking := [result for result in results if name not in result]:
        if len(lacking) == len(results):
            raise InputError(f"the source has results, but not the messages with their {part}")
        first = format_time(lacking[0]["interval_start"])
        warnings.warn(f"{len(lacking):,} results lack their {part}, from {first}", stacklevel=3)
    return [result for result in results if name in result]


def _frame(key: Columns, columns: Columns, groups: list[tuple[Fields, list[Any]]]) -> pd.DataFrame:
    counts = [len(rows) for _, rows in groups]
    rows = [flat(row) for _, listed in groups for row in listed]
    data = {
        name: pd.Series([owner[name] for owner, _ in groups], dtype=_TYPES[kind])
        .repeat(counts)
        .array
        for name, (kind, _) in key.items()
    }
    for name, (kind, unit) in columns.items():
        if name not in key:
            values = [row.get(name) for row in rows]
            if kind in (list, dict):  # a message leaves out an empty one
                values = [kind(each or ()) for each in values]
            column = pd.Series(values, dtype=_TYPES.get(kind, "object"))
            data[name + _UNIT_ENDINGS.get(unit, "")] = column.array
    return pd.DataFrame(data)
