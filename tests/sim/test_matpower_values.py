"""Placeholders, odd values where they do not matter, and notes on what will move a price."""

import pytest

from rtsced.inputs.importers.case import Case
from rtsced_schemas import Rules
from rtsced_sim import import_grid
from tests.support.matpower import CONGESTED, priced, two_bus
from tests.support.studies import sim

G2, COST_1, COST_2 = "1 500 0;", "2 0 0 2 10 0;", "2 0 0 2 50 0;"
LINE = "1 2 0 0.1 0 60 0 0 0 0 1 -360 360;"
NO_COSTS = (f"mpc.gencost = [\n  {COST_1}\n  {COST_2}\n];", "")


def third_unit(status_and_limits, cost, bus=2):
    return [(G2, f"{G2}\n{bus} 0 0 0 0 1 100 {status_and_limits};"), (COST_2, f"{COST_2}\n{cost};")]


def noted(case, text):
    return any(text in note for note in case.notes)


HARMLESS = {
    "limits of 1e9": [("400 0;", "1e9 -1e9;")],
    "limits whose sum is too large": [("400 0;", "1e9 0;"), (G2, "1 1e7 0;")],
    "cost points at 1e20": [("400 0;", "1e20 -1e20;"), (COST_1, "1 0 0 2 -1e20 -1e21 1e20 1e21;")],
    "NaN ramps": [("400 0;", "400 0" + " NaN" * 11 + ";"), (G2, "1 500 0" + " 0" * 11 + ";")],
    "NaN angles": [("-360 360", "NaN NaN")],
    "NaN resistance": [("2 0 0.1", "2 NaN 0.1")],
    "odd emergency ratings": [("60 0 0", "60 NaN -1")],
    "odd labels": [("150 0 0 0 1 1 0 230 1", "150 NaN 0 Inf NaN NaN NaN -1 0.5")],
    "NaN padding": [(COST_1, "2 NaN NaN 2 10 0 NaN NaN;")],
    "a repeated point": [(COST_1, "1 0 0 3 0 0 500 5000 500 5000;")],
    "a 0 MW unit with one point": third_unit("0 0 0", "1 0 0 2 0 0 0 0"),
    "a condenser with no cost": third_unit("1 0 0", "0 0 0 0 0 0"),
    "an offline unit with NaN limits": third_unit("0 NaN NaN", "2 0 0 2 1 0"),
    "an offline unit with a NaN cost": third_unit("0 10 0", "2 0 0 2 NaN 0"),
    "an offline unit with a huge cost": third_unit("0 10 0", "2 0 0 2 1e9 0"),
    "an offline unit with infinite limits": third_unit("0 Inf Inf", "2 0 0 3 1 1 0"),
    "an offline unit at no bus": third_unit("0 10 0", "2 0 0 2 1 0", bus=7),
    "an open branch of NaN": [(LINE, f"1 2 0 NaN 0 -1 0 0 0 0 0 0 0;\n{LINE}")],
    "an open branch of 1e9 pu": [(LINE, f"1 2 0 1e9 0 0 0 0 0 0 0 0 0;\n{LINE}")],
    "an open branch to no bus": [(LINE, f"1 7 0 1 0 0 0 0 0 0 0 0 0;\n{LINE}")],
    "NaN at an isolated bus": [
        ("0.9;\n]", "0.9;\n3 4" + " NaN" * 11 + ";\n]"),
        (LINE, f"{LINE}\n2 3 0 NaN 0 0 0 0 0 0 1 0 0;"),
        *third_unit("1 NaN 0", "2 0 0 2 1 0", bus=3),
    ],
}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_value_that_does_not_matter_gives_the_clean_result(tmp_path, name):
    assert priced(import_grid(two_bus(tmp_path, *HARMLESS[name]))) == CONGESTED


def test_an_unusable_row_is_reported_and_keeps_the_ids_after_it(tmp_path):
    unit = third_unit("0 NaN NaN", "2 0 0 2 1 0")
    case = import_grid(two_bus(tmp_path, *HARMLESS["an open branch of NaN"], *unit))
    assert [branch.id for branch in case.network.branches] == ["1-2-2"]
    assert "unused branches with unusable values, left out: 1 (1-2)" in case.notes
    assert "unused generators with unusable values, left out: 1 (G3)" in case.notes


