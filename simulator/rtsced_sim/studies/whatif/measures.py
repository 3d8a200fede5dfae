"""What one back-test comes to, over the intervals that both back-tests solved."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from rtsced.store import read_backtest
from rtsced_schemas import InputError
from rtsced_sim.studies.totals import Totals, facilities

_MW = 1e-6
FOLLOWED = {
    "aggregates": ("id", "lmp"),
    "reserves": ("id", "clearing_price"),
    "links": ("id", "mw"),
    "phase_shifters": ("branch", "degrees"),
}
"""By dataset: the field that names a row, and the one whose spread is reported."""


@dataclass
class FacilityRecord:
    """One facility over the intervals in which it had a price or a violation."""

    totals: Totals = field(default_factory=Totals)
    intervals_priced: int = 0
    intervals_at_penalty: int = 0


@dataclass
class Stability:
    kind: str = ""
    intervals: int = 0
    intervals_binding: int = 0
    most_units_reduced: int = 0
    reduction_mwh: float = 0.0


@dataclass
class Spread:
    """The mean and the extremes of one figure, over the intervals that have it."""

    hours: float = 0.0
    total: float = 0.0
    lowest: float = inf
    highest: float = -inf

    @property
    def mean(self) -> float:
        return self.total / self.hours

    def add(self, value: float, hours: float) -> None:
        self.hours += hours
        self.total += value * hours
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)


@dataclass(frozen=True, slots=True)
class Point:
    """One interval."""

    start: datetime
    minutes: int
    load_mwh: float
    lmp: float
    penalty_component: float
    at_penalty: bool
    past_limit: bool
    stored_mwh: float | None = None


@dataclass
class Outcome:
    points: list[Point] = field(default_factory=list)
    facilities: dict[str, FacilityRecord] = field(
        default_factory=lambda: defaultdict(FacilityRecord)
    )
    sums: Totals = field(default_factory=Totals)
    stability: dict[str, Stability] = field(default_factory=lambda: defaultdict(Stability))
    spreads: dict[str, dict[str, Spread]] = field(
        default_factory=lambda: {dataset: defaultdict(Spread) for dataset in FOLLOWED}
    )

    def add(self, result: dict[str, Any]) -> None:
        hours = result["interval_minutes"] / 60
        found = facilities(result["constraints"])
        active = {
            name: f for name, f in found.items() if f.marginal_value or f.worst["violation_mw"]
        }
        self.sums += Totals.of(
            result | {"constraints": [r for f in active.values() for r in f.rows]}
        )
        for name, facility in active.items():
            record = self.facilities[name]
            record.totals += Totals.on(facility, hours)
            record.intervals_priced += facility.marginal_value > 0
            record.intervals_at_penalty += facility.at_penalty
        for row in result["stability_limits"]:
            limit = self.stability[row["id"]]
            limit.kind = row["kind"]
            limit.intervals += 1
            limit.intervals_binding += row["binding"]
            limit.most_units_reduced = max(limit.most_units_reduced, row["resources_reduced"])
            limit.reduction_mwh += row["reduction_mw"] * hours
        for dataset, (name, figure) in FOLLOWED.items():
            for row in result[dataset]:
                if row.get(figure) is not None:
                    self.spreads[dataset][row[name]].add(row[figure], hours)
        self.points.append(
            Point(
                start=result["interval_start"],
                minutes=result["interval_minutes"],
                load_mwh=result["load_mw"] * hours,
                lmp=result["load_weighted_lmp"] or 0.0,
                penalty_component=result["penalty_component"],
                at_penalty=any(each.at_penalty for each in active.values()),
                past_limit=any(each.past_limit_mw > _MW for each in found.values()),
                stored_mwh=result.get("stored_mwh"),
            )
        )

    def totals(self) -> dict[str, float]:
        points = self.points
        inside_limits = [point for point in points if not point.past_limit]
        load_mwh = sum(point.load_mwh for point in points) or 1.0
        stored_mwh = points[-1].stored_mwh if points else None
        return {
            "load_weighted_lmp": weighted(points, "lmp"),
            "penalty_component": weighted(points, "penalty_component"),
            "penalty_component_inside_limits": (
                sum(point.penalty_component * point.load_mwh for point in inside_limits) / load_mwh
            ),
            "intervals_at_penalty": sum(point.at_penalty for point in points),
            **vars(self.sums),
        } | ({} if stored_mwh is None else {"stored_mwh": stored_mwh})


def weighted(points: list[Point], price: str) -> float:
    load_mwh = sum(point.load_mwh for point in points)
    return float(sum(getattr(p, price) * p.load_mwh for p in points) / (load_mwh or 1.0))


def outcomes(folders: list[Path], market_type: str) -> list[Outcome]:
    """Each interval counts once, at the highest revision that every back-test solved."""
    solved = [dict(_solved(folder, market_type)) for folder in folders]
    shared = sorted(set(solved[0]).intersection(*solved[1:]))
    if not shared:
        raise InputError(f"there is no {market_type} interval to report on; see --market-type")
    if len(markets := sorted({market for market, _, _ in shared})) > 1:
        raise InputError(f"a report covers one market, but the recording has {', '.join(markets)}")
    current = {key[1]: key for key in shared}.values()
    found = []
    for folder, line_of in zip(folders, solved, strict=True):
        outcome, lines = Outcome(), {line_of[key] for key in current}
        for result in read_backtest(folder, ("constraints", "stability_limits", *FOLLOWED)):
            if result["line"] in lines:
                outcome.add(result)
        outcome.points.sort(key=lambda point: point.start)
        found.append(outcome)
    return found


def _solved(folder: Path, market_type: str) -> Iterator[tuple[tuple[str, datetime, int], int]]:
    columns = ["market_type", "market", "interval_start", "revision", "line"]
    for part in (folder / "intervals").glob("*.parquet"):
        for row in pq.ParquetFile(part).read(columns).to_pylist():
            if row["market_type"] == market_type:
                yield (row["market"], row["interval_start"], row["revision"]), row["line"]
