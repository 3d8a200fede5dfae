"""Pricing a table of loads in one call, in this process."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, get_args, overload

try:
    import pandas as pd
    from tqdm import tqdm
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"price_loads needs {error.name}: install rtsced with the extra 'notebooks'",
        name=error.name,
    ) from None

from rtsced import Engine
from rtsced.inputs.importers.case import Case
from rtsced.inputs.tables.frames import as_table, in_pythons_words
from rtsced.inputs.tables.options import (
    DateOrder,
    DecimalMark,
    Hour25,
    ReadOptions,
    fold,
    time_zone,
)
from rtsced.inputs.tables.sheet import HeldTable
from rtsced.inputs.tables.snapshots import Schedule
from rtsced.store import format_time
from rtsced_schemas import InputError, Network, Node, Result, Rules, Snapshot
from rtsced_schemas.errors import naming
from rtsced_sim.feeds.scenario import Scenario
from rtsced_sim.loop import closed_loop


@dataclass(frozen=True, repr=False)
class Run(Sequence[Result]):
    """Results in time order, with what is needed to explain them."""

    results: list[Result]
    snapshots: list[Snapshot]
    """As they were solved, each starting from the dispatch before."""
    engine: Engine
    notes: list[str]
    """What the reader of the tables assumed or left out."""

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        first, last = (format_time(self[n].interval_start) for n in (0, -1))
        counts = {
            "with a shortage": sum(bool(result.shortage_mw) for result in self),
            "with a surplus": sum(bool(result.surplus_mw) for result in self),
            "with warnings": sum(bool(result.warnings) for result in self),
        }
        troubles = "".join(f"; {count:,} {which}" for which, count in counts.items() if count)
        return f"<Run: {len(self):,} intervals, {first} to {last}{troubles}>"


def price_loads(
    case: Case | Snapshot,
    loads: "pd.DataFrame | pd.Series[Any] | PathLike[str] | str",
    availability: "pd.DataFrame | pd.Series[Any] | PathLike[str] | str | None" = None,
    *,
    rules: Rules | None = None,
    interval_minutes: int | None = None,
    look_ahead: int | str | None = None,
    timezone: str | None = None,
    rename: Mapping[Any, Any] | None = None,
    ignore: Iterable[Any] = (),
    fill_gaps: bool = False,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    hour_25: Hour25 | None = None,
    progress: bool = True,
) -> Run:
    """Each interval starts from the output and the stored energy that the one before left.

    The tables and the keywords are those of `rtsced-sim tables`. A market that has no network
    is given as its snapshot.
    """
    case = _as_case(case)
    if interval_minutes is not None and interval_minutes not in range(1, 1441):
        raise InputError(f"interval_minutes: should be from 1 to 1440, not {interval_minutes!r}")
    if not isinstance(rules, Rules | None):
        raise InputError("rules: should be Rules; rtsced_schemas.load(Rules, path) reads a file")
    for name, choice, kind in (
        ("date_order", date_order, DateOrder),
        ("decimal", decimal, DecimalMark),
        ("hour_25", hour_25, Hour25),
    ):
        if choice not in (None, *get_args(kind)):
            raise InputError(f"{name}: should be one of {', '.join(get_args(kind))}")
    tables = [_tables("loads", loads), _tables("availability", availability)]
    held = [table for listed in tables for table in listed if isinstance(table, HeldTable)]
    notes: list[str] = []
    try:
        options = ReadOptions(
            timezone=time_zone(timezone),
            renames={fold(str(old)): str(new) for old, new in (rename or {}).items()},
            ignored=frozenset(fold(str(n)) for n in ([ignore] if type(ignore) is str else ignore)),
            fill_gaps=fill_gaps,
            date_order=date_order,
            decimal=decimal,
            encoding=encoding,
            hour_25=hour_25,
            note=lambda text: notes.append(in_pythons_words(text, held)),
        )
        schedule = Schedule(
            case,
            tables[0],
            tables[1],
            options,
            interval_minutes and int(interval_minutes),
            closed_loop=True,
        )
        steps = str(look_ahead) if look_ahead else None
        feed = Scenario.from_options(steps, 0, 0, 0, None).to_feed(case.network, schedule)
    except InputError as error:
        raise InputError(in_pythons_words(str(error), held)) from None
    run = Run([], [], Engine(case.network if case.snapshot.network_id else None, rules), notes)
    in_jupyter = type(sys.stdout).__module__.startswith("ipykernel")  # which shows errors in red
    stream = sys.stdout if in_jupyter else sys.stderr
    count = len(schedule.starts)

    def solve(snapshot: Snapshot) -> Result:
        with naming(format_time(snapshot.interval_start)):
            return run.engine.solve(snapshot)

    with tqdm(feed, "Pricing", count, file=stream, disable=not progress, unit=" intervals") as bar:
        for snapshot, result in closed_loop(bar, solve):
            run.snapshots.append(snapshot)
            run.results.append(result)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    return run


def _as_case(given: Case | Snapshot) -> Case:
    if not isinstance(given, Case | Snapshot):
        raise InputError(f"needs a Case, with loads and offers, not a {type(given).__name__}")
    snapshot = given.snapshot if isinstance(given, Case) else given
    network = given.network if isinstance(given, Case) else None
    if snapshot.network_id != (network and network.id):
        raise InputError(
            f"the snapshot's network_id is {snapshot.network_id!r}, but it comes with "
            + (f"the network {network.id!r}" if network else "none: give Case(network, snapshot)")
        )
    if network is None:  # one that only tells the tables' reader the nodes
        named = [*snapshot.loads, *(resource.node for resource in snapshot.resources)]
        nodes = [Node.model_construct(id=node) for node in dict.fromkeys(named)]
        network = Network.model_construct(id="nodes", nodes=nodes, branches=[])
    return Case(network, snapshot)


def _tables(name: str, given: Any) -> list[Path | HeldTable]:
    if given is None:
        return []
    return [Path(given) if isinstance(given, str | PathLike) else as_table(name, given)]
