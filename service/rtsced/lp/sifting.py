"""Solve a program."""

import numpy as np

from rtsced.arrays import Floats
from rtsced.lp import glop
from rtsced.lp.program import Program


def solve(program: Program, guess: Floats) -> glop.Optimum:
    matrix = program.matrix(np.arange(len(program.bound)), np.arange(len(program.cost)))
    optimum = glop.minimise(
        program.cost, program.lower, program.upper, matrix, program.bound, program.equal
    )
    assert optimum is not None
    return optimum


def solve_whole(program: Program) -> glop.Optimum:
    return solve(program, program.bound)
