"""Explanations with a look-ahead or storage: by hand, and on seeded horizons."""

import json
from collections import Counter
from pathlib import Path
from random import Random

import pytest
from pytest import approx

from rtsced import Engine
from rtsced.explain.explainer import explain
from rtsced.explain.solved import SolvedInterval
from rtsced_schemas import InputError
from tests.explain import second_solve
from tests.explain.test_by_hand import moves, why
from tests.explain.test_properties import reads_well
from tests.support.cases import inputs
from tests.support.markets import line, market, unit
from tests.support.seeds import quick_and_slow
from tests.verify.horizons import horizon

EVENING = Path(__file__).parents[2] / "examples/evening/snapshot.json"


def battery(node="A", price=0, mw=50, fields=None, **storage):
    storage = {"energy_mwh": 0, "max_energy_mwh": 100} | storage
    return unit("BATTERY", node, mw, price, min_mw=-mw, storage=storage, **fields or {})


def hourly(load_mw, resources, *later_mw, **fields):
    steps = [{"loads": {"A": mw}} for mw in later_mw]
    return market({"A": load_mw}, resources, interval_minutes=60, look_ahead=steps, **fields)


def elsewhere(found):
    return {(m.resource, f"{m.interval_start:%H:%M}"): m.moves_mw for m in found.moves_elsewhere}


def test_a_slow_unit_is_held_above_its_offer_for_a_later_ramp():
    found = why(50, resource="SLOW")
    assert found.headline == (
        "SLOW runs at 40 MW because it is held 40 MW above its offer, for the ramp at 18:05, when "
        "its price is 35.00; it offers 30.00 against A's price of 25.00."
    )
    assert [(each.mw, each.dispatch_lmp, each.ramp_price) for each in found.plan] == [
        (40, 25, 0),
        (90, 35, 5),
        (90, 30, 0),
    ]


def test_a_longer_step_scales_the_ramp_price():
    found = why(52, resource="SLOW")  # it could fall to 55 - 10
    assert "held 15 MW above its offer" in found.headline
    assert [cost.amount for cost in found.opportunity_costs] == [-6]
    assert "2.00, times 15/5" in found.notes[0]


def test_the_interval_named_is_the_one_that_the_ramp_is_for():
    """STEAM gains 30 at 18:15, and 90 at 18:30 and at 18:45. It could fall from 350 to 320."""
    found = why({"snapshot": json.loads(EVENING.read_text())}, resource="STEAM")
    assert found.headline in (EVENING.parents[2] / "docs/explain.md").read_text()
    assert "held 60 MW above its offer, for the ramp at 18:30" in found.headline
    assert [cost.amount for cost in found.opportunity_costs] == [-210]


def test_a_later_maximum_holds_a_cheap_unit_down():
    cheap = unit("CHEAP", "A", 100, 10, initial_mw=70, ramp_down_mw_per_min=4)
    step = {"loads": {"A": 150}, "resources": {"CHEAP": {"max_mw": 40}}}
    case = market({"A": 150}, [cheap, unit("DEAR", "A", 500, 30)], look_ahead=[step])
    assert why(case, resource="CHEAP").headline == (
        "CHEAP runs at 60 MW because it is held 40 MW below its offer, for the ramp at 18:05, when "
        "its maximum is 40 MW; it offers 10.00 against A's price of 30.00."
    )


def test_a_price_below_every_offer_is_due_to_a_later_ramp():
    """One more MW from SLOW now costs 30, and saves 50 - 30 at 18:05."""
    slow = unit("SLOW", "A", 500, 30, initial_mw=100, ramp_up_mw_per_min=2)
    case = market(
        {"A": 100}, [slow, unit("PEAK", "A", 500, 50)], look_ahead=[{"loads": {"A": 200}}]
    )
    found = why(case, node="A")
    assert found.headline == (
        "A is at 10.00 $/MWh because its marginal MW comes from SLOW, offered at 30.00 less 20.00 "
        "for the ramp at 18:05."
    )
    assert (moves(found), found.marginal_resources[0].adder_for) == ({"SLOW": 1}, None)
    assert elsewhere(found) == {("SLOW", "18:05"): 1, ("PEAK", "18:05"): -1}


def test_a_battery_sets_the_price_at_what_its_energy_would_earn_later():
    """Of 40 MWh, which give 32, it sells 20 now. The rest displaces DEAR: (50 - 2) x 0.8."""
    store = battery(price=2, energy_mwh=40, discharge_efficiency=0.8)
    dear = unit("DEAR", "A", 500, 50, online=False)
    case = hourly(120, [unit("CHEAP", "A", 100, 20), dear, store], 200)
    case["snapshot"]["look_ahead"][0]["resources"] = {"DEAR": {"online": True}}
    node, found = why(case, node="A"), why(case, resource="BATTERY")
    assert node.headline.endswith("BATTERY, offered at 2.00 plus 48.00 for stored energy.")
    assert elsewhere(node) == approx({("BATTERY", "19:00"): -1, ("DEAR", "19:00"): 1})
    assert (found.position, found.storage.end_mwh) == ("stored_energy", 15)
    assert found.notes == [
        "A MWh stored in BATTERY is worth 38.40, because it is empty at the end of the 19:00 "
        "interval. The marginal MWh is sold at 19:00, so the value is its price of 50.00, less "
        "2.00 for its offer, times an efficiency of 0.8."
    ]


