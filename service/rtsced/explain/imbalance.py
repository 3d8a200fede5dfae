"""Why an island is short or in surplus, and what would bring it into balance."""

from itertools import compress

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.links import LINKED_ISLAND_SHORT, SENT, Links
from rtsced.engine.families.reserves import RESERVES_SHORT
from rtsced.explain.attribution import unexplained
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import VISIBLE, across_link, counted, named, short


class Imbalance:
    """Each online resource there has gone as far as it can. Some stop short of their range."""

    def __init__(self, solved: SolvedInterval, island: int) -> None:
        interval, run = solved.interval, solved.cleared.dispatch
        fleet, self._mw = interval.fleet, abs(float(solved.imbalance_mw[island]))
        self._is_short = bool(solved.imbalance_mw[island] > 0)
        unused_mw = fleet.top_mw - run.mw if self._is_short else run.mw - fleet.min_mw
        there = fleet.online & (interval.resource_island == island)
        stopped = there & (unused_mw > MW_TOLERANCE)
        store = solved.energy_range
        left_mw = store.high_mw - run.mw if self._is_short else run.mw - store.low_mw
        spent = stopped & (left_mw <= MW_TOLERANCE)
        self._spent, stopped = list(compress(fleet.ids, spent)), stopped & ~spent
        unused_mw = np.minimum(unused_mw, left_mw)
        ramps, rises = solved.ramp_range, self._is_short
        at_ramp = stopped & (
            (ramps.high_mw - run.mw if rises else run.mw - ramps.low_mw) <= MW_TOLERANCE
        )
        ramping, self._limits = at_ramp.copy(), dict[str, None]()
        for r in np.flatnonzero(stopped & (~at_ramp | solved.attribution.stopped(run, rises))):
            limits = solved.attribution.row_limits(solved.dispatched(int(r)), rises)
            limits = [limit for limit in limits if limit.outranks_balance]
            if limits or not at_ramp[r]:
                self._limits |= dict.fromkeys(limit.name for limit in limits or [unexplained()])
                ramping[r] = False
        self._output_mw = float(np.sum(run.mw, where=there & (run.mw > 0)))
        self._at_ramp = list(compress(fleet.ids, at_ramp))
        self._ramping = list(compress(fleet.ids, ramping))
        delivered = 1 - run.losses.sensitivity[interval.resource_node]
        # One that is beyond its range, and on its way back, takes from what the others bring.
        returning = there & (unused_mw < 0)
        in_time_mw = np.sum(delivered * unused_mw, where=ramping | returning)
        self._ramping_mw = min(self._mw, float(in_time_mw))
        self._links = _links_at_their_end(solved, island, self._is_short)

    def cause(self) -> str:
        causes = []
        if self._at_ramp:
            way = "up" if self._is_short else "down"
            causes.append(f"{named(self._at_ramp)} cannot ramp {way} any further in this interval")
        if self._spent:
            verb = "run" if len(self._spent) > 1 else "runs"
            causes.append(f"{named(self._spent)} {verb} {'empty' if self._is_short else 'full'}")
        if self._limits:
            verb = "hold" if len(self._limits) > 1 else "holds"
            way = "back" if self._is_short else "up"
            causes.append(f"{named([*self._limits])} {verb} output {way}")
        causes += self._links
        state = f"output cannot come down to the load, by {short(self._mw)} MW"
        if self._is_short:
            state = f"supply is {short(self._mw)} MW short"
        return f"{state}, as {named(causes, 4)}" if causes else state

    def remedy(self) -> str:
        mw, lasting_mw = short(self._mw), self._mw - self._ramping_mw
        if self._is_short:
            text = f"Bring {mw} MW more online, or shed that load."
        elif self._output_mw < self._mw - MW_TOLERANCE:
            text = f"Add {mw} MW of load, or curtail that much of the load that is negative."
        elif self._ramping:
            text = f"Take {mw} MW of output offline, or add that much load."
        else:
            text = f"Take {mw} MW of minimum output offline."
        if self._ramping_mw <= MW_TOLERANCE:
            return text
        part = f"{short(self._ramping_mw)} MW of it" if lasting_mw > MW_TOLERANCE else "all of it"
        return f"{text} At this load, ramping by {named(self._ramping)} clears {part} in time."


