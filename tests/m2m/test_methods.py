"""Two markets in a closed loop, against hand arithmetic and an independent joint LP."""

import json
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from rtsced.verify import VerificationError, Verifier
from rtsced.worker.solver_process import SolverSession
from rtsced_schemas import Snapshot
from tests.m2m.pairs import FACTOR, OTHER, Gate, Pair, random_pair, worked_example
from tests.support.markets import line, market, unit, verified
from tests.support.seeds import first_quick, with_failures


def stepped(pair, intervals):
    for _ in range(intervals):
        pair.step()
    return pair


def moved(pair):
    return [pair.mw[name] for name in ("G1", "G2", "G3")]


def redispatch_cost(pair):
    g1, g2, g3 = moved(pair)
    return (200 - g1) * (40 - 22) + g2 * (58 - 40) + g3 * (60 - 40)


@pytest.mark.parametrize("method", ["relief_request", "relief_curve"])
def test_with_no_row_the_monitor_controls_alone_and_the_other_side_reports(method):
    pair = worked_example(method).step()
    assert moved(pair) == approx([200, 20, 20])
    assert pair.values("FG") == approx([100, 0])
    assert redispatch_cost(pair) == approx(760)


def test_a_request_for_4_mw_gives_the_worked_example():
    pair = worked_example("relief_request").step()
    assert pair.rows["west", "FG"]["requested_relief_mw"] == approx(4)
    stepped(pair, 2)
    assert moved(pair) == approx([187.5, 20, 0])
    assert pair.values("FG") == approx([60, 56.25])
    assert redispatch_cost(pair) == approx(585)


def test_curves_reach_the_worked_optimum_in_the_second_interval_and_stay():
    pair = worked_example("relief_curve").step()
    for _ in range(4):
        assert moved(pair.step()) == approx([168.75, 0, 0], abs=1e-3)
        assert pair.values("FG") == approx([56.25, 56.25], abs=1e-3)
    assert redispatch_cost(pair) == approx(562.5, abs=0.01)


@pytest.mark.parametrize("method", ["relief_request", "relief_curve"])
def test_where_relief_runs_out_the_factor_caps_the_value(method):
    # All relief together is 32 + 6 + 4 MW, which leaves 68 MW on a limit of 50.
    pair = stepped(worked_example(method, limit_mw=50), 4)
    assert pair.values("FG") == approx([FACTOR, FACTOR])
    assert pair.overload_mw() == approx(18, abs=1e-3)


@pytest.mark.parametrize("seed", first_quick(range(8), 2))
def test_with_one_flowgate_both_publish_the_joint_value(seed):
    pair = random_pair(seed, gates=1, reserve_mw=150 * (seed % 2)).step()
    cost, values = pair.joint_optimum()
    for _ in range(3):
        assert pair.step().cost() == approx(cost, abs=0.02)
        assert pair.values("FG0") == approx([values["FG0"]] * 2, abs=0.01)


@pytest.mark.parametrize("seed", first_quick(range(3, 7), 1))
def test_three_flowgates_settle_on_the_joint_optimum_within_five_intervals(seed):
    pair = stepped(random_pair(seed, gates=3), 4)
    cost, _ = pair.joint_optimum()
    assert [pair.step().cost() for _ in range(2)] == approx([cost] * 2, abs=0.02)


@pytest.mark.parametrize(
    "seed",
    with_failures(range(5), {2: "from 55 MW over the limit it takes 11 intervals, not 8"}, quick=1),
)
def test_under_ramps_every_interval_is_better_than_the_last(seed):
    pair = random_pair(seed, gates=1, ramp_mw_per_min=2)
    costs = [pair.step().cost() for _ in range(8)]
    assert np.diff(costs).max() <= 0.02
    assert costs[-1] == approx(pair.joint_optimum()[0], abs=0.02)


