"""Fingerprints of networks and rules. Results and journals hold them, so none may ever change.

A field of the first release always counts, in that release's order. A later field counts, under
its name, only where it differs from its default. So a new field needs no change here; but once
released it keeps its name, and its default or its lack of one.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import to_json

_WINDOW = "effective_from effective_until"
_VALUE = f"{_WINDOW} penalty_factor penalty_curve"
_FIRST_FIELDS = {
    "Network": "id base_mva nodes branches contingencies",
    "Node": "id zone kv latitude longitude",
    "Branch": "id from_node to_node reactance_pu resistance_pu shift_degrees "
    "normal_mw emergency_mw",
    "Contingency": "id branches",
    "Rules": "schema_version penalty_factors pricing reserves advice control_percent "
    "agreements overrides limit_exceptions",
    "PenaltyFactors": "real_time real_time_m2m day_ahead_dispatch day_ahead_pricing",
    "PricingRules": "shortage_cap surplus_price offer_cap relaxation_margin_mw",
    "ReserveRules": "requirement_price extra_price",
    "AdviceRules": "buffer_percent material_dfax near_target_percent",
    "PenaltyStep": "up_to_percent price",
    "Agreement": f"{_VALUE} partner constraints when_violated",
    "Override": f"schema_version {_VALUE} id revision issued_at constraint reason note "
    "coordinated_with market_type run",
    "LimitException": f"{_WINDOW} constraint reason",
}
_NEVER_LATER = ("meta", "schema_version")
_HOLDING_PARTS = {
    *("penalty_factors", "pricing", "reserves", "advice"),
    *("agreements", "overrides", "limit_exceptions", "penalty_curve"),
}


class _Fields(NamedTuple):
    first: list[str]
    holding_parts: list[str]
    """Among the first."""
    later: dict[str, Any]
    """With their defaults."""


def digest(counted: Any) -> str:
    return hashlib.sha256(to_json(counted)).hexdigest()[:16]


def content(part: BaseModel, ordered: bool = True) -> dict[str, Any]:
    """What counts of a part, by name. Unless `ordered`, the order of its lists does not."""
    values, fields = vars(part), _fields(type(part))
    found = {name: values[name] for name in fields.first}
    for name in fields.holding_parts:
        if inner := values[name]:
            found[name] = list(map(content, inner)) if type(inner) is list else content(inner)
    return found | later_content(part, ordered) if fields.later else found


def later_content(part: BaseModel, ordered: bool) -> dict[str, Any]:
    """The later fields that a part uses."""
    values = vars(part)
    return {
        name: _plain(values[name], ordered)
        for name, default in _fields(type(part)).later.items()
        if values[name] != default
    }


def rows(parts: Sequence[BaseModel], first: Callable[[Any], Any] | None = None) -> list[Any]:
    """A network's nodes, branches or contingencies, by id: a row of values for each.

    `first` gives the values of the first release's fields, where they do not count as they are.
    """
    if not parts:
        return []
    parts = sorted(parts, key=attrgetter("id"))
    found = list(map(first or attrgetter(*_fields(type(parts[0])).first), parts))
    # Field by field, which on a large grid is much quicker than part by part.
    using = {
        n
        for model in set(map(type, parts))
        for name, default in _fields(model).later.items()
        for n, part in enumerate(parts)
        if getattr(part, name, default) != default
    }
    for n in using:
        found[n] = (*found[n], later_content(parts[n], ordered=False))
    return found


def _plain(value: Any, ordered: bool) -> Any:
    if isinstance(value, list):
        items = [_plain(item, ordered) for item in value]
        return items if ordered else sorted(items, key=to_json)
    if isinstance(value, dict):
        return {key: _plain(value[key], ordered) for key in sorted(value)}
    if isinstance(value, BaseModel):
        return content(value, ordered)
    return value


@cache
def _fields(model: type[BaseModel]) -> _Fields:
    names = [base.__name__ for base in model.__mro__ if base.__name__ in _FIRST_FIELDS]
    first = _FIRST_FIELDS[names[0]].split() if names else []
    later = {
        name: field.get_default(call_default_factory=True)
        for name, field in sorted(model.model_fields.items())
        if name not in (*first, *_NEVER_LATER)
    }
    return _Fields(first, [name for name in first if name in _HOLDING_PARTS], later)
