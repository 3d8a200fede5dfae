"""Branches that are not plain lines."""

import math

import pytest
from pytest import approx

from rtsced_schemas import InputError
from tests.support.markets import Solved, line, market, unit

ENDS = [unit("CHEAP", "A", 900, 20), unit("DEAR", "B", 900, 50)]


def cheap_mw(branches, outages=(), **snapshot):
    return Solved(market({"B": 800}, ENDS, branches, outages, **snapshot)).mw["CHEAP"]


def test_a_phase_shifter_pushes_flow_onto_the_parallel_line():
    branches = [line("L", "A", "B", normal_mw=100), line("PAR", "A", "B", shift_degrees=3)]
    assert cheap_mw(branches) == approx(200 - 100 * math.radians(3) / 0.1)


def test_a_negative_reactance_gives_a_shift_factor_above_one():
    branches = [line("L", "A", "B", 0.1, normal_mw=100), line("CAP", "A", "B", -0.3)]
    assert cheap_mw(branches) == approx(100 / 1.5)


def test_a_series_capacitor_that_cancels_its_line_takes_all_the_flow():
    branches = [
        line("L", "A", "M", 0.1, normal_mw=100),
        line("CAP", "M", "B", -0.1),
        line("OTHER", "A", "B"),
    ]
    assert cheap_mw(branches) == approx(100)


def test_a_breaker_takes_all_the_flow_until_it_is_lost():
    branches = [line("BREAKER", "A", "B", 0, normal_mw=300), line("L", "A", "B", normal_mw=100)]
    assert cheap_mw(branches) == approx(300)
    assert cheap_mw(branches, ["BREAKER"]) == approx(100)
    assert cheap_mw(branches, branches_out=["BREAKER"]) == approx(100)


def test_parallel_breakers_share_the_flow():
    branches = [
        line("B1", "A", "B", 0, normal_mw=100),
        line("B2", "A", "B", 0),
        line("B3", "A", "B", 0),
    ]
    assert cheap_mw(branches) == approx(300)
    assert cheap_mw(branches, ["B2"]) == approx(200)


def test_flow_against_a_branchs_direction_is_reported_as_reverse():
    row = Solved(market({"B": 800}, ENDS, [line("L", "B", "A", normal_mw=100)])).constraints["L"]
    assert (row.direction, row.flow_mw, row.marginal_value) == ("reverse", 100, 30)


def test_outages_that_split_the_network_are_reported_and_not_enforced():
    branches = [line(name, "A", "B", normal_mw=100) for name in ("L1", "L2")]
    solved = Solved(market({"B": 800}, ENDS, branches, ["L1+L2"]))
    assert (solved.result.unenforced_contingencies, solved.mw["CHEAP"]) == (["OUT-L1+L2"], 200)
    assert "OUT-L1+L2" in solved.warnings["splitting_contingencies"]


def test_reactances_that_cancel_are_refused():
    with pytest.raises(InputError, match="reactance_pu values cancel"):
        cheap_mw([line("L", "A", "B", 0.1), line("CAP", "A", "B", -0.1)])
