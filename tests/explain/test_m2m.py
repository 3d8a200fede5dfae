"""Flowgates that are shared with a partner: by hand, and on seeded pairs of markets."""

from collections import Counter

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.explain.explainer import explain
from rtsced.explain.rendering.terminal import print_explanation
from rtsced.explain.solved import SolvedInterval
from tests.explain.test_devices_by_hand import cells
from tests.explain.test_properties import reads_well
from tests.m2m.pairs import OTHER, random_pair, worked_example
from tests.support.cases import inputs
from tests.support.seeds import quick_and_slow
from tests.verify.pairs import closed_loop
from tests.verify.tampering import edited
from tests.verify.test_m2m import M2M, MARKETS, ROW, curve


def solved_from(content):
    snapshot, network, rules = inputs(content)
    return SolvedInterval(Engine(network, rules), snapshot)


def why(name, edits=None, subject="constraint", about="FG"):
    return explain(solved_from(edited(MARKETS[name], edits or {})), subject, about)


def side_of(pair, name, **m2m):
    return SolvedInterval(pair.engines[name], pair.snapshot(name, **m2m))


def sides(found):
    return [(side.market, side.relief_mw, side.marginal_value) for side in found.shared.sides]


def steps(found):
    return [(step.state, step.relief_mw, step.effective_cost) for step in found.partner_ladder]


def test_both_sides_tell_the_same_story_at_the_joint_optimum(capsys):
    pair = worked_example("relief_curve").step().step()
    west, east = (explain(side_of(pair, n, entitlement_mw=40), "constraint", "FG") for n in OTHER)
    assert sides(west) == sides(east)[::-1] == [("west", 0, 56.25), ("east", 10, 56.25)]
    assert west.headline.endswith("is worth 56.25 $/MWh, the cost of more relief from east on FG.")
    assert steps(west) == [("used", 10, 56.25), ("left", 22, 56.25)]
    assert steps(east) == [("left", 6, 60), ("left", 4, 100)]
    assert cells(east, "Our market flow") == [["G1", "168.75", "54.00"]]
    # 14 MW over the entitlement, at 56.25 for five minutes, is 65.625.
    assert west.shared.payment == east.shared.payment
    print_explanation(west, all_rows=False)
    shown = capsys.readouterr().out
    assert "east pays west $65.63" in shown and "estimate from the last row of east" in shown


def test_a_partners_relief_is_in_a_nodes_price():
    found = why("curve", subject="node", about="N2")
    [partner] = found.marginal_partners
    assert (found.lmp, partner.relief_mw, partner.cost) == (56.875, {"FG": approx(0.3)}, 16.875)
    assert found.headline.endswith("offered at 40.00; more relief from other on FG adds 16.88.")
    assert why("curve", subject="resource", about="G2").position == "minimum"


def test_relief_is_split_between_the_markets_in_the_direction_of_the_flow():
    found = why("network")
    assert sides(found) == [("test", 30, 30), ("other", 20, 100)]
    assert (steps(found), found.relief_mw["used"]) == ([("used", 20, 10)], 50)


def test_a_violation_names_the_partners_next_relief():
    found = why("curve", {ROW: curve([0, 1800], [0, 1]), "snapshot/constraints/FG/limit_mw": 90})
    assert found.headline.endswith("because the next relief, from other, costs 1,800.00.")


@pytest.mark.parametrize(
    ("entitlement_mw", "payer", "dollars"),
    [(40, "test", 506.25), (28, "other", 180), (31, None, 0)],
)
def test_an_hour_after_a_request_for_4_mw(entitlement_mw, payer, dollars):
    theirs = curve([], [], marginal_value=56.25, market_flow_mw=31, forward_mw=31)
    edits = {
        ROW: theirs | {"coordination": "relief_request"},
        f"{M2M}/entitlement_mw": entitlement_mw,
        "snapshot/constraints/FG/initial_flow_mw": 106,
        "snapshot/interval_minutes": 60,
    }
    found = why("asking", edits)
    assert sides(found) == [("test", 6, 60), ("other", None, 56.25)]
    assert (found.shared.payment.payer, found.shared.payment.dollars) == (payer, dollars)


def test_a_request_sets_the_target_and_caps_the_value():
    found = why("asked")
    assert found.headline.startswith("FG is at the target of other's request and is worth 56.25")
    assert found.notes[1].endswith("has since fallen by 2 MW, that sets a target of 98 MW.")
    assert found.notes[-1] == "No payment can be estimated: neither side gives an entitlement."
    cheap = {f"{ROW}/marginal_value": 50}
    assert why("asked", cheap).headline.endswith(
        "is priced at other's marginal value, 50.00 $/MWh, because the next relief, from G1, "
        "costs 56.25."
    )
    assert "is the marginal value of other" in " ".join(why("asked", cheap, "node", "N1").notes)


