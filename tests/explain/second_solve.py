"""What explanations claim, held against the engine's answer to changed inputs.

Each check returns a count of the claims that it tried.
"""

import math
from collections import Counter

from pytest import approx

from rtsced import Engine
from rtsced.explain.explainer import explain
from rtsced.explain.solved import SolvedInterval
from rtsced.families.balance import Balance
from rtsced.model.family import LossPoints
from tests.reference.markets import Draw
from tests.reference.markets import market as random_market

STEP_MW = 1e-3  # a whole MW could pass the end of a block


class Market:
    def __init__(self, seed):
        snapshot, network, rules = random_market(seed)
        # A supplied flow follows a change of load only if the initial loads stay.
        if snapshot.initial_loads is None:
            snapshot = snapshot.model_copy(update={"initial_loads": snapshot.loads})
        self.snapshot, self.network, self.rules = snapshot, network, rules
        self.seed, self.round_numbers = seed, Draw(seed).tied
        self.engine = Engine(network, rules)
        self.solved = SolvedInterval(self.engine, snapshot)
        self.result, self.cleared = self.solved.result, self.solved.cleared
        self.ids, self.cap = self.solved.interval.fleet.ids, rules.pricing.offer_cap
        self.offered = {resource.id: resource for resource in snapshot.resources}
        # Otherwise the losses are linearised at a dispatch, which any change of input moves.
        self.losses_stay = self.cleared.loss_points == LossPoints()

    def why(self, subject, name):
        return explain(self.solved, subject, name)

    def changed(self, **fields):
        return self.engine.clear(self.snapshot.model_copy(update=fields))

    def with_load(self, node, more_mw):
        loads = self.snapshot.loads
        return self.changed(loads=loads | {node: loads.get(node, 0) + more_mw})

    def with_resources(self, names, **fields):
        return [
            each.model_copy(update=fields) if each.id in names else each
            for each in self.snapshot.resources
        ]

    def without(self, row):
        """The dispatch with no such constraint, or with no rating on its branch."""
        if any(each.id == row.id for each in self.snapshot.constraints):
            others = [each for each in self.snapshot.constraints if each.id != row.id]
            return self.changed(constraints=others).dispatch
        vast = {"normal_mw": 1e6, "emergency_mw": 1e6}
        branches = [
            each.model_copy(update=vast) if each.id == row.monitored_facility else each
            for each in self.network.branches
        ]
        network = self.network.model_copy(update={"branches": branches})
        return Engine(network, self.rules).clear(self.snapshot).dispatch

    def only_load_moves(self):
        """Whether more load leaves the losses, their place, and the relaxed targets alone."""
        relaxed = any(
            row.terms.relaxes and loading.outcome != "non_binding"
            for row, loading in self.solved.loadings.items()
        )
        lossy = self.snapshot.compute_losses or self.cleared.dispatch.losses.sensitivity.any()
        return not relaxed and not (self.network and (lossy or self.snapshot.loss_offset_mw))


def cost_of(run):
    program, values, _ = run.optimum
    return float(program.cost @ values)


def check_relief(market):
    tried, before = Counter(), market.cleared.dispatch
    rows = market.solved.transmission.constraints
    for name in {row.id for row in market.result.constraints}:
        found = market.why("constraint", name)
        own = [row for row in rows if row.monitored_facility == found.row.monitored_facility]
        if not market.losses_stay or len({row.penalised_as["dispatch"] for row in own}) > 1:
            continue
        sign = 1 if found.row.direction == "forward" else -1
        [row] = [row for row in own if (row.id, row.sign) == (found.id, sign)]
        free = market.without(found.row)
        more_flow_mw = row.dfax @ (free.site_mw - before.site_mw)
        assert found.relief_mw["used"] == approx(max(more_flow_mw, 0), abs=1e-3), name
        used_mw = Counter()
        for block in found.ladder:
            if block.state == "used":
                used_mw[block.resource] += block.mw if block.dfax < 0 else -block.mw
        moved_mw = dict(zip(market.ids, before.mw - free.mw, strict=True))
        assert used_mw == approx({each: moved_mw[each] for each in used_mw}, abs=1e-3), name
        tried["used" if used_mw else "none used"] += 1
    return tried


def check_blocks_not_used(market):
    tried, minutes = Counter(), market.snapshot.interval_minutes
    for row in market.result.constraints:
        found = market.why("constraint", row.id)
        value = sum(
            each.dispatch_marginal_value
            for each in [found.row, *found.other_rows]
            if each.penalised_as == found.row.penalised_as
        )
        for block in found.ladder:
            offered, state = market.offered[block.resource], block.state
            if state == "left" and not found.other_rows and block.material:
                assert block.effective_cost >= value - 0.01, (row.id, block)
            elif state == "ramp_limited":
                rate = (
                    offered.ramp_up_mw_per_min if block.dfax < 0 else offered.ramp_down_mw_per_min
                )
                reach_mw = offered.initial_mw - math.copysign(rate, block.dfax) * minutes
                top_mw = min(offered.max_mw, offered.offer[-1].up_to_mw)
                beyond_mw = top_mw - reach_mw if block.dfax < 0 else reach_mw - offered.min_mw
                own = [b.mw for b in found.ladder if (b.resource, b.state) == (offered.id, state)]
                assert sum(own) == approx(beyond_mw, abs=1e-4), (row.id, block)
            elif state == "held_back":
                unit = market.why("resource", block.resource)
                limits = market.snapshot.stability_limits
                assert (
                    any(award.mw for award in unit.reserves)
                    or any(offered.id in limit.resources for limit in limits)
                    or market.why("node", offered.node).energy_basis in ("shortage", "surplus")
                ), (row.id, block)
            tried[state] += 1
    return tried


