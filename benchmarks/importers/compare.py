"""Each importer's DC flows and prices against another program's. The arguments are folders
for their two environments.
"""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from pypower.api import case30, case118, case300
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from benchmarks.peers.environment import python_in
from rtsced import Engine
from rtsced.inputs.importers.pandapower import read_pandapower
from rtsced.inputs.importers.psse.grid import PsseGrid, PsseOptions
from rtsced.inputs.importers.pypsa import read_pypsa
from rtsced_sim import import_grid

MOST_MW = 0.001  # PowSyBl rounds a ratio to its tap step, which moves N44_BC by 0.0002 MW
MOST_PRICE = 0.005


def dc_flows(case, sent_mw, slack=None):
    """By branch, with each resource at its max_mw. An island's remainder goes to the slack."""
    network, snapshot = case.network, case.snapshot
    injected = defaultdict(float, {node: -mw for node, mw in snapshot.loads.items()})
    for unit in snapshot.resources:
        injected[unit.node] += unit.max_mw * unit.online
    for link in snapshot.links:
        mw = sent_mw.get(link.id, link.max_mw)
        injected[link.from_node] -= mw
        injected[link.to_node] += mw * (1 - link.loss_percent / 100)
    nodes = sorted((node.id for node in network.nodes), key=lambda node: node != slack)
    index = {node: n for n, node in enumerate(nodes)}
    closed = [branch for branch in network.branches if branch.id not in snapshot.branches_out]
    incidence = sparse.lil_array((len(closed), len(nodes)))
    for row, branch in enumerate(closed):
        incidence[row, index[branch.from_node]], incidence[row, index[branch.to_node]] = 1, -1
    islands = connected_components(incidence.T @ incidence)[1]
    free = np.setdiff1d(np.arange(len(nodes)), np.unique(islands, return_index=True)[1])
    incidence = incidence.tocsc()[:, free]
    # A trace of reactance settles the flow round a ring of switches.
    reactance = sparse.diags_array([(b.reactance_pu or 1e-12) / network.base_mva for b in closed])
    system = sparse.block_array([[-reactance, incidence], [incidence.T, None]], format="csc")
    right = [*np.radians([b.shift_degrees for b in closed]), *(injected[nodes[n]] for n in free)]
    flows = dict(zip((branch.id for branch in closed), spsolve(system, right), strict=False))
    return flows | dict.fromkeys(snapshot.branches_out, 0.0)


def differences(folder, found):
    """The number of flows compared, the largest difference in MW, and the largest in $/MWh."""
    path = folder / found["file"]
    if found["by"] == "PowSyBl":
        draft = PsseGrid(path, PsseOptions()).draft
    else:
        draft = read_pypsa(path, found["snapshot"]) if path.is_dir() else read_pandapower(path)

    def held(units):
        """The other program's MW, where it is free to choose them."""
        resources = []
        for name, unit in units.items():
            is_free = unit.min_mw < unit.max_mw or found["by"] == "PyPSA"
            mw = found.get("units", {}).get(name, unit.output_mw) if is_free else unit.output_mw
            limits = {"min_mw": mw, "max_mw": mw, "offer": [{"up_to_mw": mw, "price": 0}]}
            resources.append({"id": name, "node": unit.bus, "online": unit.in_service, **limits})
        return resources, []

    flows = dc_flows(
        draft.finish(path, None, None, held), found.get("links", {}), found.get("slack")
    )
    errors = [abs(flows.get(name, 0) - mw) for name, mw in found["flows"].items()]
    if "prices" not in found:
        return len(errors), max(errors), None
    case = import_grid(path, snapshot=found.get("snapshot"))
    lmps = {row.node: row.lmp for row in Engine(case.network).solve(case.snapshot).lmps}
    gaps = [abs(lmps[node] - lmp) for node, lmp in found["prices"].items() if node in lmps]
    return len(errors), max(errors, default=0), max(gaps)


def main(environment, peers_environment):
    here = Path(__file__).parent
    # pandapower and PyPSA need different versions of pandas.
    python = python_in(Path(environment), here / "requirements.txt")
    pythons = {"powsybl": python, "pandapower": python, "pypsa": python_in(Path(peers_environment))}
    with tempfile.TemporaryDirectory() as scratch:
        return compare(Path(scratch), pythons)


def compare(folder, pythons):
    for case in (case30, case118, case300):
        np.savez(folder / case.__name__, **{t: case()[t] for t in ("bus", "gen", "branch")})
    found = []
    for peer, python in pythons.items():
        script = Path(__file__).with_name(f"by_{peer}.py")
        subprocess.run([python, script, folder], check=True, stdout=subprocess.DEVNULL)
        found += json.loads((folder / f"by_{peer}.json").read_text())
    return report(folder, found)


def report(folder, cases):
    failed = 0
    print(f"{'File':32}{'Against':12}{'Flows':>7}{'MW apart':>10}{'$/MWh apart':>13}")
    for found in cases:
        count, mw, price = differences(folder, found)
        agrees = mw < MOST_MW and (price or 0) < MOST_PRICE
        failed += not agrees
        gap = "" if price is None else f"{price:.0e}"
        name = Path(found["file"]).name
        print(
            f"{name:32}{found['by']:12}{count:7,}{mw:10.0e}{gap:>13}{'' if agrees else ' DIFFERS'}"
        )
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
