"""The compiled loops: triangular solves on LANES right-hand sides at once, and screening.

docs/screening.md derives the bound that the screening loops keep and apply.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rtsced.engine.arrays import FACTOR_TOLERANCE, MW_TOLERANCE, Flags, Floats, Ints

LANES = 16
LISTED = 24  # outage factors kept for a branch
_NO_ROW = -1e300  # an excess below any real one

Slots = NDArray[np.uint32]  # unsigned, which spares a check on each use
Found = list[tuple[int, int, int]]  # branch, contingency, sign
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Triangle(NamedTuple):
    """A compressed triangular factor, without its diagonal."""

    starts: Slots
    slots: Slots
    values: Floats


class Ends(NamedTuple):
    """By branch: flow = gain x (unknown[plus] - unknown[minus])."""

    plus: Slots
    minus: Slots
    gain: Floats


class LU(NamedTuple):
    lower: Triangle
    upper: Triangle
    inverse_diagonal: Floats
    shifted: Ends  # by source: where it enters the right-hand side
    measured: Ends  # by branch: where its flow is read from the solution


class Members(NamedTuple):
    """A *member* is one lost branch of one contingency. A contingency's members are neighbours."""

    starts: Ints  # by contingency
    ordinary: Flags  # by contingency: the others are not screened here
    branch: Ints
    contingency: Ints
    shift_per_mw: Floats  # the most that its shift grows with 1 MW more on each lost branch


class Bounds(NamedTuple):
    """By branch: the outage factors that are listed for it, and a bound on all the others."""

    max_shift: Floats  # for the outage of this branch
    unlisted_mw: Floats  # the most that an unlisted outage can change its flow
    listed: Ints  # how many
    members: NDArray[np.int32]  # LISTED places, of which `listed` are in use
    responses: Floats  # its flow per unit of shift on each of those
    complete: Flags  # no unlisted outage affects it at all


class Flows(NamedTuple):
    branch_mw: Floats
    shifts: Floats  # by member: the phase shift that stands for its outage


class Limits(NamedTuple):
    """By branch, what its flow after a contingency is held against."""

    target_mw: Floats  # by side and branch, as is the next
    threshold_mw: Floats  # rows are reported from here up; inf where there is no limit
    margin_mw: Floats  # above the dispatch run's flow where it is relaxed, else 0
    stepped: Flags  # relaxed under a curve, so that the dearest row need not be the worst in MW
    exempt_starts: Ints
    exempt: Ints  # contingencies that it is not screened against


