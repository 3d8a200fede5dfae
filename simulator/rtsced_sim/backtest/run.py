"""The back-test's loop: read ahead a little, solve in parallel, keep in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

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
from rtsced_schemas import InputError
from rtsced_sim.backtest.batch import SolvedBatch
from rtsced_sim.backtest.folder import Counts, Folder
from rtsced_sim.backtest.inputs import Inputs
from rtsced_sim.backtest.pool import Pool
from rtsced_sim.backtest.study import Study

_MOST_REFUSALS_SHOWN = 20


def backtest(studies: Mapping[Path, Study], pool: Pool, overwrite: bool = False) -> list[Counts]:
    """Solve each study into its folder. They take turns, so that they share the pool."""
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
        folders = []
        running: deque[tuple[TaskID, Folder, Iterator[float]]] = deque()
        for path, study in studies.items():
            folder = stack.enter_context(Folder(path, study, overwrite))
            if folder.counts.batches:
                warn(f"{path}: resuming after {folder.counts.solved:,} intervals")
            bar = bars.add_task(path.name, total=1, solved=folder.counts.solved)
            running.append((bar, folder, stack.enter_context(closing(_run(study, folder, pool)))))
            folders.append(folder)
        while running:
            bar, folder, shares = running[0]
            if (share := next(shares, None)) is None:
                running.popleft()
            else:
                bars.update(bar, completed=share, solved=folder.counts.solved)
                running.rotate(-1)
    return [folder.counts for folder in folders]


def _run(study: Study, folder: Folder, pool: Pool) -> Generator[float, None, None]:
    """Gives the share done each time that it has set work going."""
    inputs, done = Inputs(study.recording, study.rules, study.window), 0.0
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
    folder.finish([override.model_dump(mode="json") for override in inputs.overrides()])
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
