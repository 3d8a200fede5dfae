"""Horizons against the reference, and what must hold of them whatever the answer.

For a longer run: RTSCED_TEST_SEEDS=5000 pytest tests/reference/test_horizons.py
A few seeds then differ where the rules are silent.
"""

import os
from functools import cache

import pytest
from pytest import approx

from rtsced import Engine
from rtsced_schemas import Snapshot
from rtsced_schemas.result import LookAheadResult
from tests.clearing import test_model
from tests.reference.agreement import assert_same_horizon
from tests.reference.horizon import Horizon
from tests.reference.horizon_features import SITUATIONS, situations
from tests.reference.horizons import horizon
from tests.reference.markets import Draw
from tests.reference.test_history import differences, shuffled
from tests.reference.time_axis import intervals_of
from tests.support.cases import CASES, inputs
from tests.support.seeds import first_quick, with_failures

COUNT = int(os.environ.get("RTSCED_TEST_SEEDS", "120"))
# Rare situations, and one seed for each kind of fault that a longer run has found.
CHOSEN = [21, 25, 26, 35, 41, 43, 49, 53, 59, 78, 111, 123, 199, 205, 371]
SEEDS = sorted({*range(COUNT // 30), *CHOSEN})
FAILING = {234: "before the cap, an energy price that only the program's waste bounds differs"}


@cache
def solved(seed):
    snapshot, network, rules = horizon(seed)
    return snapshot, network, rules, Engine(network, rules).solve(snapshot)


@cache
def cleared(seed):
    return Horizon(*solved(seed))


@pytest.mark.parametrize("name", [name for name in CASES if "look_ahead" in CASES[name]["expect"]])
def test_the_reference_gives_the_worked_values(name):
    expected, reference = CASES[name]["expect"], Horizon(*inputs(CASES[name]))
    for interval, worked in zip(
        reference.intervals, [expected, *expected["look_ahead"]], strict=True
    ):
        values, lmp = interval.dispatch_run.dispatch.values, interval.published.at("A")["lmp"]
        for resource, row in worked["resources"].items():
            found = {"mw": values["mw", resource], "lmp": lmp}
            found["energy_mwh"] = values.get(("energy", resource))
            assert {field: found[field] for field in row} == approx(row, abs=0.001)
    first_lmp = reference.intervals[0].published.at("A")["lmp"]
    assert first_lmp == approx(expected["lmps"]["A"]["lmp"])


@pytest.mark.parametrize("seed", with_failures(SEEDS, FAILING, quick=6))
def test_dispatch_and_prices_agree_with_the_reference(seed):
    assert_same_horizon(solved(seed)[-1], cleared(seed))


@pytest.mark.slow
def test_the_seeds_reach_every_situation():
    assert SITUATIONS - set().union(*(situations(cleared(seed)) for seed in SEEDS)) == set()


@pytest.mark.parametrize("seed", first_quick(SEEDS[::2], 3))
def test_the_order_of_the_lists_changes_nothing(seed):
    *given, result = solved(seed)
    draw = Draw(seed)
    snapshot, network, rules = (m and type(m)(**shuffled(draw, m.model_dump())) for m in given)
    assert differences(Engine(network, rules).solve(snapshot), result) == {}


@pytest.mark.parametrize("seed", first_quick(SEEDS[1::2], 3))
def test_the_ways_of_a_large_grid_give_the_same_result(seed, monkeypatch):
    monkeypatch.setattr(test_model.markets, "market", horizon)
    test_model.test_the_ways_of_a_large_grid_give_a_small_one_the_same_result(seed, monkeypatch)


def rolled(snapshot, result):
    """One interval on, from the result's MW and energy. The first step also becomes the last."""
    data, first = intervals_of(snapshot)[1].model_dump(), intervals_of(snapshot)[0]
    steps = [step.model_dump() for step in snapshot.look_ahead]
    data["look_ahead"] = [*steps[1:], {"loads": first.loads}]
    reached = {r.id: r for r in result.resources}
    for resource, before in zip(data["resources"], first.resources, strict=True):
        resource |= {"min_mw": before.min_mw, "max_mw": before.max_mw}
        resource["initial_mw"] = reached[before.id].mw
        if store := resource.get("storage"):
            mwh = max(reached[before.id].energy_mwh, before.storage.min_energy_mwh)
            store["energy_mwh"] = min(mwh, before.storage.max_energy_mwh)
    return Snapshot(**data)


@pytest.mark.parametrize("seed", first_quick(range(COUNT // 30), 1))
def test_an_engine_that_rolls_on_gives_what_a_new_one_gives(seed):
    given = map(horizon, range(41 * seed, 41 * seed + 80, 2))
    snapshot, network, rules = next(each for each in given if each[1] and each[0].look_ahead)
    kept = Engine(network, rules)
    for _ in range(5):
        result = kept.solve(snapshot)
        assert differences(result, Engine(network, rules).solve(snapshot)) == {}
        snapshot = rolled(snapshot, result)


@pytest.mark.parametrize("seed", range(COUNT // 12))
def test_without_ramps_or_storage_each_interval_is_as_it_would_be_alone(seed):
    snapshot, network, rules = horizon(seed, coupled=False)
    result = Engine(network, rules).solve(snapshot)
    # A later interval leaves out repeated warnings, and shares the horizon's pricing run.
    fields = LookAheadResult.model_fields.keys() - {"warnings", "runs"}
    for found, interval in zip([result, *result.look_ahead], intervals_of(snapshot), strict=True):
        alone = Engine(network, rules).solve(interval)
        together = alone.model_copy(update={field: getattr(found, field) for field in fields})
        assert differences(together, alone) == {}