def test_a_later_step_is_explained_as_advisory():
    found = why(51, step=1, node="A")
    assert (found.lmp, found.step, f"{found.interval_start:%H:%M}") == (25, 1, "19:00")
    assert "advisory" in found.cautions[0]
    assert elsewhere(found) == {("BATTERY", "18:00"): -1.25, ("CHEAP", "18:00"): 1.25}
    assert why(50, step=1, resource="SLOW").position == "ramp_up"
    with pytest.raises(InputError, match="no step 2; its last is 1"):
        why(51, step=2, node="A")


@pytest.mark.parametrize(
    ("price", "storage", "position", "words"),
    [
        (20, {"energy_mwh": 10}, "empty", "discharges at 10 MW because that leaves it empty"),
        (20, {"energy_mwh": 10}, "empty", "One more MWh may be worth more"),
        (-20, {"energy_mwh": 90}, "full", "charges at 10 MW because that fills it"),
        (20, {"energy_mwh": 100}, "maximum", "is worth nothing at the margin"),
        (20, {"final_energy_mwh": 30}, "stored_energy", "20.00, because it aims for 30 MWh"),
        (20, {"final_energy_mwh": 80}, "stored_energy", "30 MWh short of its final target"),
        (-20, {"energy_mwh": 100, "charge_efficiency": 0.5}, "full", "because it is full"),
    ],
)
def test_storage_without_a_look_ahead(price, storage, position, words):
    found = why(hourly(100, [unit("G", "A", 500, price), battery(**storage)]), resource="BATTERY")
    assert found.position == position and not found.plan
    assert words in " ".join([found.headline, *found.notes])


def test_an_empty_store_outranks_its_ramp_rate():
    """It could come down only to 20 MW, but has 5 MWh for the hour."""
    ramp = {"initial_mw": 50, "ramp_down_mw_per_min": 0.5}
    store = battery(price=30, energy_mwh=5, fields=ramp)
    found = why(hourly(100, [unit("G", "A", 500, 20), store]), resource="BATTERY")
    assert found.mw == 5 and found.headline.endswith("and is empty at its end.")
    assert any("exceeds its ramp rate by 15 MW" in note for note in found.notes)


def test_energy_is_kept_to_back_reserves():
    """20 MW for half an hour take 10 of its 30 MWh, each of which would sell at 20."""
    offers = {"reserve_offers": {"synchronized": {"max_mw": 50, "price": 0}}}
    needs = [{"id": "SYNC", "product": "synchronized", "requirement_mw": 20, "extra_mw": 0}]
    resources = [unit("G", "A", 500, 20), battery(energy_mwh=30, fields=offers)]
    case = hourly(100, resources, reserve_requirements=needs)
    found = why(case, resource="BATTERY")
    assert (found.mw, found.storage.limit, found.storage.backing_price) == (20, "reserves", 10)
    assert any("takes 10 MWh in store" in note for note in found.notes)
    assert "10.00 for the stored energy that backs it" in why(case, reserve="SYNC").headline


def test_a_shortage_is_not_blamed_on_the_ramp_of_an_empty_battery():
    found = why(hourly(150, [unit("G", "A", 100, 20), battery(energy_mwh=10)]), node="A")
    assert "supply is 40 MW short, as BATTERY runs empty" in found.headline
    assert [each.text for each in found.actions] == ["Bring 40 MW more online, or shed that load."]


def pocket(resources, *loads_mw):
    steps = [{"loads": {"A": mw, "B": mw}} for mw in loads_mw[1:]]
    branches = [line("AB", "A", "B", normal_mw=100)]
    resources = [unit("BASE", "A", 900, 20), *resources]
    case = market(
        dict.fromkeys("AB", loads_mw[0]), resources, branches, interval_minutes=60, look_ahead=steps
    )
    case["rules"] = {"control_percent": 100}
    return case


def test_the_ladder_counts_the_value_of_stored_energy():
    """It must end with 40 MWh, and can get its 10 back at 19:00, for 20 / 0.8 each."""
    store = battery("B", energy_mwh=40, final_energy_mwh=40, charge_efficiency=0.8)
    found = why(pocket([store], 110, 50), constraint="AB")
    assert found.row.marginal_value == 5 and "opportunity cost of BATTERY" in found.headline
    assert [
        (b.state, b.mw, b.opportunity_cost, b.effective_cost)
        for b in found.ladder
        if b.resource == "BATTERY"
    ] == [
        ("used", 10, 25, 5),
        ("left", 30, 25, 5),
        ("energy_limited", 10, 25, 5),
    ]