def _links_at_their_end(solved: SolvedInterval, island: int, is_short: bool) -> list[str]:
    """Say why the links to other islands help no more."""
    interval, links = solved.interval, solved.links
    mw = solved.cleared.family(Links).mw(solved.cleared.dispatch)
    at_from, at_to = interval.island[links.end_nodes] == island
    room_mw = np.where(at_to == is_short, links.max_mw - mw, mw - links.min_mw)
    crossing, full = solved.cleared.family(Links).live & (at_from != at_to), room_mw <= MW_TOLERANCE
    causes = []
    if names := list(compress(links.ids, crossing & full)):
        causes.append(f"no more room is left on {counted('link', names)}")
    for link in np.flatnonzero(crossing & ~full).tolist():
        if limit := solved.attribution.on_columns(solved.cleared.dispatch, SENT, link):
            causes.append(f"{limit.name} holds link {links.ids[link]}")
            crossing[link] = False
    if names := list(compress(links.ids, crossing & ~full)):
        way = "spared" if is_short else "taken"
        causes.append(f"no more can be {way} at the far end of {counted('link', names)}")
    return causes


def energy_by_rule(solved: SolvedInterval, island: int) -> tuple[str, str]:
    """Return the reason for an energy price that offers do not set, and the remedy."""
    prices, basis = solved.cleared.prices, solved.energy_basis(island)
    energy = figure(prices.by_island.published[island])
    if (link := solved.scarcity_link(island)) is not None:
        return _across_link(solved, island, link)
    if basis != "capped":
        rule, imbalance = (
            "cap" if basis == "shortage" else "surplus price",
            Imbalance(solved, island),
        )
        return f"{imbalance.cause()}, so energy is at the {rule} of {energy}", imbalance.remedy()
    remedy = "Bring the linked island into balance."
    if prices.by_island.uncapped[island] < prices.by_island.published[island]:
        return f"a linked island is in surplus, and energy is held up to {energy}", remedy
    cause = prices.by_island.cap_causes[island]
    remedies = {RESERVES_SHORT: "Bring more reserves online.", LINKED_ISLAND_SHORT: remedy}
    remedy = remedies.get(cause, "Make up what is short.")
    return f"{cause}, and energy is held to the cap of {energy}", remedy


def _across_link(solved: SolvedInterval, island: int, link: int) -> tuple[str, str]:
    interval, links, energy = (
        solved.interval,
        solved.links,
        solved.cleared.prices.by_island.published,
    )
    [far] = [node for node in links.end_nodes[:, link] if interval.island[node] != island]
    other, there = int(interval.island[far]), f"{interval.node_ids[far]}'s island"
    imbalance_mw, is_short = (
        abs(solved.imbalance_mw[other]),
        solved.energy_basis(island) == "shortage",
    )
    state = "short" if is_short else "in surplus"
    state = (
        f"{short(imbalance_mw)} MW {state}"
        if imbalance_mw > MW_TOLERANCE
        else f"linked to one that is {state}"
    )
    price, delivered = links.price[link], links.delivered[link]
    worth = solved.cleared.family(Links).worth_across(link, energy[other], sends=is_short)
    sum_up = across_link(f"that island's {figure(energy[other])}", price, delivered, not is_short)
    if abs(worth - energy[island]) >= VISIBLE:
        sum_up += f", held to the {'cap' if is_short else 'surplus price'}"
    cause = (
        f"{there} is {state} and link {links.ids[link]} has room to "
        f"{'send it more' if is_short else 'take more from it'}, so energy is "
        f"{figure(energy[island])}: {sum_up}"
    )
    remedy = "Bring more supply online" if is_short else "Take output offline, or add load,"
    return cause, f"{remedy} here or in {there}."
