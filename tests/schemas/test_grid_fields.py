"""Slopes, links, shifters, interfaces, ratings, lost injections and aggregates, as messages."""

import json
from functools import reduce
from operator import getitem

import pytest

from rtsced.admission import require_same_snapshot
from rtsced_schemas import InputError, Network, Snapshot, decode, limits
from tests.support.cases import case, solve
from tests.support.coast import coast

MODELS = {"network": Network, "snapshot": Snapshot}


def changed(path, **fields):
    """The coast's network or snapshot, with these fields in the part at a dotted path."""
    content, steps = coast(), [int(step) if step.isdigit() else step for step in path.split(".")]
    reduce(getitem, steps, content).update(fields)
    return decode(MODELS[steps[0]], json.dumps(content[steps[0]]).encode())


def many(count):
    return [f"N{n}" for n in range(count + 1)]


FALLING = [{"up_to_mw": 200, "price": 20}, {"up_to_mw": 600, "price": 19}]
LINK, SHIFTER, HUB = (f"snapshot.{name}.0" for name in ("links", "phase_shifters", "aggregates"))
INTERFACE, CONTINGENCY = "network.interfaces.0", "network.contingencies.0"
ZERO = "a rating must be above 0"


@pytest.mark.parametrize(
    ("path", "fields", "cause"),
    [
        ("snapshot.resources.0", {"offer": FALLING}, "resources[COAL]: offer: price must not fall"),
        (LINK, {"to_node": "CITY"}, "links[CABLE]: both ends are at 'CITY'"),
        (LINK, {"min_mw": 101}, "links[CABLE]: min_mw 101 is above max_mw 100"),
        (LINK, {"loss_percent": 100}, "links[CABLE].loss_percent: input should be less than 100"),
        (LINK, {"loss_percent": -1}, "links[CABLE].loss_percent: input should be greater"),
        (LINK, {"los_percent": 1}, "unknown field; did you mean 'loss_percent'?"),
        (SHIFTER, {"min_degrees": 16}, "min_degrees 16 is above max_degrees 15 on branch 'SOUTH'"),
        (SHIFTER, {"max_degrees": 361}, "max_degrees: input should be less than or equal to 360"),
        (HUB, {"weights": {"HILL": 0}}, "aggregates[HUB]: weights sum to zero"),
        (HUB, {"weights": {"A": 0.1, "B": 0.2, "C": -0.3}}, "aggregates[HUB]: weights sum to zero"),
        (HUB, {"weights": {}}, "aggregates[HUB].weights: "),
        (HUB, {"weights": {"A": float("nan")}}, "weights.A: input should be a finite number"),
        ("snapshot.ratings.EASTWARD", {"emergency_mw": 0}, f"EASTWARD.emergency_mw: {ZERO}"),
        ("snapshot.ratings.EASTWARD", {"revers_normal_mw": 1}, "did you mean 'reverse_normal_mw'?"),
        ("snapshot", {"network_id": None}, "ratings needs a network_id"),
        ("snapshot", {"network_id": None, "ratings": {}}, "phase_shifters needs a network_id"),
        (
            INTERFACE,
            {"branches": {"NORHT": 1}},
            "interfaces[EASTWARD].branches: unknown branch 'NORHT'; did you mean 'NORTH'?",
        ),
        (INTERFACE, {"branches": {"EASTWARD": 1}}, "unknown branch 'EASTWARD'"),
        (
            INTERFACE,
            {"branches": {"NORTH": 0}},
            "interfaces[EASTWARD]: branches: every weight is 0",
        ),
        (INTERFACE, {"branches": {}}, "interfaces[EASTWARD].branches: "),
        (INTERFACE, {"id": "NORTH"}, "interfaces[NORTH].id: a branch has that id"),
        (INTERFACE, {"id": "E|W"}, "interfaces[E|W].id: '|' is kept"),
        (INTERFACE, {"normal_mw": 0}, f"interfaces[EASTWARD].normal_mw: {ZERO}"),
        ("network.branches.2", {"reverse_normal_mw": 0}, f"[CROSS].reverse_normal_mw: {ZERO}"),
        ("network.branches.2", {"reverse_emergency_mw": -5}, "[CROSS].reverse_emergency_mw: "),
        (CONTINGENCY, {"resources": []}, "contingencies[GAS-TRIP]: give at least one of"),
        (CONTINGENCY, {"links": ["L", "L"]}, "contingencies[GAS-TRIP].links: duplicate 'L'"),
        (CONTINGENCY, {"branches": ["EASTWARD"]}, "unknown branch 'EASTWARD'"),
        (CONTINGENCY, {"resources": many(limits.CONTINGENCY_BRANCHES)}, "[GAS-TRIP].resources: "),
        (
            INTERFACE,
            {"branches": dict.fromkeys(many(limits.INTERFACE_BRANCHES), 1)},
            "at most 1000",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_by_name(path, fields, cause):
    with pytest.raises(InputError) as refused:
        changed(path, **fields)
    assert cause in str(refused.value)


@pytest.mark.parametrize(
    ("message", "field", "name", "most"),
    [
        ("network", "interfaces", "EASTWARD", "1,000"),
        ("snapshot", "links", "CABLE", "1,000"),
        ("snapshot", "phase_shifters", "SOUTH", "1,000"),
        ("snapshot", "aggregates", "HUB", "10,000"),
    ],
)
def test_a_list_has_unique_ids_and_a_limit(message, field, name, most):
    listed = coast()[message][field]
    with pytest.raises(InputError, match=f"{field}: duplicate '{name}'"):
        changed(message, **{field: listed * 2})
    with pytest.raises(InputError, match=f"{field}: more entries than the limit of {most}"):
        changed(message, **{field: listed * (int(most.replace(",", "")) + 1)})


def test_each_field_counts_in_a_network_s_digest():
    networks = [
        changed("network"),
        changed("network", interfaces=[]),
        changed(INTERFACE, branches={"NORTH": 1, "SOUTH": 0.5}),
        changed(INTERFACE, emergency_mw=521),
        changed(INTERFACE, reverse_normal_mw=9),
        changed("network.branches.0", reverse_normal_mw=9),
        changed("network.branches.0", reverse_emergency_mw=9),
        changed(CONTINGENCY, resources=["COAL"]),
        changed(CONTINGENCY, resources=[], links=["GAS"]),
    ]
    assert len({network.digest() for network in networks}) == len(networks)


def test_order_does_not_count_in_it():
    def digest(order):
        members = dict([("NORTH", 1), ("SOUTH", -1)][::order])
        lost = {"id": "C", "resources": ["G", "H"][::order], "links": ["K", "L"][::order]}
        interfaces = [{"id": name, "branches": members} for name in "XY"][::order]
        return changed("network", interfaces=interfaces, contingencies=[lost]).digest()

    assert digest(1) == digest(-1)


def keys_in(content):
    if isinstance(content, dict):
        return set(content).union(*map(keys_in, content.values()))
    return set().union(*map(keys_in, content)) if isinstance(content, list) else set()


def test_a_field_is_written_only_where_it_is_used():
    """A reader of the first release refuses an input with a field that it does not know."""
    later = {
        "snapshot": {"offer_slope", "ratings", "links", "phase_shifters", "aggregates"},
        "network": {"interfaces", "reverse_normal_mw", "resources"},
    }
    unused = {"enforce_splitting", "reverse_emergency_mw", "links"}
    for name, model in MODELS.items():
        plain, full = model(**case(35)[name]), model(**coast()[name])
        assert not keys_in(json.loads(plain.model_dump_json())) & (later[name] | unused)
        assert later[name] <= keys_in(json.loads(full.model_dump_json()))
        assert decode(model, full.model_dump_json().encode()) == full
    in_results = {"aggregates", "links", "phase_shifters", "setpoints", "held_links"}
    assert not keys_in(solve(case(35)).model_dump()) & in_results


def test_a_snapshot_in_another_order_is_the_same_snapshot():
    def snapshot(order, weight=3):
        given = coast()["snapshot"]
        weights = dict([("HILL", 1), ("CITY", weight)][::order])
        lists = {
            "links": [given["links"][0] | {"id": name} for name in "KL"],
            "phase_shifters": [given["phase_shifters"][0] | {"branch": name} for name in "XY"],
            "aggregates": [{"id": name, "weights": weights} for name in "GH"],
            "stability_limits": [{"id": "S", "resources": ["GAS", "COAL"][::order], "limit_mw": 1}],
        }
        ratings = dict([("X", {"normal_mw": 1}), ("Y", {"normal_mw": 2})][::order])
        return changed("snapshot", ratings=ratings, **{n: v[::order] for n, v in lists.items()})

    require_same_snapshot(snapshot(1), snapshot(-1))
    with pytest.raises(InputError, match="aggregates differs"):
        require_same_snapshot(snapshot(1), snapshot(-1, weight=4))
    with pytest.raises(InputError, match="ratings differs"):
        require_same_snapshot(changed("snapshot"), changed("snapshot", ratings={}))
