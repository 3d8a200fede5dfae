"""Horizons and storage small enough to work by hand. The verifier passes each one too."""

import pytest
from pytest import approx

from rtsced_schemas import InputError, Snapshot, limits
from rtsced_schemas.decoding import validate
from tests.support.markets import line, market, override, unit, verified

HOUR = {"interval_minutes": 60}


def slow(name, max_mw, price, rate, initial_mw, **fields):
    rates = {"ramp_up_mw_per_min": rate, "ramp_down_mw_per_min": rate}
    return unit(name, "A", max_mw, price, initial_mw=initial_mw, **rates | fields)


def battery(energy_mwh, price=0, storage=(), **fields):
    terms = {"energy_mwh": energy_mwh, "max_energy_mwh": 100, **dict(storage)}
    return unit("B", "A", 50, price, **{"min_mw": -50, "storage": terms} | fields)


def horizon(loads_mw, resources, changes=(), **fields):
    """Each interval's result. `changes` are the resources' in each step."""
    steps = [{"loads": {"A": mw}} for mw in loads_mw[1:]]
    for step, changed in zip(steps, changes, strict=False):
        step["resources"] = changed
    result = verified(market({"A": loads_mw[0]}, resources, look_ahead=steps, **fields)).result
    return [result, *result.look_ahead]


def of(name, intervals, field="mw"):
    return [getattr(next(r for r in each.resources if r.id == name), field) for each in intervals]


def warned(intervals):
    return [[warning.code for warning in each.warnings] for each in intervals]


def test_there_is_no_shortage_now_to_avoid_one_later():
    """The one unit could be at 60 MW next only by making a surplus now."""
    found = horizon([40, 60], [slow("G", 100, 20, 2, 40)])
    assert of("G", found) == approx([40, 50])
    assert [(each.shortage_mw, each.surplus_mw) for each in found] == [(0, 0), (10, 0)]
    assert [each.energy_price for each in found] == approx([20, 3700])


def test_a_unit_ramps_down_ahead_of_a_derating():
    units = [slow("G", 100, 20, 2, 70), unit("DEAR", "A", 100, 50)]
    found = horizon([80, 80, 80], units, [{}, {"G": {"max_mw": 45}}])
    assert of("G", found) == approx([65, 55, 45])
    assert found[0].energy_price == approx(50)


def test_balance_now_outranks_a_range_later():
    """DEAR can take over 15 MW at most, so G stays at 65, and gets to 55 of the 45 asked."""
    units = [slow("G", 100, 20, 2, 70), unit("DEAR", "A", 15, 50)]
    found = horizon([80, 60], units, [{"G": {"max_mw": 45}}])
    assert of("G", found) == approx([65, 55])
    assert warned(found) == [[], ["ramp_outside_range"]]


def test_no_ramp_applies_across_a_change_of_online():
    units = [slow("G", 100, 20, 1, 0, online=False), unit("DEAR", "A", 100, 50)]
    found = horizon([80] * 3, units, [{"G": {"online": True}}])
    assert of("G", found) == approx([0, 80, 0])


def test_an_override_applies_from_its_own_interval():
    raised = override("later", "L", 2500, effective_from="2026-07-01T18:05:00Z")
    branches = [line("L", "N", "A", normal_mw=50)]
    found = horizon(
        [80, 80], [unit("G", "N", 100, 20)], branches=branches, rules={"overrides": [raised]}
    )
    assert [each.constraints[0].marginal_value for each in found] == approx([2000, 2500])


def test_alone_a_battery_gives_only_the_energy_that_it_has():
    [found] = horizon(
        [80], [battery(20, storage={"discharge_efficiency": 0.9}), unit("G", "A", 100, 30)], **HOUR
    )
    assert (of("B", [found]), of("B", [found], "energy_mwh")) == (approx([18]), [0])


def test_a_final_target_is_met_in_the_cheaper_hour():
    units = [
        battery(0, storage={"final_energy_mwh": 40}),
        unit("G", "A", 200, [(100, 20), (200, 30)]),
    ]
    found = horizon([150, 50], units, **HOUR)
    assert of("B", found) == approx([0, -40])