def check_marginal_resources(market):
    """A step of load costs the price, and the resources that are named are the ones that move."""
    tried, before = Counter(), market.cleared
    for price in market.result.lmps if market.only_load_moves() else ():
        found = market.why("node", price.node)
        if found.energy_basis != "offers":
            continue
        steps = {sign: market.with_load(price.node, sign * STEP_MW) for sign in (1, -1)}
        at_price = {
            sign: (cost_of(after.pricing) - cost_of(before.pricing)) / (sign * STEP_MW)
            == approx(price.lmp, abs=0.01)
            and _balanced(after, after.pricing, price.node)
            for sign, after in steps.items()
        }
        if not found.marginal_resources:
            assert not any(at_price.values()), price.node
            tried["no marginal resource"] += 1
            continue
        sign = -1 if found.set_by_last_mw else 1
        capped = any(each.uncapped_offer for each in found.marginal_resources)
        assert at_price[sign] and (capped or at_price[1] != found.set_by_last_mw), price.node
        tried["last MW" if found.set_by_last_mw else "next MW"] += 1
        for each in found.marginal_resources:
            prices = [block.price for block in market.offered[each.resource].offer]
            assert approx(each.uncapped_offer or each.offer) in prices, (price.node, each)
            assert each.offer == min(each.uncapped_offer or each.offer, market.cap), price.node
            tried["capped"] += each.uncapped_offer is not None
        claimed = {each.resource: each.moves_mw for each in found.marginal_resources}
        moves = [
            (getattr(steps[sign], run).mw - getattr(before, run).mw) / (sign * STEP_MW)
            for run in ("pricing", "dispatch")[: 1 + capped]
        ]
        if not _offers_tie(market):
            assert any(
                [claimed.get(name, 0) for name in market.ids] == approx(mw, abs=2e-3)
                for mw in moves
            ), (price.node, claimed, moves)
            tried["same moves"] += 1
    return tried


def _balanced(cleared, run, node):
    island = cleared.interval.island[cleared.interval.node_index[node]]
    return abs(cleared.family(Balance).imbalance_mw(run)[island]) < 1e-6


def _offers_tie(market):
    """Then several moves cost the same, and the engine need not take the one that is shown."""
    prices = [
        price
        for each in market.offered.values()
        for price in {min(block.price, market.cap) for block in each.offer}
        if each.online
    ]
    return market.round_numbers or len(set(prices)) < len(prices)


def check_positions(market):
    """A marginal resource follows load at its node at its own offer. A limit that is named holds:
    offered far cheaper, or far dearer, the resource still cannot pass it."""
    tried, before = Counter(), market.cleared.dispatch
    for index, name in enumerate(market.ids):
        found, offered = market.why("resource", name), market.offered[name]
        if found.position == "marginal" and market.only_load_moves():
            sign = -1 if "last MW" in found.headline else 1
            after = market.with_load(offered.node, sign * STEP_MW)
            cost = (cost_of(after.dispatch) - cost_of(before)) / (sign * STEP_MW)
            assert _balanced(after, after.dispatch, offered.node), name
            assert cost == approx(found.dispatch_lmp, abs=0.01), name
            if not _offers_tie(market):
                assert after.dispatch.mw[index] - found.mw == approx(sign * STEP_MW, abs=1e-5), name
            tried["marginal"] += 1
        elif found.position in ("ramp_up", "ramp_down"):
            sign = 1 if found.position == "ramp_up" else -1
            offer = [b.model_copy(update={"price": b.price - sign * 500}) for b in offered.offer]
            keener = market.changed(resources=market.with_resources([name], offer=offer))
            assert sign * (keener.dispatch.mw[index] - found.mw) < 1e-5, name
            tried[found.position] += 1
    return tried


def check_imbalances(market):
    """Without the ramp rates that are blamed, the imbalance falls by as much as is promised."""
    tried, interval = Counter(), market.solved.interval
    if not market.losses_stay or market.snapshot.stability_limits:
        return tried
    for island in market.result.islands:
        node = island.id if market.network else interval.node_ids[0]
        found = market.why("node", node)
        if found.energy_basis not in ("shortage", "surplus"):
            continue
        free = {"ramp_up_mw_per_min": None, "ramp_down_mw_per_min": None}
        snapshot = market.snapshot.model_copy(
            update={"resources": market.with_resources(market.ids, **free)}
        )
        [after] = [i for i in market.engine.solve(snapshot).islands if i.id == island.id]
        field = f"{found.energy_basis}_mw"
        cleared_mw = getattr(island, field) - getattr(after, field)
        blamed = "cannot ramp" in found.headline
        assert blamed or cleared_mw < 1e-5, node
        promise = found.actions[0].text.partition("clears ")[2]
        if promise.startswith("all of it"):
            assert getattr(after, field) == 0, node
        else:
            promised_mw = float(promise.split()[0]) if promise else 0
            assert promised_mw == approx(max(cleared_mw, 0), abs=0.006), node
        tried[f"{found.energy_basis}{' by ramps' * blamed}"] += 1
    return tried
