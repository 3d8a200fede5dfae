"""Right horizons pass, and wrong ones fail in the interval that is wrong."""

import pytest

from rtsced import Engine
from rtsced.verify import Verifier, concessions
from rtsced_schemas.result import LookAheadResult
from tests.support.cases import case, inputs, solve
from tests.support.seeds import quick_and_slow
from tests.verify.horizons import horizon
from tests.verify.tampering import answer_to_other_inputs, edited, failure, passes

FIRST = "the first interval, at 2026-07-01T18:00Z: "
NEXT = "look_ahead[0], at 2026-07-01T18:05Z: "
SLOW, BATTERY = "snapshot/resources/SLOW", "snapshot/resources/BATTERY"
STEP, LATER = "snapshot/look_ahead/0/resources", "look_ahead/0"


def with_unit(content, name, price, **fields):
    unit = {"id": name, "node": "A", "max_mw": 100, "offer": [{"up_to_mw": 100, "price": price}]}
    return edited(
        content, {"snapshot/resources": [*content["snapshot"]["resources"], unit | fields]}
    )


CASES = {
    "ramp": case(50),
    "battery": case(51),
    # 10 MWh back 20 MW of reserve for half an hour, so the requirement is short, at 850 $/MWh.
    "backed": edited(
        case(51),
        {
            "snapshot/look_ahead": [],
            "snapshot/reserve_requirements": [
                {"id": "R", "product": "synchronized", "requirement_mw": 40}
            ],
            f"{BATTERY}/reserve_offers": {"synchronized": {"max_mw": 50}},
            f"{BATTERY}/storage/energy_mwh": 10,
            f"{BATTERY}/offer/0/price": 21,
            f"{BATTERY}/min_mw": 0,
        },
    ),
    # Paid to take energy in both hours, it would waste some in the second, when it is full.
    "held": edited(
        case(51),
        {
            "snapshot/resources/CHEAP/offer/0/price": -100,
            "snapshot/look_ahead/0/loads/A": 100,
            f"{BATTERY}/storage/max_energy_mwh": 8,
        },
    ),
}

TAMPERED = [
    ("ramp", {"look_ahead/1": ...}, "look_ahead: has 1 intervals, but the snapshot has 2"),
    ("ramp", {f"{LATER}/interval_minutes": 6}, NEXT + "the result: interval_minutes is 6"),
    ("ramp", {f"{LATER}/interval_start": "2026-07-01T18:06:00Z"}, "interval_start is"),
    ("ramp", {f"{LATER}/energy_price": 30}, NEXT + "the system: energy_price is 30"),
    ("ramp", {f"{LATER}/resources/SLOW/lmp": 30}, NEXT + "resource SLOW: lmp is 30"),
    ("ramp", {f"{LATER}/production_cost": 1}, NEXT + "the system: production_cost is 1,"),
    ("ramp", {f"{LATER}/shortage_mw": 1}, NEXT + "the system: shortage_mw is 1,"),
    ("ramp", {f"{LATER}/resources/SLOW/energy_mwh": 1}, "energy_mwh is 1, but should be null"),
    (
        "ramp",
        {f"{LATER}/resources/SLOW/mw": 91, f"{LATER}/resources/FAST/mw": 499},
        NEXT + "resource SLOW ramps up 1 MW more than its rate allows",
    ),
    ("ramp", {f"{LATER}/runs/0/ramp_prices": {}}, FIRST + "resource SLOW, at 40 MW"),
    ("ramp", {f"{LATER}/runs/0/ramp_prices/SLOW": 5.01}, "would rather run higher"),
    ("ramp", {f"{LATER}/runs/0/ramp_prices/X": 1}, "X is not in the inputs"),
    ("ramp", {"runs/0/ramp_prices": {"SLOW": 1}}, "no limit on its ramp up binds"),
    ("battery", {"resources/BATTERY/energy_mwh": 20}, "energy_mwh is 20, but should be 16"),
    ("battery", {"resources/BATTERY/energy_mwh": None}, "energy_mwh is null, but should be 16"),
    (
        "battery",
        {f"{LATER}/resources/BATTERY/mw": 17, f"{LATER}/resources/CHEAP/mw": 499},
        "storage BATTERY ends at -1 MWh, out of bounds",
    ),
    ("battery", {"runs/0/energy_values": {}}, "energy_values: BATTERY is missing"),
    ("battery", {"runs/0/energy_values/BATTERY": 24}, "a MWh that it keeps is worth 25"),
    (
        "battery",
        {"runs/0/energy_values/BATTERY": 30, f"{LATER}/runs/0/energy_values/BATTERY": 30},
        FIRST + "resource BATTERY, at -20 MW and a price of 20, would rather run lower",
    ),
    ("battery", {"runs/0/backing_prices": {"BATTERY": [0, 1]}}, "has a backing price of 1,"),
    ("battery", {"runs/0/backing_prices": {"CHEAP": [0, 1]}}, "CHEAP is not in the inputs"),
    ("battery", {"runs/0/held_storage": {"BATTERY": "discharge"}}, "against the way"),
    ("battery", {"runs/0/held_storage": {"BATTERY": "charge"}}, "nor would any held storage"),
    (
        "backed",
        {"resources/BATTERY/reserves/synchronized": 21},
        "holds 1 MW more reserve than its energy backs at the start",
    ),
    ("backed", {"resources/BATTERY/mw": 1}, "2 MW more reserve than its energy backs at the end"),
    ("backed", {"runs/0/backing_prices": {}, "runs/0/energy_values/BATTERY": 0}, "another mix"),
    ("backed", {"runs/0/backing_prices/BATTERY": [851, -1]}, "has a backing price of -1,"),
    ("held", {"runs/0/held_storage": {}, f"{LATER}/runs/0/held_storage": {}}, "wasting energy"),
]


