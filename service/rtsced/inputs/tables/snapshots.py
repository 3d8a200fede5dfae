"""A case and its time series, to snapshots."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsced.inputs.importers.case import Case
from rtsced.inputs.tables import limits
from rtsced.inputs.tables.options import ReadOptions
from rtsced.inputs.tables.series import Series, read_series
from rtsced.inputs.tables.sheet import Source
from rtsced.inputs.tables.stamps import as_time, written
from rtsced.inputs.tables.targets import LEVELS, Quantity, Target, Targets
from rtsced_schemas import InputError, Resource, Snapshot

_RAMP_RATES = ["ramp_up_mw_per_min", "ramp_down_mw_per_min"]
_ROUNDING_MW = 1e-6
Values = dict[Target, NDArray[np.float64]]


class Schedule:
    """The snapshots that the tables describe. Building it checks all of them."""

    def __init__(
        self,
        case: Case,
        load: Sequence[Source],
        availability: Sequence[Source],
        options: ReadOptions,
        interval_minutes: int | None = None,
        closed_loop: bool = False,
    ) -> None:
        """In a `closed_loop`, each interval after the first will start from a dispatch."""
        self._base, self._note = _stateless(case.snapshot), options.note
        self._later = _stateless(case.snapshot, keep_ramps=True) if closed_loop else self._base
        ramps = any(
            getattr(r, rate) is not None for r in case.snapshot.resources for rate in _RAMP_RATES
        )
        if ramps and case.snapshot.constraints and not closed_loop:
            self._note(
                "the ramp rates are left out, as the supplied constraints tie every interval to "
                "the case's initial_mw; --price keeps them, and starts each interval from the last"
            )
        usual_step = interval_minutes or self._base.interval_minutes
        tables: dict[Quantity, Sequence[Source]] = {"load": load, "availability": availability}
        targets = {quantity: Targets(case, quantity) for quantity in tables}
        series = {
            quantity: _joined(
                [s for p in paths for s in read_series(p, targets[quantity], options, usual_step)]
            )
            for quantity, paths in tables.items()
        }
        self.starts = self._span([*series["load"], *series["availability"]], interval_minutes)
        weights = self._base.loads
        self._loads = _Shares(targets["load"], self._sampled(series["load"]), weights, self.starts)
        self._available = _Shares(
            targets["availability"],
            {t: np.maximum(mw, 0) for t, mw in self._sampled(series["availability"]).items()},
            {resource.id: max(resource.max_mw, 0) for resource in self._base.resources},
            self.starts,
        )
        if negative := [one.target for one in series["availability"] if one.mw.min() < 0]:
            self._note(f"negative availability counts as 0, such as that of {negative[0]}")
        if _look_like_shares(series["availability"], targets["availability"]):
            self._note(
                "no availability is above 1 MW; if the values are shares of max_mw, as PyPSA's "
                "p_max_pu are, write pu in a row of units below the header"
            )
        if load and (kept := [n for n, mw in weights.items() if mw and n not in self._loads.ids]):
            self._note(f"{len(kept)} nodes in no table keep the case's load, such as {kept[0]!r}")

    def _span(self, series: list[Series], interval_minutes: int | None) -> range:
        if not series:
            raise InputError("give at least one series, with --load or --availability")
        step = interval_minutes or min(one.step for one in series)
        if step > 1440:
            raise InputError("the values are more than a day apart; is --date-order right?")
        start, end = max(one.start for one in series), min(one.end for one in series)
        starts = range(start, end - step + 1, step)
        if not starts:
            spans = sorted({f"{written(one.start)} to {written(one.end)}" for one in series})
            raise InputError(f"the series have no interval in common: {'; '.join(spans[:5])}")
        if len(starts) > min(limits.INTERVALS, limits.VALUES // len(series)):
            raise InputError(
                f"{written(start)} to {written(end)} is {len(starts):,} intervals of "
                f"{len(series):,} series, over the limit of {limits.INTERVALS:,} intervals or "
                f"{limits.VALUES:,} values; check the dates, or make several recordings"
            )
        end = starts[-1] + step
        if longer := [one for one in series if one.start < start or one.end > end]:
            self._note(
                f"only {written(start)} to {written(end)} is in every series, so {len(longer)} "
                f"are cut to that, such as {longer[0].target}"
            )
        return starts

    def _sampled(self, series: list[Series]) -> Values:
        """Return each interval's mean, so a longer value is held and shorter ones are averaged."""
        values: Values = defaultdict(lambda: np.zeros(len(self.starts)))
        step = self.starts.step
        edges = self.starts[0] + step * np.arange(len(self.starts) + 1)
        for one in series:
            cuts = np.union1d(edges, np.arange(one.start, one.end, one.step).clip(*edges[[0, -1]]))
            pieces = one.mw[(cuts[:-1] - one.start) // one.step] * (np.diff(cuts) / step)
            values[one.target] += np.add.reduceat(pieces, np.searchsorted(cuts, edges[:-1]))
        return values

    def __iter__(self) -> Iterator[Snapshot]:
        capped = set()
        for n, minute in enumerate(self.starts):
            available = self._available.at(n)
            resources = []
            for resource in (self._later if n else self._base).resources:
                mw = (
                    max(available[resource.id], 0.0)
                    if resource.id in available
                    else resource.max_mw
                )
                if mw > resource.max_mw + _ROUNDING_MW:
                    capped.add(resource.id)
                resources.append(_derated(resource, mw))
            yield self._base.model_copy(
                update={
                    "interval_start": as_time(minute),
                    "interval_minutes": self.starts.step,
                    "loads": self._base.loads | self._loads.at(n),
                    "resources": resources,
                }
            )
        if capped:
            self._note(
                f"{len(capped)} resources are given more than their max_mw, and are held to it, "
                f"such as {min(capped)!r}"
            )


class _Shares:
    """Spreads each total over those of its members that no narrower series gives."""

    def __init__(
        self, targets: Targets, values: Values, weights: dict[str, float], starts: range
    ) -> None:
        self._spreads: list[tuple[Target, NDArray[np.float64], dict[str, float]]] = []
        self.ids: set[str] = set()
        for target in sorted(values, key=lambda target: LEVELS.index(target.level)):
            members, rest_mw = set(targets.members[target]), values[target].copy()
            for _, inner_mw, shares in self._spreads:
                if shares.keys() <= members:
                    rest_mw -= inner_mw
            free = {m: weights.get(m, 0.0) for m in targets.members[target] if m not in self.ids}
            if len(free) == len(members) == 1:
                free = dict.fromkeys(free, 1.0)
            has_parts = len(free) < len(members)
            if max(free.values(), default=0) > 0:
                # A negative load is generation, which does not grow with demand. It stays as it
                # is, and the others make up the total.
                for member in [member for member, mw in free.items() if mw < 0]:
                    fixed_mw = np.broadcast_to(free.pop(member), len(starts))
                    self._spreads.append((target, fixed_mw, {member: 1.0}))
                    self.ids.add(member)
                    rest_mw -= fixed_mw
            total = sum(free.values())
            if not total and np.abs(rest_mw).max() > 0.01:
                advice = "; if it only sums them, leave it out with --ignore" if has_parts else ""
                raise InputError(
                    f"{targets.quantity} of {target}: the case gives nothing there to spread "
                    f"{np.abs(rest_mw).max():g} MW over, beyond what other series give{advice}"
                )
            if has_parts and total > 0 and rest_mw.min() < -0.01:
                when = written(starts[int(rest_mw.argmin())])
                raise InputError(f"{targets.quantity} of {target} at {when} is less than its parts")
            if total:
                shares = {member: weight / total for member, weight in free.items() if weight}
                self._spreads.append((target, rest_mw, shares))
                self.ids.update(shares)

    def at(self, n: int) -> dict[str, float]:
        return {
            member: round(float(mw[n]) * share, 6)
            for _, mw, shares in self._spreads
            for member, share in shares.items()
        }


def _look_like_shares(series: list[Series], targets: Targets) -> bool:
    large = [one for one in series if targets.max_mw(one.target) > 2]
    return bool(large) and 0 < max(one.mw.max() for one in large) <= 1


def _joined(series: list[Series]) -> list[Series]:
    """Join files that continue one another, such as a file a month."""
    joined: dict[tuple[Target, str], Series] = {}
    for one in sorted(series, key=lambda one: one.start):
        if before := joined.get((one.target, one.part)):
            if (before.end, before.step) != (one.start, one.step):
                raise InputError(
                    f"two tables give {one.target}, and do not join: one ends at "
                    f"{written(before.end)} in steps of {before.step} minutes, the other starts "
                    f"at {written(one.start)} in steps of {one.step}"
                )
            mw = np.concatenate([before.mw, one.mw])
            one = Series(one.target, one.part, before.start, one.step, mw)
        joined[one.target, one.part] = one
    if both := [target for target, part in joined if part and (target, "") in joined]:
        raise InputError(f"{both[0]} is given both whole and by load_area")
    return list(joined.values())


def _stateless(snapshot: Snapshot, keep_ramps: bool = False) -> Snapshot:
    """The case's initial state is that of one instant, so no other interval may ramp from it."""
    update: dict[str, Any] = {"created_at": None} if snapshot.created_at else {}
    update |= {"look_ahead": []} if snapshot.look_ahead else {}  # it follows that instant too
    if snapshot.constraints:
        # Supplied flows are measured from that state, so it stays. The ramp rates go instead,
        # unless a closed loop will replace it.
        update["initial_loads"] = snapshot.initial_loads or snapshot.loads
        dropped = [] if keep_ramps else _RAMP_RATES
    else:
        update |= {"initial_loads": None} if snapshot.initial_loads else {}
        update["links"] = [link.model_copy(update={"initial_mw": None}) for link in snapshot.links]
        dropped = ["initial_mw"]
    update["resources"] = [
        Resource(**resource.model_dump(exclude=set(dropped), exclude_unset=True))
        for resource in snapshot.resources
    ]
    return snapshot.model_copy(update=update)


def _derated(resource: Resource, mw: float) -> Resource:
    if mw >= resource.max_mw:
        return resource
    return resource.model_copy(update={"max_mw": mw, "min_mw": min(resource.min_mw, mw)})
