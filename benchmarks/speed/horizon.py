"""What a look-ahead costs: the full market with batteries, with one interval and with many."""

import gc
import sys
from pathlib import Path
from time import perf_counter

from benchmarks import full_market, horizon_market
from benchmarks.speed.cases import CASES, report
from benchmarks.speed.engine import warm_up
from benchmarks.speed.prepare import path_of
from rtsced import Engine
from rtsced.verify import VerificationError, Verifier

_SNAPSHOTS = 6
_MOST_PROVED = 12  # intervals; a longer horizon gets the worker's check, as a proof takes minutes


def main(folder: Path, intervals: int) -> None:
    """Both get the same snapshots, which follow the horizon's dispatch."""
    warm_up(folder)
    tables = full_market.Tables.read(path_of(CASES[folder.name]))
    network = full_market.network(tables)
    start = horizon_market.with_batteries(full_market.snapshots(tables)[0])
    result = Engine(network).solve(start)
    engines: dict[str, Engine] = {}
    for n in range(_SNAPSHOTS):
        state = horizon_market.charged_as(result, full_market.ramping_from(result, start))
        whole = horizon_market.looking_ahead(state, n, intervals)
        for build, snapshot in (("one", whole.first_interval()), ("all", whole)):
            result = None
            gc.collect()
            began = perf_counter()
            if n == 0:
                engines[build] = Engine(network)
            result = engines[build].solve(snapshot)
            report(
                interval=f"later-{n}" if n else "first", build=build, seconds=perf_counter() - began
            )
    try:
        Verifier(network).check(whole, result, complete=intervals <= _MOST_PROVED)
    except VerificationError as error:
        report(interval="last", fault=str(error))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
