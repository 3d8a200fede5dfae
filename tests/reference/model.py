"""One run of the market as a linear program, with every row written out."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

from rtsced.verify.rule_book import ConstraintTerms
from tests.reference.program import Program, times, total

NESTED = ["synchronized", "primary", "thirty_minute"]


@dataclass
class Row:
    """flow = constant + terms, held to the target."""

    key: tuple
    flow: dict
    constant: float
    target: float
    terms: ConstraintTerms
    facility: dict


def initial_injections(snapshot):
    loads = snapshot.loads if snapshot.initial_loads is None else snapshot.initial_loads
    return total(times(-1, loads), *({r.node: r.initial_mw or 0} for r in snapshot.resources))


def transmission_rows(snapshot, grid, book):
    rows, initial = [], initial_injections(snapshot)
    for given in snapshot.constraints:
        terms = book.of_supplied(given)
        flow = {("injection", node): dfax for node, dfax in given.dfax.items()}
        constant = given.initial_flow_mw - sum(f * initial.get(n, 0) for n, f in given.dfax.items())
        target = given.limit_mw - abs(given.limit_mw) * (100 - terms.control_percent) / 100
        facility = dict.fromkeys(terms.penalty, given.id)
        rows.append(Row((given.id, "forward"), flow, constant, target, terms, facility))
    repeats, base_target = grid.repeats(), {}
    for case in sorted(grid.cases, key=lambda name: name or ""):
        for branch in grid.cases[case]:
            name = f"{branch.id}|{case}" if case else branch.id
            terms, facility = book.with_facilities(branch.id, case)
            rating = (branch.emergency_mw if case else None) or branch.normal_mw or inf
            target = rating * terms.control_percent / 100
            if (case, branch.id) in repeats and terms == book.of_network(branch.id):
                if target >= base_target.get(branch.id, inf):
                    continue
                base_target[branch.id] = target
            for direction, sign in (("forward", 1), ("reverse", -1)) if target < inf else ():
                flow = {("flow", case, branch.id): sign}
                rows.append(Row((name, direction), flow, 0, target, terms, facility))
    return rows


def economic_top(resource):
    return min(resource.max_mw, resource.offer[-1].up_to_mw)


def window(resource, minutes):
    if not resource.online:
        return 0, 0
    floor, ceiling = -inf, inf
    if resource.initial_mw is not None and resource.ramp_down_mw_per_min is not None:
        floor = resource.initial_mw - resource.ramp_down_mw_per_min * minutes
    if resource.initial_mw is not None and resource.ramp_up_mw_per_min is not None:
        ceiling = resource.initial_mw + resource.ramp_up_mw_per_min * minutes
    return tuple(min(max(mw, floor), ceiling) for mw in (resource.min_mw, economic_top(resource)))


def blocks(resource, low, high):
    """(MW, price) between two outputs. The first and last prices reach as far as needed."""
    ends = [-inf, *(block.up_to_mw for block in resource.offer[:-1]), inf]
    sizes = [min(high, b) - max(low, a) for a, b in pairwise(ends)]
    return [(mw, block.price) for mw, block in zip(sizes, resource.offer, strict=True) if mw > 0]


class Model:
    """`targets` replaces those of relaxed rows."""

    def __init__(self, snapshot, grid, rules, rows, losses, run, targets=None):
        self.snapshot, self.grid, self.rules, self.run = snapshot, grid, rules, run
        self.lp, self.cost = Program(), {}
        self.mw, self.reserves, self.block_shares, self.reserve_shares = {}, {}, [], []
        self.violation, self.shortfall, self.imbalance, self.values = {}, {}, {}, {}
        for resource in snapshot.resources:
            self._resource(resource)
        self._balance(*losses)
        for row in rows:
            self._row(row, (targets or {}).get(row.key, row.target))
        for requirement in snapshot.reserve_requirements:
            self._requirement(requirement)
        for limit in snapshot.stability_limits:
            if limit.kind == "real_power":
                self._stability(limit)

    def _priced(self, name, low, high, price):
        self.cost[name] = price
        return self.lp.variable(name, low, high)

    def _resource(self, resource):
        lp, name, pricing = self.lp, resource.id, self.run == "pricing"
        low, high = window(resource, self.snapshot.interval_minutes)
        start, top = resource.min_mw, economic_top(resource)
        in_range = start <= high <= top
        if not resource.online or not in_range:
            start, top = low, high
        fast = pricing and resource.online and resource.fast_start
        if fast:
            start = low = min(0, resource.min_mw, high)
        mw = self.mw[name] = lp.variable(("mw", name), low, high)
        loaded = {}
        for n, (size, price) in enumerate(blocks(resource, start, top)):
            offered = min(price, self.rules.pricing.offer_cap) if pricing else price
            block = self._priced(("block", name, n), 0, size, offered)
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

    def _balance(self, sensitivity, offsets, line_losses):
        """The shadow price of ("load", node) is its LMP, and of ("balance", island) its energy."""
        lp, grid = self.lp, self.grid
        for node in (node for nodes in grid.islands.values() for node in nodes):
            here = (self.mw[r.id] for r in self.snapshot.resources if r.node == node)
            terms = total(*here, times(-1, lp.variable(("injection", node))))
            lp.equal(("load", node), terms, self.snapshot.loads.get(node, 0))
        for name, nodes in grid.live.items():
            short, over = (lp.variable((kind, name), 0) for kind in ("shortage", "surplus"))
            self.imbalance |= short | over
            net = {("injection", node): 1 - sensitivity.get(node, 0) for node in nodes}
            lp.equal(("balance", name), total(net, short, times(-1, over)), offsets[name])
        for case in grid.cases:
            grid.add(lp, case, line_losses)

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
        floor = sum(window(r, self.snapshot.interval_minutes)[0] for r in group)
        used = total(*(total(self.mw[r.id], *self.reserves[r.id].values()) for r in group))
        self.lp.at_most(("stability", limit.id), used, max(limit.limit_mw, floor))
