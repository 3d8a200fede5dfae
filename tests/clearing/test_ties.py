from pytest import approx

from tests.support.cases import case
from tests.support.markets import Solved, line, market, override, unit

TWO_ENDS = [unit("CHEAP", "A", 500, 20), unit("DEAR", "C", 500, 50)]


def test_lines_in_series_share_the_value():
    branches = [line("AB", "A", "B", normal_mw=100), line("BC", "B", "C", normal_mw=100)]
    solved = Solved(market({"C": 150}, TWO_ENDS, branches))
    assert solved.values == {"AB": 15, "BC": 15}
    assert solved.lmp["B"] == 35


def test_parallel_lines_share_the_value():
    branches = [line(name, "A", "C", normal_mw=50) for name in ("L1", "L2")]
    assert Solved(market({"C": 150}, TWO_ENDS, branches)).values == {"L1": 30, "L2": 30}


def test_the_smallest_sum_comes_before_an_even_spread():
    # Both are at their limits, and L1, with twice the dfax, needs half the value.
    branches = [line("L1", "A", "C", 0.1, normal_mw=80), line("L2", "A", "C", 0.2, normal_mw=40)]
    assert Solved(market({"C": 150}, TWO_ENDS, branches)).values == {"L1": approx(45)}


def test_equal_contingencies_share_the_value():
    branches = [line("L1", "A", "C", normal_mw=50), line("L2", "A", "C"), line("L3", "A", "C")]
    solved = Solved(market({"C": 150}, TWO_ENDS, branches, ["L2", "L3"]))
    assert solved.values == {"L1|OUT-L2": 30, "L1|OUT-L3": 30}


def test_outages_that_do_not_touch_a_line_leave_its_value_on_the_base_row():
    content = case(36)
    del content["network"]["branches"][2]["emergency_mw"]
    assert Solved(content).values == {"SPUR": 2000}


def test_with_only_an_emergency_rating_one_outage_stands_for_all():
    content = case(36)
    del content["network"]["branches"][2]["normal_mw"]
    assert Solved(content).values == {"SPUR|LOSS-L1": 2000}


def test_if_nothing_can_move_down_the_next_mw_sets_the_price():
    units = [unit("A", "H", 100, 30, min_mw=50), unit("B", "H", 100, 25)]
    assert Solved(market({"H": 50}, units)).lmp["H"] == 25


def test_if_nothing_can_move_the_dearest_running_offer_sets_the_price():
    units = [
        unit("A", "H", 50, 30, min_mw=50),
        unit("B", "H", 20, 45, min_mw=20),
        unit("IDLE", "H", 0, 99),
    ]
    assert Solved(market({"H": 70}, units)).lmp["H"] == 45


def test_relief_that_costs_exactly_the_factor_is_bought():
    content = case(19)
    content["snapshot"]["resources"][1]["offer"][0]["price"] = 225
    solved = Solved(content)
    assert (solved.constraints["LINE"].outcome, solved.mw["RELIEF"]) == ("binding", approx(100))


def test_equal_offers_share_as_evenly_as_ramps_and_lines_allow():
    units = [
        unit("BEHIND", "A", 100, 30),
        unit("SLOW", "B", 100, 30, initial_mw=100, ramp_down_mw_per_min=2),
        unit("SMALL", "B", 100, 30),
        unit("LARGE", "B", 300, 30),
    ]
    solved = Solved(market({"B": 300}, units, [line("AB", "A", "B", normal_mw=10)]))
    assert solved.mw == approx({"BEHIND": 10, "SLOW": 90, "SMALL": 50, "LARGE": 150})
    assert not solved.values


def test_free_reserve_is_cleared_only_as_far_as_it_is_valued_and_is_shared():
    units = [
        unit(name, "H", 200, 20, reserve_offers={"synchronized": {"max_mw": mw}})
        for name, mw in (("A", 20), ("B", 60))
    ]
    requirement = [{"id": "R", "product": "primary", "requirement_mw": 30, "extra_mw": 10}]
    solved = Solved(market({"H": 100}, units, reserve_requirements=requirement))
    assert [solved.resources[name].reserves["synchronized"] for name in "AB"] == approx([10, 30])
    assert solved.reserves["R"].price == 0


def test_many_equal_offers_rest_on_their_ramp_floors_and_the_rest_are_level():
    floors_mw = range(1, 41)
    units = [
        unit(f"G{floor:02}", "H", 100, 30, initial_mw=floor + 5, ramp_down_mw_per_min=1)
        for floor in floors_mw
    ]
    expected = [max(floor, 12.5) for floor in floors_mw]
    assert list(Solved(market({"H": sum(expected)}, units)).mw.values()) == approx(expected)


def test_splitting_an_offer_into_equal_blocks_changes_nothing():
    ramp = {"initial_mw": 20, "ramp_up_mw_per_min": 1}
    units = [
        unit("SPLIT", "H", 50, [(40, 30), (50, 30)], **ramp),
        unit("WHOLE", "H", 50, 30, **ramp),
    ]
    assert Solved(market({"H": 40}, units)).mw == approx({"SPLIT": 20, "WHOLE": 20})


def test_a_rule_that_does_not_apply_makes_no_row():
    content = case(36)
    del content["network"]["branches"][2]["emergency_mw"]
    scheduled = override("A", "SPUR|LOSS-L1", 900, effective_from="2027-01-01T00:00:00Z")
    assert Solved({**content, "rules": {"overrides": [scheduled]}}).values == {"SPUR": 2000}
