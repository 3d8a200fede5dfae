"""Wrong results fail where there are slopes, links, shifters, interfaces, trips and hubs."""

import pytest

from rtsced_schemas import InputError
from tests.support.cases import case, solve
from tests.support.markets import line, market, unit, verified
from tests.verify.tampering import answer_to_other_inputs, edited, failure, passes


def link(name, from_node, to_node, min_mw, max_mw, **fields):
    ends = {"from_node": from_node, "to_node": to_node}
    return {"id": name, "min_mw": min_mw, "max_mw": max_mw, **ends, **fields}


def islands(loads, units, links):
    content = market(loads, units, [], links=links)
    nodes = {each[end] for each in links for end in ("from_node", "to_node")}
    return edited(content, {"network/nodes": [{"id": node} for node in sorted(nodes)]})


DC, WEAK, B1 = "snapshot/links/DC", "snapshot/phase_shifters/WEAK", "snapshot/resources/B1"
FREE_START = {"start_cost": 0, "no_load_cost_per_hour": 0, "min_run_minutes": 60}
TWO_UNITS = [unit("CHEAP", "A", 500, 20), unit("DEAR", "B", 500, 50)]
MARKETS = {
    **{number: case(number) for number in range(38, 49)},
    # The slope reaches 50 at 300 MW, where the other unit takes over.
    "slope and block": market(
        {"A": 400}, [case(38)["snapshot"]["resources"][0], unit("FLAT", "A", 500, 50)]
    ),
    "capped slope": edited(case(38), {"rules": {"pricing": {"offer_cap": 45}}}),
    # At 50 $/MWh the slope would run at 300 MW, which is 50 above the limit.
    "limited slope": market(
        {"A": 400},
        [case(38)["snapshot"]["resources"][0], unit("FLAT", "A", 500, 50)],
        stability_limits=[
            {"id": "S", "kind": "real_power", "limit_mw": 250, "resources": ["SLOPE"]}
        ],
    ),
    "dead end": edited(case(39), {f"{DC}/max_mw": 0}),
    "held": edited(case(39), {"snapshot/resources/CHEAP/offer/0/price": -500}),
    # B is 200 - 98 MW short, and A has nothing left: 0.98 x 3,700 - 1 = 3,625.
    "scarce": edited(case(39), {"snapshot/loads/B": 200, "snapshot/resources/CHEAP/max_mw": 100}),
    # A has 60 MW too many, and B can take no more: (-1,000 + 100) / 1 = -900.
    "glut": islands(
        {"B": 40},
        [unit("G", "A", 100, 20, min_mw=100), unit("H", "B", 100, 50)],
        [link("DC", "A", "B", 0, 99, price=100)],
    ),
    # The same, but (-1,000 + 0) / 0.8 = -1,250 is held to the floor.
    "lossy glut": islands(
        {"B": 40},
        [unit("G", "A", 100, 20, min_mw=100)],
        [link("DC", "A", "B", 0, 99, loss_percent=20)],
    ),
    "chain": islands(
        {"C": 50},
        [unit("G", "A", 100, 20)],
        [link("AB", "A", "B", 0, 99), link("BC", "B", "C", 0, 99)],
    ),
    "parallel": islands(
        {"B": 200},
        [unit("G", "A", 100, 20)],
        [link("GOOD", "A", "B", 0, 150), link("BAD", "A", "B", 0, 150, loss_percent=10)],
    ),
    "rivals": islands(
        {"B": 100, "C": 100},
        [unit("G", "A", 100, 20)],
        [link("AB", "A", "B", 0, 100), link("AC", "A", "C", 0, 100)],
    ),
    "own load first": islands(
        {"A": 100, "B": 100}, [unit("G", "A", 100, 20)], [link("DC", "A", "B", 0, 100)]
    ),
    # If the link trips, its 50 MW go over L, which leaves room there for 70.
    "link trip": edited(
        market(
            {"B": 300},
            TWO_UNITS,
            [line("L", "A", "B", normal_mw=100, emergency_mw=120)],
            links=[link("DC", "A", "B", 0, 50, price=1)],
        ),
        {"network/contingencies": [{"id": "TRIP", "links": ["DC"]}]},
    ),
    # The link ends in a dead island, so its trip loses nothing and L may pass 60 MW.
    "dead link trip": edited(
        market(
            {"B": 80},
            TWO_UNITS,
            [line("L", "A", "B", normal_mw=100, emergency_mw=60)],
            links=[link("DC", "Z", "B", 0, 50)],
        ),
        {
            "network/nodes": [{"id": node} for node in "ABZ"],
            "network/contingencies": [{"id": "TRIP", "links": ["DC"]}],
        },
    ),
    "interface outage": edited(
        case(42),
        {
            "network/interfaces/WEST/emergency_mw": 150,
            "network/contingencies": [{"id": "OUT", "branches": ["L2"]}],
        },
    ),
    "unenforced": edited(case(46), {"snapshot/enforce_splitting": False}),
    # The turbine may be part committed in the pricing run, which then sends 160 MW, not 120.
    "two runs": market(
        {"B": 200},
        [unit("CHEAP", "A", 500, 20), unit("CT", "B", 90, 60, min_mw=80, fast_start=FREE_START)],
        [line("WEAK", "A", "B", normal_mw=50), line("STRONG", "A", "B", normal_mw=60)],
        links=[link("DC", "A", "B", 0, 50, price=1)],
        phase_shifters=[{"branch": "WEAK", "min_degrees": -3, "max_degrees": 3}],
    ),
    "losses": edited(
        case(41),
        {
            "snapshot/compute_losses": True,
            "snapshot/links": [link("DC", "A", "B", 0, 50)],
            "network/branches/WEAK/resistance_pu": 0.01,
        },
    ),
    "dead hub": edited(
        case(47),
        {
            "network/nodes": [*case(47)["network"]["nodes"], {"id": "Z", "zone": "OFF"}],
            "snapshot/aggregates/HUB/weights/Z": 4,
        },
    ),
    "sub-zone": edited(
        case(48),
        {
            "snapshot/resources": [*case(48)["snapshot"]["resources"], unit("H", "A", 10, 90)],
            "snapshot/reserve_requirements/primary/resources": ["G"],
        },
    ),
}

