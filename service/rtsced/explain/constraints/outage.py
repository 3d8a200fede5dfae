"""What a contingency loses or cuts off, and who makes that up."""

from itertools import compress

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, Flags, Floats, totals
from rtsced.engine.families.links import Links
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.grid.model import BASE
from rtsced.engine.rounding import number, rounded
from rtsced.explain.models import LostInjection, Outage
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import counted, named, short


def cut_off_by(solved: SolvedInterval, row: Constraint) -> Flags:
    """Return, by node, whether this row's contingency cuts it off."""
    interval, network = solved.interval, solved.transmission.network
    nodes, contingency = len(interval.node_ids), row.key.contingency if row.key else BASE
    parts = network.contingencies.outages.parts if network and network.contingencies else None
    if contingency == BASE or parts is None or not parts.splits[contingency]:
        return np.zeros(nodes, bool)
    capacity_mw = totals(interval.resource_node, _capacity_mw(solved), nodes)
    survives = np.append(parts.survivors(interval.load_mw, capacity_mw), True)  # -1 is no part
    cut_off: Flags = ~survives[parts.part_of(np.full(nodes, contingency), np.arange(nodes))]
    return cut_off


def outage_of(solved: SolvedInterval, row: Constraint) -> Outage | None:
    """Describe it at the dispatch. The base case and a supplied constraint have none."""
    network = solved.transmission.network
    if not (network and row.key) or (contingency := row.key.contingency) == BASE:
        return None
    interval, run, model = solved.interval, solved.cleared.dispatch, network.grid.model
    fleet, links, cut_off = interval.fleet, solved.links, cut_off_by(solved, row)
    listed, lost_links = (
        np.array([contingency in losing.get(name, ()) for name in ids], bool)
        for losing, ids in ((model.lost_resources, fleet.ids), (model.lost_links, links.ids))
    )
    lost = fleet.online & (listed | cut_off[interval.resource_node])
    branches = model.lost_by(contingency)
    branches = branches[network.grid.topology.closed[branches]]

    sites = np.append(interval.resource_site[listed], solved.links.end_sites[:, lost_links])
    lost_mw = totals(interval.sites[sites], run.site_mw[sites], len(cut_off)) * ~cut_off
    if cut_off.any():  # the net flow that left those nodes
        ends, flows_mw = (model.from_node[branches], model.to_node[branches]), network.flows(run)
        leaving = cut_off[ends[0]].astype(float) - cut_off[ends[1]]
        lost_mw += totals(ends[0], leaving * flows_mw[branches], len(cut_off))
    by_island = interval.by_island(lost_mw)
    link_mw = rounded(solved.cleared.family(Links).mw(run)).tolist()
    return Outage(
        contingency=row.contingency_facility,
        branches=[model.branch_ids[branch] for branch in branches],
        resources=fleet.by_id(rounded(run.mw), lost),
        links=dict(
            compress(
                zip(links.ids, link_mw, strict=True), lost_links & solved.cleared.family(Links).live
            )
        ),
        cut_off_nodes=list(compress(interval.node_ids, cut_off)),
        lost=[
            _made_up(solved, island, by_island[island], lost)
            for island in np.flatnonzero(np.abs(by_island) > MW_TOLERANCE).tolist()
        ],
    )


def _capacity_mw(solved: SolvedInterval) -> Floats:
    fleet = solved.interval.fleet
    capacity_mw: Floats = fleet.online * np.maximum(fleet.max_mw, 0)
    return capacity_mw


def _made_up(solved: SolvedInterval, island: int, mw: float, lost: Flags) -> LostInjection:
    interval = solved.interval
    weight = _capacity_mw(solved) * ~lost * (interval.resource_island == island)
    shares = interval.fleet.by_id(rounded(mw * weight / (weight.sum() or 1)), weight > 0)
    return LostInjection(
        island=interval.island_ids[island],
        mw=number(mw),
        made_up_by=dict(sorted(shares.items(), key=lambda share: -abs(share[1]))),
    )


def outage_notes(outage: Outage) -> list[str]:
    """There is none for an outage of branches that cuts nothing off."""
    if not (outage.resources or outage.links or outage.cut_off_nodes):
        return []
    members = {
        "branch": outage.branches,
        "resource": [f"{name} ({short(mw)} MW)" for name, mw in outage.resources.items()],
        "link": [f"{name} ({short(abs(mw))} MW)" for name, mw in outage.links.items()],
    }
    lost = [counted(noun, names) for noun, names in members.items() if names]
    text = f"{outage.contingency} loses {named(lost)}"
    if outage.cut_off_nodes:
        text += f", and cuts off {counted('node', outage.cut_off_nodes)}"
    several = len(outage.lost) > 1 or bool(outage.links)
    return [f"{text}.", *(_who_makes_up(each, several) for each in outage.lost)]


def _who_makes_up(lost: LostInjection, with_island: bool) -> str:
    where = f"Island {lost.island}" if with_island else "The island"
    state = f"{where} is then {short(abs(lost.mw))} MW {'short' if lost.mw > 0 else 'in surplus'}"
    if not lost.made_up_by:
        return f"{state}. It has no other resource, so its surviving load takes the change."
    way, shares = "made up" if lost.mw > 0 else "taken off", lost.made_up_by
    if len(shares) == 1:
        return f"{state}, which is {way}{' by' * (lost.mw > 0)} {named([*shares])}."
    who = named([f"{name} ({short(abs(mw))} MW)" for name, mw in shares.items()])
    return f"{state}, which is {way}{' by' * (lost.mw > 0)} {who}, in proportion to max_mw."
