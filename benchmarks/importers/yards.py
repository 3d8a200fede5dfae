"""Two made-up grids with one of everything, in pandapower and in PyPSA."""

import pandapower as pp
import pypsa


def pandapower_yard():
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


def pypsa_yard():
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
