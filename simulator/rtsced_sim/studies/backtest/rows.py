"""Results as Arrow tables. Every row begins with its result's key."""

from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa

from rtsced.store.backtests import NOT_IN_BACKTESTS
from rtsced_schemas import (
    LookAheadResult,
    Network,
    Result,
    Snapshot,
)
from rtsced_schemas.lists import AWARD_COLUMNS, LISTS, Column, Fields, as_text, columns_of
from rtsced_schemas.result import Header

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
_TYPES = {
    float: pa.float64(),
    int: pa.int64(),
    bool: pa.bool_(),
    datetime: TIME,
    list: pa.list_(pa.float64()),
}
_NOT_OF_A_BACKTEST = (
    "schema_version",
    "status",
    "carried_from",
    "meta",
    "look_ahead_intervals",
    "look_ahead_dropped",
)
_STUDIED = "load_mw", "load_weighted_lmp", "penalty_component", "stored_mwh"
_HEADER = columns_of(
    Header, [name for name in Header.model_fields if name not in _NOT_OF_A_BACKTEST]
)
_LISTS = {name: each.columns for name, each in LISTS.items()}
_LATER = {name: _LISTS[name] for name in LISTS if LISTS[name].in_look_ahead} | {
    "intervals": {
        name: each for name, each in _HEADER.items() if name in LookAheadResult.model_fields
    }
}
_ADVISORY = {f"advisory_{name}": name for name in _LATER}
"""The look-ahead's datasets, apart from those that bind, each with the list that it holds."""
_COLUMNS = (
    _LISTS
    | {"intervals": _HEADER | dict.fromkeys(_STUDIED, Column(float, None))}
    | {
        d: {"advisory_start": Column(datetime, None)} | _LATER[name]
        for d, name in _ADVISORY.items()
    }
)
_ROWS = {
    dataset: {name: kind for name, (kind, _) in columns.items() if name not in KEY.names}
    for dataset, columns in _COLUMNS.items()
    if dataset not in NOT_IN_BACKTESTS
}
_CONTEXT = {
    "lmps": {"zone": pa.string(), "kv": pa.float64(), "load_mw": pa.float64()},
    "resources": {"node": pa.string()},
}
DATASETS = (*_ROWS, "rejected")


def load_weighted(result: Result, snapshot: Snapshot) -> tuple[float, float | None]:
    """Return the positive load that has a price, in MW, and its mean LMP."""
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
            if name in _ADVISORY:
                added = [
                    row | {"advisory_start": later.interval_start}
                    for later in result.look_ahead
                    for row in _listed(vars(later), _ADVISORY[name])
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
            columns |= _own_columns(self._rows[name], fields)
            for column, kind in _CONTEXT.get(name, {}).items():
                columns[column] = pa.array(self._context[column], kind)
            tables[name] = pa.table(columns)
        return tables


def _own_columns(rows: list[Fields], kinds: dict[str, type]) -> dict[str, pa.Array]:
    """Arrow reads all that it can from the rows at once. A mapping is kept as JSON."""
    plain = {
        name: kind for name, kind in kinds.items() if name not in AWARD_COLUMNS and kind is not dict
    }
    struct = pa.struct({name: _TYPES.get(kind, pa.string()) for name, kind in plain.items()})
    columns = _columns(pa.array(rows, struct))
    if AWARD_COLUMNS.keys() <= kinds.keys():
        struct = pa.struct(dict.fromkeys(AWARD_COLUMNS.values(), pa.float64()))
        held = _columns(pa.array([row["reserves"] for row in rows], struct))
        columns |= {name: held[product].fill_null(0.0) for name, product in AWARD_COLUMNS.items()}
    for name in (name for name, kind in kinds.items() if kind is dict):
        columns[name] = pa.array([as_text(row[name]) for row in rows], pa.string())
    return columns


def _listed(interval: dict[str, Any], name: str) -> list[dict[str, Any]]:
    return [interval] if name == "intervals" else [row.__dict__ for row in interval[name]]


def _columns(structs: pa.StructArray) -> dict[str, pa.Array]:
    return dict(zip(structs.type.names, structs.flatten(), strict=True))
