"""On seeded random markets, every explanation agrees with the published result."""

from collections import Counter

import pytest

from rtsced import Engine
from rtsced.explain.explainer import explain
from rtsced.explain.rendering.tables import tables
from rtsced.explain.solved import SolvedInterval
from tests.explain.second_solve import offers_at
from tests.reference.markets import market
from tests.reference.mixed_markets import mixed_market
from tests.support.seeds import quick_and_slow

SEEDS = [*((market, seed) for seed in range(160)), *((mixed_market, seed) for seed in range(80))]
FEW = [*SEEDS[:24], *SEEDS[160:172], (mixed_market, 15)]  # in the last, a unit has its own price


@pytest.fixture(scope="module", params=quick_and_slow(FEW, SEEDS))
def markets(request):
    found = []
    for generator, seed in request.param:
        snapshot, network, rules = generator(seed)
        solved = SolvedInterval(Engine(network, rules), snapshot)
        found.append((f"{generator.__name__}({seed})", snapshot, network, solved.result, solved))
    return found


@pytest.fixture(scope="module")
def nodes(markets):
    return [
        (seed, result, price, explain(solved, "node", price.node))
        for seed, _, _, result, solved in markets
        for price in result.lmps
    ]


def reads_well(found):
    cells = [cell for table in tables(found) for line in table.lines for cell in line.cells]
    words = " ".join([found.headline, *found.notes, *cells]).replace(",", " ").split()
    explained = "unexplained" not in found.model_dump_json()
    return (
        explained
        and found.headline.endswith(".")
        and not {"nan", "inf", "None", "-0.00"} & set(words)
    )


def test_the_parts_sum_to_the_published_price(nodes):
    for seed, result, price, found in nodes:
        assert found.lmp == price.lmp and reads_well(found), seed
        if price.lmp is None:
            assert (found.energy, found.constraints) == (None, []), seed
            continue
        amounts = [term.amount for term in found.constraints]
        assert found.energy + found.loss + sum(amounts) == pytest.approx(price.lmp, abs=2e-5), seed
        assert found.loss == pytest.approx(-found.energy * found.loss_sensitivity, abs=1e-4), seed
        published = {(row.id, row.marginal_value) for row in result.constraints}
        for term in found.constraints:
            assert (term.constraint, term.marginal_value) in published, seed
            assert term.amount == pytest.approx(-term.dfax * term.marginal_value, abs=1e-4), seed
    bases = Counter(found.energy_basis for *_, found in nodes)
    assert all(bases[basis] for basis in ("offers", "shortage", "surplus", "none")), bases


def test_marginal_offers_and_penalty_factors_sum_to_it_too(nodes):
    traced = with_penalty = 0
    for seed, result, price, found in nodes:
        marginal = found.marginal_resources
        if marginal and marginal[0].moves_mw is not None:
            offers = sum(each.moves_mw * (each.offer + each.adder) for each in marginal)
            offers += sum(each.cost for each in found.marginal_devices)
            assert not any(each.adder_for == "reserves" for each in marginal) or result.reserves, (
                seed
            )
            assert offers + found.penalty_part == pytest.approx(price.lmp, abs=0.005), seed
            traced += 1
            with_penalty += abs(found.penalty_part) > 1
    assert traced > 0.9 * sum(found.energy_basis == "offers" for *_, found in nodes)
    assert with_penalty > 20


def test_every_constraint_is_explained_as_published(markets):
    states = Counter()
    for seed, _, _, result, solved in markets:
        for row in result.constraints:
            found = explain(solved, "constraint", row.id)
            assert row in [found.row, *found.other_rows] and reads_well(found), seed
            costs = [block.effective_cost for block in found.ladder]
            assert costs == sorted(costs), seed
            states.update(block.state for block in found.ladder)
        for advice in result.advice:
            found = explain(solved, "constraint", advice.constraint)
            assert found.advice == advice and found.actions[0].command, seed
            assert any(
                r.effective_cost - 1e-3
                <= advice.effective_cost
                <= (r.last_effective_cost or r.effective_cost) + 1e-3
                for r in found.ladder
                if r.resource == advice.resource
            ), seed
    assert states.keys() >= {"used", "left", "ramp_limited", "held_back"}, states


@pytest.mark.slow
def test_a_branch_stands_for_its_most_loaded_row_unless_its_base_row_is_published(markets):
    compared = 0
    for seed, _, network, result, solved in markets[:60] + markets[60:][-15:]:
        published = {row.monitored_facility for row in result.constraints}
        for branch in [*network.branches, *network.interfaces] if network else ():
            found = explain(solved, "constraint", branch.id)
            names = [f"{branch.id}|{contingency.id}" for contingency in network.contingencies]
            pairs = [explain(solved, "constraint", name) for name in names]
            assert all(map(reads_well, [found, *pairs])), seed
            if branch.id not in published and found.row:
                assert (found.row.violation_mw, found.row.marginal_value) == (0, 0), seed
                for row in (pair.row for pair in pairs if pair.row):
                    room_mw = found.row.target_mw - found.row.flow_mw
                    assert room_mw <= row.target_mw - row.flow_mw + 1e-5, seed
                    compared += 1
    assert compared > 50