EDITS = [
    (38, {"production_cost": 12000}, "production_cost is 12,000, but should be 9,500"),
    (38, {"runs/0/energy_prices/SYSTEM": 50.01}, "run higher: its next MW costs 50.0001"),
    (38, {"runs/0/energy_prices/SYSTEM": 49.99}, "run lower: its last MW costs 49.9999"),
    ("capped slope", {"runs/1/energy_prices/SYSTEM": 50}, "next MW costs 45, in the pricing run"),
    (
        "limited slope",
        {"resources/SLOPE/stability_reduction_mw": 0},
        "stability_reduction_mw is 0, but should be 49.99",
    ),
    (39, {"links": []}, "inputs: links: DC is missing"),
    (39, {"links/DC/mw": 151}, "link DC is at 151 MW, but can carry only -150 to 150"),
    (39, {"links/DC/mw": 98}, "balance: island A: surplus_mw is 0, but should be 2"),
    (39, {"links/DC/loss_mw": 0}, "totals: link DC: loss_mw is 0, but should be 2"),
    (39, {"runs/0/energy_prices/B": 21}, "would rather send less forward: a MW earns -0.42"),
    (39, {"runs/0/energy_prices/B": 22}, "would rather send more forward: a MW earns 0.56"),
    (39, {"runs/0/energy_prices/B": ...}, "energy_prices: B is missing"),
    (39, {"runs/0/setpoints": {}}, "runs[dispatch]: differs from the published dispatch"),
    (39, {"runs/0/held_links": {"X": "forward"}}, "X is not in the inputs"),
    (39, {"runs/0/held_links": {"DC": "reverse"}}, "can carry only -150 to 0"),
    (
        39,
        {"runs/0/held_links": {"DC": "forward"}},
        "no held link would gain by running both",
    ),
    (40, {"runs/0/held_links": {"DC": "reverse"}}, "could never gain by running both ways"),
    ("held", {"runs/0/held_links": {}}, "would rather send more reverse"),
    ("dead end", {"links/DC/mw": -5}, "link DC is at -5 MW, but can carry only 0 to 0"),
    ("dead end", {"runs/0/energy_prices/B": 20}, "energy_prices: B is not in the inputs"),
    ("scarce", {"islands/A/energy_price": 20}, "energy_price is 20, but should be 3,625"),
    ("glut", {"islands/B/energy_price": 120}, "energy_price is 120, but should be -900"),
    ("lossy glut", {"islands/B/energy_price": -1250}, "is -1,250, but should be -1,000"),
    ("lossy glut", {"islands/B/uncapped_energy_price": -1000}, "is -1,000, but should be -1,250"),
    (41, {"phase_shifters": []}, "inputs: phase_shifters: WEAK is missing"),
    (41, {"phase_shifters/WEAK/degrees": 3.1}, "at 3.1 degrees, but can reach only -3 to 3"),
    (41, {"phase_shifters/WEAK/degrees": 2}, "WEAK: flow_mw is 100, but should be 108.7266"),
    (41, {"phase_shifters/WEAK/flow_mw": 99}, "WEAK: flow_mw is 99, but should be 100"),
    ("two runs", {"runs/1/setpoints/link_mw/DC": 51}, "only 0 to 50, in the pricing run"),
    ("two runs", {"runs/1/setpoints/degrees/WEAK": 4}, "only -3 to 3, in the pricing run"),
    ("two runs", {"runs/1/setpoints/degrees/WEAK": -3}, "pricing_flow_mw"),
    ("two runs", {"runs/1/setpoints/degrees/X": 0}, "X is not in the inputs"),
    ("two runs", {"runs/1/setpoints": ...}, "STRONG: pricing_flow_mw is 60, but should be 80"),
    ("losses", {"loss_setpoints/lossless/degrees/WEAK": 0}, "balance: island A"),
    ("losses", {"loss_setpoints/lossless/link_mw/DC": 0}, "balance: island A"),
    ("losses", {"loss_setpoints/lossless/link_mw/X": 0}, "X is not in the inputs"),
    (42, {"constraints/WEST/flow_mw": 240}, "WEST: flow_mw is 240, but should be 250"),
    (43, {"constraints/L/limit_mw": 300}, "L: limit_mw is 300, but should be 120"),
    (44, {"resources/B1/lmp": 50}, "resource B1: lmp is 50, but should be 27.5"),
    (44, {"constraints/L|TRIP/flow_mw": 300}, "flow_mw is 300, but should be 450"),
    (44, {"unenforced_contingencies": ["TRIP"]}, "TRIP is reported as unenforced"),
    # T is cut off, so a MW there is made up at A and B in equal shares.
    (45, {"lmps/T/lmp": 20}, "node T: lmp is 20, but should be 35"),
    (45, {"constraints/L|TAPPED/id": "H1|TAPPED"}, "H1|TAPPED is not an enforced row"),
    (46, {"lmps/P/lmp": 50}, "node P: lmp is 50, but should be 27.5"),
    (46, {"unenforced_contingencies": ["K"]}, "K is reported as unenforced"),
    ("unenforced", {"unenforced_contingencies": []}, "K cuts off load or an online resource"),
    (47, {"aggregates/HUB/lmp": 35}, "aggregate HUB: lmp is 35, but should be 27.5"),
    (47, {"aggregates/HUB/congestion": 0}, "HUB: congestion is 0, but should be -15"),
    (47, {"aggregates/HUB/loss": None}, "HUB: loss is null, but should be 0"),
    (47, {"aggregates/EAST/lmp": 35}, "aggregate EAST: lmp is 35, but should be 42.5"),
    (47, {"aggregates/EAST": ...}, "aggregates: EAST is missing"),
    (47, {"aggregates": ...}, "aggregates: EAST is missing"),
    ("dead hub", {"aggregates/HUB/lmp": 13.75}, "HUB: lmp is 13.75, but should be 27.5"),
    ("dead hub", {"aggregates/OFF/lmp": 0}, "OFF: lmp is 0, but should be null"),
    (48, {"reserves/synchronized/clearing_price": 850}, "is 850, but should be 1,700"),
    (48, {"reserves/primary/clearing_price": ...}, "clearing_price is null, but should be 850"),
    ("sub-zone", {"reserves/synchronized/clearing_price": 1700}, "is 1,700, but should be 850"),
]


