"""The closed loop: each interval starts from the dispatch that the one before was given."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

from rtsced_schemas import DispatchMessage, Link, Resource, Result, Snapshot

_INTERVALS_KEPT = 24  # a revision or a late snapshot older than this starts as recorded
_ROUNDING_MW = 1e-6


class IntervalEnd(NamedTuple):
    """Where a dispatch leaves the grid. A back-test's checkpoint keeps the fields in this order."""

    revision: int
    output_mw: Mapping[str, float]
    link_mw: Mapping[str, float] = {}
    stored_mwh: Mapping[str, float] = {}

    @classmethod
    def of(cls, results: Sequence[DispatchMessage]) -> Self:
        """Join one interval's dispatch from each of the markets that share a grid."""
        resources = [row for result in results for row in result.resources]
        return cls(
            results[0].revision,
            {row.id: row.mw for row in resources},
            {row.id: row.mw for result in results for row in result.links},
            {row.id: row.energy_mwh for row in resources if row.energy_mwh is not None},
        )


class GridState:
    """The ends of the recent intervals, by market and time.

    A study leaves a resource that was offline to start as its recording says. A simulator that
    `plays_the_grid` has no recording, and measures every resource, online or not.
    """

    def __init__(
        self, ends: Mapping[str, Sequence[Any]] | None = None, plays_the_grid: bool = False
    ) -> None:
        self.ends = {key: IntervalEnd(*end) for key, end in (ends or {}).items()}
        self._plays_the_grid = plays_the_grid

    def continued(self, snapshot: Snapshot) -> Snapshot:
        """After a gap, only the stored energy carries over, as a gap does not drain a battery."""
        end = self.ends.get(_key(snapshot, snapshot.interval_start), IntervalEnd(0, {}))
        end = end._replace(stored_mwh=self._stored_mwh(snapshot))
        return starting_from(snapshot, end, self._plays_the_grid)

    def remember(self, snapshot: Snapshot, result: DispatchMessage) -> None:
        key = _key(snapshot, snapshot.interval_start + timedelta(minutes=snapshot.interval_minutes))
        if key not in self.ends or self.ends[key].revision < snapshot.revision:
            end = IntervalEnd.of([result])
            known = {each.id for each in snapshot.resources if each.online or self._plays_the_grid}
            self.ends[key] = end._replace(
                output_mw={name: mw for name, mw in end.output_mw.items() if name in known},
                stored_mwh={**self._stored_mwh(snapshot), **end.stored_mwh},
            )
        if len(self.ends) > _INTERVALS_KEPT:
            del self.ends[next(iter(self.ends))]

    def _stored_mwh(self, snapshot: Snapshot) -> Mapping[str, float]:
        """Return the stored energy as it was last known before this interval."""
        now = _key(snapshot, snapshot.interval_start)
        series = now[: now.rindex("/") + 1]
        earlier = [key for key in self.ends if key.startswith(series) and key <= now]
        return self.ends[max(earlier)].stored_mwh if earlier else {}


def closed_loop(
    snapshots: Iterable[Snapshot],
    solve: Callable[[Snapshot], Result],
    state: GridState | None = None,
) -> Iterator[tuple[Snapshot, Result]]:
    """Yield each snapshot as it was solved, with its result."""
    state = state or GridState()
    for snapshot in map(state.continued, snapshots):
        result = solve(snapshot)
        state.remember(snapshot, result)
        yield snapshot, result


def starting_from(snapshot: Snapshot, end: IntervalEnd, plays_the_grid: bool = False) -> Snapshot:
    """Return the snapshot of a grid that has followed this dispatch."""
    if not (end.output_mw or end.link_mw or end.stored_mwh):
        return snapshot
    moved_mw: dict[str, float] = defaultdict(float)
    resources = []
    for resource in snapshot.resources:
        resource, mw = (
            _storing(resource, end.stored_mwh.get(resource.id)),
            end.output_mw.get(resource.id),
        )
        if mw is not None and (
            plays_the_grid or resource.online or resource.initial_mw is not None
        ):
            mw = _starting_mw(resource, mw, snapshot.interval_minutes)
            moved_mw[resource.node] += mw - (resource.initial_mw or 0.0)
            resource = resource.model_copy(update={"initial_mw": mw})
        resources.append(resource)
    links = []
    for link in snapshot.links:
        if (mw := end.link_mw.get(link.id)) is not None:
            was, now = _injections_mw(link, link.initial_mw or 0.0), _injections_mw(link, mw)
            for node in now:
                moved_mw[node] += now[node] - was[node]
            link = link.model_copy(update={"initial_mw": mw})
        links.append(link)
    # A supplied flow was measured at the recorded output, so it moves with that output.
    constraints = [
        constraint.model_copy(
            update={
                "initial_flow_mw": constraint.initial_flow_mw
                + sum(dfax * moved_mw[node] for node, dfax in constraint.dfax.items())
            }
        )
        for constraint in snapshot.constraints
    ]
    return snapshot.model_copy(
        update={"resources": resources, "links": links, "constraints": constraints}
    )


def _key(snapshot: Snapshot, time: datetime) -> str:
    return f"{snapshot.market}/{snapshot.market_type}/{time.isoformat()}"


def _starting_mw(resource: Resource, last_mw: float, minutes: int) -> float:
    """A simulated unit trips or derates at once, whatever its ramp rate.

    A limit that it can ramp to in the interval, as in a planned shutdown, changes nothing. Nor does
    a higher minimum: only losing output, or losing load, takes no time.
    """
    if last_mw > resource.max_mw:
        limit_mw, rate = min(last_mw, max(resource.max_mw, 0.0)), resource.ramp_down_mw_per_min
    elif last_mw < resource.min_mw:
        limit_mw, rate = max(last_mw, min(resource.min_mw, 0.0)), resource.ramp_up_mw_per_min
    else:
        return last_mw
    if rate is None or not resource.online:
        return last_mw
    return limit_mw if abs(last_mw - limit_mw) > rate * minutes + _ROUNDING_MW else last_mw


def _storing(resource: Resource, last_mwh: float | None) -> Resource:
    """Give it the energy that the interval before left it, as far as its bounds now allow."""
    if last_mwh is None or not (storage := resource.storage):
        return resource
    mwh = min(max(last_mwh, storage.min_energy_mwh), storage.max_energy_mwh)
    return resource.model_copy(update={"storage": storage.model_copy(update={"energy_mwh": mwh})})


def _injections_mw(link: Link, mw: float) -> dict[str, float]:
    sender, receiver = (link.from_node, link.to_node) if mw >= 0 else (link.to_node, link.from_node)
    return {sender: -abs(mw), receiver: abs(mw) * (1 - link.loss_percent / 100)}
