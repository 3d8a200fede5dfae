"""Exact contingency screening that computes only what a bound cannot clear.

Each lost branch has an *allowance*, a shift that none of its outages now exceeds. Each branch has
a *reach*, the most that any outage within the allowances can change its flow. A branch whose flow
plus reach is under its limit is secure. Every other one is computed against every contingency.
"""

from dataclasses import dataclass

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Flags, Floats, Ints, starts_of
from rtsced.grid.outages import Outages
from rtsced.grid.topology import Topology

_HEADROOM = 1.25  # an allowance is this much above the need, so that it lasts
_HEADROOM_MW = 10.0
_MOST_SWITCHED_SHARE = 0.01  # past this share of the branches, new bounds are cheaper


@dataclass(frozen=True)
class Watch:
    """By branch, what to screen it against."""

    target_mw: Floats
    threshold_mw: Floats  # rows are reported from here up
    base_is_looser: Flags  # than the emergency target, so that an outage of no effect matters
    separate: list[tuple[int, int]]  # (branch, contingency) pairs that the caller looks after


@dataclass(frozen=True)
class Relaxation:
    """Rows that `flows` overload have that flow plus the branch's margin as their target."""

    flows: Floats
    margin_mw: Floats  # 0 where the branch is not relaxed


class OutageScreen:
    def __init__(self, topology: Topology) -> None:
        self.outages = Outages(topology)
        self._allowance = np.zeros(len(topology.closed))
        self._reach = np.zeros(len(topology.closed))
        self._left_out: tuple[list[tuple[int, int]], tuple[Ints, Ints]] | None = None

    def switched_to(self, new: Topology) -> "OutageScreen":
        """The screen for another topology, with these bounds widened by what the switching does.

        By reciprocity, opening a branch changes the response of l to a shift on k by (the old
        flow on l from a shift on it) x (the new flow on k from a transfer across it). For
        closing one, shift and transfer change places.
        """
        old, screen = self.outages.topology, OutageScreen(new)
        switched = np.flatnonzero(old.closed != new.closed)
        if len(switched) > max(_MOST_SWITCHED_SHARE * len(new.closed), 4):
            return screen
        screen._allowance = np.where(old.closed & new.closed, self._allowance, 0)
        screen._reach = self._reach.copy()
        for branch in switched:
            shift, transfer = np.zeros(len(new.closed)), np.zeros(len(new.angle))
            shift[branch] = 1
            transfer[[new.model.from_node[branch], new.model.to_node[branch]]] = 1, -1
            if old.closed[branch]:
                before, after = old.flows_from_shifts(shift), new.flows(transfer)
            else:
                before, after = old.flows(transfer), new.flows_from_shifts(shift)
            screen._reach += np.abs(before) * (np.abs(after) * screen._allowance).max()
        screen._reach[switched] = np.inf
        return screen

    def loaded(
        self, flows: Floats, watch: Watch, relaxation: Relaxation | None
    ) -> list[tuple[int, int, int]]:
        """(branch, contingency, sign) of each branch's worst rows at or above its threshold."""
        from rtsced.grid import compiled

        outages, topology = self.outages, self.outages.topology
        shifts = outages.shifts(flows)
        self._cover(shifts)
        bound = (np.abs(flows) + self._reach) * (1 + 1e-9) + MW_TOLERANCE
        rated = topology.closed & np.isfinite(watch.threshold_mw)
        watched = np.flatnonzero(rated & (bound >= watch.threshold_mw))
        if not len(watched):
            return []
        model, relaxation = topology.model, relaxation or Relaxation(flows, np.zeros(len(flows)))
        found = topology.factors.run(
            compiled.worst_rows,
            watched,
            topology.factors.exit_stencil,
            (model.lost_starts, model.lost, outages.enforced, outages.shift_per_mw),
            self._allowance,
            (flows, shifts),
            (relaxation.flows, outages.shifts(relaxation.flows)),
            (watch.target_mw, watch.threshold_mw, watch.base_is_looser, relaxation.margin_mw),
            self._contingencies_left_out(watch.separate),
        )
        self._reach[watched] = np.concatenate([reach for _, reach in found])
        return [row for rows, _ in found for row in rows]

    def _cover(self, shifts: Floats) -> None:
        """Raise each allowance that these shifts exceed, and with it the reaches."""
        outages, model = self.outages, self.outages.topology.model
        # Reach is taken over single branches, so one of n members counts n times.
        need = np.abs(shifts) * np.diff(model.lost_starts)[model.lost_in]
        short = need > self._allowance[model.lost]
        if short.any():
            generous = _HEADROOM * need + _HEADROOM_MW * outages.shift_per_mw
            allowance = self._allowance.copy()
            np.maximum.at(allowance, model.lost[short], generous[short])
            reach = outages.topology.factors.reach(np.unique(model.lost[short]), allowance)
            self._allowance, self._reach = allowance, np.maximum(self._reach, reach)

    def _contingencies_left_out(self, separate: list[tuple[int, int]]) -> tuple[Ints, Ints]:
        """By branch, the contingencies that lose it and those in `separate`."""
        if self._left_out is None or self._left_out[0] != separate:
            model = self.outages.topology.model
            pairs = np.array(separate, np.intp).reshape(-1, 2)
            branch = np.concatenate([model.lost, pairs[:, 0]])
            contingency = np.concatenate([model.lost_in, pairs[:, 1]])
            starts = starts_of(np.bincount(branch, minlength=len(model.branch_ids)))
            self._left_out = separate, (starts, contingency[np.argsort(branch)])
        return self._left_out[1]
