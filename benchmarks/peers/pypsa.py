"""PyPSA's linear OPF, or its security-constrained one, on HiGHS."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pypsa
from pypsa.optimization.optimize import OptimizationAccessor

from benchmarks.peers.problem import Problem, measure

OPTIONS = {
    "solver_name": "highs",
    "io_api": "direct",  # no LP file
    "log_to_console": False,
    "solver_options": {"solver": "simplex"},
}


class PyPSA:
    def load(self, problem: Problem) -> Callable[[], None]:
        branches = pd.DataFrame(problem.branches).set_index("id")
        if problem.outages and not branches.emergency_mw.equals(branches.normal_mw):
            raise ValueError("PyPSA holds a branch to one rating, before and after an outage")
        self._min_cost = sum(unit.min_cost for unit in problem.units)
        self._network = network = pypsa.Network()
        network.add("Bus", problem.nodes)
        _add_branches(network, branches, problem.base_mva)
        self.add_injections(network, problem)
        kinds = branches.shift_degrees[problem.outages].map(
            lambda d: "Transformer" if d else "Line"
        )
        outages = pd.MultiIndex.from_arrays([kinds, problem.outages])

        def solve() -> None:
            if problem.outages:
                status = network.optimize.optimize_security_constrained(None, outages, **OPTIONS)
            else:
                status = network.optimize(include_objective_constant=False, **OPTIONS)
            if status != ("ok", "optimal"):
                raise RuntimeError(f"HiGHS ended with {status}")

        return solve

    def add_injections(self, network: pypsa.Network, problem: Problem) -> None:
        """A generator for each offer block. Minimum output is netted from the load."""
        loads = dict(problem.loads)
        blocks = {}
        for unit in problem.units:
            loads[unit.node] = loads.get(unit.node, 0) - unit.min_mw
            for n, (mw, price) in enumerate(unit.blocks):
                blocks[f"{unit.id} {n}"] = {"bus": unit.node, "p_nom": mw, "marginal_cost": price}
        generators = pd.DataFrame.from_dict(blocks, orient="index")
        network.add("Generator", generators.index, **generators)
        network.add("Load", list(loads), bus=list(loads), p_set=list(loads.values()))

    def answer(self) -> tuple[float, dict[str, float]]:
        lmps = self._network.buses_t.marginal_price.iloc[0].to_dict()
        return self._network.objective + self._min_cost, lmps


def _add_branches(network: pypsa.Network, branches: pd.DataFrame, base_mva: float) -> None:
    """With buses at 1 kV and transformers of 1 MVA, each reactance is per unit of 1 MVA."""
    for shifting, rows in branches.groupby(branches.shift_degrees != 0):
        shared = {"bus0": rows.from_node, "bus1": rows.to_node, "x": rows.reactance_pu / base_mva}
        if shifting:
            shifter = {"s_nom": 1.0, "s_max_pu": rows.normal_mw, "phase_shift": rows.shift_degrees}
            network.add("Transformer", rows.index, **shared, **shifter)
        else:
            network.add("Line", rows.index, **shared, s_nom=rows.normal_mw)


def set_up() -> None:
    logging.disable(logging.WARNING)
    # Its last step finds voltage angles, which nobody asked for, by a dense pseudo-inverse.
    OptimizationAccessor.post_processing = lambda _: None


if __name__ == "__main__":
    set_up()
    measure("PyPSA", PyPSA, Path(sys.argv[1]))
