"""A snapshot and its later intervals, cleared together by the reference."""

from dataclasses import dataclass, field
from functools import cached_property

from rtsced.verify.rule_book import RuleBook
from tests.reference import quadratic
from tests.reference.clearing import Clearing, Run
from tests.reference.concessions import Concessions
from tests.reference.model import Model
from tests.reference.network import Grid
from tests.reference.program import times, total
from tests.reference.rows import initial_injections, transmission_rows
from tests.reference.time_axis import TimeAxis, at, intervals_of, part_of


@dataclass
class Held:
    """The one direction left to some links and storage in an interval."""

    links: dict = field(default_factory=dict)
    storage: dict = field(default_factory=dict)


class Interval(Clearing):
    """One interval of a horizon, which reads as a clearing of its own."""

    def __init__(self, snapshot, network, rules):
        self.book, self.grid = RuleBook(snapshot, rules), Grid(snapshot, network)
        self.targets, self.corrections = {}, 0
        self.use_losses(self.grid.supplied_losses())

    def use_losses(self, losses):
        self.losses = losses
        self.rows = transmission_rows(self.grid.snapshot, self.grid, self.book, losses[2])

    def correct_losses(self):
        """Whether they needed it."""
        grid, state = self.grid, self.dispatch_run.state()
        if self.corrections == 6 or not grid.far_off(self.losses, *state):
            return False
        self.corrections += 1
        self.use_losses(grid.computed_losses(*state, self.corrections > 3 and self.losses[0]))
        return True

    def has_pricing_rules(self):
        snapshot, cap = self.grid.snapshot, self.book.rules.pricing.offer_cap
        special = any(r.fast_start or r.offer[-1].price > cap for r in snapshot.resources)
        return special or self.targets or snapshot.market_type == "day_ahead"

    def model(self, kind, run, held, windows):
        given = self.grid.snapshot, self.grid, self.book.rules, self.rows, self.losses
        return kind(*given, run, self.targets, held, windows)


class Part(Run):
    """One interval of a run."""

    def __init__(self, whole, t):
        self.whole, self.t, self.model = whole, t, whole.model.models[t]
        self.imbalance = {name: whole.conceded.fixed[t, name] for name in self.model.imbalance}
        self.lp, self.held = self.model.lp, whole.held[t].links
        self.unrelieved = whole.conceded.unrelieved[t]
        self.dispatch = self.optimum = part_of(whole.dispatch, t)
        self.cost = quadratic.marginal_costs(self.model.cost, self.model.slopes, self.dispatch)

    @cached_property
    def prices(self):
        return part_of(self.whole.prices, self.t)

    def charging_and_discharging(self):
        """{resource: its net direction}"""
        mw = self.dispatch.values
        return {
            name: "discharge" if mw["mw", name] > -1e-6 else "charge"
            for _, name in self.model.cycled
            if min(mw["charge", name], mw["discharge", name]) > 1e-6
        }


class HorizonRun(Run):
    def __init__(self, intervals, name, held, dispatched):
        self.held, self.conceded = held, Concessions(intervals, held, dispatched)
        self.model = axis = TimeAxis()
        for t, interval in enumerate(intervals):
            model = interval.model(Model, name, held[t].links, self.conceded.windows[t])
            for limit, mw in self.conceded.stability_mw[t].items():
                model.lp.at_most(("stability", limit), model.lp.rows["stability", limit][0], mw)
            for resource in model.grid.online if dispatched else []:
                if dispatched.outside_range(t, resource):
                    for reserve in total(*model.reserves[resource.id].values()):
                        model.lp.variable(reserve, 0, 0)
            axis.append(model, held[t].storage, self.conceded.axis.models[t].windows)
        axis.aim_at_final_energy()
        self.lp = axis.lp
        for variable, value in self.conceded.fixed.items():
            self.lp.variable(variable, value, value)
        self.optimum = quadratic.minimise(self.lp, axis.cost, axis.slopes)
        self.cost = quadratic.marginal_costs(axis.cost, axis.slopes, self.optimum)
        self.parts = [Part(self, t) for t in range(len(intervals))]

    @cached_property
    def prices(self):
        axis, prices = self.model, self.lp.supporting_prices(self.cost, self.optimum)
        values = [(t, v) for t, model in enumerate(axis.models) for v in model.values.values()]
        prices.settle(total(*(at(t, value, axis.weights[t]) for t, value in values)))
        for part in self.parts:
            part.settle_energy_prices(prices, lambda name, t=part.t: (t, name))
        prices.spread(at(t, value) for t, value in values)
        prices.spread({row: -1} for row in self.lp.rows if row[1][0] == "stability")
        across = axis.ramp_prices | {("energy", *k): v for k, v in axis.energy_values.items()}
        across |= axis.backing_prices
        prices.spread(times(sign, price) for price in across.values() for sign in (1, -1))
        return prices.minimise({})


class Horizon:
    """The rules do not say how much the program may waste by doing both things at once, and that
    can decide a hold's direction. So a run that wastes here takes its holds from the result, and
    holds whatever still wastes to the result's direction. A run that wastes nothing owes the result
    nothing.
    """

    def __init__(self, snapshot, network, rules, result=None):
        self.intervals = [Interval(each, network, rules) for each in intervals_of(snapshot)]
        self.results = [result, *result.look_ahead] if result else []
        if snapshot.compute_losses:
            self._linearise_losses(snapshot)
        if not snapshot.compute_losses or (self.results and self._wasted):
            self._dispatch(self.results)
        for interval in self.intervals:
            interval.targets = interval.relaxed_targets()
        differs = any(interval.has_pricing_rules() for interval in self.intervals)
        self.pricing = self._run("pricing", self.results) if differs else self.dispatch
        for interval, part in zip(self.intervals, self.pricing.parts, strict=True):
            interval.pricing_run = part

    @property
    def _wasted(self):
        return any(held != Held() for held in self.dispatch.held)

    def _linearise_losses(self, snapshot):
        lossless = self.intervals[0].grid.lacks_initial_state()
        if lossless:
            self._dispatch()
        for each in self.intervals:
            state = each.dispatch_run.state() if lossless else (initial_injections(snapshot), {})
            each.use_losses(each.grid.computed_losses(*state))
        self._dispatch()
        while sum(each.correct_losses() for each in self.intervals):
            self._dispatch()

    def _dispatch(self, results=()):
        self.dispatch = self._run("dispatch", results)
        for interval, part in zip(self.intervals, self.dispatch.parts, strict=True):
            interval.dispatch_run = part

    def _run(self, name, results):
        held = [Held() for _ in self.intervals]
        proofs = [result.runs[-1 if name == "pricing" else 0] for result in results]
        given = [Held(proof.held_links, proof.held_storage) for proof in proofs]
        dispatched = self.dispatch.conceded if name == "pricing" else None
        while True:
            run = HorizonRun(self.intervals, name, held, dispatched)
            both = [Held(p.running_both_ways(), p.charging_and_discharging()) for p in run.parts]
            if all(each == Held() for each in both):
                return run
            if any(each != Held() for each in given):
                held, given = given, []
                continue
            for each, result, proof in zip(both, results, proofs, strict=False):
                mw = {r.id: r.mw for r in result.resources} | proof.mw
                each.storage = {r: "charge" if mw[r] < -1e-6 else "discharge" for r in each.storage}
            held = [
                Held(old.links | new.links, old.storage | new.storage)
                for old, new in zip(held, both, strict=True)
            ]
