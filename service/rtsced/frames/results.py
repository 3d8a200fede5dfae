"""One part of a result, or of a run of results, as a data frame with units in its headings."""

import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd
from pydantic import AwareDatetime, BaseModel

from rtsced.store import ResultSet, Window
from rtsced.store.backtests import Fields, is_backtest
from rtsced.times import format_time
from rtsced_schemas import InputError, LookAheadResult, Result
from rtsced_schemas.errors import suggestion
from rtsced_schemas.fields import Product
from rtsced_schemas.result import Header

Source = Result | Iterable[Result] | PathLike[str] | str
Columns = dict[str, str]
"""Each field, with the type of its column."""

_TIME = "datetime64[us, UTC]"
_TYPES = {float: "float64", int: "Int64", bool: "boolean", AwareDatetime: _TIME, list: "object"}
_PRICES = (
    *("lmp", "energy", "congestion", "loss", "price", "clearing_price", "effective_cost"),
    *("energy_price", "uncapped_energy_price"),
    *("marginal_value", "dispatch_marginal_value", "partner_marginal_value"),
    *("penalty_factor", "dispatch_penalty_factor", "recommended_penalty_factor"),
)
_HEADINGS = {name: f"{name}_usd_per_mwh" for name in _PRICES} | {
    name: f"{name}_usd_per_h" for name in ("production_cost", "alternative_costs")
}
_NOT_IN_BACKTESTS = {
    *("islands", "advice"),
    *("advisory_islands", "advisory_stability_limits", "advisory_phase_shifters"),
}
_ONE_LIST_OF_EACH_MESSAGE = ("islands", "constraints", "warnings")


def _type(annotation: Any) -> str | None:
    kinds = getattr(annotation, "__origin__", None), annotation
    plain = next(
        (_TYPES[kind] for kind in kinds if isinstance(kind, type) and kind in _TYPES), None
    )
    return plain or next(filter(None, map(_type, get_args(annotation))), None)


def _columns(model: type[BaseModel], only: Iterable[str] | None = None) -> Columns:
    columns: Columns = {}
    for name in only or model.model_fields:
        if name == "reserves":
            columns |= {f"{product}_mw": "float64" for product in get_args(Product)}
        else:
            columns[name] = _type(model.model_fields[name].annotation) or "string"
    return columns


def _parts(model: type[BaseModel], figures: Iterable[str]) -> dict[str, Columns]:
    parts = {"intervals": _columns(model, figures)}
    for name, field in model.model_fields.items():
        if name not in ("runs", "look_ahead") and _type(field.annotation) == "object":
            [row] = get_args(field.annotation)
            parts |= {name: _columns(row)} if issubclass(row, BaseModel) else {}
    return parts


_KEY = _columns(Header, ("interval_start", "market", "market_type", "revision", "status"))
_FIGURES = [name for name in Header.model_fields if name not in {*_KEY, "schema_version", "meta"}]
PARTS = _parts(Result, _FIGURES)
ADVISORY_PARTS = _parts(LookAheadResult, [n for n in _FIGURES if n in LookAheadResult.model_fields])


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
        for later in map(_fields, result["look_ahead"]):
            times = {"advisory_start": later["interval_start"]}
            groups.append((result | times, [later] if part == "intervals" else later.get(part, [])))
    groups += [(result | row, [row]) for result in results for row in result.get(dataset, ())]
    key = {name: kind for name, kind in _KEY.items() if name != "status"}
    frame = _frame(key | {"advisory_start": _TIME}, columns, groups)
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
        found = _stored(Path(source).expanduser(), dataset, window or Window())
    else:
        several = isinstance(source, Iterable) and not isinstance(source, BaseModel)
        found = _given(source if several else [source], window or Window())
    versions: dict[tuple[Any, ...], list[Fields]] = {}
    for result in found:
        interval = result["interval_start"], result["market"], result["market_type"]
        versions.setdefault(interval, []).append(result)
    kept = []
    for _, results in sorted(versions.items()):
        current = max(
            results, key=lambda result: (result["status"] == "solved", result["revision"])
        )
        kept += sorted(results, key=lambda r: r["revision"]) if revisions == "all" else [current]
    return kept


def _given(results: Any, window: Window) -> Iterator[Fields]:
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
            yield vars(result)


def _stored(path: Path, dataset: str, window: Window) -> Iterator[Fields]:
    if dataset in _NOT_IN_BACKTESTS and is_backtest(path):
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
            yield {"status": "solved"} | unsaid | each.header | each.lists


def _having(results: list[Fields], name: str, part: str) -> list[Fields]:
    """A reader of the public topics records no private part, and a recording may be cut short."""
    if lacking := [result for result in results if name not in result]:
        if len(lacking) == len(results):
            raise InputError(f"the source has results, but not the messages with their {part}")
        first = format_time(lacking[0]["interval_start"])
        warnings.warn(f"{len(lacking):,} results lack their {part}, from {first}", stacklevel=3)
    return [result for result in results if name in result]


def _fields(row: Any) -> Fields:
    return row if isinstance(row, dict) else vars(row)


def _frame(key: Columns, columns: Columns, groups: list[tuple[Fields, list[Any]]]) -> pd.DataFrame:
    counts = [len(rows) for _, rows in groups]
    rows = [_fields(row) for _, listed in groups for row in listed]
    if "synchronized_mw" in columns:
        rows = [
            {f"{p}_mw": row.get("reserves", {}).get(p, 0.0) for p in get_args(Product)} | row
            for row in rows
        ]
    data = {
        name: pd.Series([owner[name] for owner, _ in groups], dtype=kind).repeat(counts).array
        for name, kind in key.items()
    }
    for name, kind in columns.items():
        if name not in key:
            values = [row.get(name) for row in rows]
            if kind == "object":  # a message leaves out an empty list
                values = [list(listed or ()) for listed in values]
            column = pd.Series(values, dtype=kind)
            data[_HEADINGS.get(name, name)] = column.array
    return pd.DataFrame(data)
