"""What explanations claim, held against the engine's answer to changed inputs.

Each check returns a count of the claims that it tried.
"""

import math
import re
from collections import Counter

import numpy as np
from pytest import approx

from rtsced import Engine
from rtsced.explain.devices import settings
from rtsced.explain.explainer import explain
from rtsced.explain.outage import outage_of
from rtsced.explain.solved import SolvedInterval
from rtsced.families.balance import Balance
from rtsced.model.family import LossPoints
from rtsced_schemas import Ratings
from tests.reference.markets import Draw

STEP_MW = 1e-3  # a whole MW could pass the end of a block


class Market:
    def __init__(self, generator, seed):
        snapshot, network, rules = generator(seed)
        # A supplied flow follows a change of load only if the initial loads stay.
        if snapshot.initial_loads is None:
            snapshot = snapshot.model_copy(update={"initial_loads": snapshot.loads})
        self.snapshot, self.network, self.rules = snapshot, network, rules
        self.name, self.round_numbers = f"{generator.__name__}({seed})", Draw(seed).tied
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
        """The dispatch with no such constraint, or with no rating on its facility."""
        if any(each.id == row.id for each in self.snapshot.constraints):
            others = [each for each in self.snapshot.constraints if each.id != row.id]
            return self.changed(constraints=others).dispatch
        vast = {row.monitored_facility: Ratings(normal_mw=1e6)}
        return self.changed(ratings=self.snapshot.ratings | vast).dispatch

    def only_load_moves(self, node):
        """Whether more load there leaves alone the losses, their place, the relaxed targets, and
        what the contingencies do."""
        for row, loading in self.solved.loadings.items():
            if loading.outcome != "non_binding" and (outage := outage_of(self.solved, row)):
                alone = node in outage.cut_off_nodes and not self.snapshot.loads.get(node)
                if alone or not all(lost.made_up_by for lost in outage.lost):
                    return False
        relaxed = any(
            row.terms.relaxes and loading.outcome != "non_binding"
            for row, loading in self.solved.loadings.items()
        )
        lossy = self.snapshot.compute_losses or self.cleared.dispatch.losses.sensitivity.any()
        return not relaxed and not (self.network and (lossy or self.snapshot.loss_offset_mw))


def cost_of(run):
    program, values, _ = run.optimum
    return float(program.cost @ values - program.curvature @ values[program.curved] ** 2 / 2)


def offers_at(offered, mw):
    """The prices that its offer can have at this output."""
    ends_mw, prices = zip(*((block.up_to_mw, block.price) for block in offered.offer), strict=True)
    return [np.interp(mw, ends_mw, prices)] if offered.offer_slope else prices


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
        more_flow_mw = row.dfax @ (free.controls - before.controls)
        assert found.relief_mw["used"] == approx(max(more_flow_mw, 0), abs=1e-3), name
        used_mw = Counter()
        for block in found.ladder:
            if block.state == "used":
                used_mw[block.resource] += block.mw if block.dfax < 0 else -block.mw
        moved_mw = dict(zip(market.ids, before.mw - free.mw, strict=True))
        assert used_mw == approx({each: moved_mw[each] for each in used_mw}, abs=1e-3), name
        tried["used device"] += any(each.state == "used" for each in found.device_ladder)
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
        for each in found.device_ladder:
            if each.state == "left" and not found.other_rows and each.material:
                assert each.effective_cost >= value - 0.01, (row.id, each)
                tried[f"left {each.kind}"] += 1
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
    for price in market.result.lmps:
        found = market.why("node", price.node)
        if found.energy_basis != "offers" or not market.only_load_moves(price.node):
            continue
        steps = {sign: market.with_load(price.node, sign * STEP_MW) for sign in (1, -1)}
        if any("linked island is out of balance" in note for note in found.notes):
            continue
        at_price = {
            sign: (cost_of(after.pricing) - cost_of(before.pricing)) / (sign * STEP_MW)
            == approx(price.lmp, abs=0.01)
            and _balanced(after, after.pricing, price.node)
            for sign, after in steps.items()
        }
        if not (found.marginal_resources or found.marginal_devices):
            assert not any(at_price.values()), price.node
            tried["no marginal resource"] += 1
            continue
        sign = -1 if found.set_by_last_mw else 1
        capped = any(each.uncapped_offer for each in found.marginal_resources)
        assert at_price[sign] and (capped or at_price[1] != found.set_by_last_mw), price.node
        tried["last MW" if found.set_by_last_mw else "next MW"] += 1
        for each in found.marginal_resources:
            offered, index = market.offered[each.resource], market.ids.index(each.resource)
            prices = [p for run in before.solutions for p in offers_at(offered, run.mw[index])]
            assert approx(each.uncapped_offer or each.offer, abs=1e-5) in prices, (price.node, each)
            tried["sloped"] += each.slope is not None
            assert each.offer == min(each.uncapped_offer or each.offer, market.cap), price.node
            tried["capped"] += each.uncapped_offer is not None
        claimed = {each.resource: each.moves_mw for each in found.marginal_resources}
        claimed |= {each.id: each.moves for each in found.marginal_devices}
        tried.update(each.kind for each in found.marginal_devices)
        names = market.ids + [link.id for link in market.result.links]
        moves = [
            (_mw(steps[sign], run) - _mw(before, run)) / (sign * STEP_MW)
            for run in ("pricing", "dispatch")[: 1 + capped]
        ]
        if not _offers_tie(market):
            assert any(
                [claimed.get(name, 0) for name in names] == approx(mw, abs=2e-3) for mw in moves
            ), (price.node, claimed, moves)
            tried["same moves"] += 1
    return tried


