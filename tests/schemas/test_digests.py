"""A model may gain a field without changing the digest of an input that does not use it.

That the digests are the release's own is shown by the pinned results in tests/release.
"""

from copy import deepcopy
from datetime import UTC, datetime
from functools import reduce
from operator import getitem
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel, create_model

from rtsced_schemas import Network, Rules
from rtsced_schemas.base import Part

NOW = datetime(2026, 7, 1, tzinfo=UTC)
CURVE = [{"up_to_percent": 105, "price": 300}, {"price": 900}]
INPUTS = {
    Network: {
        "id": "grid",
        "nodes": [{"id": "B", "kv": 230}, {"id": "A"}],
        "branches": [{"id": n, "from_node": "A", "to_node": "B", "reactance_pu": 1} for n in "YX"],
        "contingencies": [{"id": "C", "branches": ["Y", "X"]}, {"id": "D", "branches": ["X"]}],
    },
    Rules: {
        **{section: {} for section in ("penalty_factors", "pricing", "reserves", "advice")},
        "agreements": [{"partner": "NYISO", "penalty_curve": CURVE}, {"partner": "MISO"}],
        "overrides": [
            {"id": "O", "constraint": "X", "reason": "reliability", "effective_from": NOW}
            | {"penalty_curve": deepcopy(CURVE)}
        ],
        "limit_exceptions": [{"constraint": name, "reason": "Rebuild"} for name in "YX"],
    },
}
each_level = pytest.mark.parametrize(
    ("model", "path"),
    [
        *((Network, path) for path in ([], ["nodes", 0], ["branches", 1], ["contingencies", 0])),
        *((Rules, [name]) for name in ("penalty_factors", "pricing", "reserves", "advice")),
        *((Rules, [name, 0]) for name in ("agreements", "overrides", "limit_exceptions")),
        *((Rules, [name, 0, "penalty_curve", 1]) for name in ("agreements", "overrides")),
        (Rules, []),
    ],
)


class Interface(Part):
    id: str
    branches: dict[str, float]


def extended(model, path, **fields):
    """The model as a later version might have it, with more fields in the part at `path`."""
    if path:
        name, *rest = [step for step in path if isinstance(step, str)]
        annotation = part = model.model_fields[name].annotation
        while not (isinstance(part, type) and issubclass(part, BaseModel)):
            part = get_args(part)[0]
        part = extended(part, rest, **fields)
        fields = {name: (list[part] if get_origin(annotation) else part, None)}
    return create_model(f"Later{model.__name__}", __base__=model, **fields)


def digest(model, path=(), of=None, **values):
    content = deepcopy(INPUTS[of or model])
    reduce(getitem, path, content).update(values)
    read = model.model_validate(content)
    return (read.as_of(NOW) if isinstance(read, Rules) else read).digest()


@each_level
@pytest.mark.parametrize(
    ("kind", "default", "used"),
    [
        (float | None, None, 0),
        (str, "none", "relief_curve"),
        (list[str], [], ["G1"]),
        (list[Interface], [], [{"id": "EAST", "branches": {"X": 1}}]),
    ],
)
def test_a_new_field_counts_only_where_it_is_used(model, path, kind, default, used):
    later = extended(model, path, new=(kind, default))
    assert digest(later, of=model) == digest(later, path, model, new=default) == digest(model)
    assert digest(later, path, model, new=used) != digest(model)


@each_level
def test_a_used_field_keeps_its_digest_when_another_comes(model, path):
    second = extended(model, path, new=(int, 0))
    third = extended(model, path, added=(int, 0), new=(int, 0))
    assert digest(third, path, model, new=1) == digest(second, path, model, new=1)
    assert digest(third, path, model, added=1) != digest(third, path, model, new=1)
    assert digest(third, path, model, new=2) != digest(third, path, model, new=1)


def test_a_new_part_may_gain_a_field_in_its_turn():
    east = [{"id": "EAST", "branches": {"X": 1}}]
    second, third = (
        extended(Network, [], interfaces=(list[part], []))
        for part in (Interface, extended(Interface, [], normal_mw=(float | None, None)))
    )
    assert digest(third, of=Network, interfaces=east) == digest(second, of=Network, interfaces=east)


def test_a_required_field_may_gain_a_default():
    path = ["contingencies", 0]
    later = extended(Network, path, branches=(list[str], []), resources=(list[str], []))
    assert digest(later, of=Network) == digest(Network)
    assert digest(later, path, Network, branches=[], resources=["X", "Y"]) != digest(Network)


@pytest.mark.parametrize("path", [[], ["contingencies", 0]])
def test_order_does_not_count_in_a_network_s_new_fields(path):
    later = extended(Network, path, new=(list[Interface], []))
    east, west = ({"id": name, "branches": {"X": 1, "Y": -1}} for name in ("EAST", "WEST"))
    reordered = [west, east | {"branches": {"Y": -1, "X": 1}}]
    assert digest(later, path, Network, new=reordered) == digest(
        later, path, Network, new=[east, west]
    )


def test_rules_that_differ_only_in_a_new_field_have_a_fixed_order():
    later = extended(Rules, ["agreements"], new=(int, 0))
    pair = [{"partner": "MISO", "new": n} for n in (0, 1)]
    assert digest(later, of=Rules, agreements=pair) == digest(
        later, of=Rules, agreements=pair[::-1]
    )


@pytest.mark.parametrize(("model", "path"), [(Network, []), (Rules, []), (Rules, ["overrides", 0])])
def test_meta_does_not_count(model, path):
    assert digest(model, path, meta={"by": "desk"}) == digest(model)