@pytest.mark.parametrize("name", MARKETS)
def test_the_engines_own_result_passes(name):
    assert verified(MARKETS[name]).result.status == "solved"


@pytest.mark.parametrize(("name", "edits", "cause"), EDITS, ids=[e[2][:60] for e in EDITS])
def test_an_edited_result(name, edits, cause):
    content = MARKETS[name]
    assert cause in failure(content, edited(solve(content).model_dump(), edits))


MISREADINGS = [
    (38, {"snapshot/resources/SLOPE/offer_slope": False}, "price of 60, would rather run higher"),
    ("slope and block", {"snapshot/resources/SLOPE/offer_slope": False}, "at 200 MW and a price"),
    (39, {f"{DC}/loss_percent": 0}, "island B: shortage_mw is 0, but should be 1.96"),
    (39, {f"{DC}/price": 0}, "would rather send less forward: a MW earns -1"),
    (39, {f"{DC}/max_mw": 50}, "island B is 49 MW short while link DC could lessen that"),
    (40, {f"{DC}/min_mw": -70}, "would rather send more reverse: a MW earns 30"),
    ("glut", {f"{DC}/max_mw": 30}, "A is 70 MW in surplus while link DC could lessen that"),
    ("chain", {"snapshot/links/AB/max_mw": 40}, "10 MW short while link BC and AB could lessen"),
    ("parallel", {"snapshot/links/GOOD/max_mw": 50}, "while link GOOD and BAD could lessen"),
    ("rivals", {"snapshot/links/AB/max_mw": 40}, "B is 60 MW short while link AB and AC could"),
    ("own load first", {f"{DC}/min_mw": 10}, "A is 10 MW short while without links it would be 0"),
    (41, {f"{WEAK}/max_degrees": 2}, "would rather rise: a degree saves 523.59"),
    (42, {"network/interfaces": []}, "constraint WEST carries 300 MW (forward) against a target"),
    (42, {"network/interfaces/WEST/branches/L1": 1.1}, "constraint WEST: flow_mw is 250"),
    ("interface outage", {"network/contingencies": []}, "constraint L1|OUT carries 250 MW"),
    ("interface outage", {"network/interfaces/WEST/emergency_mw": 300}, "WEST|OUT carries 200"),
    (43, {"snapshot/ratings": {}}, "limit_mw is 200, but should be 120"),
    (43, {"snapshot/ratings/L": {}}, "L carries 400 MW (reverse) against a target of 120"),
    (44, {"network/contingencies": []}, "L|TRIP carries 550 MW (forward) against a target of 450"),
    (44, {"snapshot/resources/B2/max_mw": 900}, "constraint L|TRIP: flow_mw is 450, but should be"),
    (
        44,
        {f"{B1}/offer/0/price": 30},
        "B1, at 66.6667 MW and a price of 30, would rather run higher",
    ),
    ("link trip", {"network/contingencies": []}, "L|TRIP carries 150 MW"),
    (45, {"network/contingencies": []}, "L|TAPPED carries 120 MW"),
    (46, {"network/contingencies": []}, "L|K carries 550 MW"),
    (47, {"snapshot/aggregates/HUB/weights/A": 1}, "aggregate HUB: congestion is -7.5"),
]


