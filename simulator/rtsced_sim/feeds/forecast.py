"""A snapshot's look-ahead, from the snapshots that follow it.

An error is a random walk through the feed's intervals, counted from the one that is dispatched. So
it grows with the root of the lead time, and each forecast corrects the last by one step's worth.
"""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtsced_schemas import InputError, LookAheadStep, Resource, ResourceChange, Snapshot, limits

Floats = NDArray[np.float64]

_LATE_SNAPSHOTS = 24  # an interval that this many later ones have overtaken is a gap
_SNAPSHOTS_KEPT = 288  # so that one which is sent again gets the same look-ahead


@dataclass(frozen=True)
class Forecast:
    steps: tuple[int | None, ...] = ()
    """The minutes of each; None for the snapshot's own."""
    load_error_percent: float = 0.0
    """The standard deviation an hour ahead."""
    renewable_error_percent: float = 0.0
    seed: int = 0

    def errors(self) -> str:
        if not (self.load_error_percent or self.renewable_error_percent):
            return "Forecasts are perfect."
        return (
            f"An hour ahead, forecasts err by {self.load_error_percent:g}% of load, and by "
            f"{self.renewable_error_percent:g}% of each renewable limit."
        )


def parse_steps(text: str) -> tuple[int | None, ...]:
    steps: list[int | None] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(?:[xX]\s*(\d{1,9})\s*)?", part)
        if not found or not int(found[1]):
            raise InputError(
                f"--look-ahead {text}: should be a number of steps, such as 12, "
                "or counts and minutes, such as 3x5,3x15"
            )
        count, minutes = int(found[1]), int(found[2]) if found[2] else None
        if minutes is not None and not 1 <= minutes <= 1440:
            raise InputError(f"--look-ahead {text}: a step lasts from 1 to 1440 minutes")
        if len(steps) + count > limits.LOOK_AHEAD_STEPS:
            raise InputError(
                f"--look-ahead {text}: more steps than the limit of {limits.LOOK_AHEAD_STEPS}"
            )
        steps += [minutes] * count
    return tuple(steps)


class _Actual(NamedTuple):
    """One interval of the feed. Its arrays have the columns that were known when it was read."""

    minutes: int
    loads_mw: Floats
    online: Floats
    min_mw: Floats
    max_mw: Floats
    load_draw: float
    resource_draws: Floats


class _Columns(dict[str, int]):
    def row(self, values: dict[str, float]) -> Floats:
        places = [self.setdefault(name, len(self)) for name in values]
        row = np.zeros(len(self))
        row[places] = list(values.values())
        return row

    def table(self, rows: list[Floats]) -> Floats:
        table = np.zeros((len(rows), len(self)))
        for n, row in enumerate(rows):
            table[n, : len(row)] = row
        return table


