"""One run of the market as a program, with every row written out."""

from math import inf

from tests.reference.links import injection_at
from tests.reference.offers import economic_top, pieces, window
from tests.reference.program import Program, times, total

NESTED = ["synchronized", "primary", "thirty_minute"]


class Model:
    """`targets` replaces those of relaxed rows, and `held` gives links their one direction.

    `windows` replaces the MW that each resource can reach from its initial output.
    """

    def __init__(self, snapshot, grid, rules, rows, losses, run, targets, held, windows=None):
        self.snapshot, self.grid, self.rules, self.run = snapshot, grid, rules, run
        minutes = snapshot.interval_minutes
        self.windows = windows or {r.id: window(r, minutes) for r in snapshot.resources}
        self.cycled = {}
        self.lp, self.cost, self.slopes = Program(), {}, {}
        self.mw, self.reserves, self.block_shares, self.reserve_shares = {}, {}, [], []
        self.violation, self.shortfall, self.imbalance, self.values = {}, {}, {}, {}
        for resource in snapshot.resources:
            self._resource(resource)
        self.sent = {link.id: self._link(link, held.get(link.id)) for link in snapshot.links}
        grid.hold_angles(self.lp)
        self.turned = [self._shifter(shifter) for shifter in snapshot.phase_shifters]
        self._balance(*losses[:2])
        self._network(losses[2])
        for row in rows:
            self._row(row, targets.get(row.key, row.target))
        for requirement in snapshot.reserve_requirements:
            self._requirement(requirement)
        for limit in snapshot.stability_limits:
            if limit.kind == "real_power":
                self._stability(limit)

    def tie_rules(self):
        """In turn: a sum to make least, and then expressions to spread evenly."""
        reserves = total(*(r for held in self.reserves.values() for r in held.values()))
        each_way = [{name: 1} for name in total(*self.sent.values())]
        return [
            *((least, []) for least in (self.violation, self.shortfall, reserves)),
            *((total(*parts), parts) for parts in (each_way, self.turned)),
            (self.cycled, self.block_shares),
            ({}, self.reserve_shares),
        ]

    def _priced(self, name, low, high, price):
        self.cost[name] = price
        return self.lp.variable(name, low, high)

    def _resource(self, resource):
        lp, name, pricing = self.lp, resource.id, self.run == "pricing"
        low, high = self.windows[name]
        start, top = resource.min_mw, economic_top(resource)
        in_range = start <= high <= top
        if not resource.online or not in_range:
            start, top = low, high
        fast = pricing and resource.online and resource.fast_start
        if fast:
            start = low = min(0, resource.min_mw, high)
        mw = self.mw[name] = lp.variable(("mw", name), low, high)
        lp.equal(("sold", name), total(mw, times(-1, lp.variable(("output", name)))), 0)
        loaded, cap = {}, self.rules.pricing.offer_cap if pricing else inf
        for n, (size, first_price, last_price) in enumerate(pieces(resource, start, top, cap)):
            block = self._priced(("block", name, n), 0, size, first_price)
            if last_price > first_price + 1e-9:
                self.slopes["block", name, n] = (last_price - first_price) / size
            else:
                self.block_shares.append(times(100 / size, block))
            loaded |= block
        lp.equal(("blocks", name), total(mw, times(-1, loaded)), start)

        held = self.reserves[name] = {}
        for product, offer in resource.reserve_offers.items():
            able = in_range if resource.online else product != "synchronized"
            if able and offer.max_mw and resource.node in self.grid.island_of:
                held[product] = self._priced(
                    ("reserve", name, product), 0, offer.max_mw, offer.price
                )
                self.reserve_shares.append(times(100 / offer.max_mw, held[product]))
        used, capacity = total(mw, *held.values()), max(resource.max_mw, high)
        if not fast:
            lp.at_most(("capacity", name), used, capacity)
            return
        hourly = fast.no_load_cost_per_hour
        if fast.minutes_online < fast.min_run_minutes:
            hourly += fast.start_cost * 60 / fast.min_run_minutes
        on = self._priced(("commitment", name), 0, 1, hourly)
        lp.at_most(("capacity", name), total(used, times(-capacity, on)), 0)
        lp.at_most(("minimum", name), total(times(resource.min_mw, on), times(-1, mw)), 0)

    def _link(self, link, only):
        """Its MW, whichever way they go."""
        low, high = (link.min_mw, link.max_mw) if link in self.grid.links else (0, 0)
        sent = {}
        for way, ends in (("forward", (low, high)), ("reverse", (-high, -low))):
            ends = (max(mw, 0) if only in (None, way) else 0 for mw in ends)
            sent |= self._priced((way, link.id), *ends, link.price)
        return sent

    def _shifter(self, shifter):
        """Its angle's distance from the nearest to the network's that its range allows."""
        lp, name = self.lp, shifter.branch
        given, _ = lp.bounds["degrees", name]
        nearest = min(max(given, shifter.min_degrees), shifter.max_degrees)
        degrees = lp.variable(("degrees", name), shifter.min_degrees, shifter.max_degrees)
        up, down = (lp.variable((way, name), 0) for way in ("turned up", "turned down"))
        lp.equal(("turned", name), total(degrees, times(-1, up), down), nearest)
        return up | down

    def _balance(self, sensitivity, offsets):
        """The shadow price of ("load", node) is its LMP, and of ("balance", island) its energy.

        That of ("sold", resource) is the resource's own price.
        """
        lp, grid = self.lp, self.grid
        for node in (node for nodes in grid.islands.values() for node in nodes):
            here = [{("output", r.id): 1} for r in self.snapshot.resources if r.node == node]
            here += [injection_at(link, node) for link in self.snapshot.links]
            terms = total(*here, times(-1, lp.variable(("injection", node))))
            lp.equal(("load", node), terms, self.snapshot.loads.get(node, 0))
        for name, nodes in grid.live.items():
            short, over = (lp.variable((kind, name), 0) for kind in ("shortage", "surplus"))
            self.imbalance |= short | over
            net = {("injection", node): 1 - sensitivity.get(node, 0) for node in nodes}
            lp.equal(("balance", name), total(net, short, times(-1, over)), offsets[name])

    def _network(self, line_losses):
        for case in self.grid.cases:
            self.grid.add(self.lp, case, line_losses)

    def _row(self, row, target):
        """A row's overload fills the steps of its curve; its facility pays for the dearest row."""
        lp, facility = self.lp, row.facility[self.run]
        overload, cost, start = {}, {}, 0
        for n, (end, price) in enumerate(row.terms.penalty[self.run].steps):
            width = inf if end == inf else (end - start) * abs(target)
            step = lp.variable(("step", row.key, n), 0, width)
            overload, cost, start = overload | step, cost | times(price / 100, step), end
        lp.at_most(("row", row.key), total(row.flow, times(-1, overload)), target - row.constant)
        self.values[row.key] = {("row", row.key): -1}
        paid = self._priced(("penalty", facility), 0, inf, 100)
        lp.at_most(("dearest", row.key), total(cost, times(-1, paid)), 0)
        worst = lp.variable(("violation", facility), 0)
        lp.at_most(("worst", row.key), total(overload, times(-1, worst)), 0)
        self.violation |= worst

    def _requirement(self, requirement):
        name, prices = requirement.id, self.rules.reserves
        counted = NESTED[: NESTED.index(requirement.product) + 1]
        zone = self.reserves if requirement.resources is None else requirement.resources
        held = (self.reserves[r].get(product, {}) for r in zone for product in counted)
        short = self._priced(
            ("short", name), 0, requirement.requirement_mw, prices.requirement_price
        )
        short |= self._priced(("short extra", name), 0, requirement.extra_mw, prices.extra_price)
        self.shortfall |= short
        wanted = requirement.requirement_mw + requirement.extra_mw
        self.lp.at_most(("requirement", name), times(-1, total(short, *held)), -wanted)
        self.values[name] = {("requirement", name): -1}

    def _stability(self, limit):
        group = [r for r in self.snapshot.resources if r.id in limit.resources]
        floor = sum(self.windows[r.id][0] for r in group)
        used = total(*(total(self.mw[r.id], *self.reserves[r.id].values()) for r in group))
        self.lp.at_most(("stability", limit.id), used, max(limit.limit_mw, floor))
