"""Egret's DC OPF with lazy PTDF rows, or its SCOPF, on CBC."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

from egret.common.log import logger
from egret.data.model_data import ModelData
from egret.models.dcopf import create_ptdf_dcopf_model, solve_dcopf
from egret.models.scopf import solve_scopf

from benchmarks.peers.problem import Problem, Record, Unit, measure

# Its default number of rows a round, and the fastest of 2, 3, 5, 10 and 50 on case10000_goc.
PTDF_OPTIONS = {"lazy": True, "max_violations_per_iteration": 5}


class Egret:
    def __init__(self) -> None:
        self._solved = ModelData()

    def load(self, problem: Problem) -> Callable[[], None]:
        data = _model_data(problem)
        # Its way to start from the last interval's rows.
        for name, branch in self._solved.elements("branch"):
            if abs(branch["pf"]) >= 0.99 * branch["rating_long_term"]:
                data.data["elements"]["branch"][name]["lazy"] = False

        def solve() -> None:
            options = {"solver_tee": False, "ptdf_options": PTDF_OPTIONS}
            if problem.outages:
                self._solved = solve_scopf(data, "cbc", **options)
            else:
                self._solved = solve_dcopf(
                    data, "cbc", dcopf_model_generator=create_ptdf_dcopf_model, **options
                )

        return solve

    def answer(self) -> tuple[float, dict[str, float]]:
        lmps = {name: bus["lmp"] for name, bus in self._solved.elements("bus")}
        return self._solved.data["system"]["total_cost"], lmps


def _model_data(problem: Problem) -> ModelData:
    elements = {
        "bus": {node: {"vm": 1.0, "va": 0.0} for node in problem.nodes},
        "load": {
            node: {"bus": node, "p_load": mw, "q_load": 0.0, "in_service": True}
            for node, mw in problem.loads.items()
        },
        "generator": {unit.id: _generator(unit) for unit in problem.units},
        "branch": {branch["id"]: _branch(branch) for branch in problem.branches},
        "contingency": {name: {"branch_contingency": name} for name in problem.outages},
    }
    largest = max(problem.units, key=lambda unit: sum(mw for mw, _ in unit.blocks))
    system = {"baseMVA": problem.base_mva, "reference_bus": largest.node, "reference_bus_angle": 0}
    return ModelData({"elements": elements, "system": system})


def _generator(unit: Unit) -> Record:
    points = [(unit.min_mw, unit.min_cost)]
    for mw, price in unit.blocks:
        points.append((points[-1][0] + mw, points[-1][1] + mw * price))
    return {
        "bus": unit.node,
        "in_service": True,
        "pg": 0.0,
        "p_min": unit.min_mw,
        "p_max": points[-1][0],
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
    }


def _branch(branch: Record) -> Record:
    return {
        "from_bus": branch["from_node"],
        "to_bus": branch["to_node"],
        "in_service": True,
        "branch_type": "transformer" if branch["shift_degrees"] else "line",
        "resistance": 0.0,
        "reactance": branch["reactance_pu"],
        "transformer_tap_ratio": 1.0,  # taps are in the reactance already
        "transformer_phase_shift": branch["shift_degrees"],
        "rating_long_term": branch["normal_mw"],
        "rating_emergency": branch["emergency_mw"],
    }


if __name__ == "__main__":
    logger.setLevel(logging.WARNING)
    measure("Egret", Egret, Path(sys.argv[1]))
