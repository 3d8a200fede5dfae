"""What a run gives up, in time order, before it looks at any cost."""

from math import inf

from tests.reference.clearing import relieved
from tests.reference.model import Model
from tests.reference.offers import economic_top, window
from tests.reference.program import times, total
from tests.reference.time_axis import TimeAxis, at, relaxed_fast_start

NONE_MW = 1e-6


class Physical(Model):
    """Only outputs, links and balance: nothing that has a price can force a concession."""

    def _resource(self, resource):
        name = resource.id
        mw = self.mw[name] = self.lp.variable(("mw", name), *self.windows[name])
        self.lp.equal(("sold", name), total(mw, times(-1, self.lp.variable(("output", name)))), 0)
        self.reserves[name] = {}

    def _nothing(self, *_):
        pass

    _network = _row = _requirement = _stability = _nothing


def first_window(resource, minutes):
    """The economic range, moved into the ramp range, and that into what stored energy allows."""
    low, high = window(resource, minutes)
    if store := resource.storage:
        most = (store.energy_mwh - store.min_energy_mwh) * store.discharge_efficiency * 60 / minutes
        least = (store.energy_mwh - store.max_energy_mwh) / store.charge_efficiency * 60 / minutes
        return tuple(min(max(mw, least), most) for mw in (low, high))
    return low, high


def economic_range(resource):
    return (resource.min_mw, economic_top(resource)) if resource.online else (0, 0)


class Concessions:
    """A pricing run's are given the dispatch run's, and start from their stability floors."""

    def __init__(self, intervals, held, dispatched):
        run = "pricing" if dispatched else "dispatch"
        self.run, self.dispatched, self.axis = run, dispatched, TimeAxis()
        self.fixed = {}
        """The settled value of each variable that stands for a concession."""
        self.windows, self.stability_mw, self.unrelieved = [], [], []
        for t, interval in enumerate(intervals):
            snapshot = interval.grid.snapshot
            minutes, resources = snapshot.interval_minutes, snapshot.resources
            self.windows.append(
                {r.id: economic_range(r) if t else first_window(r, minutes) for r in resources}
            )
            reach = {r.id: self._reach(r) for r in resources}
            model = interval.model(Physical, run, held[t].links, reach)
            self.axis.append(model, held[t].storage, reach)
            if t:
                self._storage_ramps(t, resources)
                self._ranges(t, resources)
            self._stability(t, snapshot.stability_limits)
            self._balance(t, model)
        self.fixed |= self._least(self.axis.aim_at_final_energy())

    def outside_range(self, t, resource):
        low, high = economic_range(resource)
        return not low <= self.windows[t][resource.id][1] <= high

    def _reach(self, resource):
        """Wide enough for any output that an earlier interval can have left it at."""
        if not resource.online:
            return 0, 0
        ends = [mw for windows in self.windows for mw in windows[resource.id]]
        if relaxed_fast_start(resource, self.run):
            return min(0, resource.min_mw, *ends), max(ends)
        return (min(0, *ends), max(0, *ends)) if self.windows[1:] else tuple(ends)

    def _least(self, amounts):
        """The least total of these variables, shared evenly. They are left fixed."""
        if not amounts:
            return {}
        lp = self.axis.lp.copy()
        found = lp.settle(dict.fromkeys(amounts, 1))
        if found.objective > 1e-9:
            lp.spread({name: 1} for name in amounts)
            found = lp.minimise({})
        return self._fix(amounts, found)

    def _fix(self, names, point):
        values = {name: max(point.values[name], 0) for name in names}
        for name, value in values.items():
            self.axis.lp.variable(name, value, value)
        return values

    def _storage_ramps(self, t, resources):
        lp, beyond = self.axis.lp, {}
        for name in (
            (t, ("beyond ramp", r.id, s)) for r in resources if r.storage for s in (1, -1)
        ):
            if name in lp.bounds:
                beyond |= lp.variable(name, 0, inf)
        self.fixed |= self._least(beyond)

    def _ranges(self, t, resources):
        lp, windows, outside = self.axis.lp, self.windows[t], {}
        for resource in resources:
            low, high = windows[resource.id]
            low = min(low, 0) if relaxed_fast_start(resource, self.run) else low
            for sign, end in ((1, high), (-1, low)):
                name = t, ("outside", resource.id, sign)
                outside |= lp.variable(name, 0)
                lp.at_most(name, {(t, ("mw", resource.id)): sign, name: -1}, sign * end)
        for (_, (_, name, sign)), mw in self._least(outside).items():
            if mw > NONE_MW:
                windows[name] = (windows[name][sign > 0] + sign * mw,) * 2

    def _stability(self, t, limits):
        lp, over = self.axis.lp, {}
        limits = {(t, ("over", k.id)): k for k in limits if k.kind == "real_power"}
        for name, limit in limits.items():
            floor = sum(self.windows[t][r][0] for r in limit.resources)
            if self.dispatched:
                floor = self.dispatched.stability_mw[t][limit.id]
            over |= lp.variable(name, max(floor - limit.limit_mw, 0))
            lp.at_most(
                name, {(t, ("mw", r)): 1 for r in limit.resources} | {name: -1}, limit.limit_mw
            )
        excess = self._least(over)
        self.stability_mw.append({k.id: k.limit_mw + excess[name] for name, k in limits.items()})

    def _balance(self, t, model):
        imbalance = at(t, model.imbalance)
        least, before = relieved(self.axis.lp, imbalance, at(t, total(*model.sent.values())))
        self.unrelieved.append({name: mw for (_, name), mw in before.items()})
        self.fixed |= self._fix(imbalance, least)
