"""Explanations of the worked cases, against arithmetic done by hand."""

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.explain.explainer import explain
from rtsced.explain.rendering.tables import tables
from rtsced.explain.solved import SolvedInterval
from rtsced_schemas import InputError
from tests.support.cases import case, inputs
from tests.support.markets import line, market, override, unit


def why(content, step=0, **asked):
    snapshot, network, rules = inputs(case(content) if isinstance(content, int) else content)
    [(subject, name)] = asked.items()
    return explain(SolvedInterval(Engine(network, rules), snapshot, step), subject, name)


def moves(found):
    return {each.resource: each.moves_mw for each in found.marginal_resources}


def test_a_price_set_by_the_penalty_factor():
    found = why(4, node="POCKET")  # 40 + 40 x 0.0375 + 0.998 x 2,000
    assert found.headline == (
        "POCKET is at 2,037.50 $/MWh because LINE is 6 MW over its target, and its penalty "
        "factor of 2,000 adds 1,996.00."
    )
    assert (found.energy, found.loss, found.penalty_part) == (40, 1.5, 1996)
    assert moves(found) == {"BASE": 1.0375}


def test_congestion_is_a_signed_sum():
    found = why(8, node="POCKET")  # 30 + 0.5 x 120 - 0.2 x 50
    assert [(t.constraint, t.amount, t.set_by) for t in found.constraints] == [
        ("LINE", 60, "offers"),
        ("OTHER", -10, "offers"),
    ]
    assert (found.penalty_part, moves(found)) == (0, {"RELIEF": 1})
    # A MW of load at WEST takes 0.3 off OTHER, so EAST comes down 0.3 / 0.4: 1.75 x 30 - 0.75 x 50.
    assert moves(why(8, node="WEST")) == approx({"BASE": 1.75, "EAST": -0.75})


def test_a_penalty_factor_is_found_inside_the_energy_component():
    """All load is at C, so C is the reference: its congestion is 0, and A's is -2,000."""
    beyond, before = why(36, node="C"), why(36, node="A")
    assert (beyond.energy, beyond.congestion, beyond.penalty_part) == (2020, 0, 2000)
    assert (before.congestion, before.penalty_part, before.actions) == (-2000, 0, [])


def test_two_marginal_resources_share_a_mw():
    found = why(12, node="B")  # 30 x + 10 (1 - x) = 26.384
    assert moves(found) == approx({"SOLITUDE": 0.8192, "BRIGHTON": 0.1808}, abs=1e-4)


def test_null_shortage_and_surplus_prices():
    dead, short = why(37, node="C"), why(11, node="HUB")
    assert (dead.lmp, dead.energy_basis, dead.notes) == (
        None,
        "none",
        ["The island's 5 MW count as shortage."],
    )
    assert "supply is 50 MW short, so energy is at the cap of 3,700.00" in short.headline
    surplus = why(market({"A": 10}, [unit("G", "A", 50, 20, min_mw=30)]), node="A")
    assert (surplus.lmp, surplus.energy_basis) == (-1000, "surplus")
    assert "20 MW" in surplus.actions[0].text


def test_a_capped_price_shows_what_it_would_have_been():
    """Each MW of energy costs 1,900 and a MW of three requirements at 850: 4,450."""
    products = "synchronized", "primary", "thirty_minute"
    content = market(
        {"A": 90},
        [unit("G", "A", 100, 1900, reserve_offers={"synchronized": {"max_mw": 50}})],
        reserve_requirements=[{"id": p, "product": p, "requirement_mw": 30} for p in products],
    )
    found = why(content, node="A")
    assert (found.lmp, found.energy_basis, found.uncapped_energy) == (3700, "capped", 4450)
    [marginal] = found.marginal_resources
    assert (marginal.offer, marginal.adder, marginal.adder_for) == (1900, 2550, "reserves")
    [award] = why(content, resource="G").reserves
    assert (award.mw, award.price) == (10, 2550)


def test_a_fast_start_sets_the_price_from_its_minimum():
    [marginal] = why(32, node="HUB").marginal_resources  # (500 + 1,000) / 50
    assert (marginal.offer, marginal.adder, marginal.adder_for) == (60, 30, "commitment")
    turbine = why(32, resource="TURBINE")
    assert (turbine.position, turbine.lmp, turbine.dispatch_lmp) == ("minimum", 90, 20)
    assert "40% committed in the pricing run, at 20 MW" in turbine.notes[1]


