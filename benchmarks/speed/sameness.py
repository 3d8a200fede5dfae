"""Compare the whole results of the two builds, on every interval of a case."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from benchmarks.differences import Differences
from benchmarks.speed.builds import CURRENT, RELEASE, result_file
from benchmarks.speed.cases import case_in, intervals, report

_FIELDS = {
    "mw_gap": re.compile(r"(.*_)?mw|reserves"),
    "price_gap": re.compile(r"(.*_)?(lmp|prices?|value|factor)|energy|congestion|loss"),
}


def gaps(released: Any, found: Any) -> dict[str, Any]:
    """The figures to report: the largest differences in MW and in $/MWh, and any fault."""
    differences = Differences(released, found)
    largest = {
        name: max((gap for f, gap in differences.largest.items() if fields.fullmatch(f)), default=0)
        for name, fields in _FIELDS.items()
    }
    faults = differences.faults
    fault = f"{len(faults):,} differences from the release: {'; '.join(faults[:3])}"
    return largest | {"fault": fault if faults else None}


def main(folder: Path) -> None:
    for name in dict.fromkeys(intervals(case_in(folder).runs)):
        files = [result_file(folder, build, name) for build in (RELEASE, CURRENT)]
        report(interval=name, **gaps(*(json.loads(file.read_bytes()) for file in files)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
