"""Results as Arrow tables. Every row begins with its result's key."""

from datetime import datetime
from typing import Any, get_args

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from rtsced_schemas import (
    AggregatePrice,
    ConstraintResult,
    LinkResult,
    LookAheadResult,
    M2MResult,
    Network,
    NodePrice,
    PhaseShifterResult,
    ResourceResult,
    Result,
    Snapshot,
)
from rtsced_schemas.fields import Product
from rtsced_schemas.result import Header, ReserveResult, ResultWarning, StabilityResult

Tables = dict[str, pa.Table]

TIME = pa.timestamp("us", "UTC")
KEY = pa.schema(
    {
        "interval_start": TIME,
        "market": pa.string(),
        "market_type": pa.string(),
        "revision": pa.int64(),
        "line": pa.int64(),
    }
)
REJECTED = pa.schema(
    {
        "line": pa.int64(),
        "topic": pa.string(),
        "interval_start": TIME,
        "reason": pa.string(),
    }
)
_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), datetime: TIME}


def _fields(model: type[BaseModel], *left_out: str) -> dict[str, pa.DataType]:
    fields = model.model_fields.items()
    return {name: _type(f.annotation) or pa.string() for name, f in fields if name not in left_out}


def _type(annotation: Any) -> pa.DataType | None:
    """Of a number, a flag or a time, however it is wrapped."""
    if isinstance(annotation, type):
        return _TYPES.get(annotation)
    return next((kind for kind in map(_type, get_args(annotation)) if kind is not None), None)


_ROWS = {
    "lmps": _fields(NodePrice),
    "constraints": _fields(ConstraintResult),
    "resources": _fields(ResourceResult)
    | {"reserves": pa.struct(dict.fromkeys(get_args(Product), pa.float64()))},
    "reserves": _fields(ReserveResult),
    "aggregates": _fields(AggregatePrice),
    "links": _fields(LinkResult),
    "phase_shifters": _fields(PhaseShifterResult),
    "m2m": _fields(M2MResult, "interval_start")
    | dict.fromkeys(("alternative_costs", "alternative_relief_mw"), pa.list_(pa.float64())),
    "stability_limits": _fields(StabilityResult),
    "warnings": _fields(ResultWarning),
    "intervals": _fields(
        Header,
        *KEY.names,
        "schema_version",
        "status",
        "carried_from",
        "meta",
        "look_ahead_intervals",
        "look_ahead_dropped",
    )
    | dict.fromkeys(
        ("load_mw", "load_weighted_lmp", "penalty_component", "stored_mwh"), pa.float64()
    ),
}
_LATER_ROWS = {
    name: _ROWS[name]
    for name in ("aggregates", "constraints", "resources", "reserves", "links", "warnings")
} | {
    "intervals": {
        name: kind
        for name, kind in _ROWS["intervals"].items()
        if name in LookAheadResult.model_fields
    }
}
ADVISORY = {f"advisory_{name}": name for name in _LATER_ROWS}
"""The look-ahead's datasets, apart from those that bind, each with the list that it holds."""
_ROWS |= {
    dataset: {"advisory_start": TIME} | _LATER_ROWS[name] for dataset, name in ADVISORY.items()
}
_CONTEXT = {
    "lmps": {"zone": pa.string(), "kv": pa.float64(), "load_mw": pa.float64()},
    "resources": {"node": pa.string()},
}
DATASETS = (*_ROWS, "rejected")


def load_weighted(result: Result, snapshot: Snapshot) -> tuple[float, float | None]:
    """The positive load that has a price, in MW, and its mean LMP."""
    load_mw = payment = 0.0
    for price in result.lmps:
        if (mw := snapshot.loads.get(price.node, 0.0)) > 0 and price.lmp is not None:
            load_mw += mw
            payment += mw * price.lmp
    return load_mw, payment / load_mw if load_mw else None


class TableBuilder:
    """Gathers a batch's results. Arrow reads the models' own dictionaries, so none is copied."""

    def __init__(self) -> None:
        self._keys: list[dict[str, Any]] = []
        self._rows: dict[str, list[dict[str, Any]]] = {name: [] for name in _ROWS}
        self._counts: dict[str, list[int]] = {name: [] for name in _ROWS}
        self._context: dict[str, list[Any]] = {c: [] for cs in _CONTEXT.values() for c in cs}

    def add(
        self,
        line: int,
        snapshot: Snapshot,
        network: Network | None,
        result: Result,
        penalty_component: float | None,
    ) -> None:
        load_mw, lmp = load_weighted(result, snapshot)
        stored_mwh = [row.energy_mwh for row in result.resources if row.energy_mwh is not None]
        header = vars(result) | {
            "line": line,
            "load_mw": load_mw,
            "load_weighted_lmp": lmp,
            "penalty_component": penalty_component,
            "stored_mwh": sum(stored_mwh) if stored_mwh else None,
        }
        self._keys.append(header)
        for name, rows in self._rows.items():
            if name in ADVISORY:
                added = [
                    row | {"advisory_start": later.interval_start}
                    for later in result.look_ahead
                    for row in _listed(vars(later), ADVISORY[name])
                ]
            else:
                added = _listed(header, name)
            rows += added
            self._counts[name].append(len(added))
        known = {node.id: node for node in network.nodes} if network else {}
        nodes = [known.get(price.node) for price in result.lmps]
        node_of = {resource.id: resource.node for resource in snapshot.resources}
        self._context["zone"] += [node.zone if node else None for node in nodes]
        self._context["kv"] += [node.kv if node else None for node in nodes]
        self._context["load_mw"] += [snapshot.loads.get(price.node, 0.0) for price in result.lmps]
        self._context["node"] += [node_of[resource.id] for resource in result.resources]

    def tables(self) -> Tables:
        keys = pa.array(self._keys, pa.struct(KEY))
        tables = {}
        for name, fields in _ROWS.items():
            owners = np.repeat(np.arange(len(keys)), np.array(self._counts[name], dtype=int))
            columns = _columns(keys.take(owners))
            columns |= _columns(pa.array(self._rows[name], pa.struct(fields)))
            if "reserves" in columns:
                held = _columns(columns.pop("reserves"))
                columns |= {f"{product}_mw": mw.fill_null(0.0) for product, mw in held.items()}
            for column, kind in _CONTEXT.get(name, {}).items():
                columns[column] = pa.array(self._context[column], kind)
            tables[name] = pa.table(columns)
        return tables


def _listed(interval: dict[str, Any], name: str) -> list[dict[str, Any]]:
    return [interval] if name == "intervals" else [row.__dict__ for row in interval[name]]


def _columns(structs: pa.StructArray) -> dict[str, pa.Array]:
    return dict(zip(structs.type.names, structs.flatten(), strict=True))
