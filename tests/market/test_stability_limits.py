"""In case 27, G1 at 10 and G2 at 15 share a limit of 150 MW, and G3 at 40 serves the rest."""

from tests.support.cases import case
from tests.support.markets import Solved


def test_a_limit_holds_day_ahead():
    content = case(27)
    content["snapshot"].update(market_type="day_ahead", interval_minutes=60)
    solved = Solved(content)
    assert (solved.mw, solved.lmp["PLANT"]) == ({"G1": 100, "G2": 50, "G3": 150}, 40)


def test_a_limit_may_cover_a_single_unit():
    content = case(27)
    content["snapshot"]["stability_limits"][0].update(resources=["G1"], limit_mw=70)
    solved = Solved(content)
    assert (solved.mw, solved.lmp["PLANT"]) == ({"G1": 70, "G2": 100, "G3": 130}, 40)
    assert solved.resources["G1"].stability_reduction_mw == 30
