"""From a constraint's name to its row, whether or not the result reports it."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.dispatch.rows import Row
from rtsced.dispatch.standing import LoadedRow, worst_of
from rtsced.dispatch.transmission import NetworkKey, NetworkRows
from rtsced.explain.words import short
from rtsced.explain.workings import Workings, locate
from rtsced.grid.grid import BASE, Grid
from rtsced.grid.screen import Watch
from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion


class NotEnforced(Exception):
    """With the reason."""


def find_row(workings: Workings, name: str) -> Row:
    """A branch's name gives its base row if the result has that, and else its worst row."""
    clearing = workings.clearing
    supplied = {row.id: row for row in clearing.transmission.supplied}
    if name in supplied:
        return supplied[name]
    network = clearing.transmission.network
    branches = network.grid.model.branch_index if network else {}
    branch_id, paired, contingency_id = name.partition("|")
    if network is None or branch_id not in branches:
        hint = suggestion(name, supplied) or suggestion(branch_id, branches)
        raise InputError(f"there is no constraint {name!r}{hint}")

    shown = {(row.id, row.direction == "forward") for row in workings.result.constraints}
    reported = [
        row
        for row in clearing.pricing.rows
        if name in (row.id, row.monitored_facility) and (row.id, row.sign > 0) in shown
    ]
    rows = [row for row in reported if row.id == name] or reported
    if not rows:
        contingencies = network.grid.model.contingency_index
        contingency = locate(contingencies, contingency_id, "contingency") if paired else None
        flows = network.flows(clearing.dispatch.mw)
        rows = network.rows(_keys(network, flows, branches[branch_id], contingency))
    site_mw = clearing.dispatch.site_mw
    return worst_of([LoadedRow(row, row.flow_mw(site_mw), workings.value(row)) for row in rows]).row


def _keys(
    network: NetworkRows, flows: Floats, branch: int, contingency: int | None
) -> list[NetworkKey]:
    grid = network.grid
    cases = [BASE, *_worst_contingencies(network, flows, branch)]
    cases = [
        c for c in (cases if contingency is None else [contingency]) if grid.enforces(branch, c)
    ]
    if not cases:
        raise NotEnforced(_why_not(grid, flows, branch, contingency))
    return [(branch, case, sign) for case in dict.fromkeys(cases) for sign in (1, -1)]


def _worst_contingencies(network: NetworkRows, flows: Floats, branch: int) -> list[int]:
    """Those that load it most, and those that have terms of their own."""
    model, screen = network.grid.model, network.grid.screen
    if screen is None or model.emergency_mw[branch] == np.inf:
        return []
    threshold_mw = np.full(len(flows), np.inf)
    threshold_mw[branch] = MW_TOLERANCE
    watch = Watch(
        target_mw=network.terms.control * model.emergency_mw,
        threshold_mw=threshold_mw,
        base_is_looser=model.normal_mw > model.emergency_mw,
        separate=list(network.terms.pairs),
    )
    found = [*screen.loaded(flows, watch, None), *network.terms.pairs]
    return [key[1] for key in found if key[0] == branch]


def _why_not(grid: Grid, flows: Floats, branch: int, contingency: int | None) -> str:
    model = grid.model
    if not grid.topology.closed[branch]:
        return "the branch is out of service"
    if contingency is None or model.emergency_mw[branch] == np.inf:
        rating = "rating" if model.emergency_mw[branch] == np.inf else "normal rating"
        return f"the branch has no {rating}; it carries {short(abs(flows[branch]))} MW"
    if branch in model.lost[model.lost_in == contingency]:
        return "the contingency takes the branch itself out"
    if grid.screen and grid.screen.outages.splits[contingency]:
        return "the contingency would split the network"
    return "the contingency's branches are out of service already"