@pytest.mark.parametrize(("name", "edits", "cause"), MISREADINGS)
def test_the_answer_to_other_inputs(name, edits, cause):
    assert cause in failure(MARKETS[name], answer_to_other_inputs(MARKETS[name], edits))


def test_islands_may_share_a_stability_limit_in_any_way_before_links_help():
    """B may start with the whole limit. Its 10 MW then come more cheaply from A, over the link."""
    units = [unit("GA", "A", 100, 20), unit("GB", "B", 100, 50)]
    limit = {"id": "S", "kind": "real_power", "limit_mw": 10, "resources": ["GA", "GB"]}
    content = islands({"A": 50, "B": 50}, units, [link("DC", "A", "B", 0, 10)])
    content = edited(content, {"snapshot/stability_limits": [limit]})
    other = {f"{DC}/min_mw": 10, "snapshot/resources/GB/max_mw": 0}
    forced = answer_to_other_inputs(content, other)
    assert [island["shortage_mw"] for island in forced["islands"]] == [50, 40]
    proof = {"runs/0/energy_prices": {"A": 20, "B": 20}, "runs/0/stability_prices/S": 0}
    reduced = {"resources/GB/stability_reduction_mw": 100}
    reduced["resources/GB/lost_opportunity_excluded"] = True
    assert passes(content, edited(forced, proof | reduced))


