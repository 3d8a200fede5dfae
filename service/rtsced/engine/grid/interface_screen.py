"""Facilities against every ordinary outage, with no bound: for the few that need it."""

from functools import cached_property

import numpy as np

from rtsced.engine.arrays import FACTOR_TOLERANCE, Flags, Floats, Ints, spans, starts_of, totals
from rtsced.engine.grid.outages import Outages
from rtsced.engine.grid.targets import FlowTable, Found, Relaxation, Targets


class InterfaceScreen:
    def __init__(self, outages: Outages) -> None:
        self._outages, self._model = outages, outages.topology.model
        self._affecting: dict[int, Flags] = {}

    def worst_rows(self, flows: Floats, targets: Targets, relaxation: Relaxation | None) -> Found:
        if not len(self._model.interfaces) or not len(self._ordinary):
            return []
        after_mw = self._after(flows, slice(None))
        near = targets.reached(self._model.interfaces, after_mw.max(axis=1), after_mw.min(axis=1))
        if not near.any():
            return []
        interfaces, after_mw = self._model.interfaces[near], after_mw[near]
        before_mw = self._after(relaxation.dispatch.flows, near) if relaxation else after_mw
        counted = np.array(list(map(self._affects, interfaces.tolist())))
        table = FlowTable(interfaces, self._ordinary, after_mw, before_mw, counted)
        return table.worst_rows(targets, relaxation)

    def without_effect(self, facility: int) -> Ints:
        """The ordinary outages that leave this branch's or interface's flow as it is."""
        return self._ordinary[~self._affects(facility)]

    @cached_property
    def _ordinary(self) -> Ints:
        return np.flatnonzero(self._outages.ordinary)

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        """Those of the ordinary outages, and where each outage's begin."""
        owner, members = spans(self._model.lost_starts, self._ordinary)
        return members, starts_of(np.bincount(owner))[:-1]

    @cached_property
    def _interface_responses(self) -> Floats:
        return np.array(list(map(self._responses, self._model.interfaces.tolist())))

    def _responses(self, facility: int) -> Floats:
        """Return its flow for a shift on each member: by reciprocity, theirs for a shift on it."""
        topology, (_, branch, weight) = (
            self._outages.topology,
            self._model.members(np.array([facility])),
        )
        flows = topology.flows_from_shifts(totals(branch, weight, len(topology.closed)))
        return flows[self._model.lost[self._members[0]]]

    def _affects(self, facility: int) -> Flags:
        if facility not in self._affecting:
            effect = (
                np.abs(self._responses(facility)) * self._outages.shift_per_mw[self._members[0]]
            )
            self._affecting[facility] = self._by_outage(effect) >= FACTOR_TOLERANCE
        return self._affecting[facility]

    def _after(self, flows: Floats, chosen: Flags | slice) -> Floats:
        shifts = self._outages.shifts(flows)[self._members[0]]
        after_mw = self._by_outage(self._interface_responses[chosen] * shifts)
        after_mw += self._model.facility_flows(flows)[self._model.interfaces[chosen], None]
        return after_mw

    def _by_outage(self, by_member: Floats) -> Floats:
        members, starts = self._members
        return by_member if len(members) == len(starts) else np.add.reduceat(by_member, starts, -1)