def test_under_moving_load_an_overload_is_at_most_what_the_loads_moved():
    """Each side knows its own next load, but only the last of its partner's."""
    pair = stepped(random_pair(1, gates=1), 2)
    for change_mw in (5, 5, -5, -10, 5):
        pair.load_mw = {name: mw + change_mw for name, mw in pair.load_mw.items()}
        # No dfax is over 0.4 in size, at the load or at the unit that follows it.
        assert pair.step().overload_mw() <= 2 * 0.8 * abs(change_mw)
    assert stepped(pair, 2).cost() == approx(pair.joint_optimum()[0], abs=0.02)


def test_a_row_of_three_intervals_ago_is_used_and_an_older_one_is_not():
    pair = worked_example("relief_curve").step()
    for age, reception, warnings in ((3, "usable", []), (4, "stale", ["m2m_row_stale"])):
        pair.interval = age
        result = pair.solve(pair.snapshot("west"))
        assert result.m2m[0].reception == reception
        assert [warning.code for warning in result.warnings] == warnings


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"flow_mw": "high"}, "flow_mw"),
        ({"constraint": "OTHER"}, "for the constraint"),
        ({"role": "monitoring"}, "both sides"),
        ({"interval_start": "2026-07-02T00:00:00Z"}, "later interval"),
        ({"alternative_costs": [0], "alternative_relief_mw": [1e9]}, "absurd"),
        ({"alternative_costs": [0] * 999, "alternative_relief_mw": [0] * 999}, "alternative_"),
    ],
)
def test_a_faulty_row_leaves_the_monitor_alone_with_a_warning(edit, cause):
    pair = worked_example("relief_curve").step()
    pair.rows["east", "FG"] |= edit
    result = pair.solve(pair.snapshot("west"))
    [warning] = result.warnings
    assert (warning.code, result.m2m[0].marginal_value) == ("m2m_row_refused", approx(100))
    assert cause in warning.message


def test_a_row_and_its_json_give_one_result():
    pair = worked_example("relief_curve").step()
    snapshot = pair.snapshot("west")
    assert pair.solve(Snapshot.model_validate_json(snapshot.model_dump_json())) == pair.solve(
        snapshot
    )


def test_a_flowgate_of_the_network_is_coordinated_after_its_contingency():
    """Each market has a unit at 20 $/MWh in the north, and 200 MW of load in the south. One line
    can carry 300 MW if the other is lost. East's relief costs 35 - 20, and west's 50 - 20."""
    branches = [line(name, "N", "S", normal_mw=300) for name in ("L1", "L2")]
    branches += [line(f"to {n}{end}", end, n + end) for n in OTHER for end in "NS"]
    mw, rows = {"westN": 200, "westS": 0, "eastN": 200, "eastS": 0}, {}

    def solved(name, minute):
        other, south_price = OTHER[name], {"west": 50, "east": 35}[name]
        role = "monitoring" if name == "west" else "non_monitoring"
        m2m = {"partner": other, "role": role, "from_partner": rows.get(other)}
        case = market(
            {f"{name}S": 200, f"{other}S": 200 - mw[f"{other}S"], f"{other}N": -mw[f"{other}N"]},
            [
                unit(name + end, name + end, 400, price, initial_mw=mw[name + end])
                for end, price in (("N", 20), ("S", south_price))
            ],
            branches,
            ["L2"],
            {"agreements": [{"partner": other, "coordination": "relief_curve"}]},
            flowgates=[{"branch": "L1", "contingency": "OUT-L2", "m2m": m2m}],
            own_zones=[name],
            interval_start=f"2026-07-01T18:{minute:02}:00Z",
        )
        for node in case["network"]["nodes"]:
            node["zone"] = node["id"][:-1] or "west"
        return verified(case)

    for minute in (0, 5, 10):
        sides = {name: solved(name, minute) for name in OTHER}
        for name, side in sides.items():
            mw |= side.mw
            rows[name] = side.result.m2m[0]
    assert mw == approx({"westN": 200, "westS": 0, "eastN": 100, "eastS": 100}, abs=1e-3)
    assert [row.marginal_value for row in rows.values()] == approx([15, 15], abs=1e-3)
    assert [row.market_flow_mw for row in rows.values()] == approx([200, 100], abs=1e-3)