@pytest.mark.parametrize(("name", "edits", "cause"), TAMPERED)
def test_a_tampered_horizon_fails(name, edits, cause):
    result = solve(CASES[name]).model_dump()
    passes(CASES[name], result)
    assert cause in failure(CASES[name], edited(result, edits))


def test_a_myopic_dispatch_fails_with_or_without_its_ramp_price():
    """Interval by interval SLOW runs 0 MW, then 50, and PEAK makes up the other 40 at 100 $/MWh."""
    content = edited(with_unit(case(50), "PEAK", 100), {"snapshot/look_ahead/1": ...})
    now = edited(content, {"snapshot/look_ahead": []})
    then = {"snapshot/loads/A": 590, "snapshot/interval_start": "2026-07-01T18:05:00Z"}
    later = solve(edited(now, then | {f"{SLOW}/initial_mw": 0}))
    assert [unit.mw for unit in later.resources] == [500, 40, 50]
    myopic = solve(now).model_dump() | {"look_ahead_intervals": 1}
    myopic["look_ahead"] = [later.model_dump(include=set(LookAheadResult.model_fields))]
    assert NEXT + "resource SLOW, at 50 MW" in failure(content, myopic)
    priced = edited(myopic, {f"{LATER}/runs/0/ramp_prices": {"SLOW": 70}})
    assert FIRST + "resource SLOW, at 0 MW and a price of 95" in failure(content, priced)


