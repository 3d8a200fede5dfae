"""Stability limits on groups of resources, and the MW that they hold back."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, Ints
from rtsced.market.fleet import Fleet
from rtsced_schemas import StabilityLimit
from rtsced_schemas.result import ResultWarning


@dataclass(frozen=True)
class Group:
    limit: StabilityLimit
    members: Ints
    limit_mw: float  # as enforced

    @property
    def enforced(self) -> bool:
        return self.limit.kind == "real_power"

    def binds(self, committed_mw: Floats) -> bool:
        """`committed_mw` is each resource's energy plus reserves."""
        return self.enforced and bool(
            committed_mw[self.members].sum() >= self.limit_mw - MW_TOLERANCE
        )

    def reductions_mw(self, committed_mw: Floats, forgone_mw: Floats) -> Floats:
        """By member, the MW that earn no lost opportunity cost."""
        if self.binds(committed_mw):
            return forgone_mw[self.members]
        taken_off = self.limit.reductions_mw if self.limit.kind == "station" else None
        return np.array([(taken_off or {}).get(name, 0.0) for name in sorted(self.limit.resources)])

    def warnings(self) -> list[ResultWarning]:
        limit, found = self.limit, []
        if self.limit_mw > limit.limit_mw + MW_TOLERANCE:
            message = (
                f"stability limit {limit.id} of {limit.limit_mw:g} MW is held at "
                f"{self.limit_mw:g} MW, the least that its resources can ramp down to"
            )
            found.append(ResultWarning(code="stability_floor", message=message))
        if limit.reductions_mw and limit.kind != "station":
            message = (
                f"the reductions_mw of stability limit {limit.id} are not counted: they apply to "
                f"station limits, and it is a {limit.kind} limit"
            )
            found.append(ResultWarning(code="reductions_not_counted", message=message))
        return found


def stability_groups(limits: list[StabilityLimit], fleet: Fleet) -> list[Group]:
    groups = []
    for limit in sorted(limits, key=attrgetter("id")):
        members = np.array(sorted(fleet.index[name] for name in limit.resources), np.intp)
        floor_mw = fleet.low_mw[members].sum() if limit.kind == "real_power" else -np.inf
        groups.append(Group(limit, members, float(max(limit.limit_mw, floor_mw))))
    return groups