def test_an_offer_above_the_cap_is_priced_at_it():
    content = market({"A": 10}, [unit("G", "A", 50, 2500)])
    assert why(content, node="A").notes == [
        "This is the pricing run's price; the dispatch run gave 2,500.00. "
        "The pricing run holds offers to 2,000."
    ]


def test_the_capped_offer_that_is_named_is_the_one_with_room():
    """G1 is full, so G2 gives the other 50 MW and the next, though the cap ties their offers."""
    content = market({"A": 150}, [unit("G1", "A", 100, 2500), unit("G2", "A", 500, 3000)])
    found, capped = (
        why(content, node="A"),
        "offered at 3,000.00 and held to the offer cap of 2,000.00",
    )
    assert (
        found.headline == f"A is at 2,000.00 $/MWh because its marginal MW comes from G2, {capped}."
    )
    [marginal] = found.marginal_resources
    assert (marginal.offer, marginal.uncapped_offer, marginal.moves_mw) == (2000, 3000, 1)
    assert tables(found)[1].caption == f"G2 is {capped}."
    assert "offer of 2,500.00, which the pricing run holds" in why(content, resource="G1").notes[1]


def test_a_constraint_valued_by_a_capped_offer_says_so():
    units = [unit("CHEAP", "A", 500, 1000), unit("DEAR", "B", 50, 2500)]
    content = market({"B": 110}, units, [line("AB", "A", "B", normal_mw=100)])
    assert why(content, constraint="AB").headline.endswith(
        "worth 1,000.00 $/MWh, the cost of raising DEAR while lowering CHEAP, with DEAR's "
        "2,500.00 held to the offer cap of 2,000.00."
    )


def test_a_full_resource_serves_the_last_mw_and_not_the_next():
    units = [unit("FULL", "A", 100, 20), unit("NEXT", "A", 100, 50)]
    found = why(market({"A": 100}, units), node="A")
    assert found.set_by_last_mw and "its last MW comes from FULL" in found.headline
    assert "set_by_last_mw" not in why(market({"A": 90}, units), node="A").model_dump()


def test_relief_used_is_what_the_constraint_moved():
    """Without the limit CHEAP would serve all 110 MW; it is held to 100."""
    units = [unit("CHEAP", "A", 1000, 10), unit("DEAR", "B", 300, 40)]
    content = market({"B": 110}, units, [line("AB", "A", "B", normal_mw=100)])
    assert why(content, constraint="AB").relief_mw["used"] == 10


def test_a_resource_raised_only_to_keep_the_balance_gives_no_relief():
    found = why(12, constraint="DE")  # (600 - 466.505) x (0.3673 - 0.0464)
    [used] = [block for block in found.ladder if block.state == "used"]
    assert (used.resource, used.mw) == ("BRIGHTON", approx(133.495, abs=1e-3))
    assert found.relief_mw["used"] == approx(42.84, abs=0.01)


def test_the_ladder_tells_used_from_left_and_from_out_of_reach():
    """Energy is 20 and dfax -0.5: a block at P costs 2 (P - 20), and gives half its MW."""
    start = {"start_cost": 0, "no_load_cost_per_hour": 400, "min_run_minutes": 60}
    content = market(
        {"HUB": 500},
        [
            unit("BASE", "HUB", 1000, 20, initial_mw=500),
            unit("RAMP", "P", 30, 70, ramp_up_mw_per_min=2),
            unit("DEAR", "P", 40, 1520),
            unit("OFF", "P", 20, 100, online=False, fast_start=start),
            unit("CAPPED", "P", 10, 45),
        ],
        constraints=[{"id": "L", "limit_mw": 100, "initial_flow_mw": 150, "dfax": {"P": -0.5}}],
        stability_limits=[{"id": "S", "resources": ["CAPPED"], "limit_mw": 4}],
    )
    found = why(content, constraint="L")
    assert [(r.resource, r.state, r.effective_cost, r.relief_mw) for r in found.ladder] == [
        ("CAPPED", "used", 50, 2),
        ("CAPPED", "held_back", 50, 3),
        ("RAMP", "used", 100, 5),
        ("RAMP", "ramp_limited", 100, 10),
        ("OFF", "needs_start", 200, 10),
        ("DEAR", "left", 3000, 20),
    ]
    assert found.row.violation_mw == 50 - found.relief_mw["used"] == 43


