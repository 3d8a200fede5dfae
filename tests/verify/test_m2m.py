"""Right market-to-market results pass, whatever the partner sent, and wrong ones fail."""

import pytest

from rtsced.verify import Verifier
from tests.support.cases import inputs, solve
from tests.support.markets import START, line, market, unit, verified
from tests.support.seeds import quick_and_slow
from tests.verify.pairs import closed_loop
from tests.verify.tampering import answer_to_other_inputs, edited, failure, passes

M2M, TAG = "snapshot/constraints/FG/m2m", "snapshot/flowgates/0/m2m"
ROW, TAG_ROW = f"{M2M}/from_partner", f"{TAG}/from_partner"
HUB = unit("HUB", "HUB", 1000, 40)


def partner_row(role, coordination, **fields):
    flows = {"flow_mw": 110, "market_flow_mw": 35, "forward_mw": 35, "reverse_mw": 0}
    return {
        **{"constraint": "FG", "partner": "test", "role": role, "coordination": coordination},
        **{"interval_start": "2026-07-01T17:55:00Z", "interval_minutes": 5},
        **{"marginal_value": 100, "dispatch_marginal_value": 100, **flows, **fields},
    }


def supplied(units, dfax, method, **m2m):
    flowgate = {"id": "FG", "limit_mw": 100, "initial_flow_mw": 110, "dfax": dfax}
    hub = HUB | {"initial_mw": 500 - sum(each["initial_mw"] for each in units)}
    return market(
        {"HUB": 500},
        [hub, *units],
        rules={"agreements": [{"partner": "other", "coordination": method}]},
        constraints=[flowgate | {"m2m": {"partner": "other", **m2m}}],
    )


def monitoring(method, **m2m):
    """Relief costs 60 $/MWh for 6 MW, then 100 for 4 MW."""
    units = [unit("G2", "N2", 20, 58), unit("G3", "N3", 20, 60)]
    return supplied(units, {"N2": -0.3, "N3": -0.2}, method, **m2m)


def non_monitoring(method, **m2m):
    """Relief costs 56.25 $/MWh for 32 MW, and the market flow is 64 MW."""
    units = [unit("G1", "N1", 200, 22, min_mw=100, initial_mw=200)]
    return supplied(units, {"N1": 0.32}, method, role="non_monitoring", **m2m)


def curve(costs, relief_mw, **fields):
    alternatives = {"alternative_costs": costs, "alternative_relief_mw": relief_mw}
    return partner_row("non_monitoring", "relief_curve", **alternatives, **fields)


# 150 MW flow from A to B, against the way that FG is drawn. The partner gives 20 MW of relief at
# 10 $/MWh, and DEAR the other 30. Only the load at B is ours, so CHEAP's 120 MW are scaled by one.
ON_NETWORK = market(
    {"B": 150},
    [unit("CHEAP", "A", 500, 20, initial_mw=150), unit("DEAR", "B", 500, 50)],
    [line("FG", "B", "A", normal_mw=100)],
    rules={"agreements": [{"partner": "other", "coordination": "relief_curve"}]},
    flowgates=[
        {
            "branch": "FG",
            "m2m": {
                "partner": "other",
                "from_partner": curve([0, 200], [0, 20], direction="reverse"),
            },
        }
    ],
)
REQUEST = partner_row(
    "monitoring", "relief_request", requested_relief_mw=14, partner_market_flow_mw=66
)
MARKETS = {
    "uncoordinated": non_monitoring("none", entitlement_mw=40),
    # The partner gives all 10 MW, at 1,800 / 32 = 56.25 $/MWh.
    "curve": monitoring("relief_curve", from_partner=curve([0, 1800], [0, 32])),
    "network": ON_NETWORK,
    "asking": monitoring("relief_request"),
    # The target is 110 - 14 + (66 - 64) = 98.
    "asked": non_monitoring("relief_request", from_partner=REQUEST),
    "stale": non_monitoring(
        "relief_request", from_partner=REQUEST | {"interval_start": "2026-07-01T17:44:59Z"}
    ),
    "malformed": monitoring("relief_curve", from_partner=["?"]),
}


@pytest.mark.parametrize(
    ("name", "target_mw", "value", "market_flow_mw"),
    [
        ("uncoordinated", 100, 56.25, 54),
        ("curve", 100, 56.25, 0),
        ("network", 100, 30, 120),
        ("asking", 100, 100, -10),
        ("asked", 98, 56.25, 52),
        ("stale", 100, 0, 64),
        ("malformed", 100, 100, -10),
    ],
)
def test_results_worked_by_hand_pass(name, target_mw, value, market_flow_mw):
    solved = verified(MARKETS[name])
    [row] = solved.result.m2m
    found = solved.constraints["FG"].target_mw, row.marginal_value, row.market_flow_mw
    assert found == pytest.approx((target_mw, value, market_flow_mw), abs=1e-5)


