import pytest
from pytest import approx

from tests.support.cases import case
from tests.support.markets import Solved, line, market, override, unit

BASE = unit("BASE", "HUB", 2000, 25, initial_mw=800)
STARTS = {"start_cost": 1000, "no_load_cost_per_hour": 500, "min_run_minutes": 60}


def pocket(flow_mw, *relief, dfax=None, **constraint):
    row = {"id": "LINE", "limit_mw": 100, "initial_flow_mw": flow_mw, **constraint}
    return market({"HUB": 800}, [BASE, *relief], constraints=[{**row, "dfax": dfax or {"P": -0.1}}])


def accepted(content, advice):
    factor = advice.recommended_penalty_factor
    return Solved(
        {**content, "rules": {"overrides": [override("A", advice.override_constraint, factor)]}}
    )


def test_raise_goes_to_the_dearest_resource_needed_which_then_sets_the_price():
    # 10 MW over: 6 MW of relief at 2,250, 6 at 2,750 and 6 at 4,750.
    content = pocket(
        110, unit("R1", "P", 60, 250), unit("R2", "P", 60, 300), unit("R3", "P", 60, 500)
    )
    advice = Solved(content).advice["LINE"]
    assert (advice.resource, advice.effective_cost) == ("R2", 2750)
    assert advice.recommended_penalty_factor == 3438
    after = accepted(content, advice)
    assert (after.mw["R2"], after.lmp["P"], after.values["LINE"]) == approx((40, 300, 2750))
    assert not after.advice


def test_raise_on_a_network_names_the_whole_facility_and_keeps_its_promise():
    branches = [line("L1", "A", "B", normal_mw=100), line("L2", "A", "B")]
    units = [unit("CHEAP", "A", 500, 20), unit("DEAR", "B", 500, 2000)]
    content = market({"A": 150, "B": 150}, units, branches, ["L2"])
    content["rules"] = {"penalty_factors": {"real_time": 1000}}
    advice = Solved(content).advice["L1|OUT-L2"]
    # dfax is -0.5 at B, and energy is 20 + 0.5 x 1,000.
    assert (advice.override_constraint, advice.effective_cost) == ("L1", (2000 - 520) / 0.5)
    after = accepted(content, advice)
    assert (after.mw["DEAR"], after.lmp["B"]) == approx((50, 2000))


@pytest.mark.parametrize(("flow_mw", "advised"), [(97.9, False), (98, True)])
def test_raise_starts_within_two_percent_of_the_target(flow_mw, advised):
    assert bool(Solved(pocket(flow_mw, unit("R", "P", 300, 250))).advice) == advised


def test_no_raise_while_cheaper_relief_is_left():
    assert not Solved(pocket(110, unit("R1", "P", 300, 100), unit("R2", "P", 300, 250))).advice


@pytest.mark.parametrize(("dfax", "advised"), [(-0.029, False), (-0.03, True)])
def test_only_material_relief_earns_a_raise(dfax, advised):
    assert bool(Solved(pocket(110, unit("R", "P", 300, 250), dfax={"P": dfax})).advice) == advised


def test_relief_by_lowering_output():
    wind = unit("WIND", "P", 300, -200, initial_mw=300)
    advice = Solved(pocket(110, wind, dfax={"P": 0.1})).advice["LINE"]
    assert (advice.resource, advice.effective_cost) == ("WIND", (25 + 200) / 0.1)


def test_a_unit_not_yet_running_carries_its_commitment_costs():
    advice = Solved(pocket(110, unit("CT", "P", 50, 250, online=False, fast_start=STARTS))).advice[
        "LINE"
    ]
    assert advice.effective_cost == approx((250 + 1500 / 50 - 25) / 0.1)
    assert advice.needs_start


def test_advice_on_an_m2m_constraint_needs_coordination():
    advice = Solved(pocket(110, unit("R", "P", 300, 175), m2m={"partner": "MISO"})).advice["LINE"]
    assert (advice.recommended_penalty_factor, advice.needs_coordination) == (1875, True)


