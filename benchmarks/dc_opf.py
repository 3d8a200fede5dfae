"""PYPOWER's DC OPF of a MATPOWER case. It shares no code with the importer or the engine."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pypower.api import ext2int, makeBdc, ppoption, rundcopf
from pypower.idx_brch import PF, RATE_A
from pypower.idx_bus import BUS_TYPE, LAM_P, REF
from pypower.idx_gen import GEN_BUS, PG, PMAX, PMIN
from scipy.linalg import orth
from scipy.sparse.linalg import splu

from rtsced_schemas import Rules

TABLES = ("bus", "gen", "branch", "gencost")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, PDIPM_MAX_IT=500)
HARD_LIMITS = Rules(penalty_factors={"real_time": 1e6}, pricing={"offer_cap": 1e6})
"""An OPF has no penalty factor and no offer cap."""

_AT_LIMIT_MW = 1e-4
Tables = dict[str, Any]


def read(path: Path) -> Tables:
    text = path.read_text(errors="replace")
    case: Tables = {"version": "2", "baseMVA": float(re.findall(r"baseMVA = ([\d.]+)", text)[0])}
    for table in TABLES:
        [rows] = re.findall(rf"mpc\.{table} = \[(.*?)\];", text, re.DOTALL)
        case[table] = np.loadtxt(rows.replace(";", "").splitlines(), comments="%", ndmin=2)
    # PYPOWER takes a narrower table of generators for version 1 of the format.
    case["gen"] = np.pad(case["gen"], [(0, 0), (0, max(21 - case["gen"].shape[1], 0))])
    return case


def solve(case: Tables) -> Tables | None:
    """None where it does not converge."""
    with warnings.catch_warnings(action="ignore"):
        solved = rundcopf(case, QUIET)
    return solved if solved["success"] else None


def unique_prices(solved: Tables) -> dict[str, float]:
    """By bus number, the LMPs that every optimum shares.

    A bus's LMP is (1, its dfax on the full branches) . (the energy price, their values). A unit
    between its limits fixes that product at its bus, and so at any bus in the span of those.
    """
    case = ext2int({name: solved[name] for name in ("version", "baseMVA", *TABLES)})
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    full = (branch[:, RATE_A] > 0) & (abs(branch[:, PF]) > branch[:, RATE_A] - _AT_LIMIT_MW)
    room_mw = np.minimum(gen[:, PG] - gen[:, PMIN], gen[:, PMAX] - gen[:, PG])
    at_buses, on_branches, _, _ = makeBdc(case["baseMVA"], bus, branch)
    free = np.flatnonzero(bus[:, BUS_TYPE] != REF)
    factors = np.zeros((len(bus), 1 + full.sum()))
    factors[:, 0] = 1
    flows = on_branches.tocsr()[np.flatnonzero(full)][:, free].toarray()
    factors[free, 1:] = splu(at_buses.tocsr()[free][:, free].tocsc()).solve(flows.T)
    span = orth(factors[gen[room_mw > _AT_LIMIT_MW, GEN_BUS].astype(int)].T, rcond=1e-10)
    is_unique = abs(factors - factors @ span @ span.T).max(axis=1) < 1e-7
    numbers = case["order"]["bus"]["i2e"][is_unique]
    return {str(int(n)): lmp for n, lmp in zip(numbers, bus[is_unique, LAM_P], strict=True)}
