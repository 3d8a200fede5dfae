"""What a run gives up in a later interval, or of a final energy target, could be no less.

Concessions are made in time order, and in the rules' order within an interval. For each kind that
an interval has, a linear program looks for a change to the run so far that would lessen its total,
and add to no earlier one. The first interval needs none: its ranges and `imbalance` settle it.
"""

from math import inf

import numpy as np

from rtsced.verify.audit import Audit, ReportedRun
from rtsced.verify.changes import Changes
from rtsced.verify.columns import Floats, Indices
from rtsced.verify.failure import MW, ROUNDING, Check, shown
from rtsced.verify.families.stability import real_power_limits
from rtsced_schemas.fields import RunName

QUICK_SIZE = 20_000
"""The quick check solves programs until they add up to this many resources x intervals."""
_SETTING_UP = 100
"""An interval of a program takes as long as this many more resources would."""

_RAMP, _RANGE, _STABILITY, _BALANCE, _TARGET = range(5)
_NAMES: dict[int, tuple[Check, str]] = {
    _RAMP: ("limits", "storage exceeds its ramp rates by {} MW"),
    _RANGE: ("limits", "resources are {} MW outside their economic ranges"),
    _STABILITY: ("limits", "stability limits are exceeded by {} MW"),
    _BALANCE: ("balance", "shortages and surpluses come to {} MW"),
    _TARGET: ("limits", "storage ends {} MWh short of its final targets"),
}
_WARNINGS = {
    _RAMP: ["storage_ramp_exceeded"],
    _RANGE: ["ramp_outside_range", "storage_outside_range"],
    _STABILITY: ["stability_floor"],
    _BALANCE: ["shortage", "surplus"],
    _TARGET: ["final_energy_short"],
}


class Concessions:
    """Those of one run. `check` takes the intervals in turn."""

    def __init__(self, name: RunName) -> None:
        self._name, self._size = name, 0
        self._audits: list[Audit] = []
        self.any_made, self.unproved, self.proved = False, False, 0

    def check(self, audit: Audit) -> None:
        self._audits.append(audit)
        run = audit.run(self._name)
        self.any_made |= not run.balanced
        for kind, (ids, parts) in _made(audit, run).items():
            if parts.max(initial=0.0) > MW:
                self.any_made = True
                self._prove(audit, kind, ids, parts)

    def _prove(self, audit: Audit, kind: int, ids: list[str], parts: Floats) -> None:
        run, total, (check, fault) = audit.run(self._name), float(parts.sum()), _NAMES[kind]
        fault = f"{fault.format(shown(total))}, most of all {ids[int(parts.argmax())]}"
        size = self._size + (len(run.mw) + _SETTING_UP) * len(self._audits)
        if kind == _TARGET and self._always_lowest(audit.system.stores.at[parts > 0]):
            self.proved += 1
        elif size > QUICK_SIZE and not audit.complete:
            self.unproved = True
        else:
            self._size = size
            saved = _Search(self._audits, self._name, kind).saving()
            if saved > MW * (1 + np.count_nonzero(parts)):
                raise run.failure(check, f"{fault}, but {shown(round(total - saved, 3))} would do")
            self.proved += 1
        if run is audit.dispatch and audit.warned.isdisjoint(_WARNINGS[kind]):
            raise run.failure(check, f"{fault}, with no warning")

    def _always_lowest(self, at: Indices) -> bool:
        """Storage that charged all that it could, the usual cause of a miss, needs no program."""
        runs = (audit.run(self._name) for audit in self._audits)
        return all((run.mw[at] <= run.low_mw[at] + ROUNDING).all() for run in runs)


def _made(audit: Audit, run: ReportedRun) -> dict[int, tuple[list[str], Floats]]:
    """By kind: who could have given something up, and how much each did."""
    system, stores, made = audit.system, audit.system.stores, {}
    if audit.before:
        limits = real_power_limits(audit, run)
        floors_mw = np.array([limit.limit_mw - limit.given_mw for limit in limits])
        made[_RAMP] = stores.ids, np.maximum(-np.minimum(*run.ramp_room_mw)[stores.at], 0.0)
        made[_RANGE] = system.resource_ids, np.abs(run.outside_mw)
        made[_STABILITY] = [limit.id for limit in limits], floors_mw
        made[_BALANCE] = system.islands, np.abs(run.excess_mw) * system.live
    if stores and not audit.after:
        short_mwh = stores.final_mwh - run.energy_mwh - audit.drift_mwh
        made[_TARGET] = stores.ids, np.maximum(short_mwh, 0.0)
    return made


