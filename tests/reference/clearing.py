"""The market cleared by the reference: both runs, and every tie rule."""

from contextlib import suppress
from functools import cached_property
from math import inf

from rtsced.verify.rule_book import RuleBook
from tests.reference import quadratic
from tests.reference.highs import Infeasible, Unbounded
from tests.reference.model import Model
from tests.reference.network import Grid
from tests.reference.offers import pieces
from tests.reference.program import total
from tests.reference.published import Published
from tests.reference.rows import initial_injections, transmission_rows


def relieved(program, imbalance, sent):
    """The point at which the links have done what they can, and each imbalance without them."""
    idle, lp = program.copy(), program.copy()
    for name in sent:
        idle.variable(name, *[idle.bounds[name][0]] * 2)
    least = idle.minimise(imbalance)
    unrelieved = {name: max(least.values[name], 0) for name in imbalance}
    if least.objective < 1e-9 or not sent:
        return least, unrelieved
    for name, mw in unrelieved.items():
        lp.variable(name, 0, mw)
    lp.settle(imbalance)
    lp.spread({name: 100 / mw} for name, mw in unrelieved.items() if mw > 1e-6)
    return lp.minimise({}), unrelieved


class Run:
    def __init__(self, model, shortages, held):
        self.model, self.lp, self.held = model, model.lp.copy(), held
        if model.grid.links:
            least, self.unrelieved = relieved(self.lp, model.imbalance, total(*model.sent.values()))
        else:
            least = self._least_imbalance(shortages)
        self.imbalance = {name: least.values[name] for name in model.imbalance}
        for name, mw in self.imbalance.items():
            self.lp.variable(name, mw, mw)
        self.optimum = quadratic.minimise(self.lp, model.cost, model.slopes)
        self.cost = quadratic.marginal_costs(model.cost, model.slopes, self.optimum)

    def _least_imbalance(self, shortages):
        model = self.model
        least = self.lp.minimise(model.imbalance)
        if any(abs(least.values["shortage", i] - mw) > 1e-4 for i, mw in shortages.items()):
            split = self.lp.copy()
            split.at_most("least", model.imbalance, least.objective + 1e-9)
            for island, mw in shortages.items():
                split.variable(("shortage", island), max(0, mw - 5e-7), mw + 5e-7)
            with suppress(Infeasible):
                least = split.minimise(model.imbalance)
        return least

    @cached_property
    def dispatch(self):
        """The one that the tie rules pick of all the cheapest."""
        lp = self.lp.copy()
        for name in self.model.slopes:
            lp.variable(name, *[self.optimum.values[name]] * 2)
        for least, even in [(self.cost, []), *self.model.tie_rules()]:
            if least:
                lp.settle(least)
            lp.spread(even)
        return lp.minimise({})

    @cached_property
    def link_mw(self):
        return {k: self.dispatch({("forward", k): 1, ("reverse", k): -1}) for k in self.model.sent}

    def state(self):
        """Injections and angles."""
        values = self.dispatch.values
        angles = {name: degrees for name, degrees in values.items() if name[0] == "degrees"}
        return {node: values["injection", node] for node in self.model.grid.island_of}, angles

    def running_both_ways(self):
        """{link: its net direction}"""
        return {
            name: "forward" if mw > -1e-6 else "reverse"
            for name, mw in self.link_mw.items()
            if self.dispatch(self.model.sent[name]) > abs(mw) + 1e-6
        }

    @cached_property
    def prices(self):
        """Those that the tie rules pick of all that support the dispatch."""
        prices = self.lp.supporting_prices(self.cost, self.optimum)
        prices.settle(total(*self.model.values.values()))
        self.settle_energy_prices(prices, lambda name: name)
        prices.spread(self.model.values.values())
        return prices.minimise({})

    def settle_energy_prices(self, prices, named):
        loads, live = self.model.snapshot.loads, self.model.grid.live
        for island in sorted(live, key=lambda name: -sum(loads.get(n, 0) for n in live[name])):
            price = named(("balance", island))
            for sign in (1, -1):
                with suppress(Unbounded):
                    prices.settle({price: sign})
                    break
            else:
                prices.variable(price, *[self._dearest_running(island)] * 2)

    def _dearest_running(self, island):
        model, prices = self.model, []
        here = [r for r in model.grid.online if r.node in model.grid.live[island]]
        for resource in here or model.grid.online:
            mw = self.dispatch(model.mw[resource.id])
            prices.append((abs(mw) > 1e-6, pieces(resource, mw - 1, mw - 1e-6)[-1].last_price))
        return min(max(prices)[1], model.rules.pricing.offer_cap if model.run == "pricing" else inf)

    def cost_per_mw(self, node, mw):
        """Of withdrawing this much more at a node, with the reference and any imbalance held."""
        lp = self.lp.copy()
        terms, _, load = lp.rows["load", node]
        lp.equal(("load", node), terms, load + mw)
        try:
            lp.minimise({})
        except Infeasible:
            return inf * mw
        moved = quadratic.minimise(lp, self.model.cost, self.model.slopes)
        return (moved.objective - self.optimum.objective) / mw


class Clearing:
    """Where a stability limit spans islands, the rules do not say which of them goes short.

    The result's split is then followed, provided that its total is the least possible.
    """

    def __init__(self, snapshot, network, rules, result=None):
        book = RuleBook(snapshot, rules)
        self.grid = grid = Grid(snapshot, network)
        islands = result.islands if result else []
        shortages = {island.id: island.shortage_mw for island in islands if island.id in grid.live}

        def run(name, targets=()):
            self.rows, held = transmission_rows(snapshot, grid, book, self.losses[2]), {}
            while True:
                given = snapshot, grid, book.rules, self.rows, self.losses, name, dict(targets)
                solved = Run(Model(*given, held), shortages, held)
                if not (both_ways := solved.running_both_ways()):
                    return solved
                held = held | both_ways

        self.losses = grid.supplied_losses()
        if snapshot.compute_losses:
            start = initial_injections(snapshot), {}
            if grid.lacks_initial_state():
                start = run("dispatch").state()
            self.losses = grid.computed_losses(*start)
        self.dispatch_run = run("dispatch")
        for keeps_slope in [False] * 3 + [True] * 3 if snapshot.compute_losses else []:
            if not grid.far_off(self.losses, *(answer := self.dispatch_run.state())):
                break
            self.losses = grid.computed_losses(*answer, self.losses[0] if keeps_slope else None)
            self.dispatch_run = run("dispatch")
        self.pricing_run = run("pricing", self.relaxed_targets())

    @cached_property
    def flows(self):
        return {r.key: r.constant + self.dispatch_run.dispatch(r.flow) for r in self.rows}

    def relaxed_targets(self):
        margin_mw = self.dispatch_run.model.rules.pricing.relaxation_margin_mw
        return {
            row.key: self.flows[row.key] + margin_mw
            for row in self.rows
            if row.terms.relaxed and self.flows[row.key] > row.target + 1e-6
        }

    @cached_property
    def published(self):
        return Published(self.grid.snapshot, self.pricing_run.model.rules, self)
