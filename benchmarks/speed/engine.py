"""Time the engine on a case's intervals."""

import gc
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

from benchmarks.speed.cases import case_in, intervals, report
from rtsced import Engine
from rtsced.lp import glop
from rtsced_schemas import Network, Result, Snapshot, load


class GlopClock:
    """Adds up the time inside `glop.minimise`, handing over the model included."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._minimise = glop.minimise
        glop.minimise = self

    def __call__(self, *args: Any, **options: Any) -> Any:
        start = perf_counter()
        try:
            return self._minimise(*args, **options)
        finally:
            self.seconds += perf_counter() - start


def solved(folder: Path) -> Iterator[tuple[str, float, Result]]:
    """Inputs are parsed anew each time, so that nothing cached on them is inherited."""
    for name in intervals(case_in(folder).runs):
        network = load(Network, folder / "network.json") if name == "first" else None
        snapshot = load(Snapshot, folder / f"{name}.json")
        gc.collect()
        start = perf_counter()
        if network:
            engine = Engine(network)
        result = engine.solve(snapshot)
        yield name, perf_counter() - start, result
        del result  # here, so that freeing it is not timed as part of the next interval


def warm_up(folder: Path) -> None:
    list(solved(folder.parent / "warm-engine"))


def main(folder: Path) -> None:
    warm_up(folder)
    case = case_in(folder)
    listed = len(load(Network, folder / "network.json").contingencies)
    compared = {name for runs in case.peers.values() for name in intervals(runs)}
    clock = GlopClock()
    for name, seconds, result in solved(folder):
        facilities = {(row.monitored_facility, row.outcome) for row in result.constraints}
        outcomes = Counter(outcome for _, outcome in facilities)
        report(
            interval=name,
            seconds=seconds,
            glop_seconds=clock.seconds,
            outages=listed - len(result.unenforced_contingencies),
            binding=outcomes["binding"],
            violated=outcomes["violated"],
            cost=result.production_cost,
            lmps={price.node: price.lmp for price in result.lmps} if name in compared else None,
        )
        (folder / f"{name}.result.json").write_text(result.model_dump_json(), encoding="utf-8")
        clock.seconds = 0.0


if __name__ == "__main__":
    main(Path(sys.argv[1]))