@pytest.mark.parametrize("rating", ["9999999", "99999999", "1e10", "Inf"])
def test_a_placeholder_rating_is_no_limit(tmp_path, rating):
    case = import_grid(two_bus(tmp_path, (" 60 ", f" {rating} ")), emergency_multiple=2)
    assert priced(case) == (1500, [10, 10])


def test_a_limit_that_no_offer_could_reach_is_a_placeholder(tmp_path):
    path = two_bus(tmp_path, (G2, "1 9999999 0;"), (COST_2, "2 0 0 3 0.5 50 0;"))
    # At 90 MW the incremental cost is 140, and a block of 0.55 MW is within 0.28 of it.
    assert priced(import_grid(path))[1] == [10, 140]
    assert priced(import_grid(path, segments=1000))[1] == pytest.approx([10, 140], abs=0.28)


def test_an_unlimited_source_covers_a_load_that_rounds_down(tmp_path):
    changes = ("400 0;", "Inf 0;"), (G2, "0 0 0;"), (" 150 ", " 0.3 ")
    assert priced(import_grid(two_bus(tmp_path, *changes))) == (3, [10, 10])


@pytest.mark.parametrize(("rate_c", "prices"), [(50, [10, 50]), (0, [10, 10])])
def test_an_emergency_rating_below_normal_is_reported(tmp_path, rate_c, prices):
    lines = 2 * f"1 2 0 0.1 0 200 0 {rate_c} 0 0 1 -360 360;"
    path = two_bus(tmp_path, (LINE, lines))
    case = import_grid(path, contingencies="all", emergency_multiple=1.25)
    assert priced(case)[1] == prices
    assert noted(case, "can move prices: 2 (1-2: 50 MW against 200, ") == bool(rate_c)


def test_offers_above_the_cap_are_reported(tmp_path):
    changes = (" 60 ", " 0 "), ("400 0;", "100 0;"), (" 10 0;", " 2500 0;"), (" 50 0;", " 3000 0;")
    case = import_grid(two_bus(tmp_path, *changes))
    assert noted(case, "offer cap: 2 (up to 3,000.00 $/MWh, at G2). Prices count them as 2,000")
    assert priced(case)[1] == [2000, 2000]
    assert priced(case, rules=Rules(pricing={"offer_cap": 3000}))[1] == [3000, 3000]
    assert not noted(import_grid(two_bus(tmp_path, (" 50 0;", " 2000 0;"))), "cap")


@pytest.mark.parametrize(("segments", "error"), [(10, 50), (1000, 0.5)])
def test_the_error_of_coarse_blocks_is_reported(tmp_path, segments, error):
    changes = (" 60 ", " 0 "), ("400 0;", "9999 0;"), (COST_1, "2 0 0 3 0.05 10 0;"), (G2, "0 1 0;")
    case = import_grid(two_bus(tmp_path, *changes), segments=segments)
    # Over a block of w MW, the slope of a P^2 is within a w of its mean. At 150 MW it is 25.
    assert noted(case, f"up to {error:.2f} $/MWh from the incremental cost (G1)")
    assert priced(case)[1] == pytest.approx([25, 25], abs=error)


@pytest.mark.parametrize("costs", ["", "mpc.gencost = [];"])
def test_a_case_without_costs_gives_its_network_alone(tmp_path, costs):
    out, open_line = tmp_path / "out", (LINE, LINE + "1 2 0 1 0 0 0 0 0 0 0 0 0;")
    sim("import", "matpower", two_bus(tmp_path, open_line), "--out", out)
    before = {path.name: path.read_text() for path in out.iterdir()}

    path = two_bus(tmp_path, open_line, NO_COSTS, then=costs)
    report = sim("import", "matpower", path, "--out", out).out
    assert "its network alone" in report
    assert "must list in branches_out: 1-2-2" in report
    assert {path.name: path.read_text() for path in out.iterdir()} == {
        "network.json": before["network.json"],
        "snapshot.json.old": before["snapshot.json"],
    }
    refusal = " ".join(sim("generate", out, "--out", tmp_path / "day", status=2).err.split())
    assert "no snapshot.json, so no loads or offers" in refusal
    assert "add mpc.gencost" in refusal

    sim("import", "matpower", two_bus(tmp_path, NO_COSTS, then=NO_COSTS[0]), "--out", out)
    assert priced(Case.read(out)) == CONGESTED
