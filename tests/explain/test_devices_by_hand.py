"""Slopes, links, shifters, interfaces, lost injections, hubs and reserves, worked by hand."""

import math

from pytest import approx

from rtsced.explain.rendering.tables import tables
from tests.explain.test_by_hand import moves, why
from tests.support.cases import case
from tests.support.coast import LOWER_FACTOR, coast
from tests.support.markets import market, override, unit

MW_PER_DEGREE = 100 * math.radians(1) / 0.2  # around the loop of case 41


def sloped(name, node, max_mw, low, high):
    return unit(name, node, max_mw, [(0, low), (max_mw, high)], offer_slope=True)


def changed(number, **fields):
    content = case(number)
    content["snapshot"] |= fields
    return content


def islands(loads, resources, **link):
    """A and B, joined only by the link of case 39: 150 MW either way, 2% lost, at 1 $/MWh."""
    content = changed(39, loads=loads, resources=resources)
    content["snapshot"]["links"][0] |= link
    return content


def cells(found, title):
    [table] = [table for table in tables(found) if table.title.startswith(title)]
    return [line.cells for line in table.lines]


def devices(found):
    return [
        (each.id, each.state, each.start, each.end, each.relief_mw, each.effective_cost)
        for each in found.device_ladder
    ]


def test_a_sloped_offer_is_its_price_at_its_mw():
    [marginal] = why(38, node="A").marginal_resources
    assert (marginal.offer, marginal.slope, marginal.adder, marginal.moves_mw) == (50, 0.1, 0, 1)
    found = why(38, resource="SLOPE")
    assert found.position == "marginal"
    assert cells(found, "Offer")[2] == ["200 to 400", "40.00 to 60.00", "100.00"]


def test_slopes_share_the_next_mw_and_a_flat_offer_takes_it_first():
    units = [sloped("GENTLE", "A", 300, 10, 40), sloped("STEEP", "A", 100, 10, 40)]
    found = why(market({"A": 200}, units), node="A")  # 150 and 50 MW, at 25
    assert moves(found) == approx({"GENTLE": 0.75, "STEEP": 0.25})
    assert found.headline.endswith("GENTLE and STEEP, offered at 25.00 on their slopes.")
    flat = [unit("FLAT", "A", 20, 25), unit("TWIN", "A", 20, 25)]
    found = why(market({"A": 210}, units + flat), node="A")
    assert moves(found) == approx({"FLAT": 0.5, "TWIN": 0.5})


def test_at_a_corner_the_slope_is_that_of_the_next_mw():
    [marginal] = why(changed(38, loads={"A": 200}), node="A").marginal_resources
    assert (marginal.offer, marginal.slope) == (40, 0.1)  # 0.2 below


def test_hundreds_of_marginal_resources_make_a_short_text():
    units = [sloped(f"G{n:03}", "A", 100, 10, 30) for n in range(300)]
    found = why(market({"A": 15_000}, units), node="A")
    assert list(moves(found).values()) == approx([1 / 300] * 300, abs=1e-8)
    assert "from G000, G001 and 298 others, offered at 20.00" in found.headline
    assert all(len(table.lines) <= 8 for table in tables(found))


def test_the_ladder_runs_along_a_slope():
    """Without S, CHEAP serves all 300 MW. With it DEAR gives 200, from 30 to 50, against 20."""
    units = [unit("CHEAP", "B", 500, 20), sloped("DEAR", "A", 400, 30, 70)]
    limit = {"id": "S", "limit_mw": 100, "initial_flow_mw": 300, "dfax": {"A": -1}}
    found = why(market({"A": 300}, units, constraints=[limit]), constraint="S")
    assert cells(found, "Relief") == [
        ["DEAR", "used", "-1.0000", "30.00 to 50.00", "200.00", "10.00 to 30.00"],
        ["DEAR", "left", "-1.0000", "50.00 to 70.00", "200.00", "30.00 to 50.00"],
    ]


