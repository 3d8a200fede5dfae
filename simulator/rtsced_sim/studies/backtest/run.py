"""The back-test's loop: read ahead a little, solve in parallel, keep in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)

from rtsced.display import warn
from rtsced.store import Window, format_time
from rtsced.version import VERSION
from rtsced_schemas import InputError
from rtsced_sim.studies.backtest.batch import SolvedBatch
from rtsced_sim.studies.backtest.counts import Counts
from rtsced_sim.studies.backtest.folder import Folder
from rtsced_sim.studies.backtest.inputs import Inputs
from rtsced_sim.studies.backtest.pool import Pool
from rtsced_sim.studies.backtest.study import Study
from rtsced_sim.studies.rules.in_force import Version

_MOST_REFUSALS_SHOWN = 20
_SOURCES = {
    "given": "the rules given",
    "recording": "the recording's rules",
    "defaults": "the default rules",
}
_ADVICE = {
    "given": "Prices may differ from those published",
    "recording": "The bus tells only part of a worker's rules, and not its `coordination`: "
    "record from its journal, or give its rules file as {}",
    "defaults": "This recording does not carry its rules: give the worker's rules file as {}",
}


class Finished(NamedTuple):
    counts: Counts
    source: str
    """Of its rules, in words."""
    versions: list[Version]
    doubt: str | None
    """Why its rules may not be those that the recording was priced under."""


def backtest(
    studies: Mapping[Path, Study], pool: Pool, overwrite: bool = False, rules_flag: str = "--rules"
) -> list[Finished]:
    """Solve each study into its folder. They take turns, so that they share the pool.

    The first is taken to stand for the recording, and is warned of as soon as it does not.
    """
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[solved]:,} intervals"),
        TimeRemainingColumn(),
    )
    with ExitStack() as stack:
        bars = stack.enter_context(Progress(*columns, console=console, refresh_per_second=2))
        begun: list[tuple[Folder, Inputs]] = []
        running: deque[tuple[TaskID, Folder, Iterator[float]]] = deque()
        for path, study in studies.items():
            folder = stack.enter_context(Folder(path, study, overwrite))
            if folder.counts.batches:
                warn(f"{path}: resuming after {folder.counts.solved:,} intervals")
            bar = bars.add_task(path.name, total=1, solved=folder.counts.solved)
            inputs = Inputs(study)
            steps = closing(_run(study, inputs, folder, pool))
            running.append((bar, folder, stack.enter_context(steps)))
            begun.append((folder, inputs))
        first, warned = begun[0][1], False
        while running:
            bar, folder, shares = running[0]
            if (share := next(shares, None)) is None:
                running.popleft()
            else:
                bars.update(bar, completed=share, solved=folder.counts.solved)
                running.rotate(-1)
            if not warned and (first.check.differing or not running):
                warned = True
                if doubt := _doubt(first):
                    warn(f"{doubt}. {_ADVICE[first.source].format(rules_flag)}")
    if others := sorted(first.engine_versions - {VERSION}):
        warn(
            f"the recorded results were priced by rtsced {' and '.join(others)}, "
            f"and this is {VERSION}"
        )
    return [
        Finished(folder.counts, _SOURCES[inputs.source], inputs.versions, _doubt(inputs))
        for folder, inputs in begun
    ]


def _doubt(inputs: Inputs) -> str | None:
    if inputs.check.differing:
        return (
            f"the recorded results were not priced under {_SOURCES[inputs.source]}, "
            f"first at {inputs.check.first_differing} (rules_digest differs)"
        )
    if inputs.source == "defaults" and not inputs.check.checked:
        return "the default rules were used, and no recorded result confirms them"
    return None


def _run(study: Study, inputs: Inputs, folder: Folder, pool: Pool) -> Generator[float, None, None]:
    """Gives the share done each time that it has set work going."""
    done = 0.0
    under_way: deque[tuple[float, Callable[[], SolvedBatch]]] = deque()
    chained = study.start_from == "simulated"
    for batch in inputs.batches(study.batch_size):
        if batch.number < folder.counts.batches:
            continue
        while len(under_way) >= (1 if chained else pool.depth()):
            done = _keep(*under_way.popleft(), folder)
        batch = replace(
            batch,
            state=folder.state if chained else None,
            with_penalty_component=study.with_penalty_component,
        )
        under_way.append((batch.share_read, pool.submit(batch)))
        yield done
    while under_way:
        yield _keep(*under_way.popleft(), folder)
    if not folder.counts.solved:
        cause = "could be solved" if folder.counts.rejected else "is there to solve"
        within = "" if study.window == Window() else " in the window"
        raise InputError(f"{study.recording}: no snapshot{within} {cause}")
    folder.finish(inputs.rules_used())
    yield 1.0


def _keep(share: float, wait: Callable[[], SolvedBatch], folder: Folder) -> float:
    before = folder.counts.rejected
    for count, refused in enumerate(folder.keep(wait()), before):
        when = f" ({format_time(refused.interval_start)})" if refused.interval_start else ""
        if count < _MOST_REFUSALS_SHOWN:
            warn(f"line {refused.line}{when}: {refused.reason}")
        elif count == _MOST_REFUSALS_SHOWN:
            warn(f"further refusals are listed only in {folder.path / 'rejected'}")
    return share