WEIGHTS = "runs/0/partner_weights/other"
OWN = {"m2m/0/alternative_costs": [0, 90, 100, 110], "m2m/0/alternative_relief_mw": [0, 1, 2, 3]}


@pytest.mark.parametrize(
    ("name", "edits", "cause"),
    [
        ("uncoordinated", {"m2m": []}, "m2m: FG is missing"),
        ("curve", {"m2m": []}, "m2m: FG is missing"),
        ("uncoordinated", {"m2m/0/partner": "third"}, "partner is third"),
        ("uncoordinated", {"m2m/0/role": "monitoring"}, "role is monitoring"),
        ("uncoordinated", {"m2m/0/entitlement_mw": 41}, "entitlement_mw is 41"),
        ("uncoordinated", {"m2m/0/coordination": "relief_curve"}, "coordination is relief_curve"),
        ("uncoordinated", {"m2m/0/interval_start": "2026-07-01T17:55:00Z"}, "interval_start is"),
        ("uncoordinated", {"m2m/0/interval_minutes": 60}, "interval_minutes is 60"),
        ("uncoordinated", {"m2m/0/reception": "none"}, "reception is none"),
        ("uncoordinated", {"m2m/0/direction": "forward"}, "direction is forward"),
        ("uncoordinated", {"m2m/0/market_flow_mw": 54.01}, "market_flow_mw is 54.01"),
        ("uncoordinated", {"m2m/0/forward_mw": 55, "m2m/0/reverse_mw": -1}, "forward_mw is 55"),
        ("uncoordinated", {"m2m/0/reverse_mw": -1}, "reverse_mw is -1"),
        ("uncoordinated", {"m2m/0/flow_mw": 110}, "flow_mw is 110"),
        ("uncoordinated", {"m2m/0/flow_change_mw": 10}, "flow_change_mw is 10, but should be -10"),
        ("uncoordinated", {"m2m/0/marginal_value": 56.26}, "marginal_value is 56.26"),
        ("uncoordinated", {"m2m/0/dispatch_marginal_value": 0}, "dispatch_marginal_value is 0"),
        ("uncoordinated", OWN, "alternative_costs is"),
        ("uncoordinated", {"runs/0/partner_weights": {"other": [1]}}, "other is not in the inputs"),
        ("curve", {"runs/1/partner_weights": {}}, "partner_weights: other is missing"),
        ("curve", {"runs/1": ...}, "need a pricing run"),
        ("curve", {WEIGHTS: [1]}, "1 weights for 2 alternatives"),
        ("curve", {WEIGHTS: [-0.5, 1.5]}, "not between 0 and 1"),
        ("curve", {WEIGHTS: [0.5, 0.3125]}, "sum to 0.8125"),
        ("curve", {WEIGHTS: [0.5, 0.5]}, "flow_mw is 100, but should be 94"),
        ("curve", {"runs/1/partner_weights/other": [1, 0]}, "pricing_flow_mw is 100"),
        ("curve", {"m2m/0/partner_relief_mw": 9}, "partner_relief_mw is 9, but should be 10"),
        ("curve", {"m2m/0/partner_marginal_value": 99}, "partner_marginal_value is 99"),
        ("curve", {"m2m/0/partner_market_flow_mw": -35}, "partner_market_flow_mw is -35"),
        ("curve", {"m2m/0/requested_relief_mw": 0}, "requested_relief_mw is 0"),
        ("curve", {"m2m/0/reception": "stale"}, "reception is stale, but should be usable"),
        ("curve", {"m2m/0/reception": "refused"}, "is refused, with no warning"),
        ("curve", dict.fromkeys(OWN, ()), "alternatives for other are missing"),
        ("curve", OWN | {"m2m/0/alternative_costs/0": 5}, "start at a cost of 5"),
        ("curve", OWN | {"m2m/0/alternative_relief_mw/0": -1}, "leave out the present dispatch"),
        ("curve", OWN | {"m2m/0/alternative_costs/2": 101}, "not convex at 2 MW"),
        ("network", {"m2m/0/direction": "forward"}, "direction is forward, but should be reverse"),
        ("network", {"m2m/0/partner_relief_mw": -20}, "partner_relief_mw is -20"),
        ("asking", {"m2m/0/requested_relief_mw": 4.01}, "is 4.01, but should be from 0 to 4"),
        ("asking", {"m2m/0/requested_relief_mw": -0.01}, "is -0.01, but should be from 0 to 4"),
        ("asking", {"m2m/0/requested_relief_mw": None}, "requested_relief_mw is null"),
        ("stale", {"warnings": []}, "is stale, with no warning"),
        ("malformed", {"m2m/0/reception": "usable"}, "is usable, but should be refused"),
    ],
)
def test_an_edited_result_fails(name, edits, cause):
    content = MARKETS[name]
    assert cause in failure(content, edited(solve(content).model_dump(), edits))


