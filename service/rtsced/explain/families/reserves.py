"""What its reserves do to a resource's output."""

from rtsced.engine.families.reserves import HEADROOM
from rtsced.explain.attribution import Limit, TightRow, Wording
from rtsced.explain.resource_state import ResourceState
from rtsced.explain.words import short


class ReserveWording(Wording):
    rows = (HEADROOM,)

    def row_limit(self, state: ResourceState, rows: list[TightRow]) -> Limit:
        return held_for_reserves(state)


def held_for_reserves(state: ResourceState) -> Limit:
    clause = f"its other {short(state.reserve_mw)} MW are worth more as reserves"
    return Limit(
        "reserves", "reserves", clause, "the reserves that it gives up", outranks_balance=False
    )
