"""The solver's process: bytes in, bytes out. It touches neither the journal nor the bus."""

import ctypes
import gc
import os
import pickle
import signal
import socket
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from rtsced import admission
from rtsced.engine import Engine
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced.store.records import Key, Summary
from rtsced.verify import VerificationError, Verifier
from rtsced.worker.solver_client import (
    LENGTH,
    NetworkHead,
    Refused,
    SnapshotHead,
    SolvedInterval,
    SolveFailed,
)
from rtsced.worker.warmup import warm_up
from rtsced_schemas import (
    InputError,
    M2MMessage,
    M2MResult,
    Network,
    Result,
    Rules,
    Snapshot,
    decode,
)
from rtsced_schemas.decoding import require_few_values
from rtsced_schemas.fields import Time
from rtsced_schemas.result import ResultWarning
from rtsced_schemas.text import to_text
from rtsced_schemas.topics import is_market_name

_PR_SET_PDEATHSIG = 1
_HALF_CENT = 0.005
# Without the cause, so that replicas that drop for different ones publish the same.
_DROPPED = ResultWarning(
    code="look_ahead_dropped",
    message="the look-ahead could not be solved, so this interval was priced alone",
)


class SolverSession:
    """The network and rules in use, and the snapshot last read."""

    def __init__(self) -> None:
        self._engine, self._verifier = Engine(), Verifier()
        self._network_read: Network | None = None
        self._seconds: dict[str, float] = {}

    def warm_up(self) -> None:
        snapshot, network, result = warm_up()
        self.read_network(to_json(network))
        self.read_snapshot(to_json(snapshot), snapshot.market)
        Verifier(network).check(snapshot, result)
        _serialise(result)
        _freeze_survivors()

    def read_network(self, payload: bytes) -> NetworkHead:
        self._network_read = network = decode(Network, payload)
        branches = [branch.id for branch in network.branches]
        interfaces = [interface.id for interface in network.interfaces]
        contingencies = [contingency.id for contingency in network.contingencies]
        return NetworkHead(network.id, network.digest(), branches, interfaces, contingencies)

    def use_network(self, payload: bytes | None) -> None:
        """Without a payload, the one last read."""
        network = decode(Network, payload) if payload else self._network_read
        with gc_and_blas_threads_paused():
            self._engine, self._verifier = Engine(network, self._engine.rules), Verifier(network)
        _freeze_survivors()

    def use_rules(self, rules: Rules) -> None:
        self._engine.rules = rules

    def read_snapshot(self, payload: bytes, market: str) -> SnapshotHead:
        with self._timed("decode"):
            try:
                self._snapshot = snapshot = decode(Snapshot, payload)
                admission.require_market(snapshot.market, market)
            except InputError as error:
                raise Refused(str(error), _intended_key(payload)) from None
        key = Key(snapshot.market_type, snapshot.interval_start, snapshot.revision)
        return SnapshotHead(key, snapshot.network_id, bool(snapshot.look_ahead))

    def require_same_as(self, payload: bytes) -> None:
        admission.require_same_snapshot(decode(Snapshot, payload), self._snapshot)

    def solve(self) -> SolvedInterval:
        with self._timed("solve"):
            result = self._engine.solve(self._snapshot)
        try:
            return self._checked(result)
        except SolveFailed:
            if not any(row.reception == "usable" for row in result.m2m):
                raise
        with self._timed("solve"):  # a partner's row must never stop a price
            result = self._engine.solve(self._snapshot, refuse_partners=True)
        return self._checked(result)

    def solve_first_interval(self) -> SolvedInterval:
        with self._timed("solve"):
            result = self._engine.solve(self._snapshot.first_interval())
        said = {"look_ahead_dropped": True, "warnings": [_DROPPED, *result.warnings]}
        return self._checked(result.model_copy(update=said))

    def _checked(self, result: Result) -> SolvedInterval:
        with self._timed("verify"):
            try:
                self._verifier.check(self._snapshot, result, self._engine.rules, complete=False)
            except (VerificationError, InputError) as error:
                raise SolveFailed("verify", f"the result failed its check: {error}") from None
        with self._timed("serialise"):
            summary, parts = summary_of(result), _serialise(result)
            for_partners = _for_partners(result)
        receptions: list[str] = [row.reception for row in result.m2m if row.reception]
        supplied = [constraint.id for constraint in self._snapshot.constraints]
        warnings = [(warning.code, warning.message) for warning in result.warnings]
        self._result = result  # freed once the answer has gone
        return SolvedInterval(
            summary, parts, supplied, warnings, self._seconds, for_partners, receptions
        )

    def free_interval(self) -> None:
        """Between snapshots, so that freeing them delays no price."""
        del self._snapshot, self._result

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        started = perf_counter()
        with gc_and_blas_threads_paused():
            yield
        self._seconds[stage] = perf_counter() - started


