"""What explanations claim, held against the engine's answer to changed inputs.

Each check returns a count of the claims that it tried.
"""

import math
import re
from collections import Counter

import numpy as np
from pytest import approx

from rtsced import Engine
from rtsced.engine.families.links import Links
from rtsced.engine.families.storage import THROUGHPUT
from rtsced.engine.model.family import LossPoints
from rtsced.explain.constraints.outage import outage_of
from rtsced.explain.devices import settings
from rtsced.explain.explainer import explain
from rtsced.explain.solved import SolvedInterval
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
        self.losses_stay = all(each.loss_points == LossPoints() for each in self.solved.horizon)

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
        ) or any(
            row.outcome == "relaxed" for step in self.result.look_ahead for row in step.constraints
        )
        lossy = self.snapshot.compute_losses or self.cleared.dispatch.losses.sensitivity.any()
        return not relaxed and not (self.network and (lossy or self.snapshot.loss_offset_mw))


def tally(markets, check):
    tried = Counter()
    for each in markets:
        try:
            tried += check(each)
        except AssertionError as fault:
            fault.add_note(each.name)
            raise
    return tried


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
                if store := offered.storage:  # whose bounds outrank its ramp
                    reach_mw = np.clip(
                        reach_mw,
                        (store.energy_mwh - store.max_energy_mwh)
                        / store.charge_efficiency
                        * 60
                        / minutes,
                        (store.energy_mwh - store.min_energy_mwh)
                        * store.discharge_efficiency
                        * 60
                        / minutes,
                    )
                top_mw = min(offered.max_mw, offered.offer[-1].up_to_mw)
                beyond_mw = top_mw - reach_mw if block.dfax < 0 else reach_mw - offered.min_mw
                beyond = [(offered.id, state), (offered.id, "energy_limited")]
                own = [b.mw for b in found.ladder if (b.resource, b.state) in beyond]
                assert sum(own) == approx(beyond_mw, abs=1e-4), (row.id, block)
            elif state == "held_back":
                unit = market.why("resource", block.resource)
                limits = market.snapshot.stability_limits
                assert (
                    any(award.mw for award in unit.reserves)
                    or (unit.storage and unit.storage.held)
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
        if any("These moves leave that as it is" in note for note in found.notes):
            continue
        if not all(_holds_stay(before, after) for after in steps.values()):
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
            tried.update(cost.cause for cost in each.opportunity_costs)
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
            if not capped:
                _check_moves_elsewhere(market, found, steps[sign], sign * STEP_MW)
                tried["moves elsewhere"] += bool(found.moves_elsewhere)
    return tried


def _check_moves_elsewhere(market, found, after, step_mw):
    """In energy, since one offer can be marginal in several intervals, which then tie."""
    told, moved = np.zeros((2, len(market.ids)))
    for was, now in zip(market.cleared.later, after.later, strict=True):
        snapshot = was.interval.snapshot
        moved += (now.pricing.mw - was.pricing.mw) / step_mw * snapshot.interval_minutes
        for each in found.moves_elsewhere:
            if each.interval_start == snapshot.interval_start:
                told[market.ids.index(each.resource)] += each.moves_mw * snapshot.interval_minutes
    assert told == approx(moved, abs=0.02, rel=1e-3), found.id


def _mw(cleared, run):
    """Of each resource, then each link."""
    solution = getattr(cleared, run)
    return np.append(solution.mw, settings(cleared, solution)[: len(cleared.family(Links).links)])


def _holds_stay(before, after):
    """Whether storage is held to the same directions."""
    return all(
        np.array_equal(one.held.get(THROUGHPUT), other.held.get(THROUGHPUT))
        for was, now in zip((before, *before.later), (after, *after.later), strict=True)
        for one, other in zip(was.solutions, now.solutions, strict=False)
    )


def _balanced(cleared, run, node):
    island = cleared.interval.island[cleared.interval.node_index[node]]
    return abs(run.imbalance_mw[island]) < 1e-6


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
        elif found.position in ("ramp_up", "ramp_down", "empty", "full"):
            sign = 1 if found.position in ("ramp_up", "empty") else -1
            offer = [b.model_copy(update={"price": b.price - sign * 500}) for b in offered.offer]
            keener = market.changed(resources=market.with_resources([name], offer=offer))
            assert sign * (keener.dispatch.mw[index] - found.mw) < 1e-5, name
            tried[found.position] += 1
    return tried


def check_stored_energy(market):
    """A step more in store saves no more than the value given, and a step less costs no less."""
    tried, before = Counter(), market.cleared
    warnings = [
        w.code for each in (market.result, *market.result.look_ahead) for w in each.warnings
    ]
    conceded = {"shortage", "surplus", "final_energy_short", "storage_ramp_exceeded"}
    if conceded & set(warnings) or any("outside_range" in code for code in warnings):
        return tried
    hours = market.snapshot.interval_minutes / 60
    for name, offered in market.offered.items():
        if not (offered.storage and market.losses_stay):
            continue
        store = market.why("resource", name).storage
        if trade := store.trade:
            ratio = (
                store.discharge_efficiency if trade.way == "sold" else 1 / store.charge_efficiency
            )
            net = trade.price - trade.offer - trade.ramp_cost
            assert net * ratio == approx(store.value, abs=1e-3), name
            tried[trade.way] += 1
        # There the energy at the start also sets its range in this interval, or its reserves.
        if store.backing_price or not store.min_mwh + 1e-5 < store.end_mwh < store.max_mwh - 1e-5:
            continue
        for step_mwh in (STEP_MW * hours, -STEP_MW * hours):
            if not store.min_mwh <= (mwh := store.start_mwh + step_mwh) <= store.max_mwh:
                continue
            storage = offered.storage.model_copy(update={"energy_mwh": mwh})
            after = market.changed(resources=market.with_resources([name], storage=storage))
            if _holds_stay(before, after) and not any(
                amounts.max(initial=0) > 1e-6
                for each in (after, *after.later)
                for amounts in each.dispatch.concessions.values()
            ):
                saved = (cost_of(before.dispatch) - cost_of(after.dispatch)) * hours
                assert saved / abs(step_mwh) <= np.sign(step_mwh) * store.value + 0.01, name
                tried["value"] += abs(saved / step_mwh - store.value) < 0.01 < abs(store.value)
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
