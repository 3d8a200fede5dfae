"""From a constraint's name to its row, whether or not the result reports it."""

from dataclasses import replace

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import short
from rtsced.grid.grid import Grid, RowKey
from rtsced.grid.model import BASE, parts_of
from rtsced.model.constraints import Constraint, NetworkConstraints
from rtsced.model.loading import worst_of
from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion


class NotEnforced(Exception):
    """With the reason."""


def find_row(solved: SolvedInterval, name: str) -> Constraint:
    """A branch's name gives its base row if the result has that, and else its worst row."""
    transmission, network = solved.transmission, solved.transmission.network
    supplied = {row.id: row for row in transmission.supplied}
    if name in supplied:
        return supplied[name]
    branches = network.grid.model.branch_index if network else {}
    branch_id, contingency_id = parts_of(name)
    if network is None or branch_id not in branches:
        hint = suggestion(name, supplied) or suggestion(branch_id, branches)
        raise InputError(f"there is no constraint {name!r}{hint}")

    shown = {(row.id, row.direction == "forward") for row in solved.result.constraints}
    reported = [
        row
        for row in transmission.constraints
        if name in (row.id, row.monitored_facility) and (row.id, row.sign > 0) in shown
    ]
    rows = [row for row in reported if row.id == name] or reported
    if not rows:
        contingency = None
        if contingency_id is not None:
            contingency = locate(
                network.grid.model.contingency_index, contingency_id, "contingency"
            )
        flows = network.flows(solved.cleared.dispatch)
        rows = _rows(solved, network, _keys(network, flows, branches[branch_id], contingency))
    return worst_of([solved.loadings[row] for row in rows], pricing=True).constraint


def _rows(
    solved: SolvedInterval, network: NetworkConstraints, keys: list[RowKey]
) -> list[Constraint]:
    known = {row.key for row in solved.loadings}
    if new := [key for key in keys if key not in known]:
        for loading in solved.transmission.unlisted_loadings(network.batch(new), solved.cleared):
            solved.loadings[loading.constraint] = loading
    return [row for row in solved.loadings if row.key in keys]


def _keys(
    network: NetworkConstraints, flows: Floats, branch: int, contingency: int | None
) -> list[RowKey]:
    grid = network.grid
    cases = [BASE, *_worst_contingencies(network, flows, branch)]
    cases = [
        c for c in (cases if contingency is None else [contingency]) if grid.enforces(branch, c)
    ]
    if not cases:
        raise NotEnforced(_why_not(grid, flows, branch, contingency))
    return [RowKey(branch, case, sign) for case in dict.fromkeys(cases) for sign in (1, -1)]


def _worst_contingencies(network: NetworkConstraints, flows: Floats, branch: int) -> list[int]:
    """Those that load it most, and those that have terms of their own."""
    model, screen = network.grid.model, network.grid.screen
    if screen is None or model.emergency_mw[branch] == np.inf:
        return []
    threshold_mw = np.full(len(flows), np.inf)
    threshold_mw[branch] = MW_TOLERANCE
    targets = replace(network.targets, threshold_mw=threshold_mw)
    found = [*screen.worst_rows(flows, targets, None), *network.terms.pairs]
    return [contingency for monitored, contingency, *_ in found if monitored == branch]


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
