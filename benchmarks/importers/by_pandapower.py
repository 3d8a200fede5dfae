"""Writes grids into a folder, with the DC flows and prices that pandapower finds.

It runs in that program's environment, without rtsced. The argument is the folder.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import pandapower as pp
import pandapower.networks

PRICED = ("case9", "case30", "case118")
PUBLIC = (
    *(*PRICED, "case300", "case1354pegase", "case2869pegase", "GBnetwork", "mv_oberrhein"),
    *("create_cigre_network_hv", "create_cigre_network_mv", "example_multivoltage"),
)
FROM_END = {"line": "from", "impedance": "from", "trafo": "hv"}


def yard():
    """A made-up grid with one of everything."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in ((0, 380), (1, 380), (2, 110), (3, 110), (4, 20), (7, 110), (8, 110)):
        place = {"geodata": (9 + index / 10, 51 - index / 20), "zone": "HV" if kv > 110 else "MV"}
        pp.create_bus(net, kv, name=f"Yard {index}", index=index, **place)
    pp.create_bus(net, 110, index=9, in_service=False, geodata=(10, 50))
    rated = {"max_loading_percent": 80}
    for start, end, km, more in (
        (0, 1, 90, {"parallel": 2, "name": "Ridge"}),
        (2, 3, 20, {"df": 0.5}),
        (2, 3, 25, {}),
        (3, 8, 10, {}),
        (2, 8, 15, {"in_service": False}),
        (3, 9, 5, {}),
    ):
        pp.create_line_from_parameters(net, start, end, km, 0.05, 0.3, 10, 0.8, **rated, **more)
    pp.create_switch(net, 3, 2, "l", closed=False)
    pp.create_switch(net, 7, 8, "b")
    pp.create_switch(net, 2, 7, "b", closed=False)
    tap = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, **rated}
    for high, low, more in (
        (1, 3, {"tap_side": "lv", "tap_step_percent": 1.5, "tap_step_degree": 20, "parallel": 2}),
        (1, 7, {"tap_side": "hv", "tap_step_degree": -1, "tap_changer_type": "Ideal"}),
    ):
        more = {"tap_changer_type": "Ratio", "tap_pos": 2} | tap | more
        pp.create_transformer_from_parameters(net, high, low, 200, 400, 115, 0.3, 14, 90, 2, **more)
    tap |= {"tap_step_percent": 1.25, "tap_step_degree": 0, "tap_changer_type": "Ratio"}
    for side, at_star in (("mv", False), ("hv", True)):
        pp.create_transformer3w_from_parameters(
            *(net, 0, 2, 4, 380, 115, 21, 250, 200, 60, 12, 9, 11, 0.3, 0.25, 0.2, 60, 1),
            **{"tap_side": side, "tap_pos": -3, "tap_at_star_point": at_star, **tap},
        )
    pp.create_switch(net, 4, 1, "t3", closed=False)
    pp.create_impedance(net, 2, 8, rft_pu=0.01, xft_pu=0.3, sn_mva=150)
    pp.create_load(net, 3, 300, scaling=0.9)
    pp.create_load(net, 4, 25)
    pp.create_load(net, 8, 110)
    pp.create_load(net, 8, 500, in_service=False)
    pp.create_shunt(net, 2, q_mvar=5, p_mw=1, step=2, max_step=2, vn_kv=100)
    pp.create_ward(net, 7, 6, 0, 2, 0)
    pp.create_motor(net, 4, 3, 0.9, efficiency_percent=90, loading_percent=60)
    pp.create_storage(net, 2, 4, 10)
    pp.create_sgen(net, 7, 30, scaling=0.5)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=900)
    pp.create_gen(net, 3, 40, min_p_mw=0, max_p_mw=300, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 20, cp2_eur_per_mw2=0.01)
    pp.create_poly_cost(net, 0, "gen", 60)
    return net


def solved(net, path, with_prices):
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


def cases(folder):
    yield solved(yard(), folder / "yard.json", True)
    for name in PUBLIC:
        yield solved(getattr(pandapower.networks, name)(), folder / f"{name}.json", name in PRICED)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    (folder / f"{Path(__file__).stem}.json").write_text(json.dumps(list(cases(folder))))
