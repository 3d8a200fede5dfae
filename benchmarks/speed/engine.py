"""Time the engine on a case's intervals. Both builds run it, so it uses only public names."""

import gc
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from time import perf_counter

from benchmarks.full_market import ramping_from
from benchmarks.speed.builds import result_file
from benchmarks.speed.cases import as_json, case_in, intervals, report
from benchmarks.speed.process import hand_over
from rtsced import Engine
from rtsced_schemas import Network, Result, Snapshot, load


def solved(folder: Path) -> Iterator[tuple[str, float, Result]]:
    """Inputs are parsed anew each time, so that nothing cached on them is inherited."""
    names = intervals(case_in(folder).runs)
    for name, following in zip_longest(names, names[1:]):
        network = load(Network, folder / "network.json") if name == "first" else None
        snapshot = load(Snapshot, folder / f"{name}.json")
        gc.collect()
        start = perf_counter()
        if network:
            engine = Engine(network)
        result = engine.solve(snapshot)
        seconds = perf_counter() - start
        # With ramps, the first build to get here writes the next snapshot, and both read that.
        if following and not (path := folder / f"{following}.json").exists():
            unramped = load(Snapshot, folder / f"{following}.unramped.json")
            path.write_bytes(as_json(ramping_from(result, unramped)))
        yield name, seconds, result
        del result  # here, so that freeing it is not timed as part of the next interval


def warm_up(folder: Path) -> None:
    list(solved(folder.parent / "warm-engine"))


def main(folder: Path, build: str) -> None:
    warm_up(folder)
    case = case_in(folder)
    listed = len(load(Network, folder / "network.json").contingencies)
    compared = {name for runs in case.peers.values() for name in intervals(runs)}
    for name, seconds, result in solved(folder):
        facilities = {(row.monitored_facility, row.outcome) for row in result.constraints}
        outcomes = Counter(outcome for _, outcome in facilities)
        report(
            interval=name,
            seconds=seconds,
            outages=listed - len(result.unenforced_contingencies),
            binding=outcomes["binding"],
            violated=outcomes["violated"],
            cost=result.production_cost,
            lmps={price.node: price.lmp for price in result.lmps} if name in compared else None,
        )
        result_file(folder, build, name).write_text(result.model_dump_json(), encoding="utf-8")
        hand_over()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
