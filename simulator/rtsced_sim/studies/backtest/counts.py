"""What a back-test has come to so far."""

from dataclasses import dataclass, field
from typing import TypedDict

import pyarrow as pa

from rtsced.store import format_time
from rtsced.version import VERSION

_EXAMPLES_KEPT = 5


class PricedBy(TypedDict):
    """A run of batches that one version solved."""

    engine_version: str
    first_batch: int
    solved: int


@dataclass
class Counts:
    batches: int = 0
    solved: int = 0
    revised: int = 0
    """Of those solved: intervals that were also solved under another revision."""
    duplicates: int = 0
    rejected: int = 0
    warned: int = 0
    """Of those solved: results with a warning."""
    warnings: dict[str, int] = field(default_factory=dict)
    """Results with each code."""
    first_warnings: dict[str, dict[str, str]] = field(default_factory=dict)
    """By code, the first few messages, each with its first interval."""
    warnings_not_kept: int = 0
    """Of those solved: results of a release that kept no warnings."""
    aggregates_not_kept: int = 0
    """Of those solved: results of a release that gave no aggregates or clearing prices."""
    m2m_not_kept: int = 0
    """Of those solved: results of a release that gave no m2m rows."""
    coordinated: int = 0
    """Of those solved: results with a flowgate under a method of coordination."""
    energy_as_recorded: int = 0
    """Of those solved: results with storage that did not start from the study's own energy."""
    versions: list[PricedBy] = field(default_factory=list)
    """There are several if the back-test was resumed after an upgrade."""

    def count(self, taken: str) -> None:
        if not self.versions or self.versions[-1]["engine_version"] != VERSION:
            self.versions.append(
                PricedBy(engine_version=VERSION, first_batch=self.batches, solved=0)
            )
        self.versions[-1]["solved"] += taken != "duplicate"
        self.solved += taken != "duplicate"
        self.revised += taken == "revised"
        self.duplicates += taken == "duplicate"

    def count_warnings(self, table: pa.Table) -> None:
        lines, codes, messages = (table[name].to_pylist() for name in ("line", "code", "message"))
        self.warned += len(set(lines))
        for _, code in dict.fromkeys(zip(lines, codes, strict=True)):
            self.warnings[code] = self.warnings.get(code, 0) + 1
        for row, (code, message) in enumerate(zip(codes, messages, strict=True)):
            examples = self.first_warnings.setdefault(code, {})
            if len(examples) < _EXAMPLES_KEPT and message not in examples:
                examples[message] = format_time(table["interval_start"][row].as_py())

    def count_coordinated(self, m2m: pa.Table) -> None:
        methods = zip(m2m["line"].to_pylist(), m2m["coordination"].to_pylist(), strict=True)
        self.coordinated += len({line for line, method in methods if method != "none"})

    def warning_lines(self) -> list[str]:
        lines = [
            f"{each['solved']:,} results were priced by rtsced {each['engine_version']}, and this "
            f"is {VERSION}; --overwrite solves them again"
            for each in self.versions
            if each["engine_version"] != VERSION
        ]
        for code, count in sorted(self.warnings.items()):
            message, first = next(iter(self.first_warnings[code].items()))
            lines.append(
                f"{code} in {count:,} of {self.solved:,} results, first at {first}: {message}"
            )
        if self.warnings_not_kept:
            lines.append(
                f"{self.warnings_not_kept:,} results are from a release that kept no warnings; "
                "--overwrite solves them again"
            )
        if self.aggregates_not_kept:
            lines.append(
                f"{self.aggregates_not_kept:,} results are from a release that gave no hub or zone "
                "prices, and the folder has no clearing prices; --overwrite solves them again"
            )
        if self.m2m_not_kept:
            lines.append(
                f"{self.m2m_not_kept:,} results are from a release that gave no m2m rows; "
                "--overwrite solves them again"
            )
        if self.coordinated:
            lines.append(
                f"{self.coordinated:,} results coordinate a flowgate with a partner, which is not "
                "solved again: its rows are as recorded, and do not answer any change"
            )
        if self.energy_as_recorded:
            lines.append(
                f"{self.energy_as_recorded:,} results take stored energy as recorded, whatever the "
                "study charged or discharged before; --start-from simulated carries it"
            )
        return lines
