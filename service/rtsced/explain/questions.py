"""What `rtsced explain` does, as Python functions."""

from datetime import datetime
from pathlib import Path
from typing import TypedDict, Unpack, get_args

from rtsced.engine import Engine
from rtsced.explain import explainer
from rtsced.explain.intervals import entry_at
from rtsced.explain.models import Explanation, Subject
from rtsced.explain.rendering.notebook import explanation_html
from rtsced.explain.solved import SolvedInterval
from rtsced.store.history import History
from rtsced_schemas import InputError, Snapshot
from rtsced_schemas.errors import naming
from rtsced_schemas.fields import MarketType

Explanation._html_renderer = explanation_html


class Question(TypedDict, total=False):
    """One of these, with the id of what to explain."""

    node: str | int
    constraint: str | int
    resource: str | int
    aggregate: str | int
    link: str | int
    phase_shifter: str | int
    reserve: str | int


def explain(
    engine: Engine, snapshot: Snapshot, *, step: int = 0, **question: Unpack[Question]
) -> Explanation:
    """Solve a snapshot and say why, as in `explain(engine, snapshot, node="A")`.

    `step` counts the intervals of its look-ahead from 1.
    """
    asked = _asked(question, step)
    if not isinstance(snapshot, Snapshot):
        raise InputError(f"needs the snapshot to solve, not a {type(snapshot).__name__}")
    return explainer.explain(SolvedInterval(engine, snapshot, step), *asked)


def explain_journal(
    data_dir: Path | str,
    *,
    interval: datetime | str | None = None,
    revision: int | None = None,
    market_type: MarketType = "real_time",
    step: int = 0,
    **question: Unpack[Question],
) -> Explanation:
    """Explain what a worker published for the interval that holds a time, or for its newest."""
    asked = _asked(question, step)
    time = interval.isoformat() if isinstance(interval, datetime) else interval
    with History.open(Path(data_dir)) as history, naming(data_dir):
        entry = entry_at(history, time, market_type, revision)
        return explainer.JournalExplainer(history).explain(entry, *asked, step)


def _asked(question: Question, step: int) -> tuple[Subject, str]:
    if step < 0:
        raise InputError(f"step: should be 0 or more, not {step}")
    subjects = [subject for subject in get_args(Subject) if subject in question]
    if len(subjects) != 1 or len(question) != 1:
        raise InputError(f"give one of {', '.join(get_args(Subject))}, as in node='A'")
    return subjects[0], str(*question.values())
