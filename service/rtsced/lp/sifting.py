"""Solve a large program through small ones.

GLOP's time grows with the nonzeros, and few of them matter. Most offer blocks are far from the
margin, most dense rows are slack, and most of the rest are violated so deeply that their dual is
their penalty. Those are held as they are, GLOP solves what is left, and every assumption is then
checked against the whole program. The loop ends only at the whole program's optimum.
"""

import numpy as np

from rtsced.arrays import Flags, Floats, Ints
from rtsced.lp import glop
from rtsced.lp.glop import Optimum
from rtsced.lp.own_rows import OwnRows
from rtsced.lp.program import Program
from rtsced.lp.soft_rows import SoftRows, State

_SMALL_CELLS = 3000  # a program this small is solved whole
_LEAST_COLUMNS = 150
_COLUMNS_PER_ROW = 3
_WRONG_PER_ROW = 6
_MANY_ROWS = 400
_MOST_NEW_ROWS = 250
_MOST_COLUMNS = 1500
_AT_BOUND = 1e-9
_LEAST_GAIN = 1e-9


def solve_whole(program: Program) -> Optimum:
    rows, columns = np.arange(len(program.bound)), np.arange(len(program.cost))
    return _solve_part(program, rows, columns, program.lower, np.zeros(len(rows)))


def solve(program: Program, guess: Floats, values: Floats | None = None) -> Optimum:
    """`guess` has likely duals for the dense rows; a poor one costs only time.

    `values`, with its duals as the guess, is the optimum from before more dense rows were added.
    """
    first = program.first_dense
    if len(program.site) * (len(program.dense) + 1) <= _SMALL_CELLS:
        return solve_whole(program)
    soft, own = SoftRows(program), OwnRows(program)
    optimum = _start(program, soft, guess) if values is None else Optimum(values, guess)
    working, enforced = np.zeros(len(program.cost), bool), np.zeros(len(program.dense), bool)
    best = np.inf
    while True:
        state = soft.at(optimum)
        gain = _gain(program, optimum)
        gain[soft.column] = -np.inf
        gain[working] = gain[working].clip(max=0)  # what GLOP left there is within its tolerance
        if best < np.inf and gain.max() <= _LEAST_GAIN and not (state.wrong & ~enforced).any():
            return Optimum(state.values, optimum.duals)
        # Forgetting is safe only after progress. Otherwise the sets grow, so the loop must end.
        if (cost := float(program.cost @ state.values)) < best - 1e-9 * abs(cost):
            best, working[:], enforced[:] = cost, False, False
        enforced |= _most_doubtful(state, enforced, optimum.duals[first:])
        enforced = soft.completed(enforced, optimum)
        at_margin = np.abs(gain) <= _LEAST_GAIN
        gain -= at_margin * own.rent(optimum.duals)  # there only because its own row is full
        working[_promising(program, state.values, gain, int(enforced.sum()))] = True
        working = own.with_partners(working, at_margin)
        working[soft.column[enforced]] = True

        idle = own.idle(working)
        rows = np.concatenate([np.ones(first, bool), enforced])
        rows[idle] = False
        optimum = _solve_part(
            program, np.flatnonzero(rows), np.flatnonzero(working), state.values, optimum.duals
        )
        if len(idle):
            optimum = own.priced(optimum, idle)


def _solve_part(
    program: Program, rows: Ints, columns: Ints, values: Floats, duals: Floats
) -> Optimum:
    """With the other columns held at their values, and the other rows priced at their duals."""
    values, duals = values.copy(), duals.copy()
    values[columns], duals[rows] = 0, 0
    part = glop.minimise(
        program.reduced_costs(duals)[columns],
        program.lower[columns],
        program.upper[columns],
        program.matrix(rows, columns),
        program.slack(values)[rows],
        program.equal[rows],
        settings=glop.SPARSE if (rows < program.first_dense).sum() > _MANY_ROWS else glop.DUAL,
    )
    assert part is not None
    values[columns], duals[rows] = part.values, part.duals
    return Optimum(values, duals)


def _start(program: Program, soft: SoftRows, guess: Floats) -> Optimum:
    """The best point if the dense rows were priced at the guess. It meets every other row."""
    first, blocks = program.first_dense, len(program.site)
    duals = np.concatenate([np.zeros(first), soft.affordable(guess[first:])])
    kept = np.ones(len(program.cost), bool)
    kept[soft.column] = False
    row, column, value = (part[: blocks + 1] for part in program.entries)
    one_balance = first == 1 and kept.sum() == (row == 0).sum() == blocks
    if not (one_balance and program.equal[0] and (value[:blocks] < 0).all()):
        return _solve_part(program, np.arange(first), np.flatnonzero(kept), program.lower, duals)

    # With one balance and nothing else, that point is the merit order.
    worth = np.empty(blocks)
    worth[column[:blocks]] = -value[:blocks]
    price = program.reduced_costs(duals)[:blocks] / worth
    order = np.argsort(price)
    size = ((program.upper - program.lower)[:blocks] * worth)[order]
    loaded = np.cumsum(size)
    need = -program.slack(program.lower)[0]
    values = program.lower.copy()
    values[order] += np.clip(need - (loaded - size), 0, size) / worth[order]
    duals[0] = price[order[min(np.searchsorted(loaded, need), blocks - 1)]]
    return Optimum(values, duals)


def _most_doubtful(state: State, enforced: Flags, duals: Floats) -> Flags:
    """The rows in doubt that have a price, and the most overloaded of the others."""
    chosen = state.in_doubt & (duals > 0)
    others = np.flatnonzero(state.in_doubt & ~chosen & ~enforced)
    order = np.lexsort((-state.overload[others], ~state.wrong[others]))
    chosen[others[order[:_MOST_NEW_ROWS]]] = True
    return chosen


def _gain(program: Program, optimum: Optimum) -> Floats:
    """By column, what moving it would save per MW."""
    reduced, values = program.reduced_costs(optimum.duals), optimum.values
    rising = np.where(values < program.upper - _AT_BOUND, -reduced, -np.inf)
    falling = np.where(values > program.lower + _AT_BOUND, reduced, -np.inf)
    return np.maximum(rising, falling)


def _promising(program: Program, values: Floats, gain: Floats, rows: int) -> Ints:
    """The columns that are part loaded, that gain most by moving, or are nearest the margin."""
    part_loaded = (values > program.lower + _AT_BOUND) & (values < program.upper - _AT_BOUND)
    wrong = np.flatnonzero(gain > _LEAST_GAIN)
    if len(wrong) > (most := min(max(_LEAST_COLUMNS, _WRONG_PER_ROW * rows), _MOST_COLUMNS)):
        wrong = wrong[np.argpartition(-gain[wrong], most)[:most]]
    most = min(max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * rows), _MOST_COLUMNS, len(program.site))
    near = np.argpartition(np.abs(gain), most - 1)[:most]
    marginal = np.flatnonzero(part_loaded & (gain >= -_LEAST_GAIN))
    return np.concatenate([marginal, wrong, near[gain[near] > -np.inf]])
