"""Solve a program through the part of it that matters, starting from a basis.

GLOP's time grows with the nonzeros that it is given, and nearly all of them lie where a soft row
meets an injecting column. So it gets only a *working set*:

- the columns that are basic, nearest to the margin, or would gain most by moving. The others are
  held at their bounds;
- every sparse row, and the soft rows that are tight or most overloaded. A slack one is left out,
  and so is one that is violated so deeply that its dual is simply its penalty.

The loop ends only when the optimality conditions of the whole program hold.
"""

import numpy as np

from rtsced.engine.arrays import NO_FLOATS, NO_INTS, Flags, Floats, Ints, totals
from rtsced.engine.graph import components
from rtsced.engine.lp import glop
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import selected
from rtsced.engine.lp.program import Program
from rtsced.engine.lp.warm_start import WarmStart

_SMALL_CELLS = 40_000  # a program this small is solved whole, from no basis
_CELLS_PER_COLUMN = 20  # what a column costs GLOP, beyond its entries
_LEAST_COLUMNS, _COLUMNS_PER_ROW, _MOST_NEW_CELLS = 300, 12, 600_000
_MOST_NEW_ROWS = 400
_LARGE_CELLS = 100_000  # a smaller working set is not worth pruning
_SHORT_ROW = 100  # entries; a longer row is about more than one resource
_NEAR_MW, _FAR_MW, _SPARE = 1.0, 1e6, 3
_EXACT = 1e-9


def solve(program: Program, start: WarmStart | Vertex | None) -> Vertex:
    if is_small(program):
        return glop.minimise(program.whole())
    vertex = start.guess(program) if isinstance(start, WarmStart) else start
    if vertex:
        return _WorkingSet(program, vertex, solved=False).solve()
    if program.intervals > 1:  # few of its ramps will bind, so the first guess has none
        guess = _solve_part(
            program, program.equal, program.lower < program.upper, program.origin(), warm=False
        )
        return _WorkingSet(program, guess, solved=False).solve()
    return _WorkingSet(program, solve_without_soft_rows(program), solved=True).solve()


def is_small(program: Program) -> bool:
    soft_rows = sum(len(rows) for rows, _ in program.soft)
    return len(program.cost) * (soft_rows + _CELLS_PER_COLUMN) <= _SMALL_CELLS


def solve_without_soft_rows(program: Program) -> Vertex:
    rows, columns = np.ones(len(program.bound), bool), np.ones(len(program.cost), bool)
    for numbers, soft in program.soft:
        rows[numbers] = columns[soft.violations] = False
    columns &= program.lower < program.upper
    return _solve_part(program, rows, columns, program.origin(), warm=False)


