"""Check the engine's results with `rtsced.verify`, screening every contingency."""

import sys
from pathlib import Path
from time import perf_counter

from benchmarks.speed.builds import CURRENT, result_file
from benchmarks.speed.cases import case_in, intervals, report
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Network, Result, Snapshot, load

_ONCE_IS_ENOUGH_SECONDS = 30


def main(folder: Path) -> None:
    """If time allows, the last interval too: it leans most on what the engine has kept."""
    names = intervals(case_in(folder).runs)
    verifier = Verifier(load(Network, folder / "network.json"))
    for name in dict.fromkeys([names[0], names[-1]]):
        snapshot = load(Snapshot, folder / f"{name}.json")
        result = load(Result, result_file(folder, CURRENT, name))
        start, fault = perf_counter(), None
        try:
            verifier.check(snapshot, result, None, complete=True)
        except VerificationError as error:
            fault = str(error)
        seconds = perf_counter() - start
        report(interval=name, seconds=seconds, fault=fault)
        if seconds > _ONCE_IS_ENOUGH_SECONDS:
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]))
