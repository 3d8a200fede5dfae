"""Why a phase shifter stands at its angle."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.advice.relief import LEAST_DFAX
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.phase_shifters import TURN_DOWN, TURN_UP, PhaseShifters
from rtsced.engine.grid.model import index_of
from rtsced.explain.models import UNEXPLAINED, PhaseShifterExplanation, ShifterPosition, Term
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import VISIBLE, named, short
from rtsced_schemas import PhaseShifter


def explain_phase_shifter(solved: SolvedInterval, name: str) -> PhaseShifterExplanation:
    interval, family = solved.interval, solved.cleared.family(PhaseShifters)
    shifters = family.shifters
    at = locate(index_of([each.branch for each in shifters]), name, "phase shifter")
    assert interval.grid
    model, branch = interval.grid.model, family.table.branches[at]
    given, published = shifters[at], solved.result.phase_shifters[at]
    control, network_degrees = (
        len(interval.sites) + family.table.shifts[at],
        float(model.shift_degrees[branch]),
    )
    rows = [
        each.constraint
        for each in solved.redispatch.loadings
        if each.outcome != "non_binding" and abs(each.constraint.dfax[control]) >= LEAST_DFAX
    ]
    terms = solved.terms(rows, np.array([row.dfax[control] for row in rows]), dispatch=True)
    position: ShifterPosition
    if not interval.grid.topology.closed[branch]:
        position, cause = "inactive", "its branch is out of service"
    elif not interval.live[interval.island[model.from_node[branch]]]:
        position, cause = "inactive", "its island is dead"
    else:
        position, cause = _position(given, published.degrees, network_degrees, terms)
        limit = solved.attribution.on_columns(solved.cleared.dispatch, (TURN_UP, TURN_DOWN), at)
        if limit and position in ("at_rest", "turned"):
            position, cause = UNEXPLAINED, limit.clause
    return PhaseShifterExplanation(
        **solved.header,
        id=name,
        headline=f"{name} is at {short(published.degrees)} degrees because {cause}.",
        position=position,
        degrees=published.degrees,
        min_degrees=given.min_degrees,
        max_degrees=given.max_degrees,
        network_degrees=network_degrees,
        flow_mw=published.flow_mw,
        constraints=terms,
    )


def _position(
    given: PhaseShifter, degrees: float, network_degrees: float, terms: list[Term]
) -> tuple[ShifterPosition, str]:
    low, high = given.min_degrees, given.max_degrees
    if high - low <= MW_TOLERANCE:
        return "fixed", "its range leaves it no other angle"
    saving = sum(term.amount for term in terms)  # $/h for a degree more
    at_end = min(degrees - low, high - degrees) <= MW_TOLERANCE
    if at_end and abs(saving) >= VISIBLE:
        term = max(terms, key=lambda term: term.amount * saving)
        end: ShifterPosition = "maximum" if saving > 0 else "minimum"
        return end, (
            f"that is its {end}; a degree further would take {short(abs(term.dfax))} MW off "
            f"{term.constraint}, and save {figure(abs(saving))} $/h in all"
        )
    turn = degrees - min(max(network_degrees, low), high)
    if abs(turn) <= MW_TOLERANCE:
        rest = (
            "the network's angle"
            if low <= network_degrees <= high
            else "the nearest to the network's angle"
        )
        return "at_rest", f"that is {rest}, and turning it would save nothing"
    relieved = [term for term in terms if term.dfax * turn < 0]
    if loaded := [t.constraint for t in terms if t.dfax * turn > 0 and abs(t.amount) >= VISIBLE]:
        helped = [term.constraint for term in relieved if term.amount]
        return "turned", (
            f"a further turn would cost as much on {named(loaded)} as it saves on {named(helped)}"
        )
    if not relieved:
        return "turned", "it shares with other phase shifters a turn that costs nothing"
    held = named([term.constraint for term in relieved])
    return "turned", f"with less of a turn, the flow on {held} would pass its target"
