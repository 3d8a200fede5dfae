"""Writes grids into a folder, with the DC flows and prices that the other programs find.

It runs in their environment, without rtsced: python peers.py FOLDER [RAW ...]
"""

import json
import logging
import re
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pypowsybl
import pypsa
from pandapower.converter.pypower import to_ppc
from yards import pandapower_yard, pypsa_yard

PANDAPOWER = (
    *("case9", "case30", "case118", "case300", "case1354pegase", "case2869pegase", "GBnetwork"),
    *("mv_oberrhein", "create_cigre_network_hv", "create_cigre_network_mv", "example_multivoltage"),
)
PYPSA = ("case30", "case118", "case300", "case1354pegase")
RAW = ("ieee14", "ieee39", "kundur", "N44_BC", "npcc", "wecc", "wscc9_3wxfr")
FROM_END = {"line": "from", "impedance": "from", "trafo": "hv"}


def of_pandapower(net, path, with_prices=False):
    pp.to_json(net, str(path))
    pp.rundcpp(net)
    flows = {
        f"{table}_{index}": mw
        for table, end in FROM_END.items()
        for index, mw in net[f"res_{table}"][f"p_{end}_mw"].dropna().items()
    }
    for side, sign in (("hv", 1), ("mv", -1), ("lv", -1)):
        for index, mw in net.res_trafo3w[f"p_{side}_mw"].dropna().items():
            flows[f"trafo3w_{index}_{side}"] = sign * mw
    units = {
        f"{table}_{index}": mw
        for table in ("ext_grid", "gen", "sgen")
        for index, mw in net[f"res_{table}"].p_mw.items()
    }
    found = {"file": path.name, "by": "pandapower", "flows": flows, "units": units}
    if with_prices:
        pp.rundcopp(net)
        found["prices"] = {str(bus): lmp for bus, lmp in net.res_bus.lam_p.dropna().items()}
    return found


def of_pypsa(n, path, with_prices=False):
    n.calculate_dependent_values()
    n.export_to_csv_folder(path)
    found = {"file": path.name, "by": "PyPSA", "snapshot": len(n.snapshots) - 1}
    if with_prices:
        n.optimize(log_to_console=False)
        found["prices"] = n.buses_t.marginal_price.iloc[-1].to_dict()
        n.generators_t.p_set, n.links_t.p_set = n.generators_t.p, n.links_t.p0
    n.lpf()
    flows = n.lines_t.p0.iloc[-1].dropna().to_dict() | n.transformers_t.p0.iloc[-1].to_dict()
    units, links = n.generators_t.p.iloc[-1].to_dict(), n.links_t.p0.iloc[-1].to_dict()
    return found | {"flows": flows, "units": units, "links": links}


def in_pypsa(name):
    n = pypsa.Network()
    case = to_ppc(getattr(pandapower.networks, name)(), init="flat")
    case["gen"] = [[*row[:10], *[0] * 11] for row in case["gen"]]
    tables = {table: np.array(case[table]).real for table in ("bus", "gen", "branch")}
    tables = {
        "bus": tables["bus"][:, :13],
        "gen": tables["gen"],
        "branch": tables["branch"][:, :13],
    }
    n.import_from_pypower_ppc(case | tables, overwrite_zero_s_nom=1e4)
    n.generators["p_nom"], n.generators["p_min_pu"] = 1e4, -1
    return n


def of_powsybl(path):
    network = pypowsybl.network.load(str(path))
    settings = pypowsybl.loadflow.Parameters(distributed_slack=False, dc_use_transformer_ratio=True)
    [solved, *_] = pypowsybl.loadflow.run_dc(network, settings)
    flows = {}
    for name, mw in network.get_branches().p1.dropna().items():
        flows[re.sub(r"^[LT]-| ", "", name)] = mw
    for name, row in network.get_3_windings_transformers().iterrows():
        flows |= {f"{re.sub('^T-| ', '', name)}-W{n}": row[f"p{n}"] for n in (1, 2, 3)}
    buses = network.get_bus_breaker_view_buses()
    slack = buses.index[buses.bus_id == solved.slack_bus_results[0].id][0]
    return {"file": str(path), "by": "PowSyBl", "flows": flows, "slack": slack.removeprefix("B")}


def main(folder, *raw_files):
    folder = Path(folder)
    public = Path(find_spec("andes").origin).parent / "cases"
    yards = [
        of_pandapower(pandapower_yard(), folder / "yard.json", with_prices=True),
        of_pypsa(pypsa_yard(), folder / "yard", with_prices=True),
    ]
    found = [
        *yards,
        *(of_powsybl(next(public.glob(f"*/{name}.raw"))) for name in RAW),
        *(of_powsybl(Path(path)) for path in raw_files),
        *(
            of_pandapower(
                getattr(pandapower.networks, name)(),
                folder / f"{name}.json",
                with_prices=name in ("case9", "case30", "case118"),
            )
            for name in PANDAPOWER
        ),
        *(of_pypsa(in_pypsa(name), folder / f"{name}-pypsa") for name in PYPSA),
    ]
    (folder / "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
