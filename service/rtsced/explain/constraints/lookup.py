"""From a constraint's name to its row, whether or not the result reports it."""

from dataclasses import replace
from itertools import islice

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE
from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.engine.families.transmission.loading import worst_of
from rtsced.engine.families.transmission.network_constraints import NetworkConstraints
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.grid.model import BASE, parts_of
from rtsced.engine.grid.ratings import SIGNS
from rtsced.engine.grid.targets import OperatingPoint
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import short
from rtsced_schemas import InputError
from rtsced_schemas.errors import suggestion

_MOST_UNSCREENED = 50  # contingencies; each costs a row of shift factors


class NotEnforced(Exception):
    """With the reason."""


def find_row(solved: SolvedInterval, name: str) -> Constraint:
    """A branch's name gives its base row if the result has that, and else its worst row."""
    transmission, network = solved.transmission, solved.transmission.network
    supplied = {row.id: row for row in transmission.supplied}
    if name in supplied:
        return supplied[name]
    branches = network.grid.model.facility_index if network else {}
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
        point = network.point(solved.cleared.dispatch)
        rows = _rows(solved, network, _keys(network, point, branches[branch_id], contingency))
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
    network: NetworkConstraints, point: OperatingPoint, facility: int, contingency: int | None
) -> list[RowKey]:
    cases = (
        [contingency]
        if contingency is not None
        else [BASE, *_worst_contingencies(network, point, facility)]
    )
    keys = (RowKey(facility, case, sign) for case in dict.fromkeys(cases) for sign in SIGNS)
    if enforced := list(filter(network.enforces, keys)):
        return enforced
    raise NotEnforced(_why_not(network, point, facility, contingency))


def _worst_contingencies(
    network: NetworkConstraints, point: OperatingPoint, facility: int
) -> list[int]:
    """Return those that load it most, and those that have terms of their own."""
    if network.contingencies is None:
        return []
    threshold_mw = np.full_like(network.targets.threshold_mw, np.inf)
    threshold_mw[network.ratings.emergency_mw[:, facility] < np.inf, facility] = MW_TOLERANCE
    targets = replace(network.targets, threshold_mw=threshold_mw)
    found = [*network.contingencies.worst_rows(point, targets, None), *network.terms.pairs]
    worst = [contingency for monitored, contingency, *_ in found if monitored == facility]
    forward_mw, reverse_mw = network.ratings.emergency_mw[:, facility]
    if forward_mw != reverse_mw or targets.base_is_looser[:, facility].any():
        # The screen finds no row in a direction that has no flow, though its rating is tighter.
        enforced = np.flatnonzero(network.contingencies.enforced).tolist()
        leaving = (each for each in enforced if network.contingencies.leaves(facility, each))
        worst += islice(leaving, _MOST_UNSCREENED)
    return worst


def _why_not(
    network: NetworkConstraints, point: OperatingPoint, facility: int, contingency: int | None
) -> str:
    model, contingencies = network.grid.model, network.contingencies
    if facility in network.grid.open_branches:
        return "the branch is out of service"
    unrated = (network.ratings.emergency_mw[:, facility] == np.inf).all()
    if contingency is None or contingencies is None or unrated:
        noun = "interface" if facility in model.interfaces else "branch"
        flow_mw = abs(model.facility_flows(point.flows)[facility])
        rating = "rating" if unrated else "normal rating"
        return f"the {noun} has no {rating}; it carries {short(flow_mw)} MW"
    if facility in model.lost_by(contingency):
        return "the contingency takes the branch itself out"
    if contingencies.outages.singular[contingency]:
        return "the contingency leaves reactances that cancel, and so has no power flow"
    if contingencies.unenforced[contingency]:
        return "the contingency would split the network"
    if contingencies.enforced[contingency]:
        return "the contingency cuts the branch off"
    if contingencies.outages.loses_devices[contingency]:
        return "all that the contingency would lose is out of service already"
    return "the contingency's branches are out of service already"