def test_a_link_sets_the_price_of_an_island_that_it_alone_feeds():
    found = why(39, node="B")
    assert found.headline == (
        "B is at 21.43 $/MWh because link DC has room, so B's price is A's 20.00 plus the link's "
        "1.00, over 0.98."
    )
    [link] = found.marginal_devices
    assert (moves(found)["CHEAP"], link.moves, link.cost) == approx([1 / 0.98] * 3)


def test_a_link_sets_the_price_where_it_sends_from():
    units = [unit("FULL", "A", 100, 10), unit("DEAR", "B", 500, 50)]
    found = why(islands({"B": 200}, units, from_node="B", to_node="A"), node="A")
    assert found.lmp == 48 and found.headline.endswith(
        "A's price is B's 50.00 times 0.98, less the link's 1.00."
    )
    [link] = found.marginal_devices
    assert (moves(found), link.moves, link.direction) == ({"DEAR": 0.98}, 1, "reverse")
    assert link.cost == -1


def test_what_holds_a_link():
    assert why(39, link="DC").position == "marginal"
    full = why(40, link="DC")
    assert full.position == "minimum" and "its limit, and a MW sent gains 30.00" in full.headline
    assert [(term.constraint, term.amount) for term in full.constraints] == [("L", 30)]
    units = [unit("ONE", "A", 500, 20), unit("TWO", "B", 500, 21)]
    idle = why(islands({"A": 50, "B": 50}, units), link="DC")
    assert idle.position == "idle"
    assert idle.headline.endswith("loses 0.42 $/MWh: it costs 21.00 from A and earns 20.58 at B.")
    forced = why(islands({"A": 50, "B": 50}, units, min_mw=10), link="DC")
    assert "the least that it may send, and a MW sent loses 0.42" in forced.headline
    dead = why(islands({"B": 50}, units[:1], max_mw=0), link="DC")
    assert (dead.position, dead.ends[1].lmp) == ("dead", None)


def test_a_held_link_says_so():
    units = [unit("ONE", "A", 500, -100), unit("TWO", "B", 500, -100)]
    found = why(islands({"A": 50, "B": 49}, units), link="DC")
    assert found.held and "run both ways at once" in found.notes[0]


def test_scarcity_crosses_a_link():
    content = islands({"B": 120}, [unit("CHEAP", "A", 100, 20)])
    found = why(content, node="A")  # 0.98 x 3,700 - 1
    assert (found.energy_basis, found.scarcity_link) == ("shortage", "DC")
    assert found.headline == (
        "A is at 3,625.00 $/MWh because B's island is 22 MW short and link DC has room to send it "
        "more, so energy is 3,625.00: that island's 3,700.00 times 0.98, less the link's 1.00."
    )
    assert "no more can be spared at the far end of link DC" in why(content, node="B").headline
    assert "B's island is 22 MW short" in why(content, link="DC").headline
    assert why(content, resource="CHEAP").position == "maximum"
    content["snapshot"]["links"][0]["max_mw"] = 50
    assert why(content, node="A").energy_basis == "offers"
    assert "no more room is left on link DC" in why(content, node="B").headline


def test_a_surplus_crosses_a_link():
    units = [unit("MUST", "A", 100, 20, min_mw=100), unit("OTHER", "B", 100, 30)]
    found = why(islands({"B": 49}, units, loss_percent=0), node="B")
    assert (found.lmp, found.energy_basis, found.scarcity_link) == (-999, "surplus", "DC")
    assert found.headline.endswith("that island's -1,000.00 plus the link's 1.00.")


def test_a_link_relieves_a_line_and_sets_its_value():
    """150 MW of load beside a line of 100: the link takes 50, at 4 $/MWh."""
    link = {"id": "DC", "from_node": "A", "to_node": "B", "min_mw": 0, "max_mw": 80, "price": 4}
    found = why(changed(40, loads={"B": 150}, links=[link]), constraint="L")
    assert (
        found.headline == "L is at its target and is worth 4.00 $/MWh, the cost of moving link DC."
    )
    assert devices(found) == [("DC", "used", 0, 50, 50, 4), ("DC", "left", 50, 80, 30, 4)]
    assert found.relief_mw["used"] == 50