def test_a_final_target_never_makes_a_shortage():
    units = [battery(0, storage={"final_energy_mwh": 90}), unit("G", "A", 100, 20)]
    found = horizon([80, 70], units, **HOUR)
    assert of("B", found, "energy_mwh") == approx([20, 50])
    assert warned(found) == [[], ["final_energy_short"]]


def test_a_full_battery_wastes_nothing_at_a_negative_price():
    lossy = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    found = horizon([10, 10], [battery(100, 5, lossy), unit("WIND", "A", 100, -20)], **HOUR)
    # Selling 10 MW loses 25 $/MWh, and makes room to buy 40 MW at a gain of 25 $/MWh.
    assert of("B", found) == approx([10, -40])
    assert of("B", found, "energy_mwh") == approx([80, 100])


def test_stored_energy_outranks_the_batterys_own_ramp():
    ramping = {"initial_mw": 50, "ramp_down_mw_per_min": 0.1}
    found = horizon([50, 50], [battery(50, **ramping), unit("G", "A", 100, 30)], **HOUR)
    # At its slowest it gives 44 MWh in the first hour. Giving all 50 would need a steeper fall.
    assert of("B", found) == approx([44, 6])
    assert warned(found) == [[], ["storage_ramp_exceeded"]]


@pytest.mark.parametrize(("minutes", "reserve_mw"), [(30, 20), (60, 10)])
def test_reserves_are_backed_by_stored_energy(minutes, reserve_mw):
    offering = battery(10, 30, reserve_offers={"synchronized": {"max_mw": 50}})
    [found] = horizon(
        [50],
        [offering, unit("G", "A", 100, 30)],
        reserve_requirements=[{"id": "R", "product": "synchronized", "requirement_mw": 50}],
        rules={"reserves": {"storage_minutes": minutes}},
    )
    assert found.reserves[0].cleared_mw == approx(reserve_mw)


def reductions(name, loads_mw, resources, changes=(), limit_mw=60, **fields):
    """Under a stability limit on all the resources but the last."""
    limit = {"id": "S", "resources": [each["id"] for each in resources[:-1]], "limit_mw": limit_mw}
    found = horizon(loads_mw, resources, changes, stability_limits=[limit], **fields)
    return of(name, found, "stability_reduction_mw")


@pytest.mark.parametrize(
    ("loads_mw", "energy_mwh", "storage", "reduction_mw"),
    [
        ([100, 250], 10, {"max_energy_mwh": 10}, [0, 0]),  # it would wait for 100 in any case
        ([100], 30, {"final_energy_mwh": 20, "discharge_efficiency": 0.8}, [8]),
        ([100], 30, {}, [30]),
    ],
)
def test_energy_kept_for_later_is_no_stability_reduction(
    loads_mw, energy_mwh, storage, reduction_mw
):
    """Wind fills the limit in the first hour, at 30 $/MWh, and is gone in the second, at 100."""
    gas = unit("G", "A", 300, [(100, 30), (300, 100)])
    units = [battery(energy_mwh, 1, storage), unit("W", "A", 60, 0), gas]
    found = reductions("B", loads_mw, units, [{"W": {"max_mw": 0}}], **HOUR)
    assert found == approx(reduction_mw)


def test_a_later_stability_reduction_is_within_the_ramp_and_the_stored_energy():
    """G could reach 50 + 5 MW and then 52 + 5. The battery has nothing to give."""
    dear = unit("DEAR", "A", 300, 30)
    units = [slow("G", 200, 10, 1, 50), battery(0, min_mw=0), dear]
    assert reductions("G", [100, 100], units, limit_mw=52) == approx([3, 5])
    units = [unit("W", "A", 100, 0), battery(0, 5, min_mw=0), dear]
    assert reductions("B", [100, 100], units) == [0, 0]


def test_a_unit_that_starts_in_a_step_has_its_start_cost_in_the_price():
    """Whatever its last run's minutes: 50 + 1,000 $ over an hour and 100 MW."""
    costs = {"start_cost": 1000, "no_load_cost_per_hour": 0, "min_run_minutes": 60}
    costs["minutes_online"] = 500
    fast = unit("F", "A", 100, 50, min_mw=50, online=False, fast_start=costs)
    found = horizon([80, 120], [unit("G", "A", 100, 20), fast], [{"F": {"online": True}}])
    assert [each.energy_price for each in found] == approx([20, 60])


