"""Writes grids into a folder, with the DC flows and prices that PyPSA finds.

It runs in that program's environment, without rtsced. The argument is the folder.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pypsa


def yard():
    """A made-up grid with one of everything."""
    n = pypsa.Network()
    n.set_snapshots(["night", "day"])
    for k, (bus, kv) in enumerate({"Coast": 380, "Hill": 380, "Town": 220, "Port": 220}.items()):
        n.add("Bus", bus, v_nom=kv, x=9 + k / 2, y=54 - k / 3)
    n.add("Line", "Ridge", bus0="Coast", bus1="Hill", x=25, r=2, s_nom=900, s_max_pu=0.7)
    n.add("Line", "Spare", bus0="Coast", bus1="Hill", x=25, s_nom=900, active=False)
    standard = {"type": "Al/St 240/40 2-bundle 220.0", "length": 40, "num_parallel": 2}
    n.add("Line", "Cable", bus0="Town", bus1="Port", s_nom=400, **standard)
    n.add("Transformer", "Bank", bus0="Hill", bus1="Town", x=0.12, s_nom=300, tap_ratio=1.05)
    n.add("Transformer", "Shifter", bus0="Coast", bus1="Port", x=0.2, s_nom=250, phase_shift=3)
    n.add("Link", "Sea", bus0="Coast", bus1="Town", p_nom=60, efficiency=0.97, marginal_cost=1)
    n.add("Load", "Homes", bus="Town", p_set=[200, 520])
    n.add("Load", "Docks", bus="Port", p_set=180)
    n.add("Generator", "Wind", bus="Coast", p_nom=800, p_max_pu=[0.9, 0.5])
    n.add("Generator", "Coal", bus="Hill", p_nom=400, p_min_pu=0.1, marginal_cost=30)
    n.add("Generator", "Gas", bus="Port", p_nom=400, marginal_cost=[50, 70])
    return n


def solved(n, path, with_prices):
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


def cases(folder):
    yield solved(yard(), folder / "yard", True)
    free = yard()
    free.transformers.loc["Shifter", ["phase_shift_min", "phase_shift_max"]] = -4, 4
    yield solved(free, folder / "yard-free", True) | {"flows": {}}
    for path in sorted(folder.glob("*.npz")):
        n, tables = pypsa.Network(), dict(np.load(path))
        n.import_from_pypower_ppc(
            tables | {"version": "2", "baseMVA": 100}, overwrite_zero_s_nom=1e4
        )
        yield solved(n, folder / path.stem, False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    (folder / f"{Path(__file__).stem}.json").write_text(json.dumps(list(cases(folder))))
