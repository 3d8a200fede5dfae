"""The ways in which a run's answer can move, at its own prices, when its limits shift a little."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsced.engine.arrays import (
    FACTOR_TOLERANCE,
    MW_TOLERANCE,
    PRICE_TOLERANCE,
    Flags,
    Floats,
    totals,
)
from rtsced.engine.families.balance import BALANCE
from rtsced.engine.families.links import SENT
from rtsced.engine.families.m2m import Curve
from rtsced.engine.families.offers import BLOCK
from rtsced.engine.families.phase_shifters import TURN
from rtsced.engine.families.storage import THROUGHPUT
from rtsced.engine.families.transmission.constraints import FLOW
from rtsced.engine.lp import quadratic
from rtsced.engine.lp.glop import NoOptimum, Problem, minimise
from rtsced.engine.lp.matrices import joined, selected
from rtsced.engine.lp.program import Program
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.solution import Solution

SAME_PRICE = 1e-4
_SIZE_OF_A_DEGREE = 1e-3  # in MW, so that the least move turns a shifter before it moves a resource
_WHOLE_WEIGHT = 100  # an alternative's column is in percent
_FURTHEST = 1e4  # that a step goes, as a multiple of the least move's longest
_LEEWAY_MW = 1e-8  # on the sloped offers' shares, for rounding


@dataclass(frozen=True)
class Change:
    mw: Floats  # by resource
    sent_mw: Floats  # by link: forward, then in reverse
    weights: Floats  # by alternative, of each partner in turn
    degrees: Floats  # by phase shifter
    elsewhere_mw: Floats  # by interval and resource; none in its own

    def times(self, sign: int) -> "Change":
        return Change(*(sign * part for part in vars(self).values()))

    def shifts(self, curves: list[Curve]) -> list[tuple[Curve, Floats]]:
        """For each partner, the change in the weights of its alternatives."""
        ends = np.cumsum([len(curve.cost) for curve in curves], dtype=np.intp)
        return list(zip(curves, np.split(self.weights / _WHOLE_WEIGHT, ends)[:-1], strict=True))

    def controls(self, interval: Interval, curves: list[Curve]) -> Floats:
        """What a constraint's dfax multiplies."""
        site_mw = totals(interval.resource_site, self.mw, len(interval.sites))
        site_mw[interval.link_sites] = interval.links.delivered * self.sent_mw[::-1] - self.sent_mw
        relief_mw = np.zeros(len(interval.relieved))
        for curve, shift in self.shifts(curves):
            relief_mw[curve.controls] = curve.relief_mw @ shift
        return np.concatenate([site_mw, self.degrees, relief_mw])


