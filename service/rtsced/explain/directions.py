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
    Ints,
    totals,
)
from rtsced.engine.families.offers import BLOCK
from rtsced.engine.families.transmission.constraints import FLOW
from rtsced.engine.lp import quadratic
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.glop import NoOptimum, Problem, minimise
from rtsced.engine.lp.matrices import Triplets, joined, selected
from rtsced.engine.lp.program import Program
from rtsced.engine.model.solution import BALANCE, Solution

SAME_PRICE = 1e-4
_SIZE_OF_A_DEGREE = 1e-3  # in MW, so that the least move turns a shifter before it moves a resource
_FURTHEST = 1e4  # that a step goes, as a multiple of the least move's longest
_LEEWAY_MW = 1e-8  # on the sloped offers' shares, for rounding


@dataclass(frozen=True)
class Change:
    run: Solution
    columns: Floats  # by column of the run's program
    mw: Floats  # by resource; equal offers may share it otherwise than the columns do
    elsewhere_mw: Floats  # by interval and resource; none in its own

    def times(self, sign: int) -> "Change":
        return Change(self.run, sign * self.columns, sign * self.mw, sign * self.elsewhere_mw)

    def of(self, kind: str, owners: int) -> Floats:
        """Return, for each of so many owners, the change in its columns of this kind."""
        block = self.run.columns(kind)
        return totals(block.owners, self.columns[block.numbers], owners)

    def controls(self) -> Floats:
        """Return the change in what a constraint's dfax multiplies."""
        controls = self.run.controls_by_column.variable_part(self.columns)
        shared_mw = self.mw - self.of(BLOCK, len(self.mw))
        return controls + totals(self.run.interval.resource_site, shared_mw, len(controls))


class Directions:
    """Only a column with no reduced cost may move, and only away from a bound that it is on.

    A row with a price stays tight, and one that is tight without a price may only loosen. So every
    limit of the run counts: ramps, reserves, stability, commitment, stored energy and other
    constraints, in every interval of the horizon.
    """

    def __init__(self, runs: Sequence[Solution], step: int) -> None:
        self._runs, self.run = runs, runs[step]
        program, values, duals = self.run.optimum
        free = np.abs(program.reduced_costs(duals)) <= SAME_PRICE
        can_rise = free & (values < program.upper - MW_TOLERANCE)
        for each in runs:
            for ways in each.held:  # no device runs both ways at once
                forward, backward = (each.columns(kind).numbers for kind in ways)
                can_rise[forward] &= values[backward] <= MW_TOLERANCE
                can_rise[backward] &= values[forward] <= MW_TOLERANCE
        can_fall = free & (values > program.lower + MW_TOLERANCE)
        # A step is how far one column rises, or how far one falls.
        self._rising, self._falling = np.flatnonzero(can_rise), np.flatnonzero(can_fall)
        self._column = np.append(self._rising, self._falling)
        held = program.equal | (duals > PRICE_TOLERANCE)
        self._tight = held | (program.slack(values) <= MW_TOLERANCE)
        self._held, rows = held[self._tight], np.flatnonzero(self._tight)
        entries = self._on_steps(
            program.entries_at(rows, np.flatnonzero(free)), np.flatnonzero(free)
        )
        # A shifter on a radial branch moves no flow, and must not work through the noise.
        self._entries = selected(entries, np.abs(entries[2]) > FACTOR_TOLERANCE)
        slope = totals(program.curved, program.curvature, len(values))
        self._slope, self._size = slope[self._column], self._sizes()[self._column]
        self.can_rise, self.can_fall = self._resources(can_rise), self._resources(can_fall)
        self.sloped = self._resources((slope > 0) & (can_rise | can_fall))

    def _on_steps(self, entries: Triplets, columns: Ints) -> Triplets:
        """Turn entries on these columns, which are named by position, into entries on steps."""
        row, position, value = entries
        parts = []
        for first, moving, sign in ((0, self._rising, 1), (len(self._rising), self._falling, -1)):
            kept = np.isin(columns[position], moving)
            step = first + np.searchsorted(moving, columns[position[kept]])
            parts.append((row[kept], step, sign * value[kept]))
        return joined(parts)

    def _sizes(self) -> Floats:
        """Return what a unit of each column counts in the length of a move."""
        run, (program, values, _) = self.run, self.run.optimum
        control, column, _ = run.controls_by_column.entries
        turns = (control >= len(run.interval.sites)) & (control < run.interval.own_controls)
        size = np.zeros(len(values))
        size[column] = np.where(turns, _SIZE_OF_A_DEGREE, 1.0)
        for name, block in program.columns.items():
            size[block.numbers] = 1.0 if name.kind == BLOCK else size[block.numbers].max(initial=0)
        return size

    def _resources(self, chosen: Flags) -> Flags:
        """Return whether each resource has one of these columns in this interval."""
        blocks = self.run.columns(BLOCK)
        return totals(blocks.owners, chosen[blocks.numbers], len(self.run.mw)) > 0

    def cheapest(self, demand_mw: Floats, room_mw: Floats) -> Change | None:
        """Return any move that meets more demand (by island) with more room (by constraint).

        All such moves start at one cost. It rises least with the least sum of slope x MW^2, so
        sloped offers share the move in inverse proportion to their slopes, after flat ones.
        """
        problem = self._problem(demand_mw, room_mw)
        if (steps := _solved(problem)) is None:
            return None
        if self._slope @ steps > 0:
            steps = self._shared_by_slopes(problem, steps)
        steps[len(self._rising) :] *= -1
        columns = totals(self._column, steps, len(self.run.optimum[1]))
        blocks = [each.columns(BLOCK) for each in self._runs]
        mw = np.array([totals(b.owners, columns[b.numbers], len(self.run.mw)) for b in blocks])
        own_mw, mw[self.run.position] = mw[self.run.position].copy(), 0
        return Change(self.run, columns, own_mw, mw)

    def allows(self, demand_mw: Floats, room_mw: Floats, change: Change) -> bool:
        """Return whether this is one of the moves that meet that demand with that room."""
        run, problem = self.run, self._problem(demand_mw, room_mw)
        blocks, interval = run.columns(BLOCK), run.interval
        devices = np.arange(len(interval.sites) - len(interval.terminals), len(run.controls))
        outputs = Expression.of(blocks.numbers).total_by(blocks.owners, len(run.mw))
        pinned = outputs.followed_by(run.controls_by_column[devices])
        wanted = np.append(change.mw, change.controls()[devices])
        element, step, value = self._on_steps(pinned.entries, np.arange(len(run.optimum[1])))
        movable, row = np.unique(element, return_inverse=True)
        if np.abs(np.delete(wanted, movable)).max(initial=0) > 1e-9:
            return False
        upper = problem.upper.copy()
        for other, mw in zip(self._runs, change.elsewhere_mw, strict=True):
            if other is not run:
                there = other.columns(BLOCK)
                upper[np.isin(self._column, there.numbers[np.abs(mw[there.owners]) < 1e-9])] = 0
        trial = replace(
            problem,
            upper=upper,
            entries=joined([problem.entries, (len(problem.bound) + row, step, value)]),
            bound=np.append(problem.bound, wanted[movable]),
            equal=np.append(problem.equal, np.ones(len(movable), bool)),
        )
        return _solved(trial) is not None

    def _problem(self, demand_mw: Floats, room_mw: Floats) -> Problem:
        """Return the LP whose optimum is the shortest such move."""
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


def _solved(problem: Problem) -> Floats | None:
    if not problem.cost.any():
        return None  # nothing can move
    try:
        return minimise(problem).values
    except NoOptimum:
        return None
