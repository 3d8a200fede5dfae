"""Sloped offers, by hand and against the equal-marginal-cost rule."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from rtsced import Engine
from rtsced.engine.lp import quadratic, sifting
from rtsced_schemas import Snapshot
from tests.support.markets import line, market, unit, verified


def sloped(name, node, *points, **fields):
    return unit(name, node, points[-1][0], list(points), offer_slope=True, **fields)


def test_two_slopes_meet_at_one_price():
    # 10 + a / 10 = 20 + b / 20, with a + b = 400.
    units = [sloped("A", "N", (0, 10), (300, 40)), sloped("B", "N", (0, 20), (400, 40))]
    solved = verified(market({"N": 400}, units))
    assert (solved.mw, solved.lmp) == ({"A": 200, "B": 200}, {"N": 30})
    assert solved.result.production_cost == 200 * 20 + 200 * 25


def test_the_price_is_flat_below_the_first_point_and_above_the_last():
    below = verified(market({"N": 30}, [sloped("A", "N", (50, 10), (100, 20))]))
    assert (below.lmp["N"], below.result.production_cost) == (10, 300)
    stuck = sloped("A", "N", (50, 10), (100, 20), initial_mw=130, ramp_down_mw_per_min=2)
    above = verified(market({"N": 130}, [stuck, unit("B", "N", 50, 5)]))
    assert above.result.production_cost == 50 * 10 + 50 * 15 + 20 * 20 + 10 * 5


def test_a_slope_gives_up_energy_for_reserves_until_the_margins_are_equal():
    # A holds all 40 MW of reserve, so it runs 60, where it costs 16. B serves 90 at 29.
    a = sloped("A", "N", (0, 10), (100, 20), reserve_offers={"primary": {"max_mw": 50}})
    wanted = [{"id": "R", "product": "primary", "requirement_mw": 40}]
    units = [a, sloped("B", "N", (0, 20), (200, 40))]
    solved = verified(market({"N": 150}, units, reserve_requirements=wanted))
    assert (solved.lmp["N"], solved.reserves["R"].price) == (29, 13)


def test_a_slope_turns_flat_at_the_offer_cap():
    units = [sloped("A", "N", (0, 1000), (100, 3000))]
    assert [verified(market({"N": mw}, units)).lmp["N"] for mw in (25, 75)] == [1500, 2000]


def test_a_sloped_bid_buys_until_its_price_is_reached():
    # The bid is worth 60 for its first MW and 20 for its hundredth: at 30 it takes 75.
    bid = sloped("BID", "N", (-100, 20), (0, 60), min_mw=-100)
    solved = verified(market({}, [bid, unit("G", "N", 200, 30)]))
    assert solved.mw == {"BID": -75, "G": 75}


def test_advice_climbs_a_slope_only_as_far_as_the_overload_needs():
    # Relief costs the offer less 20. At the factor DEAR runs 50 MW, and 80 would do: 2,300 $/MWh.
    units = [unit("CHEAP", "A", 500, 20), sloped("DEAR", "B", (0, 1520), (100, 2520))]
    rules = {"pricing": {"offer_cap": 5000}}
    limit = {"id": "L", "limit_mw": 100, "initial_flow_mw": 180, "dfax": {"B": -1}}
    solved = verified(market({"B": 180}, units, rules=rules, constraints=[limit]))
    assert solved.mw["DEAR"] == 50
    advice = solved.advice["L"]
    assert (advice.action, advice.resource) == ("raise", "DEAR")
    assert advice.effective_cost == approx(2300, abs=0.01)


def test_a_slope_behind_a_full_line_sets_its_own_price():
    units = [sloped("GA", "A", (0, 10), (300, 40)), sloped("GB", "B", (0, 30), (300, 90))]
    solved = verified(market({"B": 250}, units, [line("L", "A", "B", normal_mw=100)]))
    assert (solved.lmp, solved.values) == ({"A": 20, "B": 60}, {"L": 40})


@pytest.mark.parametrize("way", ["whole", "sifted", "pieces alone"])
@pytest.mark.parametrize("seed", range(4))
def test_gentle_and_steep_slopes_run_at_equal_marginal_cost(seed, way, monkeypatch):
    if way == "sifted":
        monkeypatch.setattr(sifting, "_SMALL_CELLS", 0)
    if way == "pieces alone":
        monkeypatch.setattr(quadratic, "optimum_on_basis", lambda *_: None)
    rng = np.random.default_rng(seed)
    size_mw, start = rng.uniform(10, 900, 30), rng.uniform(20, 22, 30)
    rise = 10 ** rng.uniform(-2 if way == "pieces alone" else -4, 3, 30)
    units = [
        sloped(f"G{n:02}", "N", (0, price), (mw, price + more))
        for n, (mw, price, more) in enumerate(zip(size_mw, start, rise, strict=True))
    ]

    def output_mw(price):
        return size_mw * ((price - start) / rise).clip(0, 1)

    engine = Engine()
    for load_mw in size_mw.sum() * rng.uniform(0.05, 0.95, 5):
        price = brentq(lambda p, mw: output_mw(p).sum() - mw, 0, 2000, (load_mw,), xtol=1e-14)
        result = engine.solve(Snapshot(**market({"N": load_mw}, units)["snapshot"]))
        assert result.energy_price == approx(price, abs=1e-5)
        assert [r.mw for r in result.resources] == approx(output_mw(price), abs=1e-4)
