"""What the model offers a new family: one list, a time axis, and columns at several nodes."""

import pkgutil
import re
from pathlib import Path

import pytest

from rtsced import Engine, verify
from rtsced.engine import families
from rtsced.engine.families import transmission
from rtsced.engine.families.transmission import angle_form
from rtsced.engine.lp import face, glop, null_space, sifting
from rtsced_schemas import Network, Result, Snapshot
from tests.reference import markets
from tests.reference.test_history import differences
from tests.support.markets import line, market, unit
from tests.support.seeds import first_quick


def modules_of(package):
    return sorted(
        module.name for module in pkgutil.iter_modules(package.__path__) if module.name != "ranks"
    )


def test_every_family_is_listed_once_and_has_a_check_of_the_same_name():
    for package in (families, verify.families):
        listed = sorted(each.__module__.rpartition(".")[2] for each in package.FAMILIES)
        assert listed == modules_of(package) == modules_of(families)


def test_the_core_names_no_device():
    named = [
        f"{path.name}: {found[0]}"
        for package in ("model", "clearing")
        for path in Path(families.__file__).parents[1].joinpath(package).glob("*.py")
        if (found := re.search(r"(?i)link|shifter|stor(age|es)|batter|partner", path.read_text()))
    ]
    assert not named


@pytest.mark.parametrize("seed", first_quick(range(0, 120, 3), 12))
def test_the_ways_of_a_large_grid_give_a_small_one_the_same_result(seed, monkeypatch):
    snapshot, network, rules = markets.market(seed)
    expected = Engine(network, rules).solve(snapshot)
    monkeypatch.setattr(sifting, "_SMALL_CELLS", 0)
    monkeypatch.setattr(sifting, "_LEAST_COLUMNS", 2)
    monkeypatch.setattr(sifting, "_MOST_NEW_CELLS", 0)
    monkeypatch.setattr(sifting, "_MOST_NEW_ROWS", 1)
    monkeypatch.setattr(sifting, "_LARGE_CELLS", 0)
    monkeypatch.setattr(sifting, "_SHORT_ROW", 6)
    monkeypatch.setattr(face, "_MANY_MOVES", 0)
    monkeypatch.setattr(glop, "_PART_COLUMNS", 2)
    monkeypatch.setattr(null_space, "_MOST_DENSE_WORK", 0)
    monkeypatch.setattr(transmission, "_WIDESPREAD_ROWS", 0)
    monkeypatch.setattr(transmission, "_WIDESPREAD_SHARE", 0)
    engine = Engine(network, rules)
    for _ in ("from nothing", "from its own basis"):
        assert differences(engine.solve(snapshot), expected) == {}


@pytest.mark.parametrize("gives_up", [False, True])
def test_the_angle_form_forecasts_the_rows_that_bind(gives_up, monkeypatch):
    """On a chain, the first dispatch overloads all three lines. Only the weakest binds."""
    monkeypatch.setattr(transmission, "_WIDESPREAD_ROWS", 2)
    if gives_up:
        monkeypatch.setattr(glop, "attempt", lambda *_: None)
    forecasts, forecast = [], angle_form.forecast
    monkeypatch.setattr(
        angle_form, "forecast", lambda *given: forecasts.append(forecast(*given)) or forecasts[-1]
    )
    chain = [line(a + b, a, b, normal_mw=mw) for a, b, mw in ("AB9", "CB6", "CD8")]
    case = market({"D": 10}, [unit("GA", "A", 20, 18), unit("GD", "D", 20, 50)], chain)
    result = Engine(Network(**case["network"])).solve(Snapshot(**case["snapshot"]))
    assert [found and found[0] for found in forecasts] == [None if gives_up else [(1, -1, -1)]]
    assert [(row.id, row.marginal_value) for row in result.constraints] == [("CB", 32)]


@pytest.mark.parametrize("seed", range(5))
def test_a_result_is_what_validating_it_would_give(seed):
    snapshot, network, rules = markets.market(seed)
    result = Engine(network, rules).solve(snapshot)
    validated = Result.model_validate_json(result.model_dump_json(warnings="error"))
    assert result == validated
    assert result.model_dump_json() == validated.model_dump_json()
    assert result.lmps[0].model_copy(update={"lmp": 1.0}).lmp == 1
    assert result.lmps[0].model_fields_set == validated.lmps[0].model_fields_set
