"""The market cleared by the reference: both runs, and every tie rule."""

from contextlib import suppress
from functools import cached_property
from math import inf

from rtsced.verify.rule_book import RuleBook
from tests.reference.model import Model, blocks, initial_injections, transmission_rows
from tests.reference.network import Grid
from tests.reference.program import Infeasible, Unbounded, times, total


class Run:
    def __init__(self, model, shortages):
        self.model, self.lp = model, model.lp.copy()
        least = self.lp.minimise(model.imbalance)
        if any(abs(least.values["shortage", i] - mw) > 1e-4 for i, mw in shortages.items()):
            split = self.lp.copy()
            split.at_most("least", model.imbalance, least.objective + 1e-9)
            for island, mw in shortages.items():
                split.variable(("shortage", island), max(0, mw - 5e-7), mw + 5e-7)
            with suppress(Infeasible):
                least = split.minimise(model.imbalance)
        self.imbalance = {name: least.values[name] for name in model.imbalance}
        for name, mw in self.imbalance.items():
            self.lp.variable(name, mw, mw)
        self.optimum = self.lp.minimise(model.cost)

    @cached_property
    def dispatch(self):
        """Tie rule 4."""
        model, lp = self.model, self.lp.copy()
        reserves = total(*(r for held in model.reserves.values() for r in held.values()))
        for objective in filter(None, (model.cost, model.violation, model.shortfall, reserves)):
            lp.settle(objective)
        lp.spread(model.block_shares)
        lp.spread(model.reserve_shares)
        return lp.minimise({})

    @cached_property
    def prices(self):
        """Tie rules 1 to 3."""
        model, grid = self.model, self.model.grid
        prices = self.lp.supporting_prices(model.cost, self.optimum)
        prices.settle(total(*model.values.values()))
        load = {i: sum(model.snapshot.loads.get(n, 0) for n in grid.live[i]) for i in grid.live}
        for island in sorted(grid.live, key=lambda name: -load[name]):
            for sign in (1, -1):
                try:
                    prices.settle({("balance", island): sign})
                    break
                except Unbounded:
                    continue
            else:
                prices.variable(("balance", island), *[self._dearest_running(island)] * 2)
        prices.spread(model.values.values())
        return prices.minimise({})

    def _dearest_running(self, island):
        model, prices = self.model, []
        for resource in model.snapshot.resources:
            mw = self.optimum(model.mw[resource.id])
            if resource.online and resource.node in model.grid.live[island]:
                prices.append((abs(mw) > 1e-6, blocks(resource, mw - 1, mw - 1e-6)[-1][1]))
        return min(max(prices)[1], model.rules.pricing.offer_cap if model.run == "pricing" else inf)

    def cost_per_mw(self, node, mw):
        """Of withdrawing this much more at a node, with the reference and any imbalance held."""
        lp = self.lp.copy()
        terms, _, load = lp.rows["load", node]
        lp.equal(("load", node), terms, load + mw)
        try:
            return (lp.minimise(self.model.cost).objective - self.optimum.objective) / mw
        except Infeasible:
            return inf * mw


class Clearing:
    """Where a stability limit spans islands, the rules do not say which of them goes short.

    The result's split is then followed, provided that its total is the least possible.
    """

    def __init__(self, snapshot, network, rules, result=None):
        book = RuleBook(snapshot, rules)
        self.grid = grid = Grid(snapshot, network)
        self.rows = transmission_rows(snapshot, grid, book)

        islands = result.islands if result else []
        shortages = {island.id: island.shortage_mw for island in islands if island.id in grid.live}

        def run(name, losses, targets=None):
            return Run(
                Model(snapshot, grid, book.rules, self.rows, losses, name, targets), shortages
            )

        def injections(solved):
            generated = ({r.node: solved.dispatch.values["mw", r.id]} for r in snapshot.resources)
            return total(times(-1, snapshot.loads), *generated)

        self.losses = grid.supplied_losses()
        if snapshot.compute_losses:
            start = initial_injections(snapshot)
            if any(r.online and r.initial_mw is None for r in snapshot.resources):
                start = injections(run("dispatch", self.losses))
            self.losses = grid.computed_losses(start)
        self.dispatch_run = run("dispatch", self.losses)
        for keeps_slope in [False] * 3 + [True] * 3 if snapshot.compute_losses else []:
            if not grid.far_off(self.losses, answer := injections(self.dispatch_run)):
                break
            self.losses = grid.computed_losses(answer, self.losses[0] if keeps_slope else None)
            self.dispatch_run = run("dispatch", self.losses)
        self.flows = {r.key: r.constant + self.dispatch_run.dispatch(r.flow) for r in self.rows}
        relaxed = {
            row.key: self.flows[row.key] + rules.pricing.relaxation_margin_mw
            for row in self.rows
            if row.terms.relaxed and self.flows[row.key] > row.target + 1e-6
        }
        self.pricing_run = run("pricing", self.losses, relaxed)
