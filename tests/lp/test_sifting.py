"""Sifting against HiGHS on the whole program."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from rtsced.engine.lp import sifting
from rtsced.engine.lp.builder import ProgramBuilder
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.glop import NoOptimum, Vertex
from rtsced.engine.lp.program import Name, SoftRows
from rtsced.engine.lp.warm_start import WarmStart
from tests.support.seeds import first_quick


def random_program(rng, islands, reserves, load_share=0.5, sites=120, blocks=900, rows=60):
    """A program, and the same as a dense matrix that is worked out apart from it."""
    lp = ProgramBuilder()

    def columns(kind, cost, upper):
        owners, zeros = np.arange(len(cost)), np.zeros(len(cost))
        return lp.add_columns(Name(kind, 0), owners, owners, cost, zeros, zeros + upper)

    def add_rows(kind, left, equal=False):
        owners = np.arange(len(left))
        lp.add_rows(Name(kind, 0), owners, owners, left, equal)

    site, size = rng.integers(sites, size=blocks), rng.uniform(1, 20, blocks)
    output = Expression.of(columns("block", rng.uniform(-5, 200, blocks), size))
    output = output.total_by(site, sites)
    ends = rng.integers(sites, size=(2, 5))
    sent = Expression.of(columns("link", rng.uniform(0, 3, 5), 40.0))
    injection = output + (sent * np.full(5, 0.97)).total_by(ends[1], sites)
    injection -= sent.total_by(ends[0], sites)
    worth, island = rng.uniform(0.95, 1.05, sites), np.arange(sites) % islands
    demand = load_share * np.bincount(island[site], size * worth[site])
    add_rows("balance", -(injection * worth).total_by(island, islands) + demand, equal=True)
    if reserves:  # each site's blocks and its reserve share a cap; the reserves meet a requirement
        held = Expression.of(columns("reserve", rng.uniform(0, 5, sites), 15.0))
        add_rows("headroom", output + held - (0.8 * np.bincount(site, size, sites) + 1))
        add_rows("requirement", -held.total_by(np.zeros(sites, int), 1) + np.array([1201.5]))
    violation = columns("violation", rng.choice([0, 20.0, 100, 2000], rows // 2), np.inf)
    dfax = rng.normal(0, 0.3, (rows, sites)) * (rng.random((rows, sites)) < 0.3)
    limit = dfax[:, site] @ size / 2 + rng.normal(0, 60, rows)
    shared, slopes = rng.choice(violation, rows), rng.choice([1.0, 2.0], rows)
    for part in np.array_split(np.arange(rows), 2):
        soft = SoftRows(dfax[part], injection, shared[part], slopes[part])
        lp.add_soft_rows(Name("flow", 0), part, part, soft, limit[part])

    program = lp.build()
    matrix = np.zeros((len(program.bound), len(program.cost)))
    np.add.at(matrix, program.entries[:2], program.entries[2])
    matrix[-rows:, :blocks] = dfax[:, site]
    matrix[-rows:, blocks : blocks + 5] = 0.97 * dfax[:, ends[1]] - dfax[:, ends[0]]
    return program, matrix


def start_from(program):
    return WarmStart(program.columns, program.rows, sifting.solve(program, None))


@pytest.fixture(autouse=True)
def small_working_sets(monkeypatch):
    sizes = {"_SMALL_CELLS": 0, "_MOST_NEW_ROWS": 5, "_LARGE_CELLS": 100}
    sizes |= {"_LEAST_COLUMNS": 20, "_MOST_NEW_CELLS": 0}
    for name, value in sizes.items():
        monkeypatch.setattr(sifting, name, value)


@pytest.mark.parametrize("seed", first_quick(range(12), 4))
def test_any_start_reaches_the_optimum(seed):
    islands, reserves = 1 + seed % 2, seed % 3 == 0
    program, matrix = random_program(np.random.default_rng(seed), islands, reserves)
    expected = linprog(
        program.cost,
        matrix[islands:],
        program.bound[islands:],
        matrix[:islands],
        program.bound[:islands],
        np.column_stack([program.lower, program.upper]),
    )
    duals = -np.concatenate([expected.eqlin.marginals, expected.ineqlin.marginals])

    lighter, _ = random_program(np.random.default_rng(seed), islands, reserves, load_share=0.3)
    rng = np.random.default_rng(100 + seed)
    unrelated, _ = random_program(rng, 3 - islands, not reserves, blocks=700, rows=80)
    columns, rows = len(program.cost), len(program.bound)
    nonsense = Vertex(
        rng.uniform(0, 20, columns),
        rng.uniform(0, 5000, rows),
        rng.random(columns) < 0.1,
        rng.random(rows) < 0.5,
    )
    starts = [None, *map(start_from, (program, lighter, unrelated))]
    for start in [*starts, WarmStart(program.columns, program.rows, nonsense)]:
        optimum = sifting.solve(program, start)
        assert program.cost @ optimum.values == approx(expected.fun, abs=1e-5)
        assert optimum.duals == approx(duals, abs=1e-6)
        assert (program.bound - matrix @ optimum.values).min() > -1e-7


def test_a_program_with_no_solution_is_found_out_from_any_start():
    feasible, _ = random_program(np.random.default_rng(0), 1, True)
    program, _ = random_program(np.random.default_rng(0), 1, True, load_share=0.9)
    for start in (None, start_from(feasible)):
        with pytest.raises(NoOptimum):
            sifting.solve(program, start)