def test_with_a_look_ahead_the_flow_stays_on_its_limit_as_loads_move():
    pair = random_pair(1, gates=1)
    path = [{k: mw + 8 * np.sin(n) for k, mw in pair.load_mw.items()} for n in range(7)]
    for n, (pair.load_mw, pair.next_load_mw) in enumerate(pairwise(path)):
        cost, _ = pair.joint_optimum()
        pair.step()
        assert n == 0 or pair.cost() == approx(cost, abs=0.02)


@pytest.mark.parametrize("ends", ["NS", "SN"])
@pytest.mark.parametrize(
    ("initial_mw", "reception", "value"), [(105, "usable", 56.25), (None, "refused", 100 - 20)]
)
def test_a_supplied_row_is_matched_to_a_network_only_by_a_known_initial_flow(
    ends, initial_mw, reception, value
):
    """110 MW would flow from N to S, whichever way the line is drawn. East's relief costs 56.25."""
    row = worked_example("relief_curve").step().rows["east", "FG"]
    case = market(
        {"S": 110, "N": -5},
        [unit("N", "N", 400, 20, initial_mw=initial_mw), unit("S", "S", 400, 100)],
        [line("FG", *ends, normal_mw=100)],
        rules={"agreements": [{"partner": "east", "coordination": "relief_curve"}]},
        flowgates=[{"branch": "FG", "m2m": {"partner": "east", "from_partner": row}}],
        interval_start="2026-07-01T18:05:00Z",
    )
    [ours] = verified(case).result.m2m
    assert (ours.reception, ours.marginal_value) == (reception, approx(value))


def test_a_large_markets_own_row_is_not_absurd():
    """East has 30,000 MW of load and output on each side of the flowgate. Its load-weighted dfax is
    0.5, so its market flow is 15,000 MW forward and as much in reverse."""
    pair = worked_example("relief_curve")
    units = [unit(end, end, 30_000, 40, initial_mw=30_000) for end in "NS"]
    m2m = {"partner": "west", "role": "non_monitoring"}
    gate = {"id": "FG", "limit_mw": 100, "initial_flow_mw": 110, "dfax": {"N": 1}, "m2m": m2m}
    east = market(
        dict.fromkeys("NS", 30_000),
        units,
        rules=pair.rules("east").model_dump(),
        constraints=[gate],
    )
    [row] = verified(east).result.m2m
    assert (row.forward_mw, row.reverse_mw) == approx((15_000, -15_000))
    pair.rows["east", "FG"] = row
    assert pair.solve(pair.snapshot("west")).m2m[0].reception == "usable"


def test_a_worker_prices_alone_if_a_result_with_the_partners_row_fails_its_check(monkeypatch):
    pair, session, check = worked_example("relief_curve").step(), SolverSession(), Verifier.check

    def fussy(self, snapshot, result, *args, **options):
        if result.m2m[0].reception == "usable":
            raise VerificationError("rule", "made to fail")
        return check(self, snapshot, result, *args, **options)

    monkeypatch.setattr(Verifier, "check", fussy)
    session.use_rules(pair.rules("west"))
    session.read_snapshot(pair.snapshot("west").model_dump_json().encode(), "west")
    [row] = json.loads(session.solve().for_partners["east"])["m2m"]
    assert (row["reception"], row["marginal_value"]) == ("refused", approx(100))


def test_neither_side_counts_on_free_relief_that_the_other_need_not_give():
    """All offers are 0 $/MWh. Shared evenly, 200 MW of load would put 100 on a limit of 80."""
    units = {
        name: [unit(name + end, name + end, 200, 0, initial_mw=50) for end in "NS"]
        for name in OTHER
    }
    loads_mw = dict.fromkeys(OTHER, 100)
    gates = {"FG": Gate(80, 0, {"westN": 1, "eastN": 1}, "west")}
    pair = Pair(units, loads_mw, gates, next_load_mw=loads_mw).step()
    assert [pair.step().overload_mw() for _ in range(4)] == approx([0] * 4, abs=1e-3)
