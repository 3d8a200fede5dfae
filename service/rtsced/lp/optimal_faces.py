"""All optimal values, and all optimal duals, of a solved program, by complementary slackness."""

import numpy as np

from rtsced.arrays import MW_TOLERANCE, PRICE_TOLERANCE, Floats, Ints
from rtsced.lp.face import Face
from rtsced.lp.glop import Optimum
from rtsced.lp.matrices import null_space, product, stack
from rtsced.lp.program import Program


def primal_face(program: Program, optimum: Optimum) -> tuple[Ints, Face] | None:
    """The columns that cost nothing to move, and where they may go. None if nowhere."""
    free = np.abs(program.reduced_costs(optimum.duals)) <= PRICE_TOLERANCE
    columns = np.flatnonzero(free & (program.lower < program.upper))
    held = program.equal | (optimum.duals > PRICE_TOLERANCE)
    moves = null_space(program.matrix(np.flatnonzero(held), columns))
    if not moves.shape[1]:
        return None
    rows, values = np.flatnonzero(~held), optimum.values[columns]
    capped = np.flatnonzero(program.upper[columns] < np.inf)
    limits = stack(product(program.matrix(rows, columns), moves), -moves, moves[capped])
    room = [
        program.slack(optimum.values)[rows],
        values - program.lower[columns],
        (program.upper[columns] - values)[capped],
    ]
    return columns, Face(values, moves, limits, np.concatenate(room))


def dual_face(program: Program, optimum: Optimum) -> tuple[Ints, Face] | None:
    """The rows that are tight, and the duals that they may have. None if those are unique."""
    tight = program.slack(optimum.values) <= MW_TOLERANCE
    rows = np.flatnonzero(program.equal | tight | (optimum.duals > PRICE_TOLERANCE))
    can_fall = optimum.values > program.lower + MW_TOLERANCE
    can_rise = optimum.values < program.upper - MW_TOLERANCE
    moves = null_space(program.matrix(rows, np.flatnonzero(can_fall & can_rise)).T)
    if not moves.shape[1]:
        return None

    # Among twins only the dearest that can fall, and the cheapest that can rise, limit a price.
    same = program.twin[1:] == program.twin[:-1]
    last_in, first_out = can_fall & ~can_rise, can_rise & ~can_fall
    last_in[: len(same)] &= ~(same & can_fall[1 : len(same) + 1])
    first_out[1 : len(same) + 1] &= ~(same & can_rise[: len(same)])
    falling, rising = np.flatnonzero(last_in), np.flatnonzero(first_out)
    signed = np.flatnonzero(~program.equal[rows])
    limits = stack(
        product(program.matrix(rows, falling).T, moves),
        -product(program.matrix(rows, rising).T, moves),
        -moves[signed],
    )
    reduced: Floats = program.reduced_costs(optimum.duals)
    duals = optimum.duals[rows]
    room = np.concatenate([-reduced[falling], reduced[rising], duals[signed]])
    return rows, Face(duals, moves, limits, room)