def test_relief_is_in_use_now_for_a_limit_that_binds_later():
    """SLOW must give 100 MW at 19:00, and can gain only 60 in the hour."""
    slow = unit("SLOW", "B", 200, 30, ramp_up_mw_per_min=1)
    found = why(pocket([slow], 90, 200), constraint="AB")
    assert found.headline == "AB is 50 MW under its target, so it has no price in this interval."
    assert found.relief_mw["used"] == 40
    assert any("at its target or over at 19:00" in note for note in found.notes)


def calm_horizon(seed):
    """On a triangle, with a dear unit at each node. Unlike `horizon`, it seldom concedes."""
    draw = Random(seed)

    def about(value):
        return round(value * draw.uniform(0.5, 1.5), 3)

    def loads():
        return {"B": about(120), "C": about(120)}

    resources = [unit(f"PEAK-{node}", node, 500, about(90)) for node in "ABC"]
    resources.append(unit("WIND", "A", about(150), about(5)))
    for node in "AB":
        rates = {"ramp_up_mw_per_min": about(1), "ramp_down_mw_per_min": about(1)}
        slow = unit(f"SLOW-{node}", node, 200, about(30), initial_mw=None, **rates)
        resources.append(slow)
    storage = {"energy_mwh": about(12), "final_energy_mwh": draw.choice([None, about(12)])}
    storage |= {"max_energy_mwh": 20, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    resources.append(battery("C", about(2), 80, **storage))
    branches = [line(a + b, a, b, normal_mw=about(110)) for a, b in ("AB", "BC", "AC")]
    steps = [{"loads": loads(), "interval_minutes": draw.choice([5, 15])} for _ in range(3)]
    return inputs(market(loads(), resources, branches, look_ahead=steps))


SEEDS = [*((calm_horizon, seed) for seed in range(10)), (horizon, 36)]


@pytest.fixture(scope="module", params=quick_and_slow(SEEDS[:3] + SEEDS[-1:], SEEDS))
def horizons(request):
    return [second_solve.Market(generator, seed) for generator, seed in request.param]


@pytest.mark.parametrize(
    ("check", "claims"),
    [
        (second_solve.check_relief, {"used"}),
        (second_solve.check_blocks_not_used, {"left", "energy_limited"}),
        (
            second_solve.check_marginal_resources,
            {"later_ramp", "stored_energy", "moves elsewhere"},
        ),
        (second_solve.check_positions, {"marginal", "ramp_down"}),
        (second_solve.check_stored_energy, {"value", "sold", "bought"}),
    ],
)
@pytest.mark.slow
def test_a_second_solve_bears_out_the_claims(horizons, check, claims):
    tried = second_solve.tally(horizons, check)
    assert tried.keys() >= claims, tried


def test_every_subject_is_explained_in_the_first_interval_and_the_last(horizons):
    positions = Counter()
    for each in horizons:
        last = SolvedInterval(each.engine, each.snapshot, len(each.snapshot.look_ahead))
        for solved in (each.solved, last):
            result = solved.result
            lists = {
                "constraint": result.constraints,
                "reserve": result.reserves,
                "link": result.links,
                "aggregate": result.aggregates,
            }
            asked = [(subject, row.id) for subject, rows in lists.items() for row in rows]
            asked += [("phase_shifter", row.branch) for row in result.phase_shifters]
            asked += [("node", row.node) for row in result.lmps]
            assert all(reads_well(explain(solved, *pair)) for pair in asked), each.name
            for row in result.resources:
                found = explain(solved, "resource", row.id)
                assert reads_well(found) and (found.mw, found.lmp) == (row.mw, row.lmp), each.name
                if found.position == "later_ramp":
                    now, then = found.plan[solved.step : solved.step + 2]
                    way = "up" if "above its offer" in found.headline else "down"
                    rate = getattr(each.offered[row.id], f"ramp_{way}_mw_per_min")
                    minutes = solved.horizon[solved.step + 1].interval.snapshot.interval_minutes
                    assert abs(then.mw - now.mw) >= rate * minutes - 1e-4, each.name
                positions[found.position] += 1
    assert positions.keys() >= {"later_ramp", "stored_energy"}, positions


@pytest.mark.parametrize("seed", [2, 8, 40, 52, 74])
def test_the_offers_that_move_across_the_horizon_sum_to_the_price(seed):
    snapshot, network, rules = calm_horizon(seed)
    solved = SolvedInterval(Engine(network, rules), snapshot)
    for node in "ABC":
        found = explain(solved, "node", node)
        now = sum(each.moves_mw * each.offer for each in found.marginal_resources)
        later = sum(each.cost for each in found.moves_elsewhere)
        assert now + later == approx(found.lmp, abs=1e-3)
