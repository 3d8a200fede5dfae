"""Results in the order of their keys, wherever and in whatever order they were kept."""

import pickle
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple, Self

from rtsced.admission import read_override
from rtsced.store.backtests import Fields, is_backtest, read_backtest, read_manifest
from rtsced.store.recording import Record
from rtsced.store.sources import is_journal, journal_overrides, records_of
from rtsced.store.window import Window
from rtsced_schemas import InputError, Network, Override, PenaltyFactorPosting, Snapshot, decode
from rtsced_schemas.decoding import validate
from rtsced_schemas.result import RESULT_PARTS, LookAheadMessage

LISTS = (
    "lmps",
    "reserves",
    "constraints",
    "resources",
    "aggregates",
    "links",
    "phase_shifters",
    "m2m",
)

_PARTS = RESULT_PARTS | {"look-ahead": LookAheadMessage}

# A nameless database is a temporary file, so a year of results takes little memory.
_TABLES = """
CREATE TABLE lists (start, market, type, revision, name, rank, content,
    UNIQUE (start, market, type, revision, name));
CREATE TABLE sites (start, market, type, revision, content);
CREATE INDEX by_interval ON sites (start, market, type);
"""


class ResultKey(NamedTuple):
    interval_start: datetime
    market: str
    market_type: str
    revision: int

    @classmethod
    def of(cls, fields: Fields) -> Self:
        return cls(*(fields[name] for name in cls._fields))

    def stored(self) -> tuple[float, str, str, int]:
        return self.interval_start.timestamp(), *self[1:]


@dataclass(frozen=True)
class StoredResult:
    """A result, with those of its lists that were kept."""

    key: ResultKey
    header: Fields
    lists: dict[str, list[Fields]]

    @property
    def solved(self) -> bool:
        return self.header.get("status") != "carried_forward"


