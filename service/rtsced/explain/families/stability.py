"""What a stability limit does to a resource."""

from rtsced.engine.families.stability import LIMIT, Stability
from rtsced.explain.attribution import Limit, TightRow, Wording
from rtsced.explain.resource_state import ResourceState
from rtsced.explain.words import named


class StabilityWording(Wording):
    rows = (LIMIT,)

    def row_limit(self, state: ResourceState, rows: list[TightRow]) -> Limit:
        groups = state.cleared.family(Stability).enforced
        name = f"stability limit {named([groups[row.owner].limit.id for row in rows])}"
        return Limit(
            "stability_limit", name, f"{name} holds it back", "room under its stability limit"
        )
