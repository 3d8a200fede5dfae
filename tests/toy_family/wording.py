"""What an emission cap does to a resource."""

from rtsced.engine.families.emission_caps import CAP, EmissionCaps

from rtsced.explain.attribution import Limit, Wording


class EmissionCapWording(Wording):
    rows = (CAP,)

    def row_limit(self, state, rows):
        name = f"emission cap {state.cleared.family(EmissionCaps).caps[rows[0].owner].id}"
        return Limit("emission_cap", name, f"{name} holds it back", f"room under {name}")