class Forecaster:
    """It reads `feed` only as far ahead as it must. Each snapshot asked about is one of those."""

    def __init__(self, forecast: Forecast, feed: Iterable[Snapshot]) -> None:
        self._forecast, self._feed = forecast, iter(feed)
        self._actuals: dict[tuple[str, str], dict[datetime, _Actual]] = defaultdict(dict)
        self._answered: deque[tuple[dict[datetime, _Actual], datetime]] = deque()
        self._nodes, self._resources = _Columns(), _Columns()

    def with_look_ahead(self, snapshot: Snapshot) -> Snapshot:
        """The horizon ends early at a gap, and at the feed's end."""
        lengths = [minutes or snapshot.interval_minutes for minutes in self._forecast.steps]
        known = self._actuals[snapshot.market, snapshot.market_type]
        later = list(self._following(known, snapshot, sum(lengths)))
        self._answered.append((known, snapshot.interval_start))
        if len(self._answered) > _SNAPSHOTS_KEPT:
            of_series, start = self._answered.popleft()
            of_series.pop(start, None)
        steps = list(self._steps(snapshot, later, lengths)) if later else []
        return snapshot.model_copy(update={"look_ahead": steps})

    def _following(
        self, known: dict[datetime, _Actual], snapshot: Snapshot, minutes: int
    ) -> Iterator[_Actual]:
        start = snapshot.interval_start + timedelta(minutes=snapshot.interval_minutes)
        while minutes > 0:
            while start not in known:
                if sum(other > start for other in known) >= _LATE_SNAPSHOTS or not self._read():
                    return
            yield (actual := known[start])
            start, minutes = start + timedelta(minutes=actual.minutes), minutes - actual.minutes

    def _read(self) -> bool:
        if (snapshot := next(self._feed, None)) is None:
            return False
        online = [resource for resource in snapshot.resources if resource.online]
        ids = sorted(resource.id for resource in snapshot.resources)
        # Seeded by its time, an interval's draws do not depend on where the feed begins.
        seed = self._forecast.seed, abs(int(snapshot.interval_start.timestamp()))
        load_draw, *draws = np.random.default_rng(seed).standard_normal(1 + len(ids)).tolist()
        actual = _Actual(
            snapshot.interval_minutes,
            self._nodes.row(snapshot.loads),
            self._resources.row({resource.id: 1.0 for resource in online}),
            self._resources.row({resource.id: resource.min_mw for resource in online}),
            self._resources.row({resource.id: resource.max_mw for resource in online}),
            load_draw,
            self._resources.row(dict(zip(ids, draws, strict=True))),
        )
        known = self._actuals[snapshot.market, snapshot.market_type]
        known.setdefault(snapshot.interval_start, actual)
        return True

    def _steps(
        self, snapshot: Snapshot, later: list[_Actual], lengths: list[int]
    ) -> Iterator[LookAheadStep]:
        minutes = np.array([actual.minutes for actual in later], float)
        loads_mw = self._nodes.table([actual.loads_mw for actual in later])
        draws = np.array([[actual.load_draw] for actual in later])
        factors = _factors(draws, minutes, self._forecast.load_error_percent)
        loads_mw = np.where(loads_mw > 0, loads_mw * factors, loads_mw)
        overlaps = _overlaps(lengths, minutes)
        shares = overlaps / overlaps.sum(axis=1, keepdims=True)
        online, min_mw, max_mw = shares @ self._ranges(snapshot.resources, later, minutes)
        ranges = np.stack([online, min_mw.round(6), max_mw.round(6)], axis=-1).tolist()
        for n, step_mw in enumerate((shares @ loads_mw).round(6).tolist()):
            changes = {
                resource.id: change
                for resource, limits_mw in zip(snapshot.resources, ranges[n], strict=True)
                if (change := _change(resource, *limits_mw))
            }
            length = round(overlaps[n].sum())
            yield LookAheadStep(
                interval_minutes=None if length == snapshot.interval_minutes else length,
                loads={node: mw for node, mw in zip(self._nodes, step_mw, strict=True) if mw},
                resources=changes,
            )

    def _ranges(self, resources: list[Resource], later: list[_Actual], minutes: Floats) -> Floats:
        """Return whether online, min_mw and max_mw: each by later interval and resource."""
        columns = [self._resources.setdefault(r.id, len(self._resources)) for r in resources]
        online, min_mw, max_mw, draws = (
            self._resources.table([getattr(actual, name) for actual in later])[:, columns]
            for name in ("online", "min_mw", "max_mw", "resource_draws")
        )
        factors = _factors(draws, minutes, self._forecast.renewable_error_percent)
        offered_mw = np.array([resource.offer[-1].up_to_mw for resource in resources])
        erring = np.array(list(map(_is_renewable, resources)), bool) & (max_mw > 0)
        forecast_mw = np.minimum(max_mw * factors, np.maximum(max_mw, offered_mw))
        forecast_mw = np.where(erring, forecast_mw, max_mw)
        min_mw = np.where(min_mw == max_mw, forecast_mw, np.minimum(min_mw, forecast_mw))
        return np.array([online, min_mw, forecast_mw])


def _is_renewable(resource: Resource) -> bool:
    """A snapshot names no fuel, but what burns none is offered at nothing."""
    return resource.offer[-1].price <= 0 <= resource.min_mw and not resource.storage


def _factors(draws: Floats, minutes: Floats, error_percent: float) -> Floats:
    walk = np.cumsum(draws * np.sqrt(minutes / 60)[:, None], axis=0)
    factors: Floats = np.maximum(1 + walk * error_percent / 100, 0.0)
    return factors


def _overlaps(lengths: list[int], minutes: Floats) -> Floats:
    """Return the minutes that each step has of each interval, without the steps that have none."""
    step_ends, ends = np.cumsum(lengths)[:, None], np.cumsum(minutes)
    step_starts = step_ends - np.array(lengths)[:, None]
    overlaps = np.minimum(step_ends, ends) - np.maximum(step_starts, ends - minutes)
    kept: Floats = overlaps.clip(min=0)[step_starts[:, 0] < ends[-1]]
    return kept


def _change(
    resource: Resource, online: float, min_mw: float, max_mw: float
) -> ResourceChange | None:
    """The limits are means over the step, in which time offline counts as 0 MW."""
    if not online:
        return ResourceChange(online=False) if resource.online else None
    min_mw = min(min_mw, resource.offer[-1].up_to_mw)
    if resource.online and (min_mw, max_mw) == (resource.min_mw, resource.max_mw):
        return None
    return ResourceChange(
        min_mw=None if min_mw == resource.min_mw else min_mw,
        max_mw=None if max_mw == resource.max_mw else max_mw,
        online=None if resource.online else True,
    )
