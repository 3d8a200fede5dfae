"""Exact screening of the branches against ordinary outages, computing what no bound decides.

An outage changes the flow on a branch by response x shift. The screen keeps a `max_shift` for each
lost branch, and for each monitored branch its largest responses and `unlisted_mw`, such that

    |response x shift| <= unlisted_mw    for every outage that is not listed for the branch.

The listed outages are evaluated exactly. If flow + unlisted_mw is below the threshold, or below
the worst of those, no other outage can matter. Otherwise the branch is computed against them all.
"""

import numpy as np

from rtsced.engine.arrays import Floats, Ints, starts_of
from rtsced.engine.grid import compiled
from rtsced.engine.grid.outages import Outages
from rtsced.engine.grid.targets import Found, Relaxation, Targets
from rtsced.engine.grid.topology import Topology

_HEADROOM = 1.25  # max_shift is set this much above the need, so that it lasts
_HEADROOM_MW = 10.0
_MOST_SWITCHED_SHARE = 0.01  # past this share of the branches, new bounds are cheaper


class OutageScreen:
    def __init__(self, topology: Topology) -> None:
        self.outages = outages = Outages(topology)
        model, branches = topology.model, len(topology.closed)
        self._members = compiled.Members(
            model.lost_starts, outages.ordinary, model.lost, model.lost_in, outages.shift_per_mw
        )
        self._bounds = compiled.Bounds(
            max_shift=np.zeros(branches),
            unlisted_mw=np.zeros(branches),
            listed=np.zeros(branches, np.intp),
            members=np.zeros((branches, compiled.LISTED), np.int32),
            responses=np.zeros((branches, compiled.LISTED)),
            complete=np.zeros(branches, bool),
        )
        self._contingency_size = np.diff(model.lost_starts)[model.lost_in]
        self._sole_member = np.full(branches, -1)
        self._sole_member[model.lost] = np.arange(len(model.lost))
        self._sole_member[np.bincount(model.lost, minlength=branches) > 1] = -1
        self._exempt: tuple[list[tuple[int, int]], tuple[Ints, Ints]] | None = None

    def switched_to(self, new: Topology) -> "OutageScreen":
        """Return another topology's screen, with these bounds widened by what the switching does.

        By reciprocity, opening a branch changes the response of l to a shift on k by (the old
        flow on l from a shift on it) x (the new flow on k from a transfer across it). For
        closing one, shift and transfer change places.
        """
        old, screen = self.outages.topology, OutageScreen(new)
        switched = np.flatnonzero(old.closed != new.closed)
        if len(switched) > max(_MOST_SWITCHED_SHARE * len(new.closed), 4):
            return screen
        max_shift, unlisted_mw = screen._bounds.max_shift, screen._bounds.unlisted_mw
        max_shift[:] = np.where(old.closed & new.closed, self._bounds.max_shift, 0)
        unlisted_mw[:] = self._largest_change_mw()
        for branch in switched:
            shift, transfer = np.zeros(len(new.closed)), np.zeros(len(new.angle))
            shift[branch] = 1
            transfer[[new.model.from_node[branch], new.model.to_node[branch]]] = 1, -1
            if old.closed[branch]:
                before, after = old.flows_from_shifts(shift), new.flows(transfer)
            else:
                before, after = old.flows(transfer), new.flows_from_shifts(shift)
            unlisted_mw += np.abs(before) * (np.abs(after) * max_shift).max()
        unlisted_mw[switched] = np.inf
        return screen

    def worst_rows(self, flows: Floats, targets: Targets, relaxation: Relaxation | None) -> Found:
        """Return (branch, contingency, sign) of each branch's worst rows from its threshold up."""
        outages, topology = self.outages, self.outages.topology
        now = dispatched = compiled.Flows(flows, outages.shifts(flows))
        if relaxation:
            before = relaxation.dispatch.flows
            dispatched = compiled.Flows(before, outages.shifts(before))
        self._cover(now.shifts)
        limits = compiled.Limits(
            targets.target_mw,
            np.where(topology.closed, targets.threshold_mw[:, : len(flows)], np.inf),
            relaxation.margin_mw if relaxation else np.zeros(len(flows)),
            relaxation.stepped if relaxation else np.zeros(len(flows), bool),
            *self._exempt_contingencies(targets.exempt),
        )
        arguments = self._members, self._bounds, now, dispatched, limits
        rows, undecided = compiled.screen_by_bounds(*arguments)
        if len(undecided):
            for more in topology.factors.run(compiled.screen_in_full, undecided, *arguments):
                rows += more
        return rows

    def _cover(self, shifts: Floats) -> None:
        """Raise each `max_shift` that these shifts exceed, and the bounds that rest on it."""
        bounds, lost = self._bounds, self._members.branch
        # The bounds are taken over single branches, so each of n members counts n times.
        need = np.abs(shifts) * self._contingency_size
        if (short := need > bounds.max_shift[lost]).any():
            generous = _HEADROOM * need + _HEADROOM_MW * self._members.shift_per_mw
            max_shift = bounds.max_shift.copy()
            np.maximum.at(max_shift, lost[short], generous[short])
            bounds = bounds._replace(max_shift=max_shift)
            widened = self.outages.topology.factors.run(
                compiled.widened, np.unique(lost[short]), bounds, self._sole_member
            )
            self._bounds = bounds._replace(unlisted_mw=np.max(widened, axis=0))

    def _largest_change_mw(self) -> Floats:
        """Return, by branch, a bound over all outages, listed or not."""
        bounds, largest_mw = self._bounds, self._bounds.unlisted_mw.copy()
        branch, place = np.nonzero(np.arange(compiled.LISTED) < bounds.listed[:, None])
        max_shift = bounds.max_shift[self._members.branch[bounds.members[branch, place]]]
        np.maximum.at(largest_mw, branch, np.abs(bounds.responses[branch, place]) * max_shift)
        return largest_mw

    def _exempt_contingencies(self, exempt: list[tuple[int, int]]) -> tuple[Ints, Ints]:
        """Return, by branch, the contingencies that lose it and those in `exempt`."""
        if self._exempt is None or self._exempt[0] != exempt:
            pairs = np.array(exempt, np.intp).reshape(-1, 2)
            pairs = pairs[pairs[:, 0] < len(self._sole_member)]  # the rest are interfaces
            branch = np.concatenate([self._members.branch, pairs[:, 0]])
            contingency = np.concatenate([self._members.contingency, pairs[:, 1]])
            starts = starts_of(np.bincount(branch, minlength=len(self._sole_member)))
            self._exempt = exempt, (starts, contingency[np.argsort(branch)])
        return self._exempt[1]
