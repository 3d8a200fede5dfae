"""A run of snapshots with all that they need, so that any process anywhere can solve it."""

import gc
import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import pyarrow as pa

from rtsced.admission import require_market
from rtsced.version import VERSION
from rtsced_schemas import InputError, Network, Rules, Snapshot, decode
from rtsced_schemas.fields import MarketType
from rtsced_sim.loop import GridState, closed_loop
from rtsced_sim.studies.backtest.rows import TableBuilder, Tables

_ENGINES_KEPT = 3
_THREAD = threading.local()


class Refusal(NamedTuple):
    line: int
    topic: str
    interval_start: datetime | None
    reason: str


class RecordedSnapshot(NamedTuple):
    """A snapshot as it was sent, with its network and the rules that stood when it arrived."""

    line: int
    topic: str
    market: str
    received_at: datetime
    payload: bytes
    interval_start: datetime | None
    network: bytes | None
    rules: Rules


class Claim(NamedTuple):
    """A result's key, and the snapshot that gave it."""

    market: str
    market_type: MarketType
    interval_start: datetime
    revision: int
    end: datetime
    line: int
    received_at: datetime
    content: bytes
    """A fingerprint of the bytes that were sent."""


@dataclass
class SolvedBatch:
    tables: Tables
    claims: list[Claim]
    refusals: list[Refusal]
    state: GridState | None


@dataclass
class Batch:
    number: int
    steps: list[RecordedSnapshot] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    share_read: float = 0.0
    last: bool = False
    state: GridState | None = None
    """None where each interval starts as recorded."""
    with_penalty_component: bool = False
    release: str = VERSION

    def halves(self) -> tuple[Self, Self]:
        middle = len(self.steps) // 2
        first = replace(self, steps=self.steps[:middle])
        return first, replace(self, steps=self.steps[middle:], refusals=[])

    def after(self, solved: SolvedBatch) -> Self:
        return replace(self, state=solved.state)


def solve_batch(batch: Batch) -> SolvedBatch:
    if batch.release != VERSION:
        raise InputError(f"a Dask worker has rtsced {VERSION}, but this is {batch.release}")
    rows, claims, refusals = TableBuilder(), [], list(batch.refusals)
    state = None if batch.state is None else GridState(batch.state.ends)
    with _collecting_by_hand():
        for step in batch.steps:
            try:
                claims.append(_solve(step, rows, state, batch.with_penalty_component))
            except InputError as error:
                refusals.append(_refusal(step, str(error)))
            except Exception as error:
                _engines().clear()
                refusals.append(_refusal(step, f"the solve failed: {error!r}"))
            gc.collect(0)
    return SolvedBatch(rows.tables(), claims, refusals, state)


@contextmanager
def _collecting_by_hand() -> Iterator[None]:
    """Collections in mid-interval age its short-lived objects, and took a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _solve(
    step: RecordedSnapshot,
    rows: TableBuilder,
    state: GridState | None,
    with_penalty_component: bool,
) -> Claim:
    from rtsced_sim.studies.backtest.penalties import penalty_component

    sent = decode(Snapshot, step.payload)
    require_market(sent.market, step.market)
    engine = _engine(step.network)
    engine.rules = step.rules
    snapshot, result = (
        next(closed_loop([sent], engine.solve, state)) if state else (sent, engine.solve(sent))
    )
    component = penalty_component(engine, snapshot, result) if with_penalty_component else None
    rows.add(step.line, snapshot, engine.network, result, component)
    key = (sent.market, sent.market_type, sent.interval_start, sent.revision)
    end = sent.interval_start + timedelta(minutes=sent.interval_minutes)
    content = hashlib.blake2b(step.payload, digest_size=12).digest()
    return Claim(*key, end, step.line, step.received_at, content)


def _engines() -> dict[bytes | None, Any]:
    return vars(_THREAD).setdefault("engines", {})  # type: ignore[no-any-return]


def _engine(network: bytes | None) -> Any:
    from rtsced import Engine

    engines = _engines()
    if network not in engines:
        if len(engines) >= _ENGINES_KEPT:
            del engines[next(iter(engines))]
        engines[network] = Engine(decode(Network, network) if network else None)
    return engines[network]


def _refusal(step: RecordedSnapshot, reason: str) -> Refusal:
    return Refusal(step.line, step.topic, step.interval_start, reason)


def unsolvable(batch: Batch, reason: str) -> SolvedBatch:
    refusals = batch.refusals + [_refusal(step, reason) for step in batch.steps]
    return SolvedBatch(TableBuilder().tables(), [], refusals, batch.state)


def merged(first: SolvedBatch, second: SolvedBatch) -> SolvedBatch:
    tables = {n: pa.concat_tables([t, second.tables[n]]) for n, t in first.tables.items()}
    claims, refusals = first.claims + second.claims, first.refusals + second.refusals
    return SolvedBatch(tables, claims, refusals, second.state)
