"""Limits, ramps, shortage, surplus and islands."""

import pytest
from pytest import approx

from tests.support.cases import case
from tests.support.markets import Solved, line, market, unit


@pytest.mark.parametrize(("minutes", "mw"), [(5, 110), (15, 130)])
def test_ramps_scale_with_the_interval_and_prices_do_not(minutes, mw):
    content = case(9)
    content["snapshot"]["interval_minutes"] = minutes
    solved = Solved(content)
    assert (solved.mw["SLOW"], solved.lmp["HUB"]) == (mw, 60)


def test_a_unit_above_its_range_comes_down_at_full_rate_and_gives_no_reserves():
    hot = unit("HOT", "H", 100, 10, initial_mw=150, ramp_down_mw_per_min=2)
    hot["reserve_offers"] = {"primary": {"max_mw": 10}}
    requirement = [{"id": "R", "product": "primary", "requirement_mw": 5}]
    solved = Solved(
        market({"H": 200}, [hot, unit("G", "H", 100, 30)], reserve_requirements=requirement)
    )
    assert solved.mw == {"HOT": 140, "G": 60}
    assert solved.reserves["R"].shortfall_mw == 5
    assert "HOT" in solved.warnings["ramp_outside_range"]


def test_output_stops_at_the_last_block():
    solved = Solved(market({"H": 90}, [unit("A", "H", 100, [(60, 10)]), unit("B", "H", 100, 30)]))
    assert solved.mw == {"A": 60, "B": 30}
    assert "A offers only 60 MW" in solved.warnings["offer_below_max"]


def test_storage_charges_on_its_first_block_and_cost_is_integrated_from_zero():
    store = unit("STORE", "H", 50, [(0, 25), (50, 40)], min_mw=-50)
    solved = Solved(
        market({"H": 70}, [store, unit("G", "H", 100, [(40, 10), (100, 20)], min_mw=50)])
    )
    assert solved.mw == {"STORE": -30, "G": 100}
    assert solved.lmp["H"] == 25
    assert solved.result.production_cost == 40 * 10 + 60 * 20 - 30 * 25


def test_an_offline_units_initial_output_leaves_the_flow():
    tripped = unit("TRIPPED", "P", 100, 10, online=False, initial_mw=40)
    row = {"id": "C", "limit_mw": 100, "initial_flow_mw": 50, "dfax": {"P": -0.5, "Q": 0.1}}
    content = market({"H": 50, "Q": 30}, [tripped, unit("G", "H", 100, 30)], constraints=[row])
    content["snapshot"]["initial_loads"] = {"Q": 10}
    solved = Solved(content)
    assert solved.constraints["C"].flow_mw == 50 + 0.5 * 40 - 0.1 * 20
    assert "at H" in solved.warnings["initial_load_missing"]


def test_load_is_never_shed_to_relieve_a_constraint():
    rules = {"penalty_factors": {"real_time": 900_000}}
    content = market(
        {"B": 150}, [unit("G", "A", 500, 20)], [line("L", "A", "B", normal_mw=100)], rules=rules
    )
    solved = Solved(content)
    assert (solved.result.shortage_mw, solved.mw["G"], solved.lmp["B"]) == (0, 150, 900_020)


def test_surplus():
    result = Solved(market({"H": 30}, [unit("G", "H", 100, 20, min_mw=50)])).result
    assert (result.surplus_mw, result.shortage_mw, result.energy_price) == (20, 0, -1000)


def test_shortage_counts_losses_and_prices_them_at_the_cap():
    content = market(
        {"H": 150}, [unit("G", "P", 100, 20)], loss_sensitivities={"P": 0.05}, loss_offset_mw=2
    )
    solved = Solved(content)
    assert (solved.result.losses_mw, solved.result.shortage_mw) == (7, 57)
    assert solved.lmp == {"H": 3700, "P": 3700 * 0.95}


def test_load_that_exactly_meets_supply_is_no_shortage():
    result = Solved(market({"H": 100}, [unit("G", "H", 100, 20)])).result
    assert (result.shortage_mw, result.energy_price) == (0, 20)


def test_a_reserve_shortfall_caps_energy_and_keeps_the_uncapped_value():
    offers = {product: {"max_mw": 100} for product in ("synchronized",)}
    requirements = [
        {"id": product, "product": product, "requirement_mw": 50}
        for product in ("synchronized", "primary", "thirty_minute")
    ]
    content = market(
        {"H": 90},
        [unit("G", "H", 100, 1500, reserve_offers=offers)],
        reserve_requirements=requirements,
    )
    result = Solved(content).result
    assert (result.energy_price, result.uncapped_energy_price) == (3700, 1500 + 3 * 850)


@pytest.mark.parametrize("resources", [[], [unit("G", "H", 100, 20, online=False)]])
def test_with_nothing_online_prices_are_null(resources):
    solved = Solved(market({"H": 30}, resources))
    assert (solved.lmp, solved.result.shortage_mw) == ({"H": None}, 30)


def test_an_empty_market_gets_a_result():
    assert Solved(market({}, [])).result.lmps == []


def test_one_islands_shortage_leaves_the_other_alone_and_they_split_the_offset_by_load():
    units = [unit("A", "A", 500, 20), unit("B", "B", 10, 50)]
    content = market(
        {"A": 90, "B": 30}, units, [line("AB", "A", "B")], branches_out=["AB"], loss_offset_mw=4
    )
    solved = Solved(content)
    assert solved.lmp == {"A": 20, "B": 3700}
    assert (solved.mw["A"], solved.result.shortage_mw) == approx((93, 21))
    assert solved.result.energy_price == 20