def test_a_link_is_no_relief_where_its_island_cannot_follow():
    assert why(coast(), constraint="EASTWARD").device_ladder == []


def test_a_phase_shifter_at_its_limit():
    found = why(41, phase_shifter="WEAK")
    [term] = found.constraints
    assert found.position == "maximum"
    assert (term.dfax, term.amount) == approx((-MW_PER_DEGREE, 60 * MW_PER_DEGREE))
    found = why(41, constraint="WEAK")
    assert devices(found) == [("WEAK", "used", 0, 3, approx(3 * MW_PER_DEGREE), 0)]


def test_a_phase_shifter_holds_a_line_for_nothing():
    content = changed(41, loads={"B": 220})  # WEAK would carry 110
    found = why(content, phase_shifter="WEAK")
    assert (found.position, found.degrees) == ("turned", approx(10 / MW_PER_DEGREE))
    found = why(content, constraint="WEAK")
    assert found.headline.endswith("because phase shifter WEAK holds it there at no cost.")
    assert found.relief_mw["used"] == 10
    [shifter] = why(content, node="B").marginal_devices
    assert shifter.moves == approx(0.5 / MW_PER_DEGREE)
    assert why(changed(41, loads={"B": 100}), phase_shifter="WEAK").position == "at_rest"
    assert why(changed(41, branches_out=["WEAK"]), phase_shifter="WEAK").position == "inactive"


def test_a_phase_shifter_between_two_full_lines():
    wide = [{"branch": "WEAK", "min_degrees": -30, "max_degrees": 30}]
    found = why(changed(41, loads={"B": 450}, phase_shifters=wide), phase_shifter="WEAK")
    assert found.headline.endswith("would cost as much on STRONG as it saves on WEAK.")


def test_a_phase_shifter_moves_an_overload_to_where_it_costs_less():
    """All 450 MW must cross. WEAK is held to 100, and STRONG pays 500 for each MW that it takes."""
    wide = [{"branch": "WEAK", "min_degrees": -30, "max_degrees": 30}]
    content = changed(41, loads={"B": 450}, phase_shifters=wide)
    del content["snapshot"]["resources"][1]
    content["rules"] = {"overrides": [override("low", "STRONG", 500)]}
    assert why(content, constraint="WEAK").headline.endswith(
        "worth 500.00 $/MWh, the cost of turning phase shifter WEAK, with 500.00 for what that "
        "does to other overloads."
    )


def test_a_value_too_small_to_print_still_holds_its_line():
    """The offers differ by 0.00005, so L is worth that. CHEAP is flat, yet cannot serve B."""
    units = [unit("CHEAP", "A", 500, 20), sloped("DEAR", "B", 200, 10.00005, 30.00005)]
    found = why(changed(47, loads={"B": 200}, resources=units), constraint="L")
    assert found.row.marginal_value == approx(5e-5) and moves(found) == {"CHEAP": -1, "DEAR": 1}
    assert moves(why(changed(47, loads={"B": 200}, resources=units), node="B")) == {"DEAR": 1}


def test_an_interface_lists_its_members():
    found = why(42, constraint="WEST")  # 250 MW split two to one; L2 is drawn the other way
    assert cells(found, "Members") == [
        ["L1", "1", "166.67", "166.67"],
        ["L2", "-1", "-83.33", "83.33"],
    ]
    found = why(changed(42, branches_out=["L1"]), constraint="WEST")
    assert [(each.branch, each.flow_mw) for each in found.members] == [("L2", -200), ("L1", None)]
    found = why(changed(42, ratings={"WEST": {}}), constraint="WEST")
    assert found.row is None and cells(found, "Members")[0] == ["L1", "1", "200.00", "200.00"]


