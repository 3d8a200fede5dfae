"""The compiled loops: triangular solves on LANES right-hand sides at once.

A *stencil* is (slot in, slot out, gain) by branch: where a unit shift on it enters the
right-hand side, or where its flow is read from the solution. A *triangle* is a compressed
(starts, slots, values) without its diagonal. Slots are unsigned, which spares a check on each.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rtsced.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, Flags, Floats, Ints

LANES = 16

Triple = tuple[Any, Any, Floats]
Solver = tuple[Triple, Triple, Floats, Triple]  # lower, upper, 1 / diagonal, entry stencil
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function) -> _Function:
    options = {"nogil": True, "fastmath": {"contract", "nnan", "nsz"}, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(_Function, numba.njit(**options)(function))


@_compiled
def _forward(triangle: Triple, stencil: Triple, batch: Ints, work: Floats, touched: Flags) -> None:
    """Solve a unit lower triangle for each branch's shift. `work` and `touched` start at zero."""
    starts, slots, values = triangle
    plus, minus, gain = stencil
    for lane, branch in enumerate(batch):
        work[plus[branch], lane] += gain[branch]
        work[minus[branch], lane] -= gain[branch]
        touched[plus[branch]] = touched[minus[branch]] = True
    work[-1] = 0
    for column in range(len(work) - 1):
        if touched[column]:
            for entry in range(starts[column], starts[column + 1]):
                row, value = slots[entry], values[entry]
                touched[row] = True
                for lane in range(LANES):
                    work[row, lane] -= value * work[column, lane]


@_compiled
def _solve(solver: Solver, batch: Ints, work: Floats) -> None:
    lower, (starts, slots, values), inverse_diagonal, entry_stencil = solver
    work[:] = 0
    _forward(lower, entry_stencil, batch, work, np.zeros(len(work), np.bool_))
    total = np.empty(LANES)
    for row in range(len(work) - 2, -1, -1):
        for lane in range(LANES):
            total[lane] = work[row, lane] * inverse_diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            column, value = slots[entry], values[entry]
            for lane in range(LANES):
                total[lane] -= value * work[column, lane]
        for lane in range(LANES):
            work[row, lane] = total[lane]


@_compiled
def responses(branches: Ints, solver: Solver, slots: Ints) -> Floats:
    work = np.empty((len(solver[2]) + 1, LANES))
    found = np.empty((len(branches), len(slots)))
    for first in range(0, len(branches), LANES):
        batch = branches[first : first + LANES]
        _solve(solver, batch, work)
        for position, slot in enumerate(slots):
            for lane in range(len(batch)):
                found[first + lane, position] = work[slot, lane]
    return found


@_compiled
def couplings(pairs: Ints, solver: Solver, exit_stencil: Triple) -> Floats:
    """For each pair of branches, the first's stencil read after a unit shift on the second.

    Two forward solves give it, and each touches only a path of the elimination tree.
    """
    lower, upper, inverse_diagonal, entry_stencil = solver
    size = len(inverse_diagonal) + 1
    left, right = np.zeros((size, LANES)), np.zeros((size, LANES))
    touched = np.zeros(size, np.bool_)
    found = np.zeros(len(pairs) + LANES)
    for first in range(0, len(pairs), LANES):
        batch = pairs[first : first + LANES]
        _forward(upper, exit_stencil, batch[:, 0].copy(), left, touched)
        _forward(lower, entry_stencil, batch[:, 1].copy(), right, touched)
        for row in range(size - 1):
            if touched[row]:
                touched[row] = False
                for lane in range(LANES):
                    found[first + lane] += (
                        left[row, lane] * right[row, lane] * inverse_diagonal[row]
                    )
                    left[row, lane] = right[row, lane] = 0
    return found[: len(pairs)]


@_compiled
def reach(lost: Ints, solver: Solver, exit_stencil: Triple, allowance: Floats) -> Floats:
    """By branch, the most that any other of `lost`, shifted by its allowance, changes its flow."""
    plus, minus, gain = exit_stencil
    work = np.empty((len(solver[2]) + 1, LANES))
    most = np.zeros((len(gain), LANES))
    scale, own = np.zeros(LANES), np.zeros(LANES)
    for first in range(0, len(lost), LANES):
        batch = lost[first : first + LANES]
        _solve(solver, batch, work)
        for lane, branch in enumerate(batch):
            scale[lane], own[lane] = allowance[branch], most[branch, lane]
        for branch in range(len(gain)):
            tail, head = plus[branch], minus[branch]
            for lane in range(LANES):
                change = abs(work[tail, lane] - work[head, lane]) * scale[lane]
                most[branch, lane] = max(most[branch, lane], change)
        for lane, branch in enumerate(batch):
            most[branch, lane] = own[lane]
    found = np.empty(len(gain))
    for branch in range(len(gain)):
        found[branch] = most[branch].max() * abs(gain[branch])
    return found