def test_a_steep_slope_supports_the_prices_within_a_thousandth_of_a_mw():
    """The slope is 1,000 $/MWh for each MW, and at 100.5 MW the price is 520."""
    steep = unit("G", "A", 101, [(100, 20), (101, 1020)], offer_slope=True)
    content = market({"A": 100.5}, [steep])

    def priced_at(price):
        fields = "energy_price", "uncapped_energy_price"
        paths = [*fields, *(f"islands/0/{field}" for field in fields), "resources/G/lmp"]
        paths += ["lmps/A/lmp", "lmps/A/energy", "runs/0/energy_prices/SYSTEM"]
        return edited(solve(content).model_dump(), dict.fromkeys(paths, price))

    assert passes(content, priced_at(520.9))
    assert "would rather run higher: its next MW costs 521" in failure(content, priced_at(521.1))


def test_a_first_release_result_passes_unless_it_hides_an_overload():
    """That release left out the outage that cuts off T, and priced no zone."""
    zoned = edited(case(45), {"network/nodes/A/zone": "WEST"})
    as_released = {"aggregates": ..., "unenforced_contingencies": ["TAPPED"]}

    def released(content):
        return edited(answer_to_other_inputs(content, {"network/contingencies": []}), as_released)

    assert "L|TAPPED carries 120 MW" in failure(zoned, released(zoned))
    roomy = edited(zoned, {"network/branches/L/emergency_mw": 500})
    assert passes(roomy, released(roomy)).contingencies == 1
    today = solve(roomy).model_dump()
    assert "WEST is missing" in failure(roomy, edited(today, {"aggregates": ...}))
    listed = edited(today, {"unenforced_contingencies": ["TAPPED"]})
    assert "TAPPED is reported as unenforced" in failure(roomy, listed)


@pytest.mark.parametrize(
    ("number", "edits", "cause"),
    [
        (39, {f"{DC}/to_node": "X"}, "node 'X' is not in the network"),
        (41, {f"{WEAK}/branch": "X"}, "phase_shifters: unknown branch 'X'"),
        (43, {"snapshot/ratings/X": {}}, "ratings: unknown branch or interface 'X'"),
        (47, {"snapshot/aggregates/HUB/weights/X": 1}, "node 'X' is not in the network"),
    ],
)
def test_an_unknown_member_is_refused_by_name(number, edits, cause):
    with pytest.raises(InputError, match=cause):
        passes(edited(case(number), edits), solve(case(number)).model_dump())
