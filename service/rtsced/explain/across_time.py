"""What to say of a marginal MW that other intervals, or stored energy, have a part in."""

from collections.abc import Sequence

from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.model.concessions import Concession
from rtsced.explain.models import MarginalResource
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import hour, named

_MOST_NAMED = 3


def notes_on_move(solved: SolvedInterval, marginal: Sequence[MarginalResource]) -> list[str]:
    notes = []
    for each in [each for each in marginal if each.opportunity_costs][:_MOST_NAMED]:
        timeline = solved.margin.timeline(solved.interval.fleet.index[each.resource])
        notes += timeline.ramp_notes(each.resource)
        if each.opportunity_costs[-1].cause == "stored_energy":
            notes += timeline.energy_notes(each.resource)
    if marginal and (times := _conceding(solved)):
        notes.append(
            f"Not everything can be met at {named(times)}. These moves leave that as it is, but a "
            "change in this interval may alter it instead, at another cost."
        )
    return notes


def _conceding(solved: SolvedInterval) -> list[str]:
    """Return the intervals whose concessions come after this one's balance."""
    return [
        hour(each.interval.snapshot.interval_start)
        for each in solved.horizon[solved.step :]
        if any(
            (amounts > MW_TOLERANCE).any()
            for kind, amounts in each.pricing.concessions.items()
            if each is not solved.cleared or kind is Concession.TARGET
        )
    ]
