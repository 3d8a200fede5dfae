"""Intervals side by side in one program, and the rows that tie each to the one before.

A name in interval t becomes (t, name). Each cost and each row is scaled by its interval's length,
so that every shadow price is in $/MWh.
"""

from datetime import timedelta
from math import inf

from tests.reference.program import Program, Solution, times, total

UNIT_MINUTES = 5


def intervals_of(snapshot):
    """Each as a snapshot of its own, with the first one's initial state."""
    found = [snapshot.model_copy(update={"look_ahead": []})]
    initial_loads = snapshot.loads if snapshot.initial_loads is None else snapshot.initial_loads
    for step in snapshot.look_ahead:
        before = found[-1]
        changes = {name: c.model_dump(exclude_none=True) for name, c in step.resources.items()}
        update = {
            "interval_start": before.interval_start + timedelta(minutes=before.interval_minutes),
            "interval_minutes": step.interval_minutes or snapshot.interval_minutes,
            "loads": step.loads,
            "initial_loads": initial_loads,
            "resources": [r.model_copy(update=changes.get(r.id)) for r in snapshot.resources],
        }
        found.append(found[0].model_copy(update=update))
    return found


def at(t, terms, factor=1):
    return {(t, name): factor * coefficient for name, coefficient in terms.items()}


def part_of(solution, t):
    values = {name: value for (when, name), value in solution.values.items() if when == t}
    return Solution(0, values, {}, {})


def relaxed_fast_start(resource, run):
    return run == "pricing" and resource.online and resource.fast_start


class TimeAxis:
    def __init__(self):
        self.lp, self.models, self.weights = Program(), [], []
        self.cost, self.slopes = {}, {}
        self.ramp_prices, self.energy_values, self.backing_prices = {}, {}, {}
        """By (interval, resource): each as an expression in the rows' shadow prices."""

    def append(self, model, held, reach):
        """`held` gives storage its one direction, and `reach` its most charge and discharge."""
        t, weight = len(self.models), model.snapshot.interval_minutes / UNIT_MINUTES
        self.models.append(model)
        self.weights.append(weight)
        self.lp.bounds |= {(t, name): bounds for name, bounds in model.lp.bounds.items()}
        for name, (terms, sense, side) in model.lp.rows.items():
            self.lp.rows[t, name] = at(t, terms, weight), sense, side * weight
        self.cost |= at(t, model.cost, weight)
        self.slopes |= at(t, model.slopes, weight)
        for n, resource in enumerate(model.snapshot.resources):
            if t and resource.online and self.models[-2].snapshot.resources[n].online:
                self._ramp(t, resource)
            if resource.storage:
                self._storage(t, resource, held.get(resource.id), *reach[resource.id])

    def tie_rules(self):
        return [
            (
                total(*(at(t, least, self.weights[t]) for t, (least, _) in enumerate(rule))),
                [at(t, terms) for t, (_, even) in enumerate(rule) for terms in even],
            )
            for rule in zip(*(model.tie_rules() for model in self.models), strict=True)
        ]

    def _ramp(self, t, resource):
        """("beyond ramp", resource, sign) is how far storage exceeds its rate."""
        model, name, weight = self.models[t], resource.id, self.weights[t]
        rise = {(t, ("mw", name)): 1, (t - 1, ("mw", name)): -1}
        rates = {1: resource.ramp_up_mw_per_min, -1: resource.ramp_down_mw_per_min}
        for sign, rate in rates.items():
            if rate is None or (sign < 0 and relaxed_fast_start(resource, model.run)):
                continue
            beyond = self.lp.variable((t, ("beyond ramp", name, sign)), 0, 0)
            moved, row = total(times(sign, rise), times(-1, beyond)), (t, ("ramp", name, sign))
            most_mw = rate * model.snapshot.interval_minutes
            self.lp.at_most(row, times(weight, moved), weight * most_mw)
            self.ramp_prices.setdefault((t, name), {})[row] = -sign

    def _storage(self, t, resource, only, low, high):
        lp, model, name, store = self.lp, self.models[t], resource.id, resource.storage
        charge = lp.variable((t, ("charge", name)), 0, 0 if only == "discharge" else max(-low, 0))
        out = lp.variable((t, ("discharge", name)), 0, 0 if only == "charge" else max(high, 0))
        model.cycled |= {("charge", name): 1, ("discharge", name): 1}
        lp.equal((t, ("net", name)), total(out, times(-1, charge), {(t, ("mw", name)): -1}), 0)
        start = {(t - 1, ("energy", name)): 1}
        if not t:
            lp.variable((-1, ("energy", name)), store.energy_mwh, store.energy_mwh)
        end = lp.variable((t, ("energy", name)), store.min_energy_mwh, store.max_energy_mwh)
        drawn = total(
            times(1 / store.discharge_efficiency, out), times(-store.charge_efficiency, charge)
        )
        gained = times(60 / UNIT_MINUTES, total(end, times(-1, start)))
        lp.equal((t, ("stored", name)), total(gained, times(self.weights[t], drawn)), 0)
        self.energy_values[t, name] = {(t, ("stored", name)): -1}
        if reserves := at(t, total(*model.reserves[name].values()), self.weights[t]):
            per_mwh = store.discharge_efficiency * 60 / model.rules.reserves.storage_minutes
            per_mwh *= self.weights[t]
            for side, energy in enumerate((start, end)):
                row, unbacked = (
                    (t, ("backed", name, side)),
                    total(reserves, times(-per_mwh, energy)),
                )
                lp.at_most(row, unbacked, -per_mwh * store.min_energy_mwh)
                self.backing_prices[t, name, side] = {row: -1}

    def aim_at_final_energy(self):
        """Gives the variables that say how far short of its target each resource ends."""
        t, short = len(self.models) - 1, {}
        for resource in self.models[t].snapshot.resources:
            if resource.storage and (mwh := resource.storage.final_energy_mwh) is not None:
                short |= (lack := self.lp.variable((t, ("final short", resource.id)), 0, inf))
                reached = total(lack, {(t, ("energy", resource.id)): 1})
                self.lp.at_most((t, ("final", resource.id)), times(-1, reached), -mwh)
        return short