def test_the_reason_given_for_a_resource_is_true_of_its_offer(markets):
    positions = Counter()
    for seed, snapshot, _, result, solved in markets:
        published = {resource.id: resource for resource in result.resources}
        for offered in snapshot.resources:
            found, mw = explain(solved, "resource", offered.id), published[offered.id].mw
            assert (found.mw, found.lmp) == (mw, published[offered.id].lmp), seed
            if found.own_terms:
                own = found.node_lmp + sum(term.amount for term in found.own_terms)
                assert own == pytest.approx(found.lmp, abs=2e-5), seed
                positions["own price"] += 1
            assert reads_well(found), seed
            assert _holds(found, offered, snapshot), (seed, found.headline)
            positions[found.position] += 1
    assert len(positions) >= 11 and positions["own price"], positions


def test_an_interface_is_the_sum_of_its_members_and_a_loss_is_made_up(markets):
    seen = Counter()
    for seed, _, _, result, solved in markets:
        for row in result.constraints if result.network_digest else ():
            if not (row.monitored_facility.startswith("I") or "|" in row.id):
                continue
            found = explain(solved, "constraint", row.id)
            if found.members:
                sign = 1 if found.row.direction == "forward" else -1
                flow_mw = sum(each.weight * (each.flow_mw or 0) for each in found.members)
                assert sign * flow_mw == pytest.approx(found.row.flow_mw, abs=2e-5), seed
                seen["interface"] += 1
            for lost in found.outage.lost if found.outage else ():
                made_up_mw = sum(lost.made_up_by.values()) if lost.made_up_by else lost.mw
                assert made_up_mw == pytest.approx(lost.mw, abs=2e-5), seed
                assert not lost.made_up_by.keys() & found.outage.resources.keys(), seed
                seen["loss"] += 1
    assert seen["interface"] and seen["loss"], seen


def test_hubs_and_reserves_sum_to_their_published_prices(markets):
    kinds = Counter()
    for seed, _, _, result, solved in markets:
        for price in result.aggregates:
            found = explain(solved, "aggregate", price.id)
            assert found.lmp == price.lmp and reads_well(found), seed
            if price.lmp is not None:
                parts = found.energy + found.loss + sum(term.amount for term in found.constraints)
                average = sum(each.weight * each.lmp for each in found.nodes)
                assert (parts, average) == pytest.approx((price.lmp, price.lmp), abs=1e-4), seed
                kinds[found.kind] += 1
        for reserve in result.reserves:
            found = explain(solved, "reserve", reserve.id)
            assert found.clearing_price == reserve.clearing_price and reads_well(found), seed
            held_mw = sum(each.mw for each in found.providers)
            assert held_mw == pytest.approx(reserve.cleared_mw, abs=2e-5), seed
            kinds["nested"] += reserve.clearing_price > reserve.price
    assert kinds["hub"] and kinds["zone"] and kinds["nested"], kinds


def test_every_link_and_phase_shifter_is_explained_as_published(markets):
    positions = Counter()
    for seed, _, _, result, solved in markets:
        for link in result.links:
            found = explain(solved, "link", link.id)
            assert found.mw == link.mw and reads_well(found), seed
            lost_mw = -sum(end.injection_mw for end in found.ends)
            assert lost_mw == pytest.approx(link.loss_mw, abs=2e-5), seed
            if found.position == "marginal":
                sender, receiver = found.ends[:: 1 if link.mw > 0 else -1]
                earned = receiver.dispatch_lmp * (1 - found.loss_percent / 100)
                assert earned == pytest.approx(sender.dispatch_lmp + found.price, abs=1e-3), seed
            positions[found.position] += 1
        for shifter in result.phase_shifters:
            found = explain(solved, "phase_shifter", shifter.branch)
            assert found.degrees == shifter.degrees and reads_well(found), seed
            if found.position in ("maximum", "minimum"):
                end = found.max_degrees if found.position == "maximum" else found.min_degrees
                assert found.degrees == pytest.approx(end, abs=1e-5), seed
            positions[found.position] += 1
    assert positions.keys() >= {"marginal", "idle", "maximum", "at_rest", "turned"}, positions


def _holds(found, offered, snapshot):
    def at(mw):
        return found.mw == pytest.approx(mw, abs=1e-5)

    def ramped(rate):
        return at(offered.initial_mw + rate * snapshot.interval_minutes)

    top_mw = min(offered.max_mw, offered.offer[-1].up_to_mw)
    return {
        "offline": lambda: not offered.online,
        "outside_range": lambda: not offered.min_mw <= found.mw <= top_mw,
        "fixed": lambda: at(offered.min_mw) and at(top_mw),
        "maximum": lambda: at(top_mw),
        "minimum": lambda: at(offered.min_mw),
        "ramp_up": lambda: ramped(offered.ramp_up_mw_per_min),
        "ramp_down": lambda: ramped(-offered.ramp_down_mw_per_min),
        "reserves": lambda: at(offered.max_mw - sum(award.mw for award in found.reserves)),
        "stability_limit": lambda: any(
            offered.id in s.resources for s in snapshot.stability_limits
        ),
        "marginal": lambda: (
            pytest.approx(found.dispatch_lmp, abs=1e-3) in offers_at(offered, found.mw)
        ),
        "between_blocks": lambda: any(at(block.up_to_mw) for block in offered.offer),
    }[found.position]()