class Directions:
    """Only a column with no reduced cost may move, and only away from a bound that it is on.

    A row with a price stays tight, and one that is tight without a price may only loosen. So every
    limit of the run counts: ramps, reserves, stability, commitment, stored energy and other
    constraints, in every interval of the horizon.
    """

    def __init__(
        self, interval: Interval, runs: Sequence[Solution], step: int, curves: list[Curve]
    ) -> None:
        self.run = run = runs[step]
        program, values, duals = run.optimum
        free = np.abs(program.reduced_costs(duals)) <= SAME_PRICE
        can_rise = free & (values < program.upper - MW_TOLERANCE)
        for ways in (each.columns(THROUGHPUT).numbers.reshape(2, -1) for each in runs):
            can_rise[ways] &= values[ways[::-1]] <= MW_TOLERANCE  # never both ways at once
        rising = np.flatnonzero(can_rise)
        falling = np.flatnonzero(free & (values > program.lower + MW_TOLERANCE))
        held = program.equal | (duals > PRICE_TOLERANCE)
        self._tight = held | (program.slack(values) <= MW_TOLERANCE)
        self._held, rows = held[self._tight], np.flatnonzero(self._tight)

        # A step is how far one column rises, or how far one falls.
        row, column, value = program.entries_at(rows, falling)
        entries = joined([program.entries_at(rows, rising), (row, column + len(rising), -value)])
        # A shifter on a radial branch moves no flow, and must not work through the noise.
        self._entries = selected(entries, np.abs(entries[2]) > FACTOR_TOLERANCE)
        columns = np.concatenate([rising, falling])
        self._slope = totals(program.curved, program.curvature, len(values))[columns]

        # Owners are numbered through: resources, each way of each link, each partner's
        # alternatives, and each way of each shifter.
        counts = [len(run.mw), 2 * len(interval.links), *(len(curve.cost) for curve in curves)]
        self._starts = np.cumsum([0, *counts, 2 * len(interval.shifters)])
        owner, size = np.full(len(values), -1), np.zeros(len(values))
        kinds = {BLOCK: 1.0, SENT: 1.0, **{c.kind: 1.0 for c in curves}, TURN: _SIZE_OF_A_DEGREE}
        for start, (kind, own_size) in zip(self._starts[:-1], kinds.items(), strict=True):
            block = run.columns(kind)
            owner[block.numbers], size[block.numbers] = start + block.owners, own_size
        cell = np.full(len(values), -1)  # of the other intervals' blocks: by interval and resource
        for at, block in enumerate(each.columns(BLOCK) for each in runs):
            if at != step:
                cell[block.numbers], size[block.numbers] = at * len(run.mw) + block.owners, 1.0
        self._cells, self._elsewhere = len(runs) * len(run.mw), np.flatnonzero(cell[columns] >= 0)
        self._cell = cell[columns[self._elsewhere]]
        self._sign_elsewhere = np.where(self._elsewhere < len(rising), 1.0, -1.0)
        self._intervals = len(runs)
        self._size, self._owned = size[columns], np.flatnonzero(owner[columns] >= 0)
        self._owner = owner[columns[self._owned]]
        self._sign = np.where(self._owned < len(rising), 1.0, -1.0)
        self.can_rise, self.can_fall = self._with(self._sign > 0), self._with(self._sign < 0)
        self.sloped = self._with(self._slope[self._owned] > 0)

    def cheapest(self, demand_mw: Floats, room_mw: Floats) -> Change | None:
        """The move that meets more demand (by island) with more room (by constraint), if any does.

        All such moves start at one cost. It rises least with the least sum of slope x MW^2, so
        sloped offers share the move in inverse proportion to their slopes, after flat ones.
        """
        problem = self._problem(demand_mw, room_mw)
        if (steps := _solved(problem)) is None:
            return None
        if self._slope @ steps > 0:
            steps = self._shared_by_slopes(problem, steps)
        moved = totals(self._owner, self._sign * steps[self._owned], self._starts[-1])
        mw, sent_mw, weights, turns = np.split(moved, self._starts[[1, 2, -2]])
        up, down = turns.reshape(2, -1)
        elsewhere = totals(self._cell, self._sign_elsewhere * steps[self._elsewhere], self._cells)
        elsewhere_mw = elsewhere.reshape(self._intervals, -1)
        return Change(mw, sent_mw.reshape(2, -1), weights, up - down, elsewhere_mw)

    def allows(self, demand_mw: Floats, room_mw: Floats, change: Change) -> bool:
        """Whether this is one of the moves that do so."""
        problem, turns = self._problem(demand_mw, room_mw), len(change.degrees)
        wanted = np.concatenate([change.mw, change.sent_mw.ravel(), change.weights, change.degrees])
        down = self._owner >= len(wanted)
        named, row = np.unique(self._owner - turns * down, return_inverse=True)
        if np.abs(np.delete(wanted, named)).max(initial=0) > 1e-9:
            return False
        entries = len(problem.bound) + row, self._owned, np.where(down, -self._sign, self._sign)
        upper = problem.upper.copy()
        upper[self._elsewhere[np.abs(change.elsewhere_mw.ravel()[self._cell]) < 1e-9]] = 0
        pinned = replace(
            problem,
            upper=upper,
            entries=joined([problem.entries, entries]),
            bound=np.append(problem.bound, wanted[named]),
            equal=np.append(problem.equal, np.ones(len(named), bool)),
        )
        return _solved(pinned) is not None

    def _problem(self, demand_mw: Floats, room_mw: Floats) -> Problem:
        """Of the least move."""
        bound, none = np.zeros(len(self._tight)), np.zeros(len(self._size))
        for kind, change_mw in ((BALANCE, -demand_mw), (FLOW, room_mw)):
            block = self.run.rows(kind)
            bound[block.numbers] = change_mw[block.owners]
        return Problem(
            self._size, none, none + np.inf, self._entries, bound[self._tight], self._held
        )

    def _shared_by_slopes(self, problem: Problem, least: Floats) -> Floats:
        """The least move's sum of slope x MW^2 bounds each sloped step of the best."""
        sloped, none = np.flatnonzero(self._slope), problem.lower
        curvature = self._slope[sloped] / (self._slope @ least**2)
        upper = none + _FURTHEST * least.max()
        upper[sloped] = 2 / np.sqrt(curvature)
        rows = problem.bound, problem.equal, problem.entries
        program = Program({}, {}, none, none, upper, *rows, (), sloped, curvature)
        steps, lower = quadratic.solve(program, None).values, none.copy()
        # The other columns cost nothing there, so they may have moved further than they need.
        for leeway_mw in (0, _LEEWAY_MW):
            lower[sloped] = np.maximum(steps[sloped] - leeway_mw, 0)
            upper[sloped] = np.maximum(steps[sloped] + leeway_mw, 0)
            if (found := _solved(replace(problem, lower=lower, upper=upper))) is not None:
                return found
        return steps

    def _with(self, chosen: Flags) -> Flags:
        """By resource, whether it has one of these steps."""
        return np.isin(np.arange(len(self.run.mw)), self._owner[chosen])


def _solved(problem: Problem) -> Floats | None:
    if not problem.cost.any():
        return None  # nothing can move
    try:
        return minimise(problem).values
    except NoOptimum:
        return None
