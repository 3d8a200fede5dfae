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
from rtsced.store.assembly import Rank, assemble, contradict, origin
from rtsced.store.backtests import is_backtest, read_backtest, read_manifest
from rtsced.store.recording import Record
from rtsced.store.sources import is_journal, journal_overrides, records_of
from rtsced.store.window import Window
from rtsced_schemas import InputError, Network, Override, PenaltyFactorPosting, Snapshot, decode
from rtsced_schemas.decoding import validate
from rtsced_schemas.lists import LISTS, Fields
from rtsced_schemas.result import RESULT_PARTS, LookAheadMessage

_ON_REQUEST = "islands", "advice", "warnings", "stability_limits"
_FIRST = "lmps", "reserves", "constraints", "resources", "aggregates", "links", "phase_shifters"
USUAL_LISTS = (*_FIRST, *(name for name in LISTS if name not in _FIRST + _ON_REQUEST))
_PARTS = RESULT_PARTS | {"look-ahead": LookAheadMessage}

# A nameless database is a temporary file, so a year of results takes little memory.
_TABLES = """
CREATE TABLE parts (start, market, type, revision, name, content);
CREATE INDEX by_key ON parts (start, market, type, revision);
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
        return Rank.of(self.header).solved


def by_interval(
    results: Iterable[StoredResult],
) -> Iterator[tuple[list[StoredResult], StoredResult]]:
    """Yield each interval's revisions, with the current one. They must be in the order of keys."""
    for _, group in groupby(results, lambda result: result.key[:3]):
        revisions = list(group)
        yield revisions, max(revisions, key=lambda result: Rank.of(result.header))


class ResultSet:
    """Under one key, solved outranks carried forward, and a whole horizon one that was dropped.

    Advisory figures are kept only if `lists` has `look_ahead`. `with_sites` adds to each row of
    `lmps` its node's zone, kv, load_mw, and whether it generates, as far as the source has them.
    """

    def __init__(
        self, window: Window, lists: Sequence[str] = USUAL_LISTS, with_sites: bool = False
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
        self._names: set[str] = set()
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
                self._add("back-test", result)

    def _read_records(self, source: Path, records: Iterable[Record]) -> None:
        for record in records:
            try:
                if part := _PARTS.get(record.kind or ""):
                    if names := part.model_fields.keys() & self._lists:
                        # A message leaves out some lists where they are empty.
                        empty: Fields = {name: [] for name in names}
                        self._add(
                            record.kind or "", empty | validate(part, record.data).model_dump()
                        )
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

    def _add(self, part: str, result: Fields) -> None:
        if (key := ResultKey.of(result)).interval_start not in self.window:
            return
        self.markets.add(key.market)
        kept = {k: v for k, v in result.items() if k in self._lists or not isinstance(v, list)}
        if "islands" in result:
            kept["net_load_mw"] = sum(island["load_mw"] for island in result["islands"])
        self._names |= kept.keys() & self._lists
        query = (
            "SELECT content FROM parts WHERE (start, market, type, revision, name) = (?,?,?,?,?)"
        )
        held = [_unpacked(each) for (each,) in self._db.execute(query, (*key.stored(), part))]
        if any(contradict(each, kept) for each in held):
            self.contradicted.add(key)
        if origin(kept) not in map(origin, held):
            row = (*key.stored(), part, _packed(kept))
            self._db.execute("INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?)", row)

    def names(self) -> set[str]:
        """The lists that any result has."""
        return set(self._names)

    def __iter__(self) -> Iterator[StoredResult]:
        rows = self._db.execute("SELECT * FROM parts ORDER BY start, market, type, revision, rowid")
        for (start, *rest), group in groupby(rows, lambda row: row[:4]):
            best, *_ = assemble((name, _unpacked(content)) for *_, name, content in group)
            lists = {name: best.fields.pop(name) for name in self._lists if name in best.fields}
            key = ResultKey(datetime.fromtimestamp(start, UTC), *rest)
            result = StoredResult(key, {"net_load_mw": 0} | best.fields, lists)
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
        for row in result.lists.get("lmps", ()):
            if node := nodes.get(row["node"]):
                row |= {"zone": node.zone, "kv": node.kv}
            if loads is not None and generating is not None:
                row["load_mw"] = loads.get(row["node"], 0.0)
                row["generates"] = row["node"] in generating


def _packed(content: Any) -> bytes:
    return zlib.compress(pickle.dumps(content), 1)


def _unpacked(content: bytes) -> Any:
    return pickle.loads(zlib.decompress(content))