def _mw(cleared, run):
    """Of each resource, then each link."""
    solution = getattr(cleared, run)
    return np.append(solution.mw, settings(cleared, solution)[: len(cleared.interval.links)])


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
    free = [link for link in market.snapshot.links if not (link.price or link.loss_percent)]
    return market.round_numbers or len(set(prices)) < len(prices) or len(free) > 1


def check_positions(market):
    """A marginal resource follows load at its node at its own offer. A limit that is named holds:
    offered far cheaper, or far dearer, the resource still cannot pass it."""
    tried, before = Counter(), market.cleared.dispatch
    for index, name in enumerate(market.ids):
        found, offered = market.why("resource", name), market.offered[name]
        if (
            found.position == "marginal"
            and not found.own_terms
            and market.only_load_moves(offered.node)
        ):
            sign = -1 if "last MW" in found.headline else 1
            after = market.with_load(offered.node, sign * STEP_MW)
            cost = (cost_of(after.dispatch) - cost_of(before)) / (sign * STEP_MW)
            assert _balanced(after, after.dispatch, offered.node), name
            assert cost == approx(found.dispatch_lmp, abs=0.01), name
            if not (_offers_tie(market) or any(r.offer_slope for r in market.offered.values())):
                assert after.dispatch.mw[index] - found.mw == approx(sign * STEP_MW, abs=1e-5), name
            tried["marginal"] += 1
        elif found.position in ("ramp_up", "ramp_down"):
            sign = 1 if found.position == "ramp_up" else -1
            offer = [b.model_copy(update={"price": b.price - sign * 500}) for b in offered.offer]
            keener = market.changed(resources=market.with_resources([name], offer=offer))
            assert sign * (keener.dispatch.mw[index] - found.mw) < 1e-5, name
            tried[found.position] += 1
    return tried


def check_devices(market):
    """At a limit, a step more range saves what is claimed. Elsewhere it saves nothing."""
    tried, before = Counter(), market.cleared.dispatch
    balanced = np.abs(market.solved.imbalance_mw).max() < 1e-6
    if not (market.losses_stay and balanced) or market.round_numbers:
        return tried
    for subject, field, key, unit in (
        ("link", "links", "id", "mw"),
        ("phase_shifter", "phase_shifters", "branch", "degrees"),
    ):
        devices = getattr(market.snapshot, field)
        for device in devices:
            found = market.why(subject, getattr(device, key))
            if found.position not in ("maximum", "minimum", "marginal", "turned"):
                continue
            low, high = f"min_{unit}", f"max_{unit}"
            wider = {low: getattr(device, low) - STEP_MW, high: getattr(device, high) + STEP_MW}
            if subject == "link":  # a range that passes zero could bring a dead island to life
                wider = {end: mw for end, mw in wider.items() if getattr(device, end)}
            changed = [
                each.model_copy(update=wider) if each is device else each for each in devices
            ]
            saved = (
                cost_of(before) - cost_of(market.changed(**{field: changed}).dispatch)
            ) / STEP_MW
            claim = re.search(r"(?:gains|loses|save) ([\d,.]+) \$", found.headline)
            assert saved == approx(
                float(claim[1].replace(",", "")) if claim else 0, abs=0.02, rel=1e-3
            ), found.headline
            tried[f"{subject} {'at a limit' if claim else 'with room'}"] += 1
    return tried


def check_imbalances(market):
    """Without the ramp rates that are blamed, the imbalance falls by as much as is promised."""
    tried, interval = Counter(), market.solved.interval
    if not market.losses_stay or market.snapshot.stability_limits or market.snapshot.links:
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