class ResultSet:
    """Under one key, solved outranks carried forward, and a whole horizon one that was dropped.

    Advisory figures are kept only if `lists` has `look_ahead`. `with_sites` adds to each row of
    `lmps` its node's zone, kv, load_mw, and whether it generates, as far as the source has them.
    """

    def __init__(
        self, window: Window, lists: Sequence[str] = LISTS, with_sites: bool = False
    ) -> None:
        self.window, self._lists, self._with_sites = window, lists, with_sites
        self._networks: dict[str | None, Network] = {}
        self.overrides: dict[tuple[str, int], tuple[datetime | None, Override]] = {}
        """By id and revision, with the time at which each was first seen."""
        self.contradicted: set[ResultKey] = set()
        """Keys with two solved results that differ, which must never happen."""
        self.markets: set[str] = set()
        self.first_sent: dict[tuple[str | None, str], datetime] = {}
        """By market and market type: the earliest interval of any snapshot, refused or not."""
        self._db = sqlite3.connect("")
        self._db.executescript(_TABLES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def read(self, source: Path, market: str | None = None) -> Self:
        if is_backtest(source):
            self._read_backtest(source, market)
        else:
            for override in journal_overrides(source) if is_journal(source) else ():
                self.add_override(None, override)
            self._read_records(
                source, (r for r in records_of(source) if market in (None, r.market))
            )
        return self

    def _read_backtest(self, folder: Path, market: str | None) -> None:
        for content in read_manifest(folder)["overrides"]:
            self.add_override(None, validate(Override, content))
        for result in read_backtest(folder, {*self._lists, *["resources"] * self._with_sites}):
            if self._with_sites:
                generating = {resource["node"] for resource in result["resources"]}
                for row in result["lmps"]:
                    row["generates"] = row["node"] in generating
            if market in (None, result["market"]):
                self._add(result)

    def _read_records(self, source: Path, records: Iterable[Record]) -> None:
        for record in records:
            try:
                if part := _PARTS.get(record.kind or ""):
                    if names := part.model_fields.keys() & self._lists:
                        # A message leaves out some lists where they are empty.
                        empty: Fields = {name: [] for name in names}
                        self._add(empty | validate(part, record.data).model_dump())
                elif record.kind == "penalty-factors":
                    for override in validate(PenaltyFactorPosting, record.data).overrides:
                        self.add_override(record.time, override)
            except InputError as error:
                raise InputError(f"{source}: line {record.line}: {error}") from None
            if record.is_input:
                with suppress(InputError):  # refused, so nothing that was published rests on it
                    self._read_input(record)

    def _read_input(self, record: Record) -> None:
        if record.kind == "snapshot" and (start := record.interval_start):
            series = record.market, str(record.field("market_type") or "real_time")
            self.first_sent[series] = min(start, self.first_sent.get(series, start))
        if record.kind == "override":
            self.add_override(record.time, read_override(record.payload))
        elif self._with_sites and record.kind == "network":
            self.add_network(decode(Network, record.payload))
        elif self._with_sites:
            self.add_snapshot(decode(Snapshot, record.payload))

    def add_override(self, seen: datetime | None, override: Override) -> None:
        key = override.id, override.revision
        first_seen, first = self.overrides.get(key, (None, override))
        self.overrides[key] = first_seen or seen, first

    def add_network(self, network: Network) -> None:
        self._networks[network.digest()] = network

    def add_snapshot(self, snapshot: Snapshot) -> None:
        content = _packed((snapshot.loads, {resource.node for resource in snapshot.resources}))
        key = ResultKey.of(vars(snapshot)).stored()
        self._db.execute("INSERT INTO sites VALUES (?, ?, ?, ?, ?)", (*key, content))

    def _add(self, result: Fields) -> None:
        key, solved = ResultKey.of(result), result.get("status") != "carried_forward"
        if key.interval_start not in self.window:
            return
        rank = (1 if result.get("look_ahead_dropped") else 2) if solved else 0
        self.markets.add(key.market)
        header = {name: value for name, value in result.items() if not isinstance(value, list)}
        header["net_load_mw"] = sum(island["load_mw"] for island in result.get("islands", ()))
        for name in result.keys() & self._lists:
            held = self._db.execute(
                "SELECT rank, content FROM lists WHERE (start, market, type, revision, name) "
                "= (?, ?, ?, ?, ?)",
                (*key.stored(), name),
            ).fetchone()
            if not held or not held[0] or held[0] < rank:
                row = (*key.stored(), name, rank, _packed((header, result[name])))
                self._db.execute("REPLACE INTO lists VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            elif rank == held[0] and _contradict(name, _unpacked(held[1])[1], result[name]):
                self.contradicted.add(key)

    def names(self) -> set[str]:
        """The lists that any result has."""
        return {name for (name,) in self._db.execute("SELECT DISTINCT name FROM lists")}

    def __iter__(self) -> Iterator[StoredResult]:
        rows = self._db.execute("SELECT * FROM lists ORDER BY start, market, type, revision, name")
        for (start, *rest), group in groupby(rows, lambda row: row[:4]):
            parts = list(group)
            best = max(part[5] for part in parts)
            kept = {part[4]: _unpacked(part[6]) for part in parts if part[5] == best}
            header, _ = kept.get("lmps") or next(iter(kept.values()))
            for other, _ in kept.values():  # `dispatch` has fields of its own
                header = other | header
            key = ResultKey(datetime.fromtimestamp(start, UTC), *rest)
            result = StoredResult(key, header, {name: listed for name, (_, listed) in kept.items()})
            if self._with_sites:
                self._add_sites(result)
            yield result

    def _add_sites(self, result: StoredResult) -> None:
        network = self._networks.get(result.header["network_digest"])
        nodes = {node.id: node for node in network.nodes} if network else {}
        priced = result.header.get("carried_from") or result.key.interval_start
        sent = self._db.execute(
            "SELECT content FROM sites WHERE (start, market, type) = (?, ?, ?) "
            "ORDER BY revision != ?, rowid",
            result.key._replace(interval_start=priced).stored(),
        )
        # Of several snapshots for the interval, the one that was priced has the result's load.
        loads, generating = min(
            (_unpacked(content) for (content,) in sent),
            key=lambda site: round(abs(sum(site[0].values()) - result.header["net_load_mw"]), 3),
            default=(None, None),
        )
        for row in result.lists["lmps"]:
            if node := nodes.get(row["node"]):
                row |= {"zone": node.zone, "kv": node.kv}
            if loads is not None and generating is not None:
                row["load_mw"] = loads.get(row["node"], 0.0)
                row["generates"] = row["node"] in generating


def _contradict(name: str, first: list[Fields], again: list[Fields]) -> bool:
    """Not in what only one has: a replica of the first release gives no aggregates, for one."""
    if first == again or (name in ("aggregates", "m2m") and not (first and again)):
        return False
    if len(first) != len(again) or name == "unenforced_contingencies":
        return True
    return any(
        one[field] != other[field]
        for one, other in zip(first, again, strict=True)
        for field in one.keys() & other.keys()
    )


def _packed(content: Any) -> bytes:
    return zlib.compress(pickle.dumps(content), 1)


def _unpacked(content: bytes) -> Any:
    return pickle.loads(zlib.decompress(content))