def _compiled(function: _Function) -> _Function:
    options = {"nogil": True, "fastmath": {"contract", "nnan", "nsz"}, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(_Function, numba.njit(**options)(function))


@_compiled
def _forward(triangle: Triangle, ends: Ends, batch: Ints, work: Floats, touched: Flags) -> None:
    """Solve a unit lower triangle for each branch's shift.

    Only the rows that this marks as `touched` are written. The others stand for zero.
    """
    starts, slots, values = triangle
    plus, minus, gain = ends
    touched[:] = False
    for lane, branch in enumerate(batch):
        for row, value in ((plus[branch], gain[branch]), (minus[branch], -gain[branch])):
            if not touched[row]:
                touched[row], work[row] = True, 0
            work[row, lane] += value
    work[-1] = 0
    for column in range(len(work) - 1):
        if touched[column]:
            for entry in range(starts[column], starts[column + 1]):
                row, value = slots[entry], values[entry]
                if not touched[row]:
                    touched[row], work[row] = True, 0
                for lane in range(LANES):
                    work[row, lane] -= value * work[column, lane]


@_compiled
def _solve(lu: LU, batch: Ints, work: Floats) -> None:
    (starts, slots, values), inverse_diagonal = lu.upper, lu.inverse_diagonal
    touched, total = np.empty(len(work), np.bool_), np.empty(LANES)
    _forward(lu.lower, lu.shifted, batch, work, touched)
    for row in range(len(work) - 2, -1, -1):
        for lane in range(LANES):
            total[lane] = 0
        if touched[row]:
            for lane in range(LANES):
                total[lane] = work[row, lane] * inverse_diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            column, value = slots[entry], values[entry]
            for lane in range(LANES):
                total[lane] -= value * work[column, lane]
        for lane in range(LANES):
            work[row, lane] = total[lane]


@_compiled
def responses(branches: Ints, lu: LU, slots: Slots) -> Floats:
    work = np.empty((len(lu.inverse_diagonal) + 1, LANES))
    found = np.empty((len(branches), len(slots)))
    for first in range(0, len(branches), LANES):
        batch = branches[first : first + LANES]
        _solve(lu, batch, work)
        for position, slot in enumerate(slots):
            for lane in range(len(batch)):
                found[first + lane, position] = work[slot, lane]
    return found


@_compiled
def couplings(pairs: Ints, lu: LU) -> Floats:
    """Return, for each pair of a branch and a source, what is measured on the one from the other.

    Two forward solves give it, and each touches only a path of the elimination tree.
    """
    inverse_diagonal = lu.inverse_diagonal
    size = len(inverse_diagonal) + 1
    left, right = np.empty((size, LANES)), np.empty((size, LANES))
    on_left, on_right = np.empty(size, np.bool_), np.empty(size, np.bool_)
    found = np.zeros(len(pairs) + LANES)
    for first in range(0, len(pairs), LANES):
        batch = pairs[first : first + LANES]
        _forward(lu.upper, lu.measured, batch[:, 0].copy(), left, on_left)
        _forward(lu.lower, lu.shifted, batch[:, 1].copy(), right, on_right)
        for row in range(size - 1):
            if on_left[row] and on_right[row]:
                for lane in range(LANES):
                    found[first + lane] += (
                        left[row, lane] * right[row, lane] * inverse_diagonal[row]
                    )
    return found[: len(pairs)]


@_compiled
def widened(lost: Ints, lu: LU, bounds: Bounds, sole_member: Ints) -> Floats:
    """`unlisted_mw`, raised to cover the outage of each of `lost` at its `max_shift`.

    `sole_member` is by branch: its member, if just one contingency loses it, and else -1.
    """
    plus, minus, gain = lu.measured
    work = np.empty((len(lu.inverse_diagonal) + 1, LANES))
    unlisted_mw, scale = bounds.unlisted_mw.copy(), np.zeros(LANES)
    for first in range(0, len(lost), LANES):
        batch = lost[first : first + LANES]
        _solve(lu, batch, work)
        for lane, branch in enumerate(batch):
            scale[lane] = bounds.max_shift[branch]
        for branch in range(len(gain)):
            tail, head, size, most = plus[branch], minus[branch], abs(gain[branch]), 0.0
            for lane in range(LANES):
                most = max(most, abs(work[tail, lane] - work[head, lane]) * scale[lane])
            if most * size <= unlisted_mw[branch]:
                continue
            for lane, outage in enumerate(batch):
                change_mw = abs(work[tail, lane] - work[head, lane]) * scale[lane] * size
                if change_mw > unlisted_mw[branch] and outage != branch:
                    listed = False
                    for place in range(bounds.listed[branch]):
                        listed |= bounds.members[branch, place] == sole_member[outage]
                    if not listed:
                        unlisted_mw[branch] = change_mw
    return unlisted_mw


@_compiled
def screen_by_bounds(
    members: Members, bounds: Bounds, flows: Flows, dispatched: Flows, limits: Limits
) -> tuple[Found, Ints]:
    """Return the worst rows of each branch that its bounds decide, and the other branches."""
    rows, undecided = [(0, 0, 0)][:0], np.zeros(len(bounds.listed), np.bool_)
    excess_mw = np.empty((2, LISTED))
    for branch, flow_mw in enumerate(flows.branch_mw):
        forward_mw, reverse_mw = limits.threshold_mw[0, branch], limits.threshold_mw[1, branch]
        if forward_mw == np.inf and reverse_mw == np.inf:
            continue
        may_reach = (
            _most_mw(flow_mw, bounds, branch) >= forward_mw
            or _most_mw(-flow_mw, bounds, branch) >= reverse_mw
        )
        if may_reach or bounds.listed[branch]:
            undecided[branch] = not _add_listed_rows(
                rows, branch, members, bounds, flows, dispatched, limits, excess_mw
            )
    return rows, np.flatnonzero(undecided)


@_compiled
def screen_in_full(
    branches: Ints,
    lu: LU,
    members: Members,
    bounds: Bounds,
    flows: Flows,
    dispatched: Flows,
    limits: Limits,
) -> Found:
    """Return these branches' worst rows, from all their outage factors, and renew their bounds."""
    plus, minus, gain = lu.measured
    work = np.empty((len(lu.inverse_diagonal) + 1, LANES))
    response = np.empty((LANES, len(members.branch)))
    everyone = np.arange(len(members.branch)).astype(np.int32)
    max_shift = bounds.max_shift[members.branch]
    excess_mw = np.empty((2, max(len(everyone), LISTED)))
    rows = [(0, 0, 0)][:0]
    for first in range(0, len(branches), LANES):
        batch = branches[first : first + LANES]
        _solve(lu, batch, work)
        # By reciprocity, a shift on the screened branch gives its response to every outage.
        for member, lost in enumerate(members.branch):
            tail, head, size = plus[lost], minus[lost], gain[lost]
            for lane, branch in enumerate(batch):
                across = work[tail, lane] - work[head, lane]
                response[lane, member] = size * across if lost != branch else 0.0
        for lane, branch in enumerate(batch):
            _list_largest(branch, response[lane], max_shift, members, bounds)
            if not _add_listed_rows(
                rows, branch, members, bounds, flows, dispatched, limits, excess_mw
            ):
                _excess(
                    branch, everyone, response[lane], members, flows, dispatched, limits, excess_mw
                )
                _add_worst(rows, branch, everyone, members, limits, excess_mw)
    return rows


@_compiled
def _most_mw(flow_mw: float, bounds: Bounds, branch: int) -> float:
    """Return the most that a flow can be after an unlisted outage, with room for rounding."""
    unlisted_mw: float = bounds.unlisted_mw[branch]
    return flow_mw + unlisted_mw + 1e-9 * (abs(flow_mw) + unlisted_mw) + MW_TOLERANCE


@_compiled
def _list_largest(
    branch: int, response: Floats, max_shift: Floats, members: Members, bounds: Bounds
) -> None:
    """List the contingencies that can change this branch's flow most, and bound the rest."""
    largest, sizes_mw, found = np.empty(LISTED, np.intp), np.empty(LISTED), 0
    starts, shift_per_mw = members.starts, members.shift_per_mw
    unlisted_mw, affecting = 0.0, 0
    for contingency in range(len(starts) - 1):
        size_mw = effect = 0.0
        for member in range(starts[contingency], starts[contingency + 1]):
            size_mw = max(size_mw, abs(response[member]) * max_shift[member])
            effect += abs(response[member]) * shift_per_mw[member]
        affecting += effect >= FACTOR_TOLERANCE
        if effect < FACTOR_TOLERANCE or (found == LISTED and size_mw <= sizes_mw[-1]):
            unlisted_mw = max(unlisted_mw, size_mw)
            continue
        if found == LISTED:
            unlisted_mw = max(unlisted_mw, sizes_mw[-1])
        found = min(found + 1, LISTED)
        place = found - 1
        while place and sizes_mw[place - 1] < size_mw:
            largest[place], sizes_mw[place] = largest[place - 1], sizes_mw[place - 1]
            place -= 1
        largest[place], sizes_mw[place] = contingency, size_mw

    count = 0
    for place in range(found):
        first, end = starts[largest[place]], starts[largest[place] + 1]
        if count + end - first > LISTED:
            unlisted_mw = max(unlisted_mw, sizes_mw[place])
            continue
        affecting -= 1
        for member in range(first, end):
            bounds.members[branch, count] = member
            bounds.responses[branch, count] = response[member]
            count += 1
    bounds.listed[branch], bounds.unlisted_mw[branch] = count, unlisted_mw
    bounds.complete[branch] = affecting == 0


@_compiled
def _add_listed_rows(
    rows: Found,
    branch: int,
    members: Members,
    bounds: Bounds,
    flows: Flows,
    dispatched: Flows,
    limits: Limits,
    excess_mw: Floats,
) -> bool:
    """Add a branch's worst listed rows, unless an unlisted one could be as bad. True if added."""
    listed = bounds.members[branch, : bounds.listed[branch]]
    _excess(branch, listed, bounds.responses[branch], members, flows, dispatched, limits, excess_mw)
    if not bounds.complete[branch]:
        for side in range(2):
            most_mw = _most_mw((1 - 2 * side) * flows.branch_mw[branch], bounds, branch)
            worst_mw = _worst(excess_mw[side, : len(listed)], limits.stepped[branch])
            as_bad = most_mw - limits.target_mw[side, branch] >= worst_mw - MW_TOLERANCE
            if as_bad and most_mw >= limits.threshold_mw[side, branch]:
                return False
    _add_worst(rows, branch, listed, members, limits, excess_mw)
    return True


@_compiled
def _excess(
    branch: int,
    listed: NDArray[np.int32],
    response: Floats,
    members: Members,
    flows: Flows,
    dispatched: Flows,
    limits: Limits,
    excess_mw: Floats,
) -> None:
    """Fill in flow - target, by direction, at the first place of each listed contingency.

    Rows that are not enforced, repeat the base case or lie under the threshold are left as _NO_ROW.
    """
    exempt = limits.exempt[limits.exempt_starts[branch] : limits.exempt_starts[branch + 1]]
    margin_mw = limits.margin_mw[branch]
    excess_mw[:, : len(listed)] = _NO_ROW
    end = 0
    while end < len(listed):
        contingency, first = members.contingency[listed[end]], end
        end += members.starts[contingency + 1] - members.starts[contingency]
        after, before, effect = flows.branch_mw[branch], dispatched.branch_mw[branch], 0.0
        for place in range(first, end):
            after += response[place] * flows.shifts[listed[place]]
            before += response[place] * dispatched.shifts[listed[place]]
            effect += abs(response[place]) * members.shift_per_mw[listed[place]]
        side = int(after < 0)
        if abs(after) < limits.threshold_mw[side, branch] or not members.ordinary[contingency]:
            continue
        if effect < FACTOR_TOLERANCE or contingency in exempt:
            continue
        target_mw = limits.target_mw[side, branch]
        before = -before if after < 0 else before
        relaxed = margin_mw > 0 and before > target_mw + MW_TOLERANCE
        over_mw = abs(after) - (before + margin_mw if relaxed else target_mw)
        if over_mw >= -MW_TOLERANCE or not relaxed:  # or all relaxed rows would tie, at the margin
            excess_mw[side, first] = over_mw


@_compiled
def _worst(excess_mw: Floats, stepped: bool) -> float:
    """Return the excess from which rows are reported."""
    worst_mw = _NO_ROW / 10
    for mw in excess_mw:
        worst_mw = max(worst_mw, mw)
    return min(worst_mw, 0.0) if stepped else worst_mw


@_compiled
def _add_worst(
    rows: Found,
    branch: int,
    listed: NDArray[np.int32],
    members: Members,
    limits: Limits,
    excess_mw: Floats,
) -> None:
    for side in range(2):
        worst_mw = _worst(excess_mw[side, : len(listed)], limits.stepped[branch])
        for place, member in enumerate(listed):
            if excess_mw[side, place] >= worst_mw - MW_TOLERANCE:
                rows.append((branch, members.contingency[member], 1 - 2 * side))
