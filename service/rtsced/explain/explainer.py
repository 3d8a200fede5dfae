"""The way in: explain a solved snapshot, or an interval of a worker's journal."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rtsced.engine import Engine
from rtsced.explain.actions import Adviser
from rtsced.explain.models import Explanation, Subject
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.subjects.aggregate import explain_aggregate
from rtsced.explain.subjects.constraint import explain_constraint
from rtsced.explain.subjects.link import explain_link
from rtsced.explain.subjects.node import explain_node
from rtsced.explain.subjects.phase_shifter import explain_phase_shifter
from rtsced.explain.subjects.reserve import explain_reserve
from rtsced.explain.subjects.resource import explain_resource
from rtsced.explain.words import VISIBLE, clock
from rtsced.runtime import gc_and_blas_threads_paused
from rtsced.store.history import History
from rtsced.store.records import Entry
from rtsced_schemas import Network, Result, Snapshot, decode
from rtsced_schemas.lists import LISTS, ResultList

_TELLING_FIGURES = {"lmp", "price", "marginal_value", "mw", "degrees"}
_EXPLAIN: dict[Subject, Callable[[SolvedInterval, str], Explanation]] = {
    "node": explain_node,
    "constraint": explain_constraint,
    "resource": explain_resource,
    "aggregate": explain_aggregate,
    "link": explain_link,
    "phase_shifter": explain_phase_shifter,
    "reserve": explain_reserve,
}


def explain(solved: SolvedInterval, subject: Subject, name: str) -> Explanation:
    """Raises InputError if there is nothing of that name."""
    with gc_and_blas_threads_paused():
        return _EXPLAIN[subject](solved, name)


@dataclass(frozen=True)
class _SolvedAgain:
    snapshot_seq: int
    solved: SolvedInterval
    as_published: bool
    look_ahead_dropped: bool


class JournalExplainer:
    """Solves an interval again from its journalled inputs. It keeps its engine and last solve."""

    def __init__(self, history: History, broker: str | None = None) -> None:
        self._history, self._broker = history, broker
        self._engine = Engine()
        self._last: _SolvedAgain | None = None

    def explain(self, entry: Entry, subject: Subject, name: str, step: int = 0) -> Explanation:
        last = self._last
        if not last or (last.snapshot_seq, last.solved.step) != (entry.snapshot_seq, step):
            last = self._last = self._solve(entry, step)
        cautions = (
            [_carried(entry.interval_start, entry.carried_from)] if entry.carried_from else []
        )
        if last.look_ahead_dropped:
            cautions.append(
                "The look-ahead could not be solved, so this interval was priced alone. "
                "It is explained alone here too."
            )
        if not last.as_published:
            cautions.append(
                "Solved again, this interval does not give the published figures: another release "
                "may have priced it. What follows explains the new solve, not what was published."
            )
        solved, newest = last.solved, entry == self._history.newest(entry.market_type)
        solved.adviser = Adviser(solved.result, newest, self._broker)
        found = explain(solved, subject, name)
        return found.model_copy(update={"cautions": found.cautions + cautions})

    def _solve(self, entry: Entry, step: int) -> _SolvedAgain:
        history, held = self._history, self._engine.network
        published = history.result(entry)
        snapshot = published.as_priced(
            decode(Snapshot, history.message(entry.snapshot_seq).payload)
        )
        wanted = snapshot.network_id
        if wanted and not (held and held.id == wanted) and (network := history.network(wanted)):
            self._engine = Engine(decode(Network, network))
        self._engine.rules = history.rules(entry.snapshot_seq)
        solved = SolvedInterval(self._engine, snapshot, step)
        return _SolvedAgain(
            entry.snapshot_seq,
            solved,
            _agree(solved.whole_result, published),
            published.look_ahead_dropped,
        )


def _carried(interval_start: datetime, source: datetime) -> str:
    return (
        f"{clock(interval_start)} was not solved. Its prices were carried forward from "
        f"{clock(source)}, which is explained here."
    )


def _agree(again: Result, published: Result) -> bool:
    """A list that the published result leaves out is one that its release did not have."""
    lists = [each for each in LISTS.values() if each.required or getattr(published, each.name)]
    ours, theirs = _figures(again, lists), _figures(published, lists)
    return all(
        abs(ours.get(key, 0) - theirs.get(key, 0)) < VISIBLE for key in ours.keys() | theirs.keys()
    )


def _figures(result: Result, lists: list[ResultList]) -> dict[tuple[Any, ...], float]:
    return {
        (each.name, row[each.id_field], row.get("direction"), name): row[name] or 0
        for each in lists
        for name in each.columns.keys() & _TELLING_FIGURES
        for row in map(vars, getattr(result, each.name))
    }
