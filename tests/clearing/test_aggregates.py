"""Hub and zone prices, and reserve clearing prices, by hand."""

import pytest

from rtsced_schemas import InputError
from tests.support.markets import Solved, line, market, unit, verified


def prices(zones, **hubs):
    """A is at 20, B at 50 and C at 50. D and E are dead."""
    units = [unit("CHEAP", "A", 500, 20), unit("DEAR", "B", 500, 50)]
    lines = [line("L", "A", "B", normal_mw=100), line("M", "B", "C"), line("N", "D", "E")]
    aggregates = [{"id": name, "weights": weights} for name, weights in hubs.items()]
    case = market({"A": -10, "B": 300, "D": 40}, units, lines, aggregates=aggregates)
    for node, zone in zip(case["network"]["nodes"], zones, strict=True):
        node["zone"] = zone
    return {row.id: row.lmp for row in verified(case).result.aggregates}


def test_a_zone_is_weighted_by_its_positive_load_or_else_equally():
    assert prices(["X", "X", None, "Y", "Y"]) == {"X": 50, "Y": None}
    assert prices(["X", None, "X", "X", None]) == {"X": 35}


def test_a_hub_leaves_out_nodes_with_no_price_and_replaces_a_zone_of_its_name():
    hubs = {"X": {"A": 2, "B": 1, "D": 9}, "CANCELS": {"A": 1, "B": -1, "D": 1}}
    assert prices(["X"] * 5, **hubs) == {"CANCELS": None, "X": 30}


@pytest.mark.parametrize(
    ("lines", "holder"), [(None, "snapshot"), ([line("L", "N", "M")], "network")]
)
def test_a_hub_of_an_unknown_node_is_refused(lines, holder):
    hub = {"id": "HUB", "weights": {"N": 1, "Q": 1}}
    with pytest.raises(
        InputError, match=rf"aggregates\[HUB\].weights: the {holder} has no node 'Q'"
    ):
        Solved(market({"N": 1}, [unit("G", "N", 5, 20)], lines, aggregates=[hub]))


def test_a_sub_zones_reserve_earns_its_own_price_and_that_of_each_zone_around_it():
    units = [unit(name, "N", 100, 20) for name in "ABC"]
    zones = {"all": None, "AB": ["A", "B"], "A": ["A"], "BC": ["B", "C"]}
    wanted = [
        {"id": name, "product": "primary", "requirement_mw": 10, "resources": members}
        for name, members in zones.items()
    ]
    wanted.append({"id": "spinning", "product": "synchronized", "requirement_mw": 10})
    reserves = verified(market({"N": 50}, units, reserve_requirements=wanted)).reserves
    counted = {"all": 1, "AB": 2, "A": 3, "BC": 2, "spinning": 2}  # each is short, at 850
    assert {name: row.clearing_price / 850 for name, row in reserves.items()} == counted