@pytest.mark.parametrize(
    ("name", "edits", "cause"),
    [
        ("curve", {f"{ROW}/alternative_costs": [0, 1700]}, "alternative 1 is in use"),
        ("curve", {f"{ROW}/alternative_costs": [0, 1850]}, "alternative 0 is in use"),
        ("curve", {f"{ROW}/alternative_relief_mw": [0, 40]}, "flow_mw is 100, but should be 102"),
        ("curve", {ROW: None}, "reception is none, but should be usable"),
        ("curve", {f"{M2M}/count_on_partner": False}, "partner_weights: other is missing"),
        ("curve", {f"{ROW}/interval_start": START, f"{ROW}/flow_change_mw": -2}, "should be 102"),
        ("network", {f"{TAG_ROW}/alternative_costs": [0, 900]}, "alternative 0 is in use"),
        ("asked", {f"{ROW}/requested_relief_mw": 4}, "target_mw is 108, but should be 98"),
        ("asked", {f"{ROW}/partner_market_flow_mw": None}, "target_mw is 96, but should be 98"),
        ("asked", {f"{ROW}/marginal_value": 50}, "penalty_factor is 50, but should be 100"),
        ("stale", {f"{ROW}/interval_start": "2026-07-01T17:45:00Z"}, "should be stale"),
    ],
)
def test_the_answer_to_another_row_fails(name, edits, cause):
    assert cause in failure(MARKETS[name], answer_to_other_inputs(MARKETS[name], edits))


@pytest.mark.parametrize(
    "fields",
    [
        {"constraint": "ANOTHER"},
        {"role": "monitoring"},
        {"coordination": "relief_request"},
        {"interval_start": "2026-07-01T18:00:01Z"},
        {"flow_mw": 10_001},
        {"alternative_relief_mw": [0, -10_001]},
        {"alternative_costs": [], "alternative_relief_mw": []},
        {"marginal_value": float("nan")},
    ],
)
def test_a_result_that_uses_a_faulty_row_fails(fields):
    content = edited(MARKETS["curve"], {f"{ROW}/{name}": value for name, value in fields.items()})
    assert verified(content).result.m2m[0].reception == "refused"
    cause = failure(content, solve(MARKETS["curve"]).model_dump())
    assert "reception is usable, but should be refused" in cause


def test_a_usable_row_may_be_refused_with_a_warning():
    assert passes(MARKETS["curve"], solve(MARKETS["malformed"]).model_dump()).constraints == 1


def test_a_coordinated_flowgate_is_reported_though_it_has_room():
    content = edited(ON_NETWORK, {"network/branches/FG/normal_mw": 400})
    result = verified(content).result.model_dump() | {"constraints": []}
    assert "constraints: FG is missing" in failure(content, result)


def test_a_coordinated_base_row_stands_for_an_outage_that_changes_nothing():
    lines = [line("FG", "B", "A", normal_mw=100, emergency_mw=100)]
    lines += [line(name, "B", "C") for name in ("ONE", "TWO")]
    network = {
        "network/nodes": [{"id": name} for name in "ABC"],
        "network/branches": lines,
        "network/contingencies": [{"id": "OUT", "branches": ["ONE"]}],
    }
    content = edited(ON_NETWORK, network)
    assert verified(content).result.m2m[0].partner_relief_mw == pytest.approx(20)
    tighter = edited(content, {"network/branches/FG/emergency_mw": 99})
    result = answer_to_other_inputs(tighter, {"network/branches/FG/emergency_mw": 100})
    assert "FG|OUT carries 120 MW" in failure(tighter, result)


def test_a_neighbours_output_in_the_market_flow_fails():
    zones = {"network/nodes/A/zone": "THEIRS", "network/nodes/B/zone": "OURS"}
    content = edited(ON_NETWORK, zones | {"snapshot/own_zones": ["OURS"]})
    result = answer_to_other_inputs(content, {"snapshot/own_zones": None})
    assert "forward_mw is 120, but should be 0" in failure(content, result)


def test_a_result_of_the_first_release_needs_no_rows():
    content = edited(monitoring("none"), {"rules": {}})
    assert passes(content, solve(content).model_dump() | {"m2m": []}).constraints == 1


@pytest.mark.parametrize("seeds", quick_and_slow(range(4), range(4, 16)))
@pytest.mark.parametrize(("first", "mangling"), [(0, 0.0), (16, 0.5)])
def test_pairs_of_markets_raise_no_false_alarm(seeds, first, mangling):
    receptions = set()
    for seed in seeds:
        for content, result in closed_loop(first + seed, 3, mangling):
            snapshot, network, rules = inputs(content)
            Verifier(network).check(snapshot, result, rules)
            receptions |= {row.reception for row in result.m2m}
    assert receptions >= {"none", "usable", "refused" if mangling else "usable"}
