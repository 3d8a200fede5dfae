"""The engine against a plain bus-angle LP on another solver, and the properties of its prices.

For a longer run: RTSCED_TEST_SEEDS=5000 pytest tests/reference
About one seed in 400 then differs on a tie across a loop of zero-reactance branches, which the
engine gives 1e-8 pu and the reference takes exactly.
"""

import os
from collections import defaultdict
from functools import cache

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.verify import Verifier
from tests.reference.agreement import assert_same_dispatch, assert_same_prices, supporting_lmps
from tests.reference.clearing import Clearing
from tests.reference.features import FEATURES, reached
from tests.reference.markets import market
from tests.reference.model import NESTED
from tests.reference.program import times, total
from tests.support.cases import CASES, SOLVABLE, inputs
from tests.support.seeds import first_quick, with_failures

SEEDS = range(int(os.environ.get("RTSCED_TEST_SEEDS", "120")))
FAILING = {
    814: "parallel branches of zero reactance: a row is reported that the reference finds a repeat",
    949: "a loop of zero-reactance branches: the MW differ",
    3617: "parallel branches of zero reactance: tied marginal values are shared differently",
}
# The reference has no market flows, and test_horizons takes the cases that look ahead.
ONE_INTERVAL = [n for n in SOLVABLE if not {"m2m", "look_ahead"} & CASES[n]["expect"].keys()]


@cache
def solved(seed):
    snapshot, network, rules = market(seed)
    return snapshot, network, rules, Engine(network, rules).solve(snapshot)


@pytest.mark.slow
def test_the_seeds_reach_every_feature():
    assert FEATURES - set().union(*(reached(*solved(seed)) for seed in SEEDS)) == set()


@pytest.mark.parametrize("name", ONE_INTERVAL)
def test_the_reference_gives_the_worked_values(name):
    snapshot, network, rules = inputs(CASES[name])
    clearing, expected = Clearing(snapshot, network, rules), CASES[name]["expect"]
    dispatch, prices = clearing.dispatch_run.dispatch.values, clearing.pricing_run.prices.values
    pairs = [(dispatch["mw", r], row.get("mw")) for r, row in expected.get("resources", {}).items()]
    for row_id, row in expected.get("constraints", {}).items():
        value = -sum(prices.get(("row", (row_id, way)), 0) for way in ("forward", "reverse"))
        pairs.append((value, row.get("marginal_value")))
    published = clearing.published
    for resource in snapshot.resources:
        worked = expected.get("resources", {}).get(resource.id, {})
        pairs.append((published.of_resource(resource), worked.get("lmp")))
    for requirement in snapshot.reserve_requirements:
        worked = expected.get("reserves", {}).get(requirement.id, {})
        pairs.append((published.clearing_price(requirement), worked.get("clearing_price")))
    for link, row in expected.get("links", {}).items():
        pairs.append((clearing.dispatch_run.link_mw[link], row["mw"]))
    for branch, row in expected.get("phase_shifters", {}).items():
        pairs.append((dispatch["degrees", branch], row["degrees"]))
    for hub, row in expected.get("aggregates", {}).items():
        pairs += [(published.aggregates()[hub][part], price) for part, price in row.items()]
    imbalance_mw = sum(clearing.dispatch_run.imbalance.values())
    if imbalance_mw:
        pairs.append((imbalance_mw, expected["shortage_mw"]))
    for node, row in expected.get("lmps", {}).items():
        pairs += [(price, row.get(part)) for part, price in (published.at(node) or {}).items()]
    found, worked = zip(*(pair for pair in pairs if pair[1] is not None), strict=True)
    assert found == approx(worked, abs=0.01)


@pytest.mark.parametrize("seed", with_failures(SEEDS, FAILING, quick=40))
def test_dispatch_and_prices_agree_with_the_reference(seed):
    snapshot, network, rules, result = solved(seed)
    clearing = Clearing(snapshot, network, rules, result)
    assert_same_dispatch(snapshot, result, clearing)
    assert_same_prices(result, clearing)
    Verifier(network).check(snapshot, result, rules)


@pytest.mark.parametrize("seed", first_quick(SEEDS[::3], 12))
def test_each_lmp_lies_between_the_costs_of_the_last_and_the_next_mw(seed):
    *given, result = solved(seed)
    clearing = Clearing(*given, result)
    for node, lmp in supporting_lmps(result, clearing).items():
        last, following = (clearing.pricing_run.cost_per_mw(node, mw) for mw in (-0.05, 0.05))
        assert last - 0.01 <= lmp <= following + 0.01, node


def test_components_sum_to_the_lmp():
    for seed in SEEDS:
        for price in solved(seed)[-1].lmps:
            parts = price.energy, price.congestion, price.loss
            expected = None if parts == (None,) * 3 else approx(sum(parts), abs=1e-5)
            assert price.lmp == expected, seed


def test_the_outcome_table_holds_for_each_facility():
    for seed in SEEDS:
        _, _, rules, result = solved(seed)
        stepped = {o.id for o in rules.overrides if o.penalty_curve}
        stepped |= {a.partner for a in rules.agreements if a.penalty_curve}
        facilities = defaultdict(list)
        for row in result.constraints:
            facilities[row.penalised_as].append(row)
            assert row.violation_mw == approx(max(0, row.flow_mw - row.target_mw), abs=1e-5), seed
            assert (row.violation_mw > 0) == (row.outcome in ("violated", "relaxed")), seed
            assert row.marginal_value >= 0, seed
            if row.outcome == "non_binding":
                assert (row.dispatch_marginal_value, row.flow_mw < row.target_mw) == (0, True), seed
        for rows in facilities.values():
            value = sum(row.marginal_value for row in rows)
            factor = max(row.penalty_factor for row in rows)
            assert value <= factor + 1e-4, seed
            over = any(row.pricing_flow_mw > row.pricing_target_mw + 1e-4 for row in rows)
            if over and rows[0].penalty_factor_rule not in stepped:
                assert value == approx(factor, abs=1e-4), seed


def test_no_resource_would_rather_move():
    """Freed of balance, flows and requirements, the resources can earn no more at their prices."""
    tried = 0
    for seed in SEEDS[::2]:
        snapshot, network, rules, result = solved(seed)
        capped = any(
            i.energy_price != result.runs[0].energy_prices.get(i.id) for i in result.islands
        )
        if len(result.runs) > 1 or capped:
            continue
        model = Clearing(snapshot, network, rules).dispatch_run.model
        own = "blocks", "capacity", "stability"
        model.lp.rows = {name: row for name, row in model.lp.rows.items() if name[0] in own}
        loss = {
            name: price for name, price in model.cost.items() if name[0] in ("block", "reserve")
        }
        loss |= {("mw", r.id): -(r.lmp or 0) for r in result.resources}
        for requirement in snapshot.reserve_requirements:
            [price] = (row.price for row in result.reserves if row.id == requirement.id)
            for name in requirement.resources or model.reserves:
                for product in NESTED[: NESTED.index(requirement.product) + 1]:
                    loss = total(loss, times(-price, model.reserves[name].get(product, {})))
        best = model.lp.minimise(loss).objective
        for r in result.resources:
            model.lp.variable(("mw", r.id), r.mw - 1e-6, r.mw + 1e-6)
            for product in model.reserves[r.id]:
                mw = r.reserves.get(product, 0)
                model.lp.variable(("reserve", r.id, product), max(0, mw - 1e-6), mw + 1e-6)
        assert model.lp.minimise(loss).objective == approx(best, abs=0.01), seed
        tried += 1
    assert tried >= 10
