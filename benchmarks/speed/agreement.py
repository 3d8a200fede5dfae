"""Whether a peer's answers are ours."""

from dataclasses import dataclass

from benchmarks.speed.process import Step

COST_TOLERANCE = 1e-6  # relative
LMP_TOLERANCE = 0.01  # $/MWh


@dataclass(frozen=True)
class Agreement:
    intervals: int
    cost_gap: float
    """The largest, in $/h."""
    lmp_gap: float
    nodes_apart: int
    verdict: str

    @property
    def holds(self) -> bool:
        return self.verdict == "agree"


def compare(engine: Step, peer: Step) -> Agreement | None:
    """Over every interval that both solved."""
    ours = {row["interval"]: row for row in engine.figures}
    pairs = [(ours[row["interval"]], row) for row in peer.figures if row["interval"] in ours]
    if not pairs:
        return None
    cost_gaps = [(abs(a["cost"] - b["cost"]), abs(a["cost"])) for a, b in pairs]
    lmp_gaps = [(n, abs(lmp - b["lmps"][n])) for a, b in pairs for n, lmp in a["lmps"].items()]
    apart = {node for node, gap in lmp_gaps if not gap <= LMP_TOLERANCE}  # NaN is apart too
    if any(a["outages"] != b["outages"] for a, b in pairs):
        verdict = "DIFFER: not the same outages"
    elif any(a["violated"] for a, _ in pairs):
        verdict = "DIFFER: we violate a limit at the penalty factor, which the peer may not"
    elif not all(gap <= COST_TOLERANCE * cost for gap, cost in cost_gaps):
        verdict = "DIFFER in cost"
    elif apart:
        verdict = "DIFFER in LMPs at equal cost: a tie, if verify passes"
    else:
        verdict = "agree"
    return Agreement(
        len({a["interval"] for a, _ in pairs}),
        max(gap for gap, _ in cost_gaps),
        max(gap for _, gap in lmp_gaps),
        len(apart),
        verdict,
    )
