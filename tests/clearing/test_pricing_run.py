import pytest
from pytest import approx

from tests.support.cases import case
from tests.support.markets import START, Solved, line, market, unit


@pytest.mark.parametrize(
    ("number", "runs"), [(4, 1), (17, 1), (30, 1), (15, 2), (24, 2), (25, 2), (32, 2)]
)
def test_the_second_solve_is_made_only_where_it_could_differ(number, runs):
    assert len(Solved(case(number)).result.runs) == runs


def test_day_ahead_needs_one_run_while_values_are_under_both_factors():
    content = case(2)
    content["snapshot"]["market_type"] = "day_ahead"
    solved = Solved(content)
    assert (len(solved.result.runs), solved.values["LINE"]) == (1, approx(325))


def test_where_no_relief_ran_a_relaxed_constraint_is_worth_nothing():
    content = case(19)
    content["rules"] = {"limit_exceptions": [{"constraint": "LINE", "reason": "Rebuild"}]}
    row = Solved(content).constraints["LINE"]
    assert (row.outcome, row.violation_mw, row.marginal_value) == ("relaxed", 10, 0)


def test_once_an_exception_ends_the_factor_sets_the_value_again():
    content = case(24)
    content["rules"]["limit_exceptions"][0]["effective_until"] = START
    assert Solved(content).values["LINE"] == 2000


def test_an_agreement_relaxes_only_m2m_constraints():
    content = case(15)
    content["snapshot"]["constraints"][0]["m2m"] = None
    assert Solved(content).constraints["LINE"].outcome == "violated"


def test_every_overloaded_row_of_a_facility_is_relaxed():
    branches = [line("L1", "A", "B", normal_mw=50), line("L2", "A", "B"), line("L3", "A", "B", 0.2)]
    units = [unit("CHEAP", "A", 500, 20), unit("DEAR", "B", 30, 80)]
    rules = {"limit_exceptions": [{"constraint": "L1", "reason": "Rebuild"}]}
    solved = Solved(market({"B": 330}, units, branches, ["L2", "L3"], rules))
    # 300 MW put 120, 200 and 150 on L1. The margin is used up first where the dfax is 2/3.
    assert solved.values == {"L1|OUT-L2": approx(60 * 1.5)}
    assert (solved.mw["DEAR"], solved.lmp["B"]) == approx((30, 80))


def test_offers_above_the_cap_run_in_merit_order_and_are_priced_at_it():
    solved = Solved(market({"H": 130}, [unit("A", "H", 100, 2600), unit("B", "H", 100, 2400)]))
    assert (solved.mw, solved.lmp["H"]) == ({"A": 30, "B": 100}, 2000)


@pytest.mark.parametrize(
    ("fast_start", "price"),
    [({"minutes_online": 60}, 60 + 10), ({"min_run_minutes": 30}, 60 + 10 + 40)],
)
def test_start_cost_counts_only_during_the_minimum_run_time(fast_start, price):
    content = case(32)
    content["snapshot"]["resources"][1]["fast_start"].update(fast_start)
    assert Solved(content).lmp["HUB"] == approx(price)


def test_a_fast_start_unit_sets_the_price_whatever_its_ramp_rate_down():
    content = case(32)
    content["snapshot"]["resources"][1]["ramp_down_mw_per_min"] = 0
    solved = Solved(content)
    assert (solved.mw["TURBINE"], solved.lmp["HUB"]) == approx((40, 90))
    assert solved.result.runs[1].commitments == {"TURBINE": approx(20 / 50)}