def test_a_step_past_the_last_year_is_refused_by_name():
    case = market({}, [], interval_start="9998-12-31T23:55:00Z", look_ahead=[{"loads": {}}])
    with pytest.raises(InputError, match="look_ahead: a step starts after the year 9998"):
        validate(Snapshot, case["snapshot"])


def test_leeway_against_rounding_is_left_for_the_run_itself():
    """The least surplus needs all of a link's tiny loss, which GLOP cannot hit exactly.

    G falls by 20 MW an interval, and the battery is full. At last it must give 20 MW.
    """
    costs = {"start_cost": 600, "no_load_cost_per_hour": 0, "min_run_minutes": 60}
    storage = {"max_energy_mwh": 7, "charge_efficiency": 0.5}
    units = [battery(7, 0, storage, min_mw=-30, fast_start=costs), slow("G", 10, -10, 4, 50)]
    units += [unit("H", "Z", 30, 50), unit("J", "Z", 20, 40)]
    link = {"id": "K", "from_node": "Z", "to_node": "A", "min_mw": -70, "max_mw": 70}
    lines = [line("L0", "A", "Z", 0.2, shift_degrees=2, normal_mw=50), line("L1", "Z", "A")]
    links, changes = [link | {"loss_percent": 1e-4}], [{}, {"B": {"min_mw": 20}}]
    found = horizon([0, 0, -5.5], units, changes, branches=lines, outages=["L1"], links=links)
    assert [each.surplus_mw for each in found] == approx([30, 10, 25.5], abs=1e-3)


def test_an_island_that_links_feed_is_capped_while_reserves_are_short():
    case = market(
        {"A": 50, "B": 10},
        [unit("G", "A", 100, 10)],
        [line("LA", "A", "A2"), line("LB", "B", "B2")],
        links=[
            {"id": "DC", "from_node": "A", "to_node": "B", "min_mw": 0, "max_mw": 50, "price": 4000}
        ],
        reserve_requirements=[{"id": "R", "product": "synchronized", "requirement_mw": 10}],
    )
    assert verified(case).lmp["B"] == 3700


def test_the_first_interval_alone_keeps_only_the_part_of_a_target_that_cannot_wait():
    steps = [{"loads": {}, "interval_minutes": 30}] * 2
    stores = [battery(0, storage={"final_energy_mwh": 90, "charge_efficiency": 0.8})]
    alone = Snapshot(**market({}, stores, look_ahead=steps)["snapshot"]).first_interval()
    assert (alone.look_ahead, alone.resources[0].storage.final_energy_mwh) == ([], 90 - 50 * 0.8)


@pytest.mark.parametrize(
    ("storage", "steps", "cause"),
    [
        ({"min_energy_mwh": 20}, [], "min_energy_mwh 20 is above energy_mwh 10"),
        ({"max_energy_mwh": 5}, [], "energy_mwh 10 is above max_energy_mwh 5"),
        ({"final_energy_mwh": 101}, [], "final_energy_mwh 101 is above max_energy_mwh 100"),
        ({"charge_efficiency": 90}, [], "charge_efficiency"),
        ({}, [{"loads": {}, "resources": {"BB": {}}}], r"look_ahead\[0\].*unknown resource 'BB'"),
        ({}, [{"loads": {}, "resources": {"B": {"max_mw": -60}}}], r"\[B\]: min_mw -50 is above"),
        ({}, [{"loads": {}}] * (limits.LOOK_AHEAD_STEPS + 1), "look_ahead: more entries than"),
    ],
)
def test_bad_input_is_refused_by_name(storage, steps, cause):
    with pytest.raises(InputError, match=cause):
        validate(Snapshot, market({}, [battery(10, storage=storage)], look_ahead=steps)["snapshot"])


def test_a_steps_load_at_an_unknown_node_is_refused_by_name():
    case = market(
        {}, [unit("G", "A", 9, 9)], [line("L", "A", "B")], look_ahead=[{"loads": {"C": 1}}]
    )
    with pytest.raises(InputError, match=r"look_ahead\[0\].loads.*'C'"):
        verified(case)
