"""A network or a snapshot from data frames. An error names the frame, the row and the column."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_origin

import pandas as pd
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rtsced.frames.rows import FrameRow, plain, rows_of
from rtsced_schemas import InputError, Network, Ratings, Snapshot
from rtsced_schemas.decoding import cause_of, describe
from rtsced_schemas.errors import suggestion

Message = TypeVar("Message", bound=BaseModel)
_Location = tuple[str | int, ...]


class _Members(NamedTuple):
    """A list or a mapping within an entry, which a frame may give as a row for each member."""

    field: str
    column: str
    value: str | None = None


_RESOURCES = (_Members("resources", "resource"),)
_MEMBERS = {
    "contingencies": (_Members("branches", "branch"), _Members("links", "link"), *_RESOURCES),
    "interfaces": (_Members("branches", "branch", "weight"),),
    "aggregates": (_Members("weights", "node", "weight"),),
    "constraints": (_Members("dfax", "node", "factor"),),
    "stability_limits": _RESOURCES,
    "reserve_requirements": _RESOURCES,
}
_BY_NODE = {"loads": "mw", "initial_loads": "mw", "loss_sensitivities": "sensitivity"}


def network_from_frames(
    nodes: pd.DataFrame, branches: pd.DataFrame, *, id: str = "network", **fields: Any
) -> Network:
    """Any other field of a `Network` is a keyword, and each of its lists may be a frame."""
    builder = _Builder(Network, {"id": id, "nodes": nodes, "branches": branches} | fields)
    return builder.validated()


def snapshot_from_frames(
    network: Network | None = None,
    *,
    interval_start: datetime | str,
    loads: "pd.DataFrame | pd.Series[Any] | Mapping[Any, Any]",
    resources: pd.DataFrame,
    offers: pd.DataFrame | None = None,
    market: str = "study",
    **fields: Any,
) -> Snapshot:
    """Any other field of a `Snapshot` is a keyword, and each of its lists may be a frame.

    A resource's offer is its `price`, up to its `max_mw`, or else its rows in `offers`.
    """
    if not isinstance(network, Network | None):
        raise InputError(f"network: should be a Network, not a {type(network).__name__}")
    given = {"market": market, "interval_start": interval_start, "loads": loads}
    given |= {"resources": resources} | ({"network_id": network.id} if network else {})
    builder = _Builder(Snapshot, given | fields)
    builder.add_offers(offers)
    snapshot = builder.validated()
    if network:
        builder.require_nodes(snapshot, {node.id for node in network.nodes})
    return snapshot


class _Builder(Generic[Message]):
    """A message's content, and the row that each piece of it came from."""

    def __init__(self, model: type[Message], fields: dict[str, Any]) -> None:
        self._model: type[Message] = model
        self._content: dict[str, Any] = {}
        self._rows: dict[_Location, FrameRow] = {}
        self._cells: dict[_Location, str] = {}
        self._positions: dict[str, dict[str, int]] = {}
        for name, value in fields.items():
            if name not in model.model_fields:
                raise InputError(f"{name}: unknown{suggestion(name, model.model_fields)}")
            if value is None:
                continue
            if name in _BY_NODE:
                value = self._by_node(name, value)
            elif not isinstance(value, pd.DataFrame):
                value = value if name == "meta" else plain(value)
            elif name == "ratings":
                value = self._ratings(value)
            else:
                value = self._entries(name, value)
            self._content[name] = value

    def _by_node(self, name: str, given: Any) -> dict[str, Any]:
        column = _BY_NODE[name]
        if isinstance(given, Mapping | pd.Series):
            given = pd.Series(given, dtype=getattr(given, "dtype", object)).to_frame(column)
        values = {}
        for node, row in _unique(rows_of(name, given, "node", None, [column], [column])).items():
            values[node] = row.required(column)
            self._cells[name, node] = row.place(column)
            self._cells[name, node, "[key]"] = row.place("node")
        return values

    def _ratings(self, frame: pd.DataFrame) -> dict[str, Any]:
        rows = _unique(rows_of("ratings", frame, "id", Ratings))
        self._rows |= {("ratings", name): row for name, row in rows.items()}
        return {name: _nested(row, {}, left_out={"id"}) for name, row in rows.items()}

    def _entries(self, name: str, frame: pd.DataFrame) -> list[dict[str, Any]]:
        kind = self._model.model_fields[name].annotation
        model = get_args(kind)[0] if get_origin(kind) is list else None
        if not (isinstance(model, type) and issubclass(model, BaseModel)) or name == "look_ahead":
            raise InputError(f"{name}: cannot be a data frame")
        key, members = "id" if "id" in model.model_fields else "branch", _MEMBERS.get(name, ())
        own = {column for each in members for column in each[1:] if column}
        filled = {"offer", *(each.field for each in members)}
        required = [n for n, f in model.model_fields.items() if f.is_required() and n not in filled]
        more = [*sorted(own), *["price"] * (name == "resources")]
        rows = rows_of(name, frame, key, model, more, required)
        if not any((column,) in row.cells for row in rows for column in own):
            members = ()
            if name != "flowgates":  # a branch may have one for each contingency
                _unique(rows)
        entries: list[dict[str, Any]] = []
        positions = self._positions[name] = {}
        for row in rows:
            label = row.id(key)
            if not members or label not in positions:
                positions[label] = len(entries)
                self._rows[name, len(entries)] = row
                entries.append({})
            entry = _nested(row, entries[positions[label]], left_out=own)
            for each in members:
                self._add_member((name, positions[label], each.field), entry, row, each)
        return entries

    def _add_member(
        self, at: _Location, entry: dict[str, Any], row: FrameRow, of: _Members
    ) -> None:
        if (of.column,) not in row.cells and (of.value,) not in row.cells:
            return
        member = row.id(of.column)
        held: Any = entry.setdefault(of.field, {} if of.value else [])
        if type(entry[of.field]) is not (dict if of.value else list):
            raise InputError(f"{row.place(of.column)}: cannot go with the column {of.field!r}")
        if member in held:
            raise InputError(f"{row.place(of.column)}: {member!r} is given twice")
        if of.value:
            held[member] = row.required(of.value)
            self._cells[*at, member] = row.place(of.value)
        else:
            held.append(member)
        self._cells[*at, f"unknown {member!r}"] = row.place(of.column)

    def add_offers(self, offers: pd.DataFrame | None) -> None:
        if (positions := self._positions.get("resources")) is None:
            raise InputError("resources: should be a data frame")
        columns, blocks = ("up_to_mw", "price"), dict[str, list[FrameRow]]()
        given = pd.DataFrame() if offers is None else offers
        for row in rows_of("offers", given, "resource", None, columns, columns):
            if (name := row.id("resource")) not in positions:
                hint = suggestion(name, positions)
                raise InputError(f"{row.place('resource')}: unknown resource {name!r}{hint}")
            blocks.setdefault(name, []).append(row)
        for name, position in positions.items():
            at, entry = ("resources", position), self._content["resources"][position]
            row, ways = self._rows[at], ("price" in entry) + ("offer" in entry) + (name in blocks)
            if ways != 1:
                has = "more than one offer" if ways else "no offer"
                raise InputError(f"{row.place()}: has {has}; give it a price, or rows in offers")
            if "price" in entry:
                entry["offer"] = [{"up_to_mw": row.required("max_mw"), "price": entry.pop("price")}]
                self._cells[*at, "offer", 0, "price"] = row.place("price")
                self._cells[*at, "offer", 0, "up_to_mw"] = row.place("max_mw")
            elif rows := sorted(blocks.get(name, ()), key=_up_to_mw):
                entry["offer"] = [{c: block.required(c) for c in columns} for block in rows]
                self._rows |= {(*at, "offer", n): block for n, block in enumerate(rows)}
                labels = ", ".join(repr(block.label) for block in rows[:10])
                self._cells[*at, "offer"] = f"offers, rows {labels} (resource {name!r})"

    def validated(self) -> Message:
        try:
            return self._model.model_validate(self._content)
        except ValidationError as error:
            raise InputError("; ".join(dict.fromkeys(map(self._placed, error.errors())))) from None

    def _placed(self, error: ErrorDetails) -> str:
        at, cause = error["loc"], "is empty" if error["type"] == "missing" else cause_of(error)
        # A fault between entries has its place in its words: 'branches[L1].to_node: ...'.
        found = re.fullmatch(r"(\w+)\[(.+?)\](?:\.(\w+))?: (.*)", cause, re.DOTALL)
        if not at and found and found[2] in self._positions.get(found[1], ()):
            at = (found[1], self._positions[found[1]][found[2]], *filter(None, [found[3]]))
            cause = found[4]
            member = re.sub(r"unknown \w+ (.*?)(; did you mean .*)?$", r"unknown \1", cause)
            at = (*at, member) if (*at, member) in self._cells else at
        if cause.startswith("offer: ") and (*at, "offer") in self._cells:
            at, cause = (*at, "offer"), cause.removeprefix("offer: ")
        if at in self._cells:
            return f"{self._cells[at]}: {cause}"
        for depth in range(len(at), 0, -1):
            if row := self._rows.get(at[:depth]):
                return f"{row.place('.'.join(map(str, at[depth:])))}: {cause}"
        return describe(error, self._content)

    def require_nodes(self, snapshot: Snapshot, nodes: set[str]) -> None:
        """The engine would refuse these too, but could not say in which row."""

        def refuse(place: str, node: str) -> InputError:
            return InputError(f"{place}: unknown node {node!r}{suggestion(node, nodes)}")

        for name in _BY_NODE:
            for node in getattr(snapshot, name) or ():
                if node not in nodes:
                    raise refuse(self._cells[name, node, "[key]"], node)
        for name, column in (("resources", "node"), ("links", "from_node"), ("links", "to_node")):
            for position in self._positions.get(name, {}).values():
                if (node := getattr(getattr(snapshot, name)[position], column)) not in nodes:
                    raise refuse(self._rows[name, position].place(column), node)


def _unique(rows: list[FrameRow]) -> dict[str, FrameRow]:
    by_key: dict[str, FrameRow] = {}
    for row in rows:
        if (first := by_key.setdefault(name := row.id(row.key), row)) is not row:
            raise InputError(f"{row.place(row.key)}: {name!r} is in row {first.label!r} too")
    return by_key


def _nested(row: FrameRow, entry: dict[str, Any], left_out: set[str]) -> dict[str, Any]:
    """The entry with a row's cells. Its rows must agree wherever two say the same thing."""
    for path, value in row.cells.items():
        if path[0] not in left_out:
            within = entry
            for step in path[:-1]:
                if not isinstance(within := within.setdefault(step, {}), dict):
                    raise InputError(f"{row.place('.'.join(path))}: cannot go with {step!r}")
            if (first := within.setdefault(path[-1], value)) != value and path != (row.key,):
                place = row.place(".".join(path))
                raise InputError(f"{place}: is {value!r}, but {first!r} in an earlier row")
    return entry


def _up_to_mw(block: FrameRow) -> float:
    mw = block.required("up_to_mw")
    try:
        return float(mw)
    except (TypeError, ValueError):
        raise InputError(f"{block.place('up_to_mw')}: should be a number (got {mw!r})") from None
