"""Which factor applies. In case 04 the constraint is violated, so its value is its factor."""

from datetime import datetime

import pytest
from pytest import approx

from rtsced_schemas import PenaltyFactorPosting, Rules
from tests.support.cases import case
from tests.support.markets import START, Solved, line, market, override, unit

TOMORROW = "2026-07-02T04:00:00Z"
MISO = {"partner": "MISO"}
THEIRS = {"partner": "MISO", "role": "non_monitoring", "partner_marginal_value": 700}
AGREED = {"agreements": [{"partner": "MISO", "penalty_factor": 1200}]}
CURVE = [{"up_to_percent": 102, "price": 500}, {"price": 1500}]


def violated(rules, m2m=None, **snapshot):
    content = case(4)
    content["snapshot"]["constraints"][0]["m2m"] = m2m
    content["snapshot"].update(snapshot)
    return Solved({**content, "rules": rules})


@pytest.mark.parametrize(
    ("rules", "m2m", "factor", "source"),
    [
        ({"penalty_factors": {"real_time": 2500}}, None, 2500, "default"),
        ({"penalty_factors": {"real_time_m2m": 900}}, MISO, 900, "m2m_default"),
        (AGREED, None, 2000, "default"),
        (AGREED, MISO, 1200, "agreement"),
        (AGREED, {"partner": "NYISO"}, 1000, "m2m_default"),
        (AGREED, THEIRS, 700, "partner"),
        (AGREED, {**THEIRS, "role": "monitoring"}, 1200, "agreement"),
        (AGREED, {**THEIRS, "partner_marginal_value": 1200}, 1200, "agreement"),
        ({"agreements": [{**MISO, "penalty_curve": CURVE}]}, MISO, 1500, "agreement"),
        ({"agreements": [{**MISO, "penalty_curve": CURVE}]}, THEIRS, 700, "partner"),
        (
            {**AGREED, "overrides": [override("A", "LINE", 2800, coordinated_with="MISO")]},
            THEIRS,
            2800,
            "override",
        ),
        (
            {**AGREED, "overrides": [override("A", "LINE", 2800, coordinated_with="NYISO")]},
            MISO,
            1200,
            "agreement",
        ),
        (
            {"overrides": [override("A", "LINE", 900, market_type="day_ahead")]},
            None,
            2000,
            "default",
        ),
        ({"overrides": [override("A", "LINE", 0)]}, None, 0, "override"),
    ],
)
def test_order_of_precedence(rules, m2m, factor, source):
    row = violated(rules, m2m).constraints["LINE"]
    assert (row.penalty_factor, row.penalty_factor_source) == (factor, source)
    assert row.marginal_value == approx(factor)


@pytest.mark.parametrize(
    ("window", "factor"),
    [
        ({"effective_from": START}, 1200),
        ({"effective_from": "2026-07-01T18:00:01Z"}, 1000),
        ({"effective_until": START}, 1000),
        ({"effective_until": "2026-07-01T14:00:01-04:00"}, 1200),
    ],
)
def test_window_includes_its_start_and_excludes_its_end(window, factor):
    rules = {"agreements": [{**MISO, "penalty_factor": 1200, **window}]}
    assert violated(rules, MISO).values["LINE"] == factor


def test_of_several_overrides_the_latest_start_wins():
    later = override("A", "LINE", 900, effective_from="2026-07-01T12:00:00Z")
    row = violated({"overrides": [later, override("B", "LINE", 3000)]}).constraints["LINE"]
    assert (row.penalty_factor, row.penalty_factor_rule) == (900, "A")


@pytest.mark.parametrize(
    ("created_at", "factor"),
    [("2026-07-01T17:00:00Z", 2000), ("2026-07-01T17:30:00Z", 900), (START, 800), (None, 800)],
)
def test_an_override_issued_after_the_snapshot_does_not_apply(created_at, factor):
    revisions = [
        override("A", "LINE", 800, revision=1, issued_at="2026-07-01T17:45:00Z"),
        override("A", "LINE", 900, issued_at="2026-07-01T17:30:00Z"),
    ]
    assert violated({"overrides": revisions}, created_at=created_at).values["LINE"] == factor


def test_rules_digest_covers_only_what_can_bear_on_the_interval():
    plain = violated({}).result.rules_digest
    ended = override("A", "LINE", 900, effective_until=START)
    assert violated({"overrides": [ended], "meta": {"by": "desk"}}).result.rules_digest == plain
    assert violated({"overrides": [override("A", "LINE", 900)]}).result.rules_digest != plain


def test_a_rule_for_an_unknown_constraint_gets_a_warning():
    assert (
        "'LIEN'"
        in violated({"overrides": [override("A", "LIEN", 900)]}).warnings["unknown_constraint"]
    )
    assert not violated({"overrides": [override("A", "LINE", 900)]}).warnings


def test_day_ahead_override_for_one_run():
    content = case(25)  # relief costs 5,000
    content["snapshot"]["constraints"][0]["m2m"] = None
    pricing = override("A", "LINE", 6000, market_type="day_ahead", run="pricing")
    row = Solved({**content, "rules": {"overrides": [pricing]}}).constraints["LINE"]
    assert (row.dispatch_penalty_factor, row.penalty_factor) == (30000, 6000)
    assert row.marginal_value == approx(5000)


def parallel_lines(rules, **snapshot):
    """L1 carries half of 300 MW against 100, and all of it against 200 once L2 is lost."""
    branches = [line("L1", "A", "B", normal_mw=100, emergency_mw=200), line("L2", "A", "B")]
    return Solved(
        market({"B": 300}, [unit("G", "A", 500, 20)], branches, ["L2"], rules, **snapshot)
    )


