"""The comparison with a release can fail, and lets through only what it should."""

from math import nan

import pytest

from benchmarks.differences import Differences

A, B = {"id": "A", "mw": 10.0, "reserves": {"primary": 1.0}}, {"id": "B", "mw": None}
RELEASED = {"digest": "0f", "cost": 1e6, "resources": [A, B]}


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({"links": [], "cost": 1e6 + 0.009}, []),
        ({"resources": [A | {"mw": 10.000009, "energy_mwh": 3}, B]}, []),
        ({"cost": 1e6 + 0.02}, ["cost: 1000000.0 became 1000000.02"]),
        ({"cost": nan}, ["cost: 1000000.0 became nan"]),
        ({"digest": "0e"}, ["digest: '0f' became '0e'"]),
        ({"resources": [A | {"mw": 10.00002}, B]}, ["resources[A].mw: 10.0 became 10.00002"]),
        ({"resources": [A, B | {"mw": 0}]}, ["resources[B].mw: None became 0"]),
        ({"resources": [A, {"id": "B"}]}, ["resources[B].mw is gone"]),
        ({"resources": [B, {"id": "C"}]}, ["resources[A] is gone", "resources[C] is new"]),
        ({"resources": [B, A]}, ["resources is in another order"]),
        (
            {"resources": [A | {"reserves": {"primary": 1, "synchronized": 2}}, B]},
            ["resources[A].reserves.synchronized is new"],
        ),
    ],
)
def test_what_is_a_fault(changes, faults):
    assert Differences(RELEASED, RELEASED | changes).faults == faults


def test_the_largest_gap_is_kept_for_each_field():
    found = RELEASED | {"resources": [A | {"mw": 12, "reserves": {"primary": 0.5}}, B]}
    assert Differences(RELEASED, found).largest == {"cost": 0, "mw": 2, "reserves": 0.5}