def test_flow_is_set_against_both_target_and_limit():
    found = why(7, constraint="LINE")
    assert found.notes == [
        "It is controlled to 95% of its limit. The flow is 5 MW under the limit."
    ]
    assert tables(found)[0].lines[0].cells[2:5] == ["95.00", "95.00", "100.00"]
    assert moves(found) == approx({"RELIEF": 1 / 0.998, "BASE": -1.0375 / 0.998})


@pytest.mark.parametrize(
    ("number", "source", "reason"),
    [
        (4, "default", "2,000: the real-time default"),
        (5, "m2m_default", "1,000: the M2M default"),
        (6, "agreement", "1,500: the value agreed with MISO"),
        (16, "partner", "200: MISO monitors this flowgate"),
        (17, "agreement", "1,000 up to 102% of the target, then 2,000"),
        (20, "override", "2,800: override OV-1 sets it, for reliability, from 2026-07-01 00:00"),
        (25, "default", "2,000: the default of the day-ahead pricing run"),
    ],
)
def test_which_factor_applied_and_why(number, source, reason):
    factor = why(number, constraint="LINE").factor
    assert factor.source == source and reason in factor.why


def test_overrides_that_do_not_apply_say_why():
    assert why(18, constraint="LINE").notes == [
        "Override OV-1 does not apply: it is not coordinated with MISO."
    ]
    later = override("LATER", "LINE", 500, effective_from="2026-07-02T00:00:00Z")
    [note] = why(case(4) | {"rules": {"overrides": [later]}}, constraint="LINE").notes
    assert note == "Override LATER does not apply: it starts at 2026-07-02 00:00 UTC."


@pytest.mark.parametrize(
    ("number", "cause"), [(15, "agreement with MISO"), (24, "Line rebuild"), (26, "day-ahead")]
)
def test_a_relaxed_constraint_is_priced_by_offers(number, cause):
    found = why(number, constraint="LINE")
    assert found.set_by == "offers" and "325.00" in found.headline and cause in found.headline
    assert why(number, node="POCKET").penalty_part == 0


def test_advice_comes_with_its_command():
    [action] = why(19, constraint="LINE").actions  # (250 - 25) / 0.1 x 1.25
    assert action.command == (
        "rtsced override set LINE --penalty-factor 2813 --reason reliability --market example"
    )
    assert why(19, node="POCKET").actions == why(19, resource="RELIEF").actions == [action]
    assert "--coordinated-with MISO" in why(16, constraint="LINE").actions[0].command


def test_a_command_is_safe_to_paste():
    content = case(19)
    content["snapshot"]["constraints"][0]["id"] = name = "-A|B $(date)"
    assert why(content, constraint=name).actions[0].command.endswith(" -- '-A|B $(date)'")


def test_a_facility_that_the_result_leaves_out():
    """The lines share 90 MW evenly; after the loss of one, the other carries it all."""
    branches = [line(name, "A", "B", normal_mw=100, emergency_mw=120) for name in ("L1", "L2")]
    content = market({"B": 90}, [unit("G", "A", 500, 20)], branches, outages=["L2"])
    worst, other = why(content, constraint="L1"), why(content, constraint="L2")
    assert worst.headline.startswith("L1|OUT-L2 is 30 MW under its target, so it has no price")
    assert (other.id, other.row.flow_mw, other.row.target_mw) == ("L2", 45, 100)


@pytest.mark.parametrize(
    ("number", "name", "cause"),
    [
        (35, "L2", "has no rating; it carries 40 MW"),
        (37, "AB", "is out of service"),
        (36, "SPUR|LOSS-SPUR", "takes the branch itself out"),
    ],
)
def test_a_constraint_that_is_not_enforced(number, name, cause):
    found = why(number, constraint=name)
    assert found.row is None and cause in found.headline


@pytest.mark.parametrize(
    ("number", "name", "position", "words"),
    [
        (1, "RELIEF", "minimum", "365.85, above POCKET's price of 41.50"),
        (2, "RELIEF", "marginal", "equals POCKET's price of 365.85"),
        (4, "RELIEF", "maximum", "365.85, below POCKET's price of 2,037.50"),
        (9, "SLOW", "ramp_up", "runs at 110 MW because it can ramp no higher from 100 MW"),
        (10, "COLD", "outside_range", "toward its range of 100 to 200 MW"),
        (27, "G2", "stability_limit", "stability limit STAB holds it back"),
        (30, "A", "reserves", "its other 30 MW are worth more as reserves"),
    ],
)
def test_why_a_resource_runs_where_it_does(number, name, position, words):
    found = why(number, resource=name)
    assert found.position == position and words in found.headline