def test_a_flowgate_or_rule_on_the_branch_covers_all_its_rows():
    tagged = parallel_lines(AGREED, flowgates=[{"branch": "L1", "m2m": MISO}])
    assert tagged.values == {"L1|OUT-L2": 1200}
    assert parallel_lines({"overrides": [override("A", "L1", 900)]}).values == {"L1|OUT-L2": 900}


def test_a_pair_with_its_own_factor_has_its_own_violation():
    solved = parallel_lines({"overrides": [override("A", "L1|OUT-L2", 900)]})
    assert solved.values == {"L1": 2000, "L1|OUT-L2": 900}
    assert solved.lmp["B"] == approx(20 + 0.5 * 2000 + 900)


def test_a_pair_with_only_its_own_control_percent_shares_the_violation():
    solved = parallel_lines(
        {}, flowgates=[{"branch": "L1", "contingency": "OUT-L2", "control_percent": 90}]
    )
    assert solved.values == {"L1|OUT-L2": 2000}
    assert solved.constraints["L1|OUT-L2"].violation_mw == approx(300 - 180)


def test_curve_steps_are_percent_of_the_rows_own_target():
    content = case(35)  # 120 MW for emergencies; relief costs 30
    curve = [{"up_to_percent": 110, "price": 10}, {"price": 100}]
    row = Solved({**content, "rules": {"overrides": [override("A", "L1", curve)]}}).constraints[
        "L1|LOSS-L2"
    ]
    assert (row.flow_mw, row.marginal_value, row.penalty_factor) == approx((132, 30, 100))


def test_rules_can_replace_every_control_percent():
    content = case(7)  # 98 MW, controlled to 95
    assert Solved({**content, "rules": {"control_percent": 100}}).values["LINE"] == 0


@pytest.mark.parametrize(
    ("offer", "outcome", "relief_mw"), [(225, "binding", 100), (225.01, "violated", 0)]
)
def test_relief_that_costs_exactly_the_factor_is_bought(offer, outcome, relief_mw):
    content = case(19)  # 10 MW over; (225 - 25) / 0.1 is 2,000
    content["snapshot"]["resources"][1]["offer"][0]["price"] = offer
    solved = Solved(content)
    assert solved.constraints["LINE"].outcome == outcome
    assert (solved.mw["RELIEF"], solved.values["LINE"]) == approx((relief_mw, 2000))


@pytest.mark.parametrize("factor", [326, 30_000])
def test_the_factor_has_no_bearing_while_cheaper_relief_suffices(factor):
    rules = {"overrides": [override("A", "LINE", factor)]}
    assert Solved({**case(2), "rules": rules}).values["LINE"] == approx(325)


def test_a_real_time_override_holds_in_both_runs():
    content = case(24)  # relaxed, so there is a pricing run
    content["rules"]["overrides"] = [override("A", "LINE", 2800)]
    solved = Solved(content)
    row = solved.constraints["LINE"]
    assert len(solved.result.runs) == 2
    assert (row.dispatch_penalty_factor, row.penalty_factor) == (2800, 2800)


def test_a_partners_own_flowgate_takes_the_m2m_default():
    row = violated({}, {**MISO, "role": "non_monitoring"}).constraints["LINE"]
    assert (row.marginal_value, row.penalty_factor_source) == (1000, "m2m_default")


@pytest.mark.parametrize(
    ("partner", "factors"), [(None, (30_000, 2000)), ("MISO", (6000, 6000))], ids=str
)
def test_day_ahead_only_a_coordinated_override_changes_an_m2m_factor(partner, factors):
    change = override("A", "LINE", 6000, market_type="day_ahead", coordinated_with=partner)
    row = Solved({**case(25), "rules": {**AGREED, "overrides": [change]}}).constraints["LINE"]
    assert (row.dispatch_penalty_factor, row.penalty_factor) == factors


def test_congestion_from_constraints_that_pull_both_ways_offsets():
    content = case(19)  # LINE stands at 2,000, and POCKET's dfax on it is -0.1
    other = {"id": "OTHER", "limit_mw": 100, "initial_flow_mw": 150, "dfax": {"POCKET": 0.01}}
    content["snapshot"]["constraints"].append(other)
    assert Solved(content).lmp["POCKET"] == approx(25 + 0.1 * 2000 - 0.01 * 2000)


def test_an_agreement_relaxes_a_constraint_whose_relief_is_only_too_dear():
    content = case(19)  # 30 MW of relief at 2,250, for 10 MW of overload
    content["snapshot"]["constraints"][0]["m2m"] = MISO
    content["rules"] = {"agreements": [{**MISO, "when_violated": "relax"}]}
    row = Solved(content).constraints["LINE"]
    assert (row.outcome, row.violation_mw, row.marginal_value) == ("relaxed", 10, 0)


def test_the_posting_lists_both_markets_changes_until_they_end():
    changes = [
        override("current", "LINE", 900),
        override("ended", "LINE", 800, effective_until=START),
        override("tomorrow", "LINE", 700, market_type="day_ahead", effective_from=TOMORROW),
    ]
    rules = Rules(overrides=changes, **AGREED)
    posting = PenaltyFactorPosting.of("test", rules, datetime.fromisoformat(START))
    assert [(each.id, each.penalty_factor) for each in posting.overrides] == [
        ("current", 900),
        ("tomorrow", 700),
    ]
    assert [(each.partner, each.penalty_factor) for each in posting.agreements] == [("MISO", 1200)]


@pytest.mark.parametrize("kv", [69, 765])
def test_the_default_is_the_same_at_any_voltage(kv):
    content = market({"B": 150}, [unit("G", "A", 500, 20)], [line("L", "A", "B", normal_mw=100)])
    for node in content["network"]["nodes"]:
        node["kv"] = kv
    assert Solved(content).values == {"L": 2000}