def test_the_rating_that_applies_is_named():
    assert why(43, constraint="L").notes == [
        "This row limits the flow in reverse, from A to B. The normal rating that way is 120 MW, "
        "and the other way it is 300 MW. The snapshot gives its normal rating of 120 MW for this "
        "interval; in the network it is 200 MW."
    ]


def test_a_lost_resource_is_made_up_and_has_its_own_price():
    [lost] = why(44, constraint="L|TRIP").outage.lost
    assert (lost.mw, lost.made_up_by) == (200, {"A1": 150, "B2": 50})
    found = why(44, resource="B1")
    [term] = found.own_terms
    assert (found.node_lmp, term.dfax, term.amount, found.lmp) == (50, 0.75, -22.5, 27.5)
    assert "B1 at 27.50" in why(44, node="B").notes[0]


def test_a_lost_resource_is_judged_at_its_own_price():
    """At 30 it is below its node's 50, but above its own 27.50."""
    content = case(44)
    content["snapshot"]["resources"][1]["offer"][0]["price"] = 30
    content["network"]["branches"][0]["normal_mw"] = 500
    found = why(content, resource="B1")
    assert (found.position, found.dispatch_lmp) == ("minimum", 27.5)
    assert found.headline.endswith("offered at 30.00, above its own price of 27.50.")


def test_a_node_that_is_cut_off():
    outage = why(46, constraint="L|K").outage
    assert (outage.cut_off_nodes, outage.resources) == (["P"], {"B1": 200})
    assert outage.lost[0].made_up_by == {"A1": 150, "B2": 50}
    assert why(46, node="P").notes[0].startswith("It is cut off by K.")


def test_a_lost_link_leaves_one_island_short_and_the_other_long():
    content = coast()
    content["network"]["contingencies"] = [{"id": "K", "links": ["CABLE"]}]
    found = why(content, constraint="NORTH|K")
    assert [(lost.island, lost.mw, lost.made_up_by) for lost in found.outage.lost] == [
        ("CITY", -50, {"COAL": -30, "GAS": -10, "PEAKER": -10}),
        ("ISLE", 49, {}),
    ]
    assert found.notes[-1].endswith("its surviving load takes the change.")


def test_a_hub_and_a_zone():
    hub, zone = why(47, aggregate="HUB"), why(47, aggregate="EAST")
    assert [(each.node, each.weight) for each in hub.nodes] == [("A", 0.75), ("B", 0.25)]
    assert [(term.constraint, term.dfax, term.amount) for term in hub.constraints] == [
        ("L", 0.5, -15)
    ]
    assert hub.headline.endswith("energy is 42.50, and L takes off 15.00.")
    assert (zone.kind, zone.nodes[0].node, zone.constraints) == ("zone", "B", [])
    found = why(coast() | {"rules": LOWER_FACTOR}, aggregate="HUB")
    assert "at its penalty factor" in found.headline


def test_a_hub_leaves_out_a_node_with_no_price():
    content = islands({"A": 10}, [unit("G", "A", 50, 20)], max_mw=0)
    hubs = [{"id": "BOTH", "weights": {"A": 1, "B": 3}}, {"id": "FAR", "weights": {"B": 1}}]
    content["snapshot"]["aggregates"] = hubs
    found = why(content, aggregate="BOTH")
    assert (found.lmp, found.unpriced_nodes, found.nodes[0].weight) == (20, ["B"], 1)
    assert why(content, aggregate="FAR").headline.endswith("none of its nodes has one.")


def test_a_reserve_earns_every_price_that_it_counts_toward():
    found = why(48, reserve="synchronized")
    assert (found.clearing_price, found.counts_toward) == (
        1700,
        {"primary": 850, "synchronized": 850},
    )
    assert "40 MW short" in found.notes[0]
    [award] = why(48, resource="G").reserves
    assert (award.price, award.counts_toward) == (1700, found.counts_toward)
    assert why(coast(), reserve="PRIMARY").headline == (
        "PRIMARY clears at 2.00 $/MWh because PEAKER is marginal, with primary reserve offered "
        "at 2.00."
    )
