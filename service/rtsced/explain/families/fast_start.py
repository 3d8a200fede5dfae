"""What fast-start pricing does to a resource. Only the pricing run has its rows."""

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.fast_start import CAPACITY, MINIMUM, FastStart
from rtsced.engine.rounding import number
from rtsced.explain.attribution import Limit, TightRow, Wording
from rtsced.explain.families.reserves import held_for_reserves
from rtsced.explain.resource_state import ResourceState
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import short

_WHOLLY = 1 - 1e-7


class FastStartWording(Wording):
    rows = MINIMUM, CAPACITY

    def row_limit(self, state: ResourceState, rows: list[TightRow]) -> Limit:
        """Once it is wholly committed, its capacity row is the headroom for its reserves."""
        committed = state.cleared.family(FastStart).commitments(state.run)[state.index]
        if committed >= _WHOLLY and state.reserve_mw > MW_TOLERANCE:
            return held_for_reserves(state)
        clause = f"it is {abs(committed):.0%} committed"
        return Limit("commitment", "its commitment", clause, "start-up and no-load costs")

    def notes(self, timeline: Timeline) -> list[str]:
        now, index = timeline.now, timeline.now.index
        if not now.offered.fast_start:
            return []
        fast_start, run = now.cleared.family(FastStart), now.cleared.pricing
        costs = f"{figure(fast_start.cost_per_hour[index])} $/h of start-up and no-load"
        if not now.offered.online:
            return [f"It is a fast-start resource: an operator can start it, for {costs} costs."]
        committed = abs(fast_start.commitments(run)[index])  # rounding can leave it just below 0
        return [
            f"As a fast-start resource it is {committed:.0%} committed in "
            f"the pricing run, at {short(number(run.mw[index]))} MW, with {costs} costs."
        ]
