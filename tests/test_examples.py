"""Every example gives the values worked by hand, and the manual's claims about tests hold."""

import math
import re
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel
from pytest import approx

from rtsced import Engine
from rtsced.verify import Verifier
from rtsced_schemas import Network, Rules, Snapshot, load
from tests.support.cases import CASES

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"

# Snapshot, rules, marginal value, LMP behind the constraint, recommended penalty factor.
WORKED = [
    ("pjm/non-binding.json", None, 0, 40 * 1.0375, None),
    ("pjm/binding.json", None, (365.85 - 41.5) / 0.998, 365.85, None),
    ("pjm/relief-exactly-enough.json", None, 325, 365.85, None),
    ("pjm/violated.json", None, 2000, 41.5 + 0.998 * 2000, None),
    ("pjm/m2m.json", None, 1000, 41.5 + 0.998 * 1000, None),
    ("pjm/m2m.json", "pjm/m2m-relax.toml", 325, 365.85, None),
    ("pjm/advice-raise.json", None, 2000, 25 + 0.1 * 2000, 2813),
    ("pjm/advice-raise.json", "pjm/advice-raise.toml", (250 - 25) / 0.1, 250, None),
    ("pjm/advice-lower-surrogate.json", None, 2000, 15 + 0.8 * 2000, 632),
    ("pjm/advice-lower-weak-resource.json", None, (40 - 15) * 60, 15 + 0.2 * 1500, 233),
    ("northern-neck/snapshot.json", None, 2000, 40 + 2000, None),
    ("northern-neck/snapshot.json", "northern-neck/rules.toml", 300 - 40, 300, None),
]


def solve(snapshot_file, rules_file=None, network=None):
    snapshot = load(Snapshot, EXAMPLES / snapshot_file)
    rules = rules_file and load(Rules, EXAMPLES / rules_file)
    result = Engine(network, rules).solve(snapshot)
    Verifier(network).check(snapshot, result, rules)
    assert result.warnings == []
    return result


@pytest.mark.parametrize(("snapshot", "rules", "value", "lmp", "recommended"), WORKED)
def test_worked_example(snapshot, rules, value, lmp, recommended):
    result = solve(snapshot, rules)
    [constraint] = result.constraints
    assert constraint.marginal_value == approx(value, abs=0.01)
    assert max(price.lmp for price in result.lmps) == approx(lmp, abs=0.01)
    advised = [advice.recommended_penalty_factor for advice in result.advice]
    assert advised == ([recommended] if recommended else [])


def test_five_bus_prices():
    result = solve(
        "five-bus/snapshot.json", None, load(Network, EXAMPLES / "five-bus/network.json")
    )
    assert [p.lmp for p in result.lmps] == approx([16.98, 26.38, 30, 39.94, 10], abs=0.01)


def test_the_coast():
    result = solve("coast/snapshot.json", None, load(Network, EXAMPLES / "coast/network.json"))
    isle = (60 + 1.25) / 0.98
    [row], [link], [shifter] = result.constraints, result.links, result.phase_shifters
    assert (row.id, row.flow_mw, row.marginal_value) == approx(("EASTWARD|GAS-TRIP", 450, 30))
    assert (link.mw, link.loss_mw) == approx((50, 1))
    assert (shifter.degrees, shifter.flow_mw) == approx((-math.degrees(0.1), 100))
    for found, worked in (
        ({p.node: p.lmp for p in result.lmps}, {"HILL": 30, "MILL": 30, "CITY": 60, "ISLE": isle}),
        ({r.id: r.mw for r in result.resources}, {"COAL": 400, "GAS": 200, "PEAKER": 50}),
        ({r.id: r.lmp for r in result.resources}, {"COAL": 30, "GAS": 37.5, "PEAKER": 60}),
        (
            {p.id: p.lmp for p in result.aggregates},
            {"HUB": 52.5, "WEST": 30, "EAST": (500 * 60 + 49 * isle) / 549},
        ),
        ({r.id: r.price for r in result.reserves}, {"PRIMARY": 2, "SYNC": 3}),
        ({r.id: r.clearing_price for r in result.reserves}, {"PRIMARY": 2, "SYNC": 5}),
    ):
        assert found == approx(worked, abs=0.001)


def test_the_evening_ramp():
    result = solve("evening/snapshot.json")
    found = [
        [*(row.mw for row in each.resources), each.resources[0].energy_mwh, each.energy_price]
        for each in (result, *result.look_ahead)
    ]
    assert found == [  # BATTERY, PEAKER, SOLAR, STEAM
        [-20, 0, 140, 380, 9, 0],
        [-5, 35, 80, 410, 10, 60],
        [20, 80, 0, 440, 5, 120],
        [20, 60, 0, 470, 0, 120],
    ]


def test_every_example_is_run_and_the_index_gives_its_values():
    files = {f"pjm/{path.name}" for path in (EXAMPLES / "pjm").iterdir()}
    assert files <= {name for example in WORKED for name in example[:2]}
    index = (EXAMPLES / "README.md").read_text().replace(",", "")
    rows = re.findall(r"^\| `(\S+)` \|(?: `(\S+)`)? \| ([\d.]+) \| ([\d.]+) \|", index, re.M)
    listed = {(f"pjm/{s}", r and f"pjm/{r}"): (float(v), float(lmp)) for s, r, v, lmp in rows}
    assert listed == {(s, r or ""): approx((v, lmp)) for s, r, v, lmp, _ in WORKED if s in files}


def test_the_annotated_rules_file_holds_every_default_and_its_patterns_work():
    text = (EXAMPLES / "rules.toml").read_text()
    defaults = {name: dict(part) for name, part in Rules() if isinstance(part, BaseModel)}
    assert tomllib.loads(text) == defaults
    rules = Rules(**tomllib.loads(re.sub(r"^# (\[\[|\w+ = )", r"\1", text, flags=re.M)))
    assert [len(rules.agreements), len(rules.overrides), len(rules.limit_exceptions)] == [1, 1, 1]
    assert rules.control_percent == 95


def test_the_rules_in_the_manual_are_valid():
    [block] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/market-rules.md").read_text(), re.S)
    assert Rules(**tomllib.loads(block)).agreements


def test_the_tests_that_the_tariff_map_names_exist():
    page = (ROOT / "docs/tariff-map.md").read_text()
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", page)
    cases = re.findall(r"`(\d\d-[\w-]+)`", page)
    assert len(named) > 20
    assert len(cases) > 15
    assert set(cases) <= set(CASES)
    for path, test in named:
        assert f"def {test}(" in (ROOT / "tests" / path).read_text(), f"{path}::{test}"