@_compiled
def worst_rows(
    watched: Ints,
    solver: Solver,
    exit_stencil: Triple,
    outages: tuple[Ints, Ints, Flags, Floats],
    allowance: Floats,
    state: tuple[Floats, Floats],
    dispatched: tuple[Floats, Floats],
    limits: tuple[Floats, Floats, Flags, Floats],
    left_out: tuple[Ints, Ints],
) -> tuple[list[tuple[int, int, int]], Floats]:
    """Each watched branch's worst contingencies in each direction, and its exact reach.

    A row is (branch, contingency, sign). `OutageScreen.loaded` describes the arguments.
    """
    plus, minus, gain = exit_stencil
    starts, lost, enforced, shift_per_mw = outages
    (flows, shifts), (flows_before, shifts_before) = state, dispatched
    target, threshold, base_is_looser, margin = limits
    work = np.empty((len(solver[2]) + 1, LANES))
    response = np.empty((len(lost), LANES))
    change, highest, lowest, most = np.empty((4, LANES))
    excess = np.empty((2, len(enforced)))
    rows = [(0, 0, 0)][:0]
    reached = np.empty(len(watched))

    for first in range(0, len(watched), LANES):
        batch = watched[first : first + LANES]
        _solve(solver, batch, work)
        highest[:] = lowest[:] = most[:] = 0
        for member, branch in enumerate(lost):
            tail, head, scale = plus[branch], minus[branch], gain[branch]
            for lane in range(LANES):
                response[member, lane] = scale * (work[tail, lane] - work[head, lane])
        for lane, branch in enumerate(batch):
            for outage in left_out[1][left_out[0][branch] : left_out[0][branch + 1]]:
                for member in range(starts[outage], starts[outage + 1]):
                    if lost[member] == branch:
                        response[member, lane] = 0
        for outage in range(len(enforced)):
            change[:] = 0
            for member in range(starts[outage], starts[outage + 1]):
                shift, allowed = shifts[member], allowance[lost[member]]
                for lane in range(LANES):
                    change[lane] += response[member, lane] * shift
                    most[lane] = max(most[lane], abs(response[member, lane]) * allowed)
            for lane in range(LANES):
                highest[lane] = max(highest[lane], change[lane])
                lowest[lane] = min(lowest[lane], change[lane])

        for lane, branch in enumerate(batch):
            reached[first + lane] = most[lane]
            flow = flows[branch]
            if max(flow + highest[lane], -flow - lowest[lane]) < threshold[branch]:
                continue
            wanted = enforced.copy()
            wanted[left_out[1][left_out[0][branch] : left_out[0][branch + 1]]] = False
            needs_stand_in = base_is_looser[branch]
            excess[:] = -1e300
            for outage in np.flatnonzero(wanted):
                after, before, effect = flow, flows_before[branch], 0.0
                for member in range(starts[outage], starts[outage + 1]):
                    after += response[member, lane] * shifts[member]
                    before += response[member, lane] * shifts_before[member]
                    effect += abs(response[member, lane]) * shift_per_mw[member]
                if effect < FACTOR_TOLERANCE:  # the same flow as in the base case
                    if not needs_stand_in:
                        continue
                    needs_stand_in = False
                if abs(after) >= threshold[branch]:
                    reverse = after < 0
                    before = -before if reverse else before
                    relaxed = margin[branch] > 0 and before > target[branch] + MW_TOLERANCE
                    limit = before + margin[branch] if relaxed else target[branch]
                    excess[int(reverse), outage] = abs(after) - limit
            for side in range(2):
                worst = max(excess[side].max(), -1e299)
                for outage in np.flatnonzero(excess[side] >= worst - MW_TOLERANCE):
                    rows.append((branch, int(outage), 1 - 2 * side))
    return rows, reached