def test_other_constraints_count_in_the_effective_cost():
    content = pocket(110, unit("R", "P", 300, 250))
    other = {"id": "OTHER", "limit_mw": 100, "initial_flow_mw": 150, "dfax": {"P": 0.01}}
    content["snapshot"]["constraints"].append(other)
    assert Solved(content).advice["LINE"].effective_cost == approx((250 - (25 - 20)) / 0.1)


@pytest.mark.parametrize(("kind", "advised"), [("upgrade_outage", True), ("thermal", False)])
def test_lower_at_the_factor_is_only_for_surrogates_and_upgrade_outages(kind, advised):
    content = case(22)
    content["snapshot"]["constraints"][0]["kind"] = kind
    assert bool(Solved(content).advice) == advised


def test_raise_comes_before_lower():
    content = case(22)
    content["snapshot"]["resources"].append(unit("DEARER", "POCKET", 10, 1935))
    advice = Solved(content).advice["LINE"]
    assert (advice.action, advice.effective_cost) == ("raise", (1935 - 15) / 0.8)


def test_after_lower_is_accepted_the_weak_resource_stands_down():
    content = case(23)
    after = accepted(content, Solved(content).advice["LINE"])
    assert (after.mw["RELIEF"], after.mw["WEAK"], after.values["LINE"]) == approx((45, 0, 233))


def load_pocket(*inside):
    """4% of the load lies behind a line that is 10 MW over, so every unit outside has dfax 0.04."""
    outside = [unit("MARGINAL", "A", 2000, 25), unit("WIND", "A", 500, -5)]
    return market({"A": 960, "P": 40}, [*outside, *inside], [line("L", "A", "P", normal_mw=30)])


def test_trading_among_units_outside_a_load_pocket_is_no_relief():
    assert not Solved(load_pocket()).advice


def test_raise_in_a_load_pocket_goes_to_the_unit_inside():
    content = load_pocket(unit("INSIDE", "P", 50, 1900))
    content["rules"] = {"penalty_factors": {"real_time": 500}}
    advice = Solved(content).advice["L"]
    assert advice.resource == "INSIDE"
    after = accepted(content, advice)
    assert (after.mw["INSIDE"], after.values["L"]) == approx((10, 1900 - 25))


def test_raise_goes_past_the_buffer_where_the_marginal_unit_undoes_part_of_the_relief():
    content = pocket(104, unit("R", "P", 300, 225), dfax={"P": -0.1, "HUB": -0.05})
    advice = Solved(content).advice["LINE"]
    # Energy is 25 - 0.05 x 2,000. R truly runs from (225 - 25) / 0.05 = 4,000, above 3,750.
    assert (advice.effective_cost, advice.recommended_penalty_factor) == (3000, 5000)
    assert accepted(content, advice).mw["R"] == approx(80)


def test_the_loss_price_counts_in_the_effective_cost():
    content = pocket(110, unit("R", "P", 300, 250))
    content["snapshot"]["loss_sensitivities"] = {"P": -0.04}
    assert Solved(content).advice["LINE"].effective_cost == approx((250 - 25 - 0.04 * 25) / 0.1)


def test_a_running_unit_carries_no_commitment_costs():
    content = case(22)
    content["snapshot"]["resources"][1]["fast_start"] = STARTS
    assert Solved(content).advice["LINE"].effective_cost == approx((419 - 15) / 0.8)


def test_advice_starts_from_the_factor_in_force_and_not_from_the_default():
    content = pocket(110, unit("R", "P", 300, 100))  # relief costs 750
    content["rules"] = {"overrides": [override("A", "LINE", 500)]}
    advice = Solved(content).advice["LINE"]
    assert (advice.action, advice.recommended_penalty_factor) == ("raise", 938)


def test_the_buffer_is_a_setting():
    content = {**case(19), "rules": {"advice": {"buffer_percent": 10}}}
    assert Solved(content).advice["LINE"].recommended_penalty_factor == 2250 + 225


def test_a_surrogate_held_at_its_target_needs_no_lower_factor():
    content = case(22)
    content["snapshot"]["constraints"][0]["initial_flow_mw"] = 104  # 5 of RELIEF's 10 MW suffice
    solved = Solved(content)
    assert (solved.values["LINE"], solved.lmp["POCKET"]) == approx((505, 419))
    assert not solved.advice
