"""What one run measured."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from benchmarks.speed.agreement import compare
from benchmarks.speed.process import Step


@dataclass
class Measured:
    """A step that was skipped is None."""

    name: str
    size: dict[str, int] = field(default_factory=dict)
    engine: Step | None = None
    release: Step | None = None
    sameness: Step | None = None
    peers: dict[str, Step] = field(default_factory=dict)
    proof: Step | None = None
    latency: Step | None = None
    backtest: Step | None = None
    features: Step | None = None
    horizons: dict[int, Step] = field(default_factory=dict)

    def faults(self) -> Iterator[str]:
        """A wrong answer or a broken step. A missed target, or a peer at its limit, is neither."""
        ours = {
            "engine": self.engine,
            "the release": self.release,
            "result": self.sameness,
            "verify": self.proof,
            "latency": self.latency,
            "back-test": self.backtest,
            "features": self.features,
        } | {f"{count} intervals": step for count, step in self.horizons.items()}
        steps = {name: step for name, step in (ours | self.peers).items() if step}
        for name, step in steps.items():
            if step.failure and not (step.over_limit and name in self.peers):
                yield f"{self.name}, {name}: {step.failure}"
        for name, peer in self.peers.items():
            if self.engine and (agreement := compare(self.engine, peer)) and not agreement.holds:
                yield f"{self.name}, {name}: {agreement.verdict}"
        for name, step in steps.items():
            if wrong := [row for row in step.figures if row.get("fault")]:
                more = f" (and {len(wrong) - 1} more)" if wrong[1:] else ""
                yield f"{self.name}, {name} of {wrong[0]['interval']}{more}: {wrong[0]['fault']}"


def ratio(theirs: Step | None, ours: Step | None, kind: str) -> float | None:
    """Their median time over ours."""
    return over(theirs and theirs.seconds(kind), ours and ours.seconds(kind))


def over(above: float | None, below: float | None) -> float | None:
    return above / below if above and below else None
