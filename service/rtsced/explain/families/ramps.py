"""What ramp rates do to a resource."""

from rtsced.engine.families.ramps import RAMP_DOWN, RAMP_UP
from rtsced.explain.attribution import Limit, Wording
from rtsced.explain.resource_state import ResourceState, ramp_range
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import short


class RampWording(Wording):
    timed_rows = RAMP_UP, RAMP_DOWN

    def range_limit(self, state: ResourceState, rises: bool) -> Limit | None:
        if not state.at_end(ramp_range(state.cleared), rises):
            return None
        position, way = ("ramp_up", "higher") if rises else ("ramp_down", "lower")
        start = f"from {short(state.initial_mw or 0)} MW in this interval"
        return Limit(position, "its ramp rate", f"it can ramp no {way} {start}")

    def notes(self, timeline: Timeline) -> list[str]:
        return timeline.ramp_notes("It")
