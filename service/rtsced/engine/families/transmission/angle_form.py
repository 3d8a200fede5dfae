"""A forecast of the basis, for a network that a first dispatch overloads all over.

Thousands of dense rows, of which hundreds will bind, take GLOP dozens of calls to sort out. With a
column for each node's angle, every base-case limit is a sparse row, and one call will do:

    susceptance matrix @ angles = injections,        |flow(angles)| - violation <= target

It is only a place to start from: it takes losses and phase shifters as fixed, each penalty factor
as flat and each offer as its first MW; and it has no interfaces.
"""

from copy import copy

import numpy as np

from rtsced.engine.arrays import Ints
from rtsced.engine.families.transmission.constraints import FLOW, VIOLATION, row_key
from rtsced.engine.families.transmission.network_constraints import NetworkConstraints
from rtsced.engine.grid.grid import RowKey
from rtsced.engine.grid.model import BASE
from rtsced.engine.grid.ratings import side_of
from rtsced.engine.lp import glop
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution

ANGLE = "angle"
NODE = "node balance"
_NEAR_MW = 0.01


def forecast(
    network: NetworkConstraints, model: IntervalModel, solution: Solution
) -> tuple[list[RowKey], WarmStart] | None:
    """Return the base-case rows that will bind, and the basis. None if GLOP gives up on them."""
    trial = copy(model)
    trial.lp = model.lp.copy()
    topology, grid = network.grid.topology, network.grid.model
    angles = _add_power_flow(network, trial, solution)
    target_mw = (network.terms.control * network.ratings.normal_mw)[:, : len(topology.closed)]
    rated = np.flatnonzero(topology.closed & (target_mw < np.inf).all(axis=0))
    change_mw = (angles[topology.plus[rated]] - angles[topology.minus[rated]]) * topology.gain[
        rated
    ]
    flow_mw = change_mw + network.flows(solution)[rated]

    ids = [grid.branch_ids[branch] for branch in rated]
    terms = map(network.terms.of_facility, rated.tolist())
    factors = [each.penalty[model.run].prices[-1] for each in terms]
    violations = trial.add_columns(
        VIOLATION, rated, cost=np.array(factors), upper=np.inf, keys=np.array(list(map(hash, ids)))
    )
    rows: dict[int, Ints] = {}
    for sign, directed_mw in ((1, flow_mw), (-1, -flow_mw)):
        keys = np.array([row_key(name, sign) for name in ids])
        allowed_mw = Expression.of(violations) + target_mw[side_of(sign), rated]
        rows[sign] = trial.add_rows(FLOW, rated, directed_mw - allowed_mw, keys=keys)

    program = trial.lp.build()
    start = program.origin()
    start.basic_columns[trial.columns(ANGLE).numbers] = True
    start.basic_rows[trial.rows(NODE).numbers] = False
    if (vertex := glop.attempt(program.whole(), start)) is None:
        return None
    slack_mw = program.slack(vertex.values)
    binding = [
        RowKey(branch, BASE, sign)
        for sign, numbers in rows.items()
        for branch in rated[slack_mw[numbers] < _NEAR_MW].tolist()
    ]
    return binding, WarmStart(program.columns, program.rows, vertex)


def _add_power_flow(
    network: NetworkConstraints, trial: IntervalModel, solution: Solution
) -> Expression:
    """Return the topology's unknowns, as changes from the solution's flow, and its ground."""
    topology, count = network.grid.topology, network.grid.topology.ground
    unknowns, matrix = np.arange(count), topology.matrix.tocoo()
    columns = trial.add_columns(ANGLE, unknowns, cost=0.0, lower=-np.inf, upper=np.inf)
    angles = Expression.of(columns).total_by(unknowns, count + 1)
    outflow_mw = (angles[matrix.col] * matrix.data).total_by(matrix.row, count)
    added_mw = trial.injection_mw - solution.site_mw
    added_mw = added_mw.total_by(topology.angle[trial.interval.sites], count + 1)
    trial.add_rows(NODE, unknowns, outflow_mw - added_mw[unknowns], equal=True)
    return angles