class _WorkingSet:
    def __init__(self, program: Program, vertex: Vertex, solved: bool) -> None:
        """`solved` says that the vertex is GLOP's answer for all columns and the sparse rows."""
        self.program, self.vertex, self.solved = program, vertex, solved
        self.soft_rows = np.concatenate([NO_INTS, *(rows for rows, _ in program.soft)])
        self.violation = np.concatenate([NO_INTS, *(soft.violations for _, soft in program.soft)])
        self.slope = np.concatenate([NO_FLOATS, *(soft.slopes for _, soft in program.soft)])
        self.columns = np.full(len(program.cost), solved)
        self.enforced = np.zeros(len(self.soft_rows), bool)
        self.bounds_on_cost = -np.inf, np.inf
        self._measure()

    def solve(self) -> Vertex:
        while not (self.solved and self._rows_fit and self.gain.max() <= _EXACT):
            # Pruning is safe only after progress. Otherwise the set grows, so the loop must end.
            if self.solved and self._has_progressed():
                cells = self.enforced.sum() * self.columns.sum()
                if cells > _LARGE_CELLS or self.columns.all():
                    self.columns[:] = self.enforced[:] = False
            self.vertex, self.solved = self._solve_again(), True
            self._measure()
        return self.vertex

    def _measure(self) -> None:
        """Bring the held violations up to date, then weigh every soft row and every column."""
        program, vertex, violation = self.program, self.vertex, self.violation
        self.tight = ~vertex.basic_rows[self.soft_rows]
        # By row, the violation that it needs, and how far that is above the one that it has.
        slack = program.slack(vertex.values)
        self.overload_mw = vertex.values[violation] - slack[self.soft_rows] / self.slope
        held = self.tight & vertex.basic_columns[violation] & ~self.enforced
        vertex.values[violation[held]] = self.overload_mw[held]
        self.excess_mw = self.overload_mw - vertex.values[violation]
        wrong = np.where(self.tight, self.overload_mw < -_EXACT, self.excess_mw > _EXACT)
        self._rows_fit = not (wrong & ~self.enforced).any()

        # By column, what moving it off its bound would save per MW; -inf if it cannot move.
        reduced = program.reduced_costs(vertex.duals)
        gain = np.where(vertex.values >= program.upper, reduced, -reduced)
        gain[vertex.basic_columns | (program.lower == program.upper)] = gain[violation] = -np.inf
        gain[self.columns & (gain > 0)] = 0  # what GLOP left there is within its tolerance
        self.gain = gain

        if not self.solved:
            self._free_to_mend(slack)

    def _free_to_mend(self, slack: Floats) -> None:
        """Bounds and loads have moved since the guess was right, so columns must move too."""
        program, (row, column, value) = self.program, self.program.entries
        violated = (slack < -_EXACT) | (program.equal & (slack > _EXACT))
        violated[self.soft_rows] = False
        is_long = np.bincount(row, minlength=len(slack)) > _SHORT_ROW
        freed = column[(violated & ~(is_long & program.equal))[row]]
        self.columns[freed] = True
        if program.intervals > 1:  # a resource that moves in one interval may have to in them all
            short, count = ~is_long[row], len(self.columns)
            group = components(count + len(slack), column[short], count + row[short])[0][:count]
            self.columns |= np.isin(group, group[freed])
        self.columns &= program.lower < program.upper

        # A balance gets those nearest the margin, until they could mend it several times over.
        rises = self.vertex.values[column] < program.upper[column]
        helps = (violated & is_long & program.equal)[row] & (self.gain[column] > -np.inf)
        row, column, value = selected(program.entries, helps & (rises == (value * slack[row] > 0)))
        order = np.lexsort((-self.gain[column], row))
        row, column = row[order], column[order]
        range_mw = np.abs(value[order]) * np.minimum(program.upper - program.lower, _FAR_MW)[column]
        ahead_mw = range_mw.cumsum() - range_mw
        ahead_mw -= ahead_mw[row.searchsorted(row)]
        self.columns[column[ahead_mw < _SPARE * np.abs(slack[row])]] = True

    def _has_progressed(self) -> bool:
        """Return whether this vertex narrows what is known of the least cost.

        With every violation as large as its rows need, it is a solution, so its cost is an upper
        bound. If no held column would gain, its cost as it stands is a lower bound.
        """
        cost, values = self.program.cost, self.vertex.values.copy()
        lower = float(cost @ values) if self.gain.max() <= _EXACT else -np.inf
        values[self.violation] = 0
        np.maximum.at(values, self.violation, self.overload_mw)
        upper, (old_lower, old_upper) = float(cost @ values), self.bounds_on_cost
        self.bounds_on_cost = max(lower, old_lower), min(upper, old_upper)
        step = _EXACT * (1 + abs(upper))
        return lower > old_lower + step or upper < old_upper - step

    def _solve_again(self) -> Vertex:
        program, vertex = self.program, self.vertex
        self._enforce_rows()
        rows, penalty = np.ones(len(program.bound), bool), program.cost[self.violation] / self.slope
        enforced = int(self.enforced.sum()) // program.intervals
        count = _LEAST_COLUMNS + min(_COLUMNS_PER_ROW * enforced, _MOST_NEW_CELLS // (1 + enforced))
        count *= program.intervals
        while True:
            rows[self.soft_rows], left_out = self.enforced, ~self.enforced
            vertex.duals[self.soft_rows[left_out]] = (penalty * self.tight)[left_out]
            self._free_columns(count)
            try:
                return _solve_part(program, rows, self.columns, vertex, warm=True)
            except glop.SolverError:
                if self.columns[self.gain > -np.inf].all():
                    raise
            # These columns cannot meet the sparse rows. Until more do, a guess's slack rows wait.
            count *= 4
            self.enforced &= self.tight | self.solved

    def _enforce_rows(self) -> None:
        tight, violated = self.tight, self.vertex.basic_columns[self.violation]
        deep = violated & (self.overload_mw > _NEAR_MW) & (self._sharing(tight) == 1)
        near = np.flatnonzero(~tight & ~self.enforced & (self.excess_mw > -_NEAR_MW))
        self.enforced |= tight & ~deep
        self.enforced[near[_largest(self.excess_mw[near], _MOST_NEW_ROWS)]] = True
        # GLOP needs all the tight rows that share a violation, or none of them.
        self.enforced |= tight & (self._sharing(self.enforced) > 0)

    def _free_columns(self, count: int) -> None:
        """Choose the basic, the tied, so many that would gain most, and so many that lose least."""
        basic, gain = self.vertex.basic_columns.copy(), self.gain
        basic[self.violation[self.tight]] = False
        self.columns |= basic | (np.abs(gain) <= _EXACT)
        self.columns[self.violation[self.enforced]] = True
        for side in (gain > _EXACT, (gain < -_EXACT) & (gain > -np.inf)):
            candidates = np.flatnonzero(side)
            self.columns[candidates[_largest(gain[candidates], count)]] = True

    def _sharing(self, marked: Flags) -> Floats:
        """Return, by row, how many of the marked rows have its violation."""
        counts: Floats = totals(self.violation, marked, 0)[self.violation]
        return counts


def _largest(scores: Floats, most: int) -> Ints:
    return np.argpartition(-scores, most)[:most] if len(scores) > most else np.arange(len(scores))


def _solve_part(
    program: Program, in_rows: Flags, in_columns: Flags, vertex: Vertex, warm: bool
) -> Vertex:
    """The other columns are held at their values, and the other rows priced at their duals."""
    values, duals = np.where(in_columns, 0, vertex.values), np.where(in_rows, 0, vertex.duals)
    bound = program.slack(values)
    # A slack row that these columns cannot violate is of no concern.
    row, column, value = selected(program.entries, in_columns[program.entries[1]])
    most = totals(
        row, value * np.where(value > 0, program.upper[column], program.lower[column]), len(bound)
    )
    concerned = program.equal | ~vertex.basic_rows | (most > bound + _EXACT)
    for numbers, _ in program.soft:
        concerned[numbers] = True
    rows, columns = np.flatnonzero(in_rows & concerned), np.flatnonzero(in_columns)
    problem = glop.Problem(
        program.reduced_costs(duals)[columns],
        program.lower[columns],
        program.upper[columns],
        program.entries_at(rows, columns),
        bound[rows],
        program.equal[rows],
    )
    dual = glop.DUAL if program.intervals == 1 else glop.PLAIN_DUAL
    start, settings = (vertex.part(rows, columns), dual) if warm else (None, glop.PERTURBED)
    found = glop.minimise(problem, start, settings)
    basic_columns, basic_rows = vertex.basic_columns.copy(), vertex.basic_rows | in_rows
    values[columns], basic_columns[columns] = found.values, found.basic_columns
    duals[rows], basic_rows[rows] = found.duals, found.basic_rows
    return Vertex(values, duals, basic_columns, basic_rows)
