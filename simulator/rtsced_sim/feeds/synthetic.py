"""Days of snapshots made from a single one, by moving its loads."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from rtsced.inputs.importers.case import Case
from rtsced_schemas import Snapshot

_VALLEY = 0.7  # the night's load as a share of the peak
_MARGIN = 1.03  # the valley stays this far above the online resources' minimums
_ZONE_SPREAD, _NODE_SPREAD = 0.015, 0.01
_MEMORY = 0.97  # of a deviation, from one interval to the next


def snapshots(
    case: Case, *, intervals: int = 288, start: datetime | None = None, seed: int = 0
) -> Iterator[Snapshot]:
    """Total load follows a daily curve that peaks at the case's own, 18 hours after `start`.

    Zones and nodes wander about their shares of it. Negative loads, offers and commitment stay as
    they are. No snapshot depends on a dispatch, so each can be solved on its own.
    """
    base = case.snapshot
    moving = {node: mw for node, mw in base.loads.items() if mw > 0}
    peak_mw = np.array(list(moving.values()))
    valley = _valley(base, float(peak_mw.sum()))
    zone_of = {node.id: node.zone or "" for node in case.network.nodes}
    zones = np.unique([zone_of.get(node, "") for node in moving], return_inverse=True)[1]
    random = np.random.default_rng(seed)
    by_zone, by_node = _wander(random, len(set(zones))), _wander(random, len(moving))
    for n in range(intervals):
        level = valley + (1 - valley) * _daily_shape(5 * n / 60)
        mw = peak_mw * (1 + _ZONE_SPREAD * next(by_zone)[zones] + _NODE_SPREAD * next(by_node))
        if moving:
            mw *= level * peak_mw.sum() / mw.sum()
        yield base.model_copy(
            update={
                "interval_start": (start or base.interval_start) + timedelta(minutes=5 * n),
                "interval_minutes": 5,
                "look_ahead": [],  # the case's own follows its own interval
                "loads": base.loads | dict(zip(moving, mw.round(4).tolist(), strict=True)),
            }
        )


def _valley(base: Snapshot, peak_mw: float) -> float:
    must_run_mw = sum(resource.min_mw for resource in base.resources if resource.online)
    must_run_mw -= sum(mw for mw in base.loads.values() if mw < 0)
    return min(1.0, max(_VALLEY, _MARGIN * must_run_mw / peak_mw)) if peak_mw else 1.0


def _daily_shape(hour: float) -> float:
    """The curve is 0 at 04:00 and 1 at 18:00, and smooth through both."""
    since_valley = (hour - 4) % 24
    half_turns = since_valley / 14 if since_valley < 14 else 1 + (since_valley - 14) / 10
    return float(1 - np.cos(np.pi * half_turns)) / 2


def _wander(random: np.random.Generator, size: int) -> Iterator[NDArray[np.float64]]:
    """Yield standard normal deviations that persist for a few hours."""
    state = random.standard_normal(size)
    while True:
        yield state
        state = _MEMORY * state + (1 - _MEMORY**2) ** 0.5 * random.standard_normal(size)
