"""HVDC links and phase shifters, by hand."""

import pytest
from pytest import approx

from rtsced_schemas import InputError
from tests.support.markets import Solved, line, market, unit, verified

ISLANDS = [line("LA", "A", "A2"), line("LB", "B", "B2"), line("LC", "C", "C2")]


def link(name, from_node, to_node, mw, **fields):
    ends = {"id": name, "from_node": from_node, "to_node": to_node}
    return {**ends, "min_mw": -mw, "max_mw": mw, **fields}


def sent(solved):
    return {row.id: row.mw for row in solved.result.links}


def short(solved):
    return [island.shortage_mw for island in solved.result.islands]


def test_at_a_tie_a_link_carries_the_least_and_twins_share_it():
    units = [unit("GA", "A", 500, 20), unit("GB", "B", 60, 20)]
    links = [link("K1", "A", "B", 50), link("K2", "B", "A", 90)]
    assert sent(verified(market({"B": 100}, units, ISLANDS, links=links))) == {"K1": 20, "K2": -20}


def test_a_link_relieves_a_shortage_with_what_can_be_spared_and_passes_its_price_back():
    units = [unit("GA", "A", 60, 18), unit("GB", "B", 50, 50)]
    links = [link("K", "A", "B", 30, loss_percent=10, price=1)]
    solved = verified(market({"A": 50, "B": 70}, units, ISLANDS, links=links))
    assert (sent(solved), short(solved)) == ({"K": 10}, [0, 11, 0])
    assert (solved.lmp["A"], solved.lmp["B"]) == (0.9 * 3700 - 1, 3700)


def test_a_full_link_passes_no_shortage_price_back():
    links = [link("K", "A", "B", 30)]
    solved = verified(market({"B": 70}, [unit("GA", "A", 60, 18)], ISLANDS, links=links))
    assert (solved.lmp["A"], solved.lmp["B"], short(solved)) == (18, 3700, [0, 40, 0])


def test_short_islands_share_the_help_in_proportion_to_their_need():
    links = [link("KB", "A", "B", 500), link("KC", "A", "C", 500)]
    solved = verified(market({"B": 30, "C": 90}, [unit("G", "A", 80, 18)], ISLANDS, links=links))
    assert short(solved) == [0, 10, 30]


def test_a_lossy_link_does_not_move_a_surplus_into_an_island_that_had_none():
    units = [unit("GA", "A", 100, 5, min_mw=100), unit("GB", "B", 50, 9, min_mw=20)]
    links = [link("K", "A", "B", 500, min_mw=0, loss_percent=20)]
    solved = verified(market({"A": 40, "B": 28}, units, ISLANDS, links=links))
    assert sent(solved) == {"K": 10}
    assert [island.surplus_mw for island in solved.result.islands] == [50, 0, 0]


def test_a_link_is_held_to_one_way_where_wasting_energy_would_pay():
    links = [link("K", "A", "B", 100, loss_percent=10)]
    solved = verified(market({"B": 45}, [unit("WIND", "A", 500, -18)], ISLANDS, links=links))
    assert (sent(solved), solved.mw, solved.lmp["B"]) == ({"K": 50}, {"WIND": 50}, -20)
    assert solved.result.runs[0].held_links == {"K": "forward"}


def test_a_link_that_can_only_export_does_not_make_an_island_live():
    links = [link("K", "B", "A", 30, min_mw=10)]
    solved = verified(market({"A": 5, "B": 7}, [unit("G", "A", 60, 18)], ISLANDS, links=links))
    assert (solved.lmp["B"], sent(solved)) == (None, {"K": 0})
    assert "K" in solved.warnings["link_in_dead_island"]


@pytest.mark.parametrize(("initial_mw", "flow_mw"), [(20, 60), (None, 40)])
def test_a_supplied_constraint_counts_a_links_change_from_its_initial_mw(initial_mw, flow_mw):
    limit = {"id": "L", "limit_mw": 500, "initial_flow_mw": 70, "dfax": {"B": -1}}
    links = [link("K", "A", "B", 30, min_mw=30, initial_mw=initial_mw)]
    solved = verified(
        market({"B": 90}, [unit("G", "A", 200, 18)], constraints=[limit], links=links)
    )
    assert solved.constraints["L"].flow_mw == flow_mw
    assert ("link_initial_mw_missing" in solved.warnings) == (initial_mw is None)


def shifted(load_mw, shift_degrees=0, reactance_pu=0.1, outages=(), **shifter):
    """A degree on WEAK moves 100 x (pi / 180) / 0.2 = 8.72665 MW to STRONG."""
    units = [unit("CHEAP", "A", 500, 20), unit("DEAR", "B", 500, 50)]
    lines = [
        line("WEAK", "A", "B", reactance_pu, normal_mw=100, shift_degrees=shift_degrees),
        line("STRONG", "A", "B", reactance_pu),
    ]
    shifters = [{"branch": "WEAK", "min_degrees": -10, "max_degrees": 10} | shifter]
    return market({"B": load_mw}, units, lines, outages, phase_shifters=shifters)


@pytest.mark.parametrize(
    ("case", "degrees", "flow_mw"),
    [
        (shifted(100, shift_degrees=2), 2, 50 - 2 * 8.72665),
        (shifted(100, min_degrees=3), 3, 50 - 3 * 8.72665),
        (shifted(240), 20 / 8.72665, 100),
    ],
)
def test_a_shifter_stays_as_near_to_the_networks_angle_as_it_can(case, degrees, flow_mw):
    solved = verified(case)
    [shifter] = solved.result.phase_shifters
    assert (shifter.degrees, shifter.flow_mw) == approx((degrees, flow_mw), abs=1e-4)
    assert solved.lmp == {"A": 20, "B": 20}


def test_a_shifter_cannot_help_once_its_loop_is_lost():
    solved = verified(shifted(240, outages=["STRONG"]))
    assert (solved.mw["CHEAP"], solved.result.phase_shifters[0].degrees) == (100, 0)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (shifted(100, branch="WAEK"), "phase_shifters: the network has no branch 'WAEK'"),
        (shifted(100, reactance_pu=0), "one degree on 'WEAK' would move over 100,000 MW"),
        (market({}, [], ISLANDS, links=[link("K", "A", "Z", 5)]), r"links\[K\]: .* no node 'Z'"),
    ],
)
def test_what_does_not_fit_the_network_is_refused_by_name(case, message):
    with pytest.raises(InputError, match=message):
        Solved(case)
