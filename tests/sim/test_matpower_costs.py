"""Polynomial costs as sloped offers, worked by hand."""

import numpy as np
import pytest

from rtsced import Engine
from rtsced.inputs.importers.case import Case
from rtsced.inputs.importers.offers import OfferCurve
from rtsced_sim import import_grid
from tests.support.matpower import priced, two_bus
from tests.support.studies import sim

COST_1, COST_2, G2 = "2 0 0 2 10 0;", "2 0 0 2 50 0;", "1 500 0;"


def one_unit(folder, limits, cost, *changes):
    """It serves 150 MW over a line with no limit. The other unit is offline."""
    alone = (" 60 ", " 0 "), (G2, "0 1 0;"), *changes
    return two_bus(folder, ("400 0;", f"{limits};"), (COST_1, f"2 0 0 {cost};"), *alone)


def cost_and_price(case):
    result = Engine(network=case.network).solve(case.snapshot)
    return result.production_cost + case.snapshot.meta["fixed_cost_per_hour"], result.energy_price


def test_a_wide_quadratic_unit_gives_its_incremental_cost(tmp_path):
    sim("import", "matpower", one_unit(tmp_path, "9999 0", "3 0.05 10 0"), "--out", tmp_path)
    assert priced(Case.read(tmp_path)) == (0.05 * 150**2 + 1500, [25, 25])


@pytest.mark.parametrize(
    ("flags", "count"),
    [(["--blocks"], 10), (["--segments", 10], 10), (["--blocks", "--segments", 4], 4)],
)
def test_blocks_are_given_when_asked_for_with_their_error(tmp_path, flags, count):
    path = one_unit(tmp_path, "1000 0", "3 0.05 10 0")
    report = sim("import", "matpower", path, "--out", tmp_path, *flags).out
    unit = Case.read(tmp_path).snapshot.resources[0]
    assert (len(unit.offer), unit.offer_slope) == (count, False)
    assert f"blocks are up to {0.05 * 1000 / count:.2f} $/MWh" in report


@pytest.mark.parametrize(
    "limits", ["400 100", "400 -80", "150 150", "Inf -Inf", "1e9 0", "9999999 -9999999"]
)
def test_limits_that_do_not_bind_change_neither_cost_nor_price(tmp_path, limits):
    case = import_grid(one_unit(tmp_path, limits, "3 0.5 10 70"))
    assert cost_and_price(case) == pytest.approx((0.5 * 150**2 + 1500 + 70, 160), abs=1e-3)


@pytest.mark.parametrize("max_mw", [0, -20])
def test_a_dispatchable_load_buys_until_its_value_meets_the_price(tmp_path, max_mw):
    """Its value is 50 + 2 x 0.4 P, which is 10 at -50 MW."""
    bid = (G2, f"1 {max_mw} -100;"), (COST_2, "2 0 0 3 0.4 50 0;"), (" 60 ", " 0 ")
    case = import_grid(two_bus(tmp_path, *bid))
    assert cost_and_price(case) == pytest.approx((200 * 10 + 0.4 * 2500 - 2500, 10), abs=1e-3)


def test_a_cubic_cost_is_followed_to_a_tenth_of_a_cent(tmp_path):
    case = import_grid(one_unit(tmp_path, "410 13", "4 1e-4 0.01 10 0"))
    cost, price = cost_and_price(case)
    assert price == pytest.approx(3e-4 * 150**2 + 0.02 * 150 + 10, abs=1e-3)
    assert cost == pytest.approx(1e-4 * 150**3 + 0.01 * 150**2 + 1500, abs=0.1)


def test_a_cubic_cost_too_wide_to_follow_says_how_far_off_it_is(tmp_path):
    case = import_grid(one_unit(tmp_path, "9990 0", "4 1e-3 0 10 0"))
    # A chord of 10 MW lies up to 3e-3 x 5^2 above the parabola.
    [note] = [note for note in case.notes if note.startswith("sloped offers are up to")]
    assert float(note.split()[5]) == pytest.approx(0.075, abs=0.0051)


def test_a_concave_cost_gets_its_chord_and_a_note(tmp_path):
    case = import_grid(one_unit(tmp_path, "400 0", "3 -0.01 30 0"))
    assert priced(case)[1] == [26, 26]
    assert "costs that are not convex, replaced by their hull: 1" in case.notes


def test_a_cost_that_turns_convex_is_followed_beyond_its_tangent():
    """P^3 - 6 P^2 + 20 P: the tangent from the origin touches at 3 MW, with a slope of 11."""
    curve = OfferCurve.sloped([1, -6, 20, 0], 0, 10)
    mw, price = np.array(curve.points).T
    assert curve.convexified
    assert (mw[0], price[0]) == pytest.approx((3, 11))
    assert price[1:] == pytest.approx(3 * mw[1:] ** 2 - 12 * mw[1:] + 20, abs=0.25)