def _freeze_survivors() -> None:
    """Spare later collections the libraries and the network, which are most of the heap."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def _serialise(result: Result) -> dict[str, bytes]:
    return {name: to_json(part) for name, part in result.parts().items()}


def _for_partners(result: Result) -> dict[str, bytes]:
    """A partner whose id is no market's name has no topic. Its rows are in `dispatch` alone."""
    rows: dict[str, list[M2MResult]] = {}
    for row in result.m2m if result.market_type == "real_time" else ():
        if is_market_name(row.partner):
            rows.setdefault(row.partner, []).append(row)
    head = {
        name: vars(result)[name]
        for name in ("market", "interval_start", "revision", "look_ahead_dropped")
    }
    return {
        partner: to_json(M2MMessage.model_construct(**head, m2m=listed))
        for partner, listed in rows.items()
    }


def summary_of(result: Result) -> Summary:
    lmps = [price.lmp for price in result.lmps if price.lmp is not None]
    priced = [row for row in result.constraints if row.marginal_value > 0]
    # The rows of one facility share its factor.
    values: dict[str, float] = {}
    for row in priced:
        values[row.penalised_as] = values.get(row.penalised_as, 0) + row.marginal_value
    at_factor = {
        row.penalised_as
        for row in priced
        if row.outcome == "violated" or values[row.penalised_as] >= row.penalty_factor - _HALF_CENT
    }
    return Summary(
        market_type=result.market_type,
        interval_start=result.interval_start,
        revision=result.revision,
        status=result.status,
        interval_minutes=result.interval_minutes,
        carried_from=result.carried_from,
        energy_price=result.energy_price,
        min_lmp=min(lmps, default=None),
        max_lmp=max(lmps, default=None),
        shortage_mw=result.shortage_mw,
        binding=len(priced),
        at_penalty_factor=len(at_factor),
    )


def _intended_key(payload: bytes) -> Key | None:
    with suppress(ValueError, KeyError, TypeError):
        text = to_text(payload)
        require_few_values(text)
        data = from_json(text, allow_partial=True)
        start = TypeAdapter(Time).validate_python(data["interval_start"])
        day_ahead = data.get("market_type") == "day_ahead"
        return Key("day_ahead" if day_ahead else "real_time", start, 0)
    return None


def _answer(session: SolverSession, method: str, arguments: tuple[Any, ...]) -> object:
    try:
        return getattr(session, method)(*arguments)
    except (Refused, SolveFailed) as error:
        return error
    except InputError as error:
        return Refused(str(error))
    except Exception as error:
        return SolveFailed("error", f"{type(error).__name__}: {error}", traceback.format_exc())


def main(channel: socket.socket, worker_pid: int) -> None:
    # A service manager signals every process; the worker says when this one ends. If the worker
    # is killed, Linux ends this one even in the middle of a solve that hangs.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    session, requests = SolverSession(), channel.makefile("rb")
    # Garbage is collected between snapshots only. Within one, the collector would walk each
    # offer block and price, to free nothing.
    gc.disable()
    with suppress(OSError, EOFError):
        while os.getppid() == worker_pid and (head := requests.read(LENGTH.size)):
            method, arguments = pickle.loads(requests.read(*LENGTH.unpack(head)))
            answer = _answer(session, method, arguments)
            pickled = pickle.dumps(answer)
            channel.sendall(LENGTH.pack(len(pickled)) + pickled)
            if isinstance(answer, SolvedInterval):
                session.free_interval()
            if not isinstance(answer, SnapshotHead):
                gc.collect()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