class _Search:
    """In the last interval, the kinds after the one sought are free to be given up."""

    def __init__(self, audits: list[Audit], name: RunName, sought: int) -> None:
        self._changes = Changes()
        self._output = self._energy = np.zeros(0, dtype=np.intp)
        for audit in audits:
            self._audit, self._system, self._run = audit, audit.system, audit.run(name)
            self._add_interval(sought if audit is audits[-1] else None)

    def saving(self) -> float:
        return self._changes.most_saved()

    def _add_interval(self, sought: int | None) -> None:
        changes, run, before = self._changes, self._run, self._output
        kept = _TARGET if sought is None else sought
        down_mw, up_mw = run.mw - run.low_mw, run.high_mw - run.mw
        if kept <= _RANGE:
            free_mw = np.where(self._system.online, inf, 0.0)
            self._output = changes.columns(free_mw, free_mw)
        else:
            self._output = changes.columns(down_mw, up_mw)
        if sought == _RANGE:
            self._add_ranges()
        if self._audit.before:
            self._add_ramps(before, sought == _RAMP)
        if self._system.stores:
            self._add_storage(sought == _TARGET)
        if kept >= _STABILITY:
            self._add_stability(sought == _STABILITY)
        if kept >= _BALANCE:
            self._add_balance(sought == _BALANCE)

    def _add_ranges(self) -> None:
        run, system = self._run, self._system
        low_mw = np.where(run.outside_mw, system.min_mw, run.low_mw)
        high_mw = np.where(run.outside_mw, system.economic_max_mw, run.high_mw)
        low_mw = np.where(run.committable, np.minimum(low_mw, 0.0), low_mw)
        for sign, room_mw in ((-1, run.mw - low_mw), (1, high_mw - run.mw)):
            self._changes.add(self._changes.limits(room_mw, soft=True), self._output, sign)

    def _add_ramps(self, before: Indices, sought: bool) -> None:
        changes = self._changes
        for sign, room_mw in zip((-1, 1), self._run.ramp_room_mw, strict=True):
            at = self._system.stores.at if sought else np.arange(len(room_mw))
            at = at[room_mw[at] < inf]
            rows = changes.limits(room_mw[at], soft=sought)
            changes.add(rows, self._output[at], sign)
            changes.add(rows, before[at], -sign)

    def _add_storage(self, sought: bool) -> None:
        """Each keeps to its side of 0 MW, so that a change seldom wastes energy."""
        changes, run, stores = self._changes, self._run, self._system.stores
        mw, hours, drift_mwh = run.mw[stores.at], self._system.hours, self._audit.drift_mwh
        may_charge, may_discharge = run.storage_ways(stores.ids)
        may_charge &= (mw < -MW) | ((mw <= MW) & (run.low_mw[stores.at] < -MW))
        may_discharge &= (mw > MW) | ((mw >= -MW) & (run.high_mw[stores.at] > MW))
        charge = changes.columns(-mw, np.where(may_charge, inf, 0.0))
        discharge = changes.columns(mw, np.where(may_discharge, inf, 0.0))
        net = changes.equations(len(mw))
        for columns, sign in ((self._output[stores.at], 1), (charge, 1), (discharge, -1)):
            changes.add(net, columns, sign)
        above_mwh, below_mwh = run.energy_mwh - stores.min_mwh, stores.max_mwh - run.energy_mwh
        energy = changes.columns(above_mwh - drift_mwh, below_mwh - drift_mwh)
        stored = changes.equations(len(mw))
        changes.add(stored, energy, 1)
        changes.add(stored, charge, -hours * stores.per_mwh_charged)
        changes.add(stored, discharge, hours * stores.per_mwh_discharged)
        if self._audit.before:
            changes.add(stored, self._energy, -1)
        self._energy = energy
        if sought:
            spare_mwh = run.energy_mwh - stores.final_mwh
            spare_mwh -= np.clip(spare_mwh, -drift_mwh, drift_mwh)
            changes.add(changes.limits(spare_mwh, soft=True), energy, -1)

    def _add_stability(self, sought: bool) -> None:
        """Reserves give way to all of these."""
        for limit in real_power_limits(self._audit, self._run):
            limit_mw = limit.given_mw if sought else limit.limit_mw
            room_mw = np.array([limit_mw - self._run.mw[limit.members].sum()])
            self._changes.add(self._changes.limits(room_mw, sought), self._output[limit.members], 1)

    def _add_balance(self, sought: bool) -> None:
        """No island's imbalance may grow, since links never add to one."""
        changes, system, run = self._changes, self._system, self._run
        islands, delivered = changes.equations(len(system.islands)), 1 - system.loss_sensitivity
        changes.add(islands[system.island_of], self._output, delivered[system.node_of])
        for link in filter(system.in_service, system.links):
            mw = run.link_mw[link.id]
            for way in link.ways:
                if way.sign * mw < -MW or run.is_held_off(link.id, way.direction):
                    continue
                rooms_mw = np.array(
                    [[way.sent_mw(mw) - way.low_mw], [way.high_mw - way.sent_mw(mw)]]
                )
                sent = changes.columns(*rooms_mw)
                for end, share in ((way.sending, -1.0), (way.receiving, link.delivered)):
                    changes.add(
                        islands[[link.islands[end]]], sent, share * delivered[link.nodes[end]]
                    )
        if sought:
            lack_mw = np.abs(run.excess_mw) * system.live
            left = changes.columns(lack_mw, np.zeros(len(lack_mw)), cost=1.0)
            changes.add(islands, left, -np.sign(run.excess_mw))