# The inputs, what makes a concession needed, and what is said where it was not.
CONCESSIONS = {
    "storage ramp": (
        edited(
            case(51),
            {
                f"{BATTERY}/storage/energy_mwh": 20,
                f"{BATTERY}/ramp_down_mw_per_min": 0.1,
                STEP: {"BATTERY": {"min_mw": -50}},
            },
        ),
        {f"{BATTERY}/min_mw": 20},
        "storage exceeds its ramp rates by 14 MW, most of all BATTERY, but 0 would do",
    ),
    "range": (
        edited(
            case(50),
            {
                STEP: {"SLOW": {"min_mw": 90, "max_mw": 500}},
                "snapshot/look_ahead/1": ...,
                "snapshot/look_ahead/0/loads/A": 500,
            },
        ),
        {f"{SLOW}/max_mw": 20},
        "resources are 20 MW outside their economic ranges, most of all SLOW, but 0 would do",
    ),
    "stability": (
        edited(
            with_unit(case(50), "START", 10, online=False, min_mw=80),
            {
                "snapshot/stability_limits": [
                    {"id": "S", "resources": ["SLOW", "START"], "limit_mw": 100}
                ],
                STEP: {"SLOW": {"min_mw": 0}, "START": {"online": True}},
                "snapshot/look_ahead/1": ...,
            },
        ),
        {f"{SLOW}/min_mw": 90},
        "stability limits are exceeded by 20 MW, most of all S, but 0 would do",
    ),
    "shortage": (
        edited(case(50), {"snapshot/look_ahead/1": ...}),
        {f"{SLOW}/ramp_up_mw_per_min": 1},
        "shortages and surpluses come to 30 MW, most of all SYSTEM, but 0 would do",
    ),
    "surplus": (
        edited(case(50), {"snapshot/look_ahead": [{"loads": {"A": 10}}]}),
        {f"{SLOW}/ramp_down_mw_per_min": 1},
        "shortages and surpluses come to 30 MW, most of all SYSTEM, but 0 would do",
    ),
    "final target": (
        edited(case(51), {f"{BATTERY}/storage/final_energy_mwh": 50}),
        {f"{BATTERY}/min_mw": -10},
        "storage ends 34 MWh short of its final targets, most of all BATTERY, but 0 would do",
    ),
}


@pytest.mark.parametrize(("content", "edits", "cause"), CONCESSIONS.values(), ids=CONCESSIONS)
def test_a_concession_passes_only_where_it_is_needed(content, edits, cause):
    result = answer_to_other_inputs(content, edits)
    assert passes(edited(content, edits), result).concessions == 1
    assert cause in failure(content, result)
    unwarned = edited(result, {"warnings": [], f"{LATER}/warnings": []})
    assert "with no warning" in failure(edited(content, edits), unwarned)
    assert passes(content, solve(content).model_dump()).concessions == 0


def test_the_quick_check_says_when_it_leaves_a_concession_unproved(monkeypatch):
    content = edited(*CONCESSIONS["shortage"][:2])
    snapshot, result = inputs(content)[0], solve(content)
    assert Verifier().check(snapshot, result, complete=False).concessions == 1
    monkeypatch.setattr(concessions, "QUICK_SIZE", 0)
    assert Verifier().check(snapshot, result, complete=False).concessions is None
    assert Verifier().check(snapshot, result).concessions == 1


def test_an_overload_after_a_contingency_is_found_in_a_later_interval():
    content = case(35)
    loads = content["snapshot"]["loads"]
    content["snapshot"] |= {"loads": dict.fromkeys(loads, 1), "look_ahead": [{"loads": loads}]}
    kept = solve(content).model_dump(include={"unenforced_contingencies"})
    fault = failure(content, answer_to_other_inputs(content, {"network/contingencies": []}) | kept)
    assert NEXT in fault
    assert "no row as bad is reported" in fault


HORIZONS = [*((seed, 4) for seed in (*range(1, 25), 57, 63, 121, 170, 235)), (450, 8)]


@pytest.mark.parametrize("horizons", quick_and_slow(HORIZONS[:6], HORIZONS))
def test_random_horizons_raise_no_false_alarm(horizons):
    proved = 0
    for seed, steps in horizons:
        snapshot, network, rules = horizon(seed, steps)
        covered = Verifier(network).check(snapshot, Engine(network, rules).solve(snapshot), rules)
        assert covered.later_intervals == len(snapshot.look_ahead), seed
        proved += covered.concessions
    assert proved > 20 * len(horizons) / len(HORIZONS)


def test_a_live_link_with_no_initial_mw_leaves_the_initial_flow_unknown():
    content = case(39)
    snapshot = content["snapshot"]
    ends = {end: snapshot["links"][0][end] for end in ("from_node", "to_node")}
    content["network"]["branches"] = [{"id": "AC", "reactance_pu": 0.1} | ends]
    snapshot["flowgates"] = [{"branch": "AC", "m2m": {"partner": "east"}}]
    for unit in snapshot["resources"]:
        unit["initial_mw"] = 0
    for initial_mw in (None, 0):
        snapshot["links"][0]["initial_mw"] = initial_mw
        result = solve(content)
        assert (result.m2m[0].flow_change_mw is None) == (initial_mw is None)
        passes(content, result.model_dump())
