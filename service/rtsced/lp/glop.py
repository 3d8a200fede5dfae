"""The one place that calls GLOP."""

from dataclasses import dataclass

import numpy as np
from ortools.linear_solver.python import model_builder_helper as glop
from scipy.sparse import csr_matrix

from rtsced.arrays import Flags, Floats
from rtsced.lp.matrices import Matrix

# Coefficients are near 1 already, and scaling by the tiny shift factors among them does harm.
_EXACT = "use_scaling:false primal_feasibility_tolerance:1e-9 dual_feasibility_tolerance:1e-10"
DUAL = f"use_dual_simplex:true use_preprocessing:false {_EXACT}"
PRIMAL = f"use_preprocessing:false {_EXACT}"
PRESOLVED = f"solve_dual_problem:NEVER_DO {_EXACT}"
# For many short rows and tied costs, as with reserves, where DUAL can stall.
SPARSE = f"use_dual_simplex:true perturb_costs_in_dual_simplex:true {PRESOLVED}"
_FALLBACKS = (
    "use_preprocessing:false use_scaling:false",
    "use_dual_simplex:true use_preprocessing:false",
    "",
)
_LEAST_COST = 1e-13
_NO_OPTIMUM = (glop.SolveStatus.INFEASIBLE, glop.SolveStatus.UNBOUNDED)


class SolverError(RuntimeError):
    """GLOP found no optimum under any of its settings."""


@dataclass(frozen=True)
class Optimum:
    values: Floats
    duals: Floats  # what one more unit of each row's bound would save


def minimise(
    cost: Floats,
    lower: Floats,
    upper: Floats,
    matrix: Matrix,
    bound: Floats,
    equal: Flags,
    *,
    settings: str = DUAL,
    may_fail: bool = False,
) -> Optimum | None:
    """Minimise cost @ x, with matrix @ x at most `bound`, or equal to it where so marked.

    With `may_fail`, an infeasible or unbounded problem gives None.
    """
    if not len(cost) and not may_fail:
        return Optimum(cost, np.zeros(len(bound)))
    model = glop.ModelBuilderHelper()
    cost = np.where(np.abs(cost) > _LEAST_COST, cost, 0)  # GLOP fails on costs such as 1e-300
    floor = np.where(equal, bound, -np.inf)
    model.fill_model_from_sparse_data(lower, upper, cost, floor, bound, _compressed(matrix))
    patience = f"max_number_of_iterations:{10_000 + 50 * (len(cost) + len(bound))}"
    for attempt in (settings, *_FALLBACKS):
        solver = glop.ModelSolverHelper("glop")
        solver.set_solver_specific_parameters(f"{attempt} {patience}")
        solver.solve(model)
        if solver.status() == glop.SolveStatus.OPTIMAL:
            return Optimum(solver.variable_values(), -solver.dual_values())
        if may_fail and solver.status() in _NO_OPTIMUM:
            return None
    raise SolverError(f"GLOP ended with {solver.status().name} under each of its settings")


def _compressed(matrix: Matrix) -> csr_matrix:
    if not isinstance(matrix, np.ndarray):
        return csr_matrix(matrix)
    present = matrix != 0
    starts = np.zeros(len(matrix) + 1, np.int32)
    np.cumsum(present.sum(axis=1), out=starts[1:])
    columns = np.nonzero(present)[1].astype(np.int32)
    return csr_matrix((matrix[present], columns, starts), matrix.shape)
