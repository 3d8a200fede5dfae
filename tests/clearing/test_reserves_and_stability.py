from pytest import approx

from tests.support.cases import case
from tests.support.markets import Solved, market, unit

ENERGY = unit("ENERGY", "H", 500, 20)


def provider(name, product, max_mw, price, **fields):
    return unit(
        name, "H", 100, 90, reserve_offers={product: {"max_mw": max_mw, "price": price}}, **fields
    )


def requirement(product, mw, **fields):
    return {"id": product, "product": product, "requirement_mw": mw, **fields}


def test_products_nest_and_each_requirement_has_its_own_price():
    units = [
        ENERGY,
        provider("S", "synchronized", 50, 9),
        provider("P", "primary", 50, 5),
        provider("T", "thirty_minute", 50, 2),
    ]
    wanted = [
        requirement("synchronized", 10),
        requirement("primary", 30),
        requirement("thirty_minute", 60),
    ]
    solved = Solved(market({"H": 100}, units, reserve_requirements=wanted))
    assert [sum(solved.resources[name].reserves.values()) for name in "SPT"] == [10, 20, 30]
    prices = {name: row.price for name, row in solved.reserves.items()}
    assert prices == {"synchronized": 9 - 5, "primary": 5 - 2, "thirty_minute": 2}


def test_a_sub_zone_is_served_only_by_its_own_resources():
    units = [ENERGY, provider("IN", "primary", 50, 9), provider("OUT", "primary", 50, 2)]
    wanted = [requirement("primary", 40), requirement("primary", 15, id="zone", resources=["IN"])]
    solved = Solved(market({"H": 100}, units, reserve_requirements=wanted))
    assert solved.resources["IN"].reserves == {"primary": 15}
    assert (solved.reserves["zone"].price, solved.reserves["primary"].price) == (7, 2)


def test_extra_reserve_is_worth_300_and_is_no_shortfall():
    units = [ENERGY, provider("CHEAP", "primary", 50, 0), provider("DEAR", "primary", 50, 301)]
    solved = Solved(
        market({"H": 100}, units, reserve_requirements=[requirement("primary", 20, extra_mw=190)])
    )
    row = solved.reserves["primary"]
    assert (row.cleared_mw, row.shortfall_mw, row.price) == (50, 0, 300)


def test_offline_resources_give_no_synchronized_reserve():
    units = [
        ENERGY,
        provider("S", "synchronized", 50, 0, online=False),
        provider("P", "primary", 10, 0, online=False),
    ]
    solved = Solved(market({"H": 100}, units, reserve_requirements=[requirement("primary", 30)]))
    assert solved.reserves["primary"].cleared_mw == 10


def test_a_limit_below_what_the_group_can_ramp_to_is_held_at_that_floor():
    content = case(27)
    for resource in content["snapshot"]["resources"][:2]:
        resource.update(initial_mw=100, ramp_down_mw_per_min=2)
    solved = Solved(content)
    assert solved.mw == {"G1": 90, "G2": 90, "G3": 120}
    assert "held at 180 MW" in solved.warnings["stability_floor"]


def test_a_stability_limit_holds_even_in_a_shortage():
    content = case(27)
    content["snapshot"]["loads"]["HUB"] = 680
    solved = Solved(content)
    assert (solved.result.shortage_mw, solved.mw["G2"]) == approx((30, 50))


def test_a_reactive_power_limit_is_not_enforced_and_excludes_nothing():
    content = case(29)
    content["snapshot"]["stability_limits"][0]["kind"] = "reactive_power"
    solved = Solved(content)
    assert (solved.mw["G2"], solved.resources["G2"].lost_opportunity_excluded) == (100, False)
    assert "STAB" in solved.warnings["reductions_not_counted"]


def test_stability_statistics_name_no_units():
    [row] = Solved(case(27)).result.stability_limits
    assert (row.binding, row.resources_reduced, row.reduction_mw) == (True, 1, 50)
    assert "G2" not in row.model_dump_json()
