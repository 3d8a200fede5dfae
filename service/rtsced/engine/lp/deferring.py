"""Leave out the rows that usually cost nothing, and meet them afterwards.

While reserves are plentiful, thousands of their columns tie at no cost. The simplex method then
spends nearly all its steps on shuffling them. So a *deferrable* row that had no price last time
waits, and the columns that serve only such rows stay at zero. If those columns can afterwards meet
the waiting rows at no cost, the answer is optimal for the whole program. Rows that they cannot meet
stop waiting, and the program is solved again.
"""

from dataclasses import replace

import numpy as np

from rtsced.engine.arrays import Flags, Floats, Ints
from rtsced.engine.lp import glop, quadratic, sifting
from rtsced.engine.lp.glop import Vertex
from rtsced.engine.lp.matrices import joined
from rtsced.engine.lp.program import Program
from rtsced.engine.lp.warm_start import WarmStart

_MET = 1e-9


def solve(program: Program, start: WarmStart | None) -> Vertex:
    """The columns that serve waiting rows may lie between their bounds, yet not be in the basis."""
    waiting = np.zeros(len(program.bound), bool)
    if not sifting.is_small(program):
        waiting[program.deferrable] = True
        if start and waiting.any():
            waiting &= ~start.priced_rows(program)
    while waiting.any():
        idle = _serving_only(program, waiting)
        relaxed = replace(
            program,
            upper=np.where(idle, program.lower, program.upper),
            bound=np.where(waiting, np.inf, program.bound),
        )
        vertex = quadratic.solve(relaxed, start)
        values, unmet = _completed(program, vertex, np.flatnonzero(waiting), idle)
        if not len(unmet):
            return replace(vertex, values=values)
        waiting[unmet] = False
        start = WarmStart(program.columns, program.rows, vertex)
    return quadratic.solve(program, start)


def _serving_only(program: Program, waiting: Flags) -> Flags:
    """Return, by column: it helps to meet some of these rows, and no other."""
    row, column, value = program.entries
    helps, idle = (value < 0) | program.equal[row], np.zeros(len(program.cost), bool)
    idle[column[helps & waiting[row]]] = True
    idle[column[helps & ~waiting[row]]] = False
    return idle


def _completed(program: Program, vertex: Vertex, waiting: Ints, idle: Flags) -> tuple[Floats, Ints]:
    """Return the values with the idle columns filled in, and the rows that these leave unmet."""
    columns = np.flatnonzero(idle & (program.reduced_costs(vertex.duals) <= _MET))
    concerned = np.zeros(len(program.bound), bool)
    concerned[waiting] = concerned[program.entries[0][idle[program.entries[1]]]] = True
    rows, count = np.flatnonzero(concerned), len(columns)
    room = program.slack(vertex.values)[rows]
    short_at = rows.searchsorted(waiting)
    bound = np.maximum(room, 0)
    bound[short_at] = room[short_at]
    shortfalls = short_at, count + np.arange(len(waiting)), -np.ones(len(waiting))
    problem = glop.Problem(
        np.append(np.zeros(count), np.ones(len(waiting))),
        np.zeros(count + len(waiting)),
        np.append((program.upper - program.lower)[columns], np.full(len(waiting), np.inf)),
        joined([program.entries_at(rows, columns), shortfalls]),
        bound,
        np.zeros(len(rows), bool),
    )
    found, values = glop.minimise_apart(problem, glop.PRESOLVED).values, vertex.values.copy()
    values[columns] += found[:count]
    return values, waiting[found[count:] > _MET]