def slow(load_mw, **fields):
    """G can reach 100 +/- 2 x 5 MW."""
    rates = {"ramp_up_mw_per_min": 2, "ramp_down_mw_per_min": 2}
    return market({"A": load_mw}, [unit("G", "A", 300, 20, initial_mw=100, **rates, **fields)])


@pytest.mark.parametrize(
    ("load_mw", "position", "words"),
    [
        (150, "ramp_up", "no higher from 100 MW in this interval, though supply is 40 MW short"),
        (110, "ramp_up", "runs at 110 MW because it can ramp no higher"),
        (105, "marginal", "it is marginal"),
        (50, "ramp_down", "runs at 90 MW because it can ramp no lower"),
    ],
)
def test_a_resource_at_the_end_of_its_ramp_is_not_marginal(load_mw, position, words):
    found = why(slow(load_mw), resource="G")
    assert found.position == position and words in found.headline


def test_a_surplus_of_negative_load_has_no_output_to_take_offline():
    found = why(market({"A": -20}, [unit("G", "A", 300, 20)]), node="A")
    assert found.actions[0].text.startswith("Add 20 MW of load")


def test_a_ramp_and_a_stability_limit_at_one_output_are_both_named():
    content = slow(150)
    content["snapshot"]["stability_limits"] = [{"id": "S", "resources": ["G"], "limit_mw": 110}]
    found = why(content, node="A")
    assert "G cannot ramp up any further in this interval and stability limit S" in found.headline
    assert "in time" not in found.actions[0].text


def test_an_imbalance_names_the_ramp_behind_it():
    assert "40 MW short, as G cannot ramp up any further" in why(slow(150), node="A").headline
    surplus = why(slow(50), node="A")
    assert "by 40 MW, as G cannot ramp down any further" in surplus.headline
    assert surplus.actions[0].text == (
        "Take 40 MW of output offline, or add that much load. "
        "At this load, ramping by G clears all of it in time."
    )
    assert "clears 15 MW of it" in why(slow(50, min_mw=75), node="A").actions[0].text  # 90 - 75


def test_a_shortage_names_the_stability_limit_behind_it():
    limit = {"id": "S", "resources": ["G"], "limit_mw": 60}
    content = market({"A": 80}, [unit("G", "A", 100, 20)], stability_limits=[limit])
    assert "20 MW short, as stability limit S holds output" in why(content, node="A").headline
    assert why(content, resource="G").position == "stability_limit"


def test_a_long_table_is_cut_but_still_sums():
    rows = [
        {"id": f"L{n}", "limit_mw": 1, "initial_flow_mw": 5, "dfax": {"P": -0.01}}
        for n in range(20)
    ]
    content = market({"HUB": 10}, [unit("G", "HUB", 50, 20)], constraints=rows)
    *_, rest, total = tables(why(content, node="P"))[0].lines  # each adds 0.01 x 2,000
    assert rest.cells == ["12 more", "", "", "240.00", "240.00"]
    assert total.cells == ["LMP", "", "", "420.00", "400.00"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"node": "a"}, "no node 'a'; did you mean 'A'"),
        ({"resource": "CHEEP"}, "no resource 'CHEEP'; did you mean 'CHEAP'"),
        ({"constraint": "L11"}, "no constraint 'L11'; did you mean 'L1'"),
        ({"constraint": "L1|LOSS-L3"}, "no contingency 'LOSS-L3'; did you mean 'LOSS-L2'"),
    ],
)
def test_an_unknown_name_gets_the_nearest(asked, message):
    with pytest.raises(InputError, match=message):
        why(35, **asked)


def test_a_long_ladder_shows_the_relief_in_use_even_if_all_of_it_is_weak():
    found = why(8, constraint="LINE")
    block = found.ladder[0]
    ladder = [block.model_copy(update={"state": "used", "material": False}) for _ in range(11)]
    left = block.model_copy(update={"state": "left", "material": True})

    def shown(blocks):
        [table] = [
            t for t in tables(found.model_copy(update={"ladder": blocks})) if "effective" in t.title
        ]
        return [each.cells[1] for each in table.lines], table.caption

    assert shown([*ladder, left])[0] == ["used, weak"] * 4 + ["left"]
    weak = [left.model_copy(update={"material": False}) for _ in range(11)]
    assert shown([*weak, left])[1].endswith("This is the block nearest the margin, of 12.")
