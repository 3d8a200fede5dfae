"""All optimal values, and all optimal duals, of a solved program, by complementary slackness."""

import numpy as np

from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Ints
from rtsced.engine.lp.face import Face
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import nonzero_rows, product, stack
from rtsced.engine.lp.null_space import null_space
from rtsced.engine.lp.program import Program


def primal_face(program: Program, optimum: Vertex) -> tuple[Ints, Face] | None:
    """Return the columns that can move at no cost, if any, and where they may go."""
    free = np.abs(program.reduced_costs(optimum.duals)) <= PRICE_TOLERANCE
    free &= program.lower < program.upper
    free[program.curved] = False
    held = program.equal | (optimum.duals > PRICE_TOLERANCE)
    if not (free & ~optimum.basic_columns).any() and (held | optimum.basic_rows).all():
        return None  # whatever leaves the basis has a price
    columns = np.flatnonzero(free)
    moves = null_space(program.matrix(np.flatnonzero(held), columns))
    if not len(moving := nonzero_rows(moves)):
        return None
    columns, moves, rows = columns[moving], moves[moving], np.flatnonzero(~held)
    values, capped = optimum.values[columns], np.flatnonzero(program.upper[columns] < np.inf)
    limits = stack(product(program.matrix(rows, columns), moves), -moves, moves[capped])
    room = [
        program.slack(optimum.values)[rows],
        values - program.lower[columns],
        (program.upper[columns] - values)[capped],
    ]
    return columns, Face(values, moves, limits, np.concatenate(room))


def dual_face(program: Program, optimum: Vertex, wanted: Ints) -> tuple[Ints, Face] | None:
    """Return the rows whose duals can move, and where they may go. None if none of `wanted` can."""
    values, duals = optimum.values, optimum.duals
    tight = program.slack(values) <= MW_TOLERANCE
    can_fall = values > program.lower + MW_TOLERANCE
    can_rise = values < program.upper - MW_TOLERANCE
    if (can_fall & can_rise)[optimum.basic_columns].all() and not tight[optimum.basic_rows].any():
        return None  # nothing in the basis is on a limit, so it fixes the duals
    rows = np.flatnonzero(program.equal | tight | (duals > PRICE_TOLERANCE))
    moves = null_space(program.matrix(rows, np.flatnonzero(can_fall & can_rise)).T)
    moving = nonzero_rows(moves)
    if not len(moving) or not np.isin(rows[moving], wanted).any():
        return None

    # A column on its upper bound must not come to cost more than it earns, nor one on its lower
    # bound less; and an inequality's dual must not fall below zero.
    rows, moves, at_bound = rows[moving], moves[moving], np.flatnonzero(can_fall != can_rise)
    side = np.where(can_fall, 1.0, -1.0)[at_bound]
    signed = np.flatnonzero(~program.equal[rows])
    limits = stack(product(program.matrix(rows, at_bound).T, moves) * side[:, None], -moves[signed])
    room = np.concatenate([-side * program.reduced_costs(duals)[at_bound], duals[rows[signed]]])
    return rows, Face(duals[rows], moves, limits, room)
