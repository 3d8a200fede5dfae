"""The least shortage and surplus, where the columns' own bounds do not tell it.

A stability limit can keep supply from its balance, and a link can bring only what the island at its
other end can spare.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtsced.arrays import MW_TOLERANCE, Floats, Ints
from rtsced.families.balance import SHORTAGE, SURPLUS
from rtsced.families.links import SENT
from rtsced.lp import sifting
from rtsced.lp.builder import ProgramBuilder
from rtsced.lp.matrices import assemble
from rtsced.lp.optimal_faces import primal_face
from rtsced.lp.program import Program
from rtsced.model.interval_model import IntervalModel


def allow_least_imbalance(models: Sequence[IntervalModel], leeway_mw: float) -> None:
    """For a program that has no solution: fix each interval's imbalance, in time order, at the
    least that gives it one."""
    lp = models[0].lp
    imbalances: list[Ints] = [
        np.concatenate([model.columns(kind).numbers for kind in (SHORTAGE, SURPLUS)])
        for model in models
    ]
    for columns in imbalances:
        lp.set_bounds(columns, lp.lower[columns], np.full(len(columns), np.inf))
    for model, columns in zip(models, imbalances, strict=True):
        links, program = model.columns(SENT).numbers, _minimising(lp, columns)
        idle = program.upper.copy()
        idle[links] = program.lower[links]
        least_mw = sifting.solve_without_soft_rows(replace(program, upper=idle)).values[columns]
        if len(links):
            lp.set_bounds(columns, np.minimum(lp.lower[columns], least_mw), least_mw + leeway_mw)
            least_mw = _relieved(_minimising(lp, columns), columns)
        lp.set_bounds(columns, least_mw, least_mw + leeway_mw)


def _minimising(lp: ProgramBuilder, columns: Ints) -> Program:
    """The sum of these columns. Transmission has no say, since its rows can be violated."""
    program = lp.build()
    cost, bound = np.zeros(len(program.cost)), program.bound.copy()
    cost[columns] = 1
    for rows, _ in program.soft:
        bound[rows] = 1
    return replace(program, cost=cost, bound=bound, soft=(), curved=columns[:0], curvature=cost[:0])


def _relieved(program: Program, columns: Ints) -> Floats:
    """The least total, shared so that each island keeps an even part of its upper bound."""
    least = sifting.solve_without_soft_rows(program)
    values, start_mw = least.values.copy(), program.upper[columns]
    competing = columns[start_mw > MW_TOLERANCE]
    if len(competing) > 1 and (found := primal_face(program, least)):
        members, face = found
        if len(moving := np.flatnonzero(np.isin(members, competing))):
            percent = np.arange(len(moving)), moving, 100 / program.upper[members[moving]]
            face.spread(assemble([percent], len(moving), len(members)))
            values[members] = face.values
    return np.maximum(values[columns], 0)
