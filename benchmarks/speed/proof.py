"""Check the engine's results with `rtsced.verify`, screening every contingency."""

import sys
from pathlib import Path
from time import perf_counter

from benchmarks.speed.cases import case_in, intervals, report
from rtsced.verify import VerificationError, Verifier
from rtsced_schemas import Network, Result, Snapshot, load


def main(folder: Path) -> None:
    """The last interval too: it leans most on what the engine kept from earlier ones."""
    names = intervals(case_in(folder).runs)
    verifier = Verifier(load(Network, folder / "network.json"))
    for name in (names[0], names[-1]):
        snapshot = load(Snapshot, folder / f"{name}.json")
        result = load(Result, folder / f"{name}.result.json")
        start, fault = perf_counter(), None
        try:
            verifier.check(snapshot, result, None, complete=True)
        except VerificationError as error:
            fault = str(error)
        report(interval=name, seconds=perf_counter() - start, fault=fault)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
