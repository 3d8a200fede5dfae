"""What its stored energy does to a resource."""

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.storage import NET, THROUGHPUT
from rtsced.explain.attribution import Limit, Wording
from rtsced.explain.resource_state import ResourceState, energy_range, ramp_range
from rtsced.explain.timeline import Timeline
from rtsced.explain.words import VISIBLE, short


class StorageWording(Wording):
    timed_rows = (NET,)

    def range_limit(self, state: ResourceState, rises: bool) -> Limit | None:
        if not state.offered.storage:
            return None
        idle = abs(state.mw) <= MW_TOLERANCE
        if state.at_end(energy_range(state.cleared), rises):
            if rises:
                return Limit(
                    "empty", "its stored energy", "it is empty" if idle else "that leaves it empty"
                )
            return Limit("full", "its stored energy", "it is full" if idle else "that fills it")
        if idle and state.run.held[THROUGHPUT][state.store] == (-1 if rises else 1):
            way = "charge" if rises else "discharge"
            return Limit("held", f"its hold to {way}", f"it may only {way} in this interval")
        return None

    def notes(self, timeline: Timeline) -> list[str]:
        if not (storage := timeline.stored_energy):
            return []
        now, last = timeline.now, timeline.states[-1]
        notes = timeline.energy_notes(now.offered.id) if now.offered.online else []
        if storage.held:
            notes.append(
                f"It is held to {storage.held}. Otherwise it would pay to charge and discharge at "
                "once, and waste energy."
            )
        if now.reserve_mw > MW_TOLERANCE:
            minutes = now.cleared.interval.rules.reserves.storage_minutes
            needed_mwh = now.reserve_mw * minutes / 60 / storage.discharge_efficiency
            notes.append(
                f"Its {short(now.reserve_mw)} MW of reserves must last {minutes:g} minutes, which "
                f"takes {short(needed_mwh)} MWh in store at both ends of the interval."
            )
        if storage.backing_price >= VISIBLE:
            notes.append(
                "Its stored energy can back no more reserves, which adds "
                f"{figure(storage.backing_price)} to the cost of each MW of them."
            )
        if (short_mwh := (storage.final_mwh or 0) - last.energy_mwh) > MW_TOLERANCE:
            notes.append(
                f"It ends the {last.at} interval {short(short_mwh)} MWh short of its final target, "
                "as its own limits and the balance come first."
            )
        within = ramp_range(now.cleared)
        excess_mw = max(now.mw - within.high_mw[now.index], within.low_mw[now.index] - now.mw)
        if excess_mw > MW_TOLERANCE:
            notes.append(
                f"It exceeds its ramp rate by {short(excess_mw)} MW, since its energy may not "
                "leave its bounds."
            )
        return notes
