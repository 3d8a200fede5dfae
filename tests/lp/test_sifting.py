"""Sifting against HiGHS on the whole program."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from rtsced.lp import sifting
from rtsced.lp.program import Program


def random_program(rng, islands, reserves, sites=120, blocks=900, rows=60):
    site = np.sort(rng.integers(sites, size=blocks))
    site[-1] = sites - 1
    size, worth = rng.uniform(1, 20, blocks), rng.uniform(0.95, 1.05, sites)[site]
    program = Program.over_sites(
        rng.uniform(-5, 200, blocks), size * 0, size, site, np.arange(blocks)
    )
    demand = np.bincount(site % islands, size * worth) / 2
    program, _ = program.with_rows(
        -demand, [(site % islands, np.arange(blocks), -worth)], equal=True
    )
    if reserves:  # each site's blocks and its reserve share a cap; the reserves meet a requirement
        program, held = program.with_columns(rng.uniform(0, 5, sites), 15.0)
        terms = [
            (site, np.arange(blocks), np.ones(blocks)),
            (np.arange(sites), held, np.ones(sites)),
        ]
        program, own = program.with_rows(0.8 * np.bincount(site, size) + 1, terms)
        requirement = np.zeros(sites, int), held, -np.ones(sites)
        program, _ = replace(program, own_rows=own).with_rows(np.array([-1201.5]), [requirement])
    program, violation = program.with_columns(rng.choice([0, 20.0, 100, 2000], rows // 2), np.inf)
    dfax = rng.normal(0, 0.3, (rows, sites)) * (rng.random((rows, sites)) < 0.3)
    limit = dfax[:, site] @ size / 2 + rng.normal(0, 60, rows)
    shared = np.arange(rows), rng.choice(violation, rows), -rng.choice([1.0, 2.0], rows)
    return program.with_rows(limit, [shared], dense=dfax)[0]


@pytest.mark.parametrize("seed", range(12))
def test_any_guess_reaches_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(sifting, "_MOST_NEW_ROWS", 5)
    monkeypatch.setattr(sifting, "_MOST_COLUMNS", 40)
    rng = np.random.default_rng(seed)
    islands = 1 + seed % 2
    program = random_program(rng, islands, reserves=seed % 3 == 0)
    matrix = program.matrix(np.arange(len(program.bound)), np.arange(len(program.cost)))
    expected = linprog(
        program.cost,
        matrix[islands:],
        program.bound[islands:],
        matrix[:islands],
        program.bound[:islands],
        np.column_stack([program.lower, program.upper]),
    )
    duals = -np.concatenate([expected.eqlin.marginals, expected.ineqlin.marginals])
    for guess in (duals * 0, duals, rng.uniform(0, 5000, len(duals))):
        optimum = sifting.solve(program, guess)
        assert program.cost @ optimum.values == approx(expected.fun, abs=1e-5)
        assert optimum.duals == approx(duals, abs=1e-6)
        assert program.slack(optimum.values).min() > -1e-7
