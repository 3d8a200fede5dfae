"""Where a method oscillates, or stops short of the joint optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from rtsced_sim.demos.m2m.figures import FlowgateFigures, JudgedInterval

NOTABLE_MW = 2.0
NOTABLE_VALUE = 10.0  # $/MWh


@dataclass(frozen=True)
class Convergence:
    """Of one flowgate: the positions in the day at which each fault shows."""

    overloaded: list[int]
    """The flow is above the limit, and above the joint optimum's."""
    underused: list[int]
    """The joint optimum pays to hold the flow, but this flow is lower still."""
    apart: list[int]
    """The two marginal values differ, so the dearer side gives relief that the other could."""
    swings: list[int]
    """The monitoring side's value jumps and at once turns back, where the joint one does not."""

    @classmethod
    def of(
        cls, run: Sequence[JudgedInterval], joint: Sequence[JudgedInterval], flowgate: str
    ) -> Self:
        own, best = ([interval.flowgates[flowgate] for interval in day] for day in (run, joint))
        pairs = list(enumerate(zip(own, best, strict=True)))
        return cls(
            overloaded=[t for t, (a, b) in pairs if a.overload_mw > b.overload_mw + NOTABLE_MW],
            underused=[t for t, (a, b) in pairs if b.priced and a.flow_mw < b.flow_mw - NOTABLE_MW],
            apart=[t for t, figures in enumerate(own) if figures.value_gap > NOTABLE_VALUE],
            swings=sorted(turns(_values(own)) - turns(_values(best))),
        )


def _values(day: Sequence[FlowgateFigures]) -> list[float]:
    return [figures.monitoring.marginal_value for figures in day]


def turns(values: Sequence[float]) -> set[int]:
    """Return the positions of notable peaks and troughs."""
    return {
        t
        for t, (before, at, after) in enumerate(
            zip(values, values[1:], values[2:], strict=False), 1
        )
        if at > max(before, after) + NOTABLE_VALUE or at < min(before, after) - NOTABLE_VALUE
    }


def densest(positions: Sequence[int], length: int) -> list[int]:
    """Return the most of these positions that a window of this length holds."""
    windows = ([t for t in positions if first <= t < first + length] for first in positions)
    return max(windows, key=len, default=[])
