"""The one place that calls GLOP. It goes through MathOpt, which can start from a given basis."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from google.protobuf import text_format
from numpy.typing import NDArray
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver
from pybind11_abseil.status import StatusNotOk
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from rtsced.engine.arrays import Flags, Floats, Ints
from rtsced.engine.graph import components
from rtsced.engine.lp.matrices import Triplets, in_row_order

# Coefficients are near 1 already, and scaling by the tiny shift factors among them does harm.
_UNSCALED = "use_scaling:false primal_feasibility_tolerance:1e-9 dual_feasibility_tolerance:1e-10"
PRESOLVED = f"solve_dual_problem:NEVER_DO {_UNSCALED}"
PRIMAL = f"use_preprocessing:false {_UNSCALED}"
PLAIN_DUAL = f"use_dual_simplex:true {PRIMAL}"  # the faster on a horizon, whose rows are short
DUAL = f"dual_price_prioritize_norm:true {PLAIN_DUAL}"
# With no basis to start from, many equal costs, as of reserves, would make DUAL stall.
PERTURBED = f"perturb_costs_in_dual_simplex:true {DUAL}"
_ANY_PRECISION = "change_status_to_imprecise:false"
_FALLBACKS = (
    PERTURBED,
    "use_preprocessing:false use_scaling:false",
    "use_dual_simplex:true use_preprocessing:false",
    "",
    # Costs of 1e10 beside bounds of 1e-7 leave more than the default error of 1e-6.
    "use_preprocessing:false use_scaling:false solution_feasibility_tolerance:1e-4",
    "use_preprocessing:false use_scaling:false solution_feasibility_tolerance:1e-3 "
    "primal_feasibility_tolerance:2e-7",
    f"use_preprocessing:false use_scaling:false {_ANY_PRECISION}",
)
_MOST_WORK = 10  # in GLOP's "deterministic seconds", a count of operations
_SHORT_ARRAY = 200
_PART_COLUMNS = 1500
_LEAST_COST = 1e-13  # GLOP fails on costs such as 1e-300
_NO_OPTIMUM = ("INFEASIBLE", "UNBOUNDED", "INFEASIBLE_OR_UNBOUNDED")


class SolverError(RuntimeError):
    """GLOP gave no optimum."""


class NoOptimum(SolverError):
    """There is none: the program is infeasible or unbounded."""


@dataclass(frozen=True)
class Problem:
    """Minimise cost @ x, with each row at most its bound, or equal to it where so marked."""

    cost: Floats
    lower: Floats
    upper: Floats
    entries: Triplets
    bound: Floats
    equal: Flags


@dataclass(frozen=True)
class Vertex:
    """An answer with its basis, or a guess at one."""

    values: Floats
    duals: Floats  # what one more unit of each row's bound would save
    basic_columns: Flags
    basic_rows: Flags  # those whose slack is basic

    def part(self, rows: Ints, columns: Ints) -> "Vertex":
        return Vertex(
            self.values[columns],
            self.duals[rows],
            self.basic_columns[columns],
            self.basic_rows[rows],
        )


def minimise(problem: Problem, start: Vertex | None = None, settings: str = DUAL) -> Vertex:
    endings: list[str] = []
    for each in (settings, *_FALLBACKS):
        if isinstance(ending := _call(problem, None if endings else start, each), Vertex):
            return ending
        endings.append(ending)
        if endings[0] in _NO_OPTIMUM:  # after an imprecise ending, such a verdict may be wrong
            break
    error = SolverError if set(endings).isdisjoint(_NO_OPTIMUM) else NoOptimum
    raise error(f"GLOP found no optimum: it ended with {', '.join(dict.fromkeys(endings))}")


def minimise_apart(problem: Problem, settings: str) -> Vertex:
    """Large parts that share no row are solved one by one, as time grows faster than size."""
    rows, columns, (row, column, value) = len(problem.bound), len(problem.cost), problem.entries
    if columns < 2 * _PART_COLUMNS:
        return minimise(problem, None, settings)
    group = components(rows + columns, row, rows + column)[0]
    sizes = np.bincount(group[rows:], minlength=group.max() + 1)
    part = ((sizes.cumsum() - sizes) // _PART_COLUMNS)[group]
    whole = Vertex(np.zeros(columns), np.zeros(rows), np.zeros(columns, bool), np.ones(rows, bool))
    for each in np.unique(part[rows:]):
        in_rows, in_columns = part[:rows] == each, part[rows:] == each
        kept = in_rows[row]
        entries = (in_rows.cumsum() - 1)[row[kept]], (in_columns.cumsum() - 1)[column[kept]]
        found = minimise(
            Problem(
                problem.cost[in_columns],
                problem.lower[in_columns],
                problem.upper[in_columns],
                (*entries, value[kept]),
                problem.bound[in_rows],
                problem.equal[in_rows],
            ),
            None,
            settings,
        )
        whole.values[in_columns], whole.basic_columns[in_columns] = (
            found.values,
            found.basic_columns,
        )
        whole.duals[in_rows], whole.basic_rows[in_rows] = found.duals, found.basic_rows
    return whole


def attempt(problem: Problem, start: Vertex) -> Vertex | None:
    """Try once with a limit on the work, for a caller that wants only a basis to start from.

    An imprecise answer will do. Whether an answer counts as precise differs between processors.
    """
    ending = _call(problem, start, f"{DUAL} max_deterministic_time:{_MOST_WORK} {_ANY_PRECISION}")
    return ending if isinstance(ending, Vertex) else None


def _call(problem: Problem, start: Vertex | None, settings: str) -> Vertex | str:
    """Return the optimum, or why there is none."""
    entries = in_row_order(problem.entries, len(problem.cost))
    hints = model_parameters_pb2.ModelSolveParametersProto()
    if start:
        _set_basis(hints.initial_basis, problem, entries, start)
    parameters = parameters_pb2.SolveParametersProto(
        glop=_parsed(settings),
        iteration_limit=10_000 + 50 * (len(problem.cost) + len(problem.bound)),
    )
    try:
        result = solver.solve(
            _model(problem, entries),
            parameters_pb2.SOLVER_TYPE_GLOP,
            parameters_pb2.SolverInitializerProto(),
            parameters,
            hints,
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
    except StatusNotOk as error:
        return str(error)
    if result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL:
        return _vertex(result.solutions[0])
    reason: str = result_pb2.TerminationReasonProto.Name(result.termination.reason)
    return reason.removeprefix("TERMINATION_REASON_")


@cache
def _parsed(settings: str) -> Any:
    return text_format.Parse(settings, parameters_pb2.SolveParametersProto().glop)


def _model(problem: Problem, entries: Triplets) -> Any:
    model, (row, column, value) = model_pb2.ModelProto(), entries
    columns, rows = np.arange(len(problem.cost)), np.arange(len(problem.bound))
    costly = np.flatnonzero(np.abs(problem.cost) > _LEAST_COST)
    _fill(
        model.variables,
        ids=columns,
        lower_bounds=problem.lower,
        upper_bounds=problem.upper,
        integers=np.zeros(len(columns), bool),
    )
    _fill(model.objective.linear_coefficients, ids=costly, values=problem.cost[costly])
    floor = np.where(problem.equal, problem.bound, -np.inf)
    _fill(model.linear_constraints, ids=rows, lower_bounds=floor, upper_bounds=problem.bound)
    _fill(model.linear_constraint_matrix, row_ids=row, column_ids=column, coefficients=value)
    return model


def _set_basis(basis: Any, problem: Problem, entries: Triplets, start: Vertex) -> None:
    basic_columns, tight_rows = start.basic_columns, ~start.basic_rows
    if basic_columns.sum() != tight_rows.sum():
        basic_columns, tight_rows = _paired(basic_columns, tight_rows, entries)
    columns = np.select(
        [basic_columns, start.values >= problem.upper, problem.lower > -np.inf],
        [
            solution_pb2.BASIS_STATUS_BASIC,
            solution_pb2.BASIS_STATUS_AT_UPPER_BOUND,
            solution_pb2.BASIS_STATUS_AT_LOWER_BOUND,
        ],
        solution_pb2.BASIS_STATUS_FREE,
    )
    rows = np.where(
        tight_rows, solution_pb2.BASIS_STATUS_AT_UPPER_BOUND, solution_pb2.BASIS_STATUS_BASIC
    )
    _fill(basis.variable_status, ids=np.arange(len(columns)), values=columns)
    _fill(basis.constraint_status, ids=np.arange(len(rows)), values=rows)


def _paired(basic_columns: Flags, tight_rows: Flags, entries: Triplets) -> tuple[Flags, Flags]:
    """A basis has one basic column for each tight row. This keeps as many such pairs as it can."""
    row, column, _ = entries
    kept = tight_rows[row] & basic_columns[column]
    places = row[kept].astype(np.int32), column[kept].astype(np.int32)
    pattern = csr_array((kept[kept], places), (len(tight_rows), len(basic_columns)))
    partner: Ints = maximum_bipartite_matching(pattern, perm_type="column")
    basic_columns = np.zeros(len(basic_columns), bool)
    basic_columns[partner[partner >= 0]] = True
    return basic_columns, partner >= 0


def _vertex(solution: Any) -> Vertex:
    basis, basic = solution.basis, solution_pb2.BASIS_STATUS_BASIC
    return Vertex(
        np.array(solution.primal_solution.variable_values.values[:], float),
        -np.array(solution.dual_solution.dual_values.values[:], float),
        np.array(basis.variable_status.values[:], np.int8) == basic,
        np.array(basis.constraint_status.values[:], np.int8) == basic,
    )


def _fill(message: Any, **fields: NDArray[Any]) -> None:
    """Set repeated fields from arrays, long ones as packed bytes: `extend` is slower than GLOP."""
    encoded = []
    for name, array in fields.items():
        if len(array) < _SHORT_ARRAY:
            getattr(message, name).extend(array.tolist())
            continue
        packed = _varints(array) if array.dtype.kind == "i" else array.tobytes()
        tag, size = message.DESCRIPTOR.fields_by_name[name].number << 3 | 2, len(packed)
        header = [tag, *(size >> shift & 0x7F | 0x80 for shift in (0, 7, 14, 21)), size >> 28]
        encoded += [bytes(header), packed]
    message.MergeFromString(b"".join(encoded))


def _varints(numbers: Ints) -> bytes:
    """Write four bytes each, with seven bits of the number and a flag that another follows."""
    spread = numbers.astype("<u4")
    for upper_bits in (0xFFFFFF80, 0xFFFF8000, 0xFF800000):
        spread += spread & upper_bits  # moves those bits up by one
    return (spread | 0x808080).tobytes()
