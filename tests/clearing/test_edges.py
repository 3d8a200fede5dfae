"""Inputs at the edge of the rules, and what a result says of them. Values are worked by hand."""

import pytest
from pytest import approx

from rtsced_schemas import InputError
from tests.support.markets import line, market, override, unit, verified


@pytest.mark.parametrize(
    ("limit_mw", "percent", "target_mw"), [(-100, 95, -105), (100, 95, 95), (-100, 110, -90)]
)
def test_control_moves_a_limit_the_same_way_whatever_its_sign(limit_mw, percent, target_mw):
    """The flow is limit - output, so the dear unit runs to make up the difference."""
    limit = {"id": "C", "limit_mw": limit_mw, "control_percent": percent, "dfax": {"B": -1}}
    units = [unit("GA", "A", 300, 20, initial_mw=200), unit("GB", "B", 300, 50)]
    solved = verified(
        market({"A": 200}, units, constraints=[limit | {"initial_flow_mw": limit_mw}])
    )
    assert solved.constraints["C"].target_mw == target_mw
    assert solved.mw["GB"] == max(limit_mw - target_mw, 0)


def fast_start_market(min_run_minutes):
    costs = {"start_cost": 10, "no_load_cost_per_hour": 0, "min_run_minutes": min_run_minutes}
    return market({"A": 50}, [unit("CT", "A", 100, 40, min_mw=20, fast_start=costs)])


def test_a_start_is_spread_over_a_minimum_run_of_under_a_minute():
    assert verified(fast_start_market(0.5)).lmp["A"] == approx(40 + 10 * 120 / 100)


def test_a_start_spread_over_next_to_no_time_is_refused_by_name():
    with pytest.raises(InputError, match=r"resources\[CT\].fast_start: start_cost over min_run"):
        verified(fast_start_market(1e-12))


@pytest.mark.parametrize("reactance_pu", [1e-8, 1e-7, 9e-7, -1e-7])
def test_a_breaker_carries_all_of_the_flow_beside_any_reactance(reactance_pu):
    branches = [line("BREAKER", "A", "B", 0, normal_mw=60), line("L", "A", "B", reactance_pu)]
    units = [unit("GA", "A", 300, 20), unit("GB", "B", 300, 50)]
    assert verified(market({"B": 100}, units, branches)).mw["GA"] == approx(60)


@pytest.mark.parametrize(("load_mw", "named"), [(40, None), (100, "G1 (up to 2,500.00)")])
def test_offers_above_the_cap_are_named_when_they_bear_on_a_price(load_mw, named):
    solved = verified(market({"A": load_mw}, [unit("G0", "A", 50, 30), unit("G1", "A", 99, 2500)]))
    assert solved.lmp["A"] == (2000 if named else 30)
    assert [text.split(": ")[1] for text in solved.warnings.values()] == ([named] if named else [])


def test_an_energy_price_capped_by_a_reserve_shortfall_is_told():
    """The last MW costs 1,900 and gives up reserve that counts three times, at 850 each."""
    held = {"synchronized": {"max_mw": 100}}
    needs = [
        {"id": product, "product": product, "requirement_mw": 80}
        for product in ("synchronized", "primary", "thirty_minute")
    ]
    units = [unit("G", "A", 100, 1900, reserve_offers=held)]
    solved = verified(market({"A": 50}, units, reserve_requirements=needs))
    assert (solved.result.uncapped_energy_price, solved.lmp["A"]) == (1900 + 3 * 850, 3700)
    assert "3,700.00" in solved.warnings["energy_price_capped"]


@pytest.mark.parametrize(("emergency_mw", "told"), [(50, True), (160, False)])
def test_an_emergency_rating_below_normal_is_told_when_it_limits_a_flow(emergency_mw, told):
    branches = [line(name, "A", "B", normal_mw=200, emergency_mw=emergency_mw) for name in "LM"]
    units = [unit("GA", "A", 300, 10), unit("GB", "B", 300, 50)]
    solved = verified(market({"B": 150}, units, branches, outages="LM"))
    assert solved.mw["GA"] == min(emergency_mw, 150)
    assert ("L (50 against 200 MW)" in solved.warnings.get("emergency_below_normal", "")) == told


def test_a_withdrawn_override_of_an_unknown_constraint_raises_no_warning():
    start = "2026-08-01T00:00:00Z"
    for until, codes in ((None, ["unknown_constraint"]), (start, [])):
        rules = {
            "overrides": [override("o", "TYPO", 5, effective_from=start, effective_until=until)]
        }
        assert [*verified(market({"A": 5}, [unit("G", "A", 9, 1)], rules=rules)).warnings] == codes


@pytest.mark.parametrize(("load_mw", "cost"), [(0.5, 10.01), (1.5, 30.02), (2.5, 50.03)])
def test_half_a_cent_of_cost_goes_up_whatever_the_noise(load_mw, cost):
    assert (
        verified(market({"A": load_mw}, [unit("G", "A", 9, 20.01)])).result.production_cost == cost
    )