@pytest.mark.parametrize(
    ("name", "edits", "note"),
    [
        ("asking", {}, "No row has come from other, so we control the flowgate alone"),
        ("stale", {}, "is stale, so we only report the flow: it is 3.0033"),
        ("curve", {f"{ROW}/role": "monitoring"}, "refused, so we control the flowgate alone: both"),
        ("curve", {f"{M2M}/count_on_partner": False}, "we count on no relief from it"),
    ],
)
def test_what_became_of_the_partners_row(name, edits, note):
    found = why(name, edits)
    assert note in " ".join(found.notes)
    assert (found.shared.payment, found.shared.sides[1].relief_mw) == (None, None)


def test_market_flow_is_given_without_coordination():
    assert cells(why("uncoordinated"), "The two markets") == [
        ["test", "non-monitoring", "10.00", "56.25", "54.00", "0.00", "54.00", "40.00"],
        ["other", "monitoring", "-", "-", "-", "-", "-", ""],
    ]


def test_a_flowgate_that_is_only_reported_says_so():
    found = why("stale")
    assert found.headline.endswith("is only reported, because other has sent no usable row.")
    assert "without a usable row" in found.factor.why


def cost_of_moves(found):
    others = [*found.marginal_devices, *found.marginal_partners]
    offers = sum(each.moves_mw * (each.offer + each.adder) for each in found.marginal_resources)
    return offers + sum(each.cost for each in others)


def check_sums(solved, seen):
    result = solved.result
    for price in result.lmps:
        found = explain(solved, "node", price.node)
        assert reads_well(found)
        if found.energy_basis == "offers" and found.marginal_resources:
            assert cost_of_moves(found) + found.penalty_part == approx(price.lmp, abs=0.005)
            seen["node with a partner"] += bool(found.marginal_partners)
        seen["node"] += found.energy_basis == "offers"
        seen["untraced"] += found.energy_basis == "offers" and not found.marginal_resources
    for subject, names in {
        "resource": [each.id for each in result.resources],
        "link": [each.id for each in result.links],
        "phase_shifter": [each.branch for each in result.phase_shifters],
        "constraint": [row.id for row in result.constraints if not row.m2m_partner],
    }.items():
        assert all(reads_well(explain(solved, subject, name)) for name in names)
    for row in result.m2m:
        found = explain(solved, "constraint", row.constraint)
        assert found.shared.row == row and reads_well(found)
        parts_mw = [each.market_flow_mw for each in found.shared.contributions]
        assert sum(mw for mw in parts_mw if mw > 0) == approx(row.forward_mw, abs=1e-4)
        assert sum(mw for mw in parts_mw if mw < 0) == approx(row.reverse_mw, abs=1e-4)
        if found.marginal_partners and not any(map(solved.at_factor, solved.priced)):
            assert cost_of_moves(found) == approx(
                solved.facility_value(next(each for each in solved.priced if each.id == found.id)),
                abs=0.005,
            )
            seen["flowgate with a partner"] += 1
        # Relief is used up to the facility's value in the dispatch run, and no further.
        rows = [found.row, *found.other_rows] if found.row else []
        for step in found.partner_ladder if len(rows) == 1 else ():
            gain = found.row.dispatch_marginal_value - step.effective_cost
            assert (gain if step.state == "used" else -gain) > -0.05
            seen[step.state] += 1


@pytest.mark.parametrize("gates", [1, 3])
def test_seeded_pairs_add_up(gates):
    seen = Counter()
    for seed in range(2):
        pair = random_pair(seed, gates, size=5).step().step()
        for name in OTHER:
            check_sums(side_of(pair, name), seen)
    assert seen["node with a partner"] and seen["flowgate with a partner"], seen
    assert seen["used"] and seen["left"] and not seen["untraced"], seen


@pytest.mark.parametrize("seeds", quick_and_slow([100, 101, 107], range(100, 112)))
def test_pairs_on_networks_with_mangled_rows_add_up(seeds):
    seen = Counter()
    for seed in seeds:
        for content, _ in closed_loop(seed, 2, mangling=0.2):
            check_sums(solved_from(content), seen)
    assert seen["untraced"] < 0.1 * seen["node"] and seen["left"], seen
