"""pandapower's and PyPSA's files.

The yards in grids/ are made up in benchmarks/importers, and solved.json holds what pandapower,
PyPSA and PowSyBl found for the files there. `make bench-import` asks them anew.
"""

import json
import shutil
from pathlib import Path

import pytest

from benchmarks.importers.compare import differences
from rtsced_schemas import InputError
from rtsced_sim import Case, NetworkAlone, import_grid
from tests.support.studies import sim

GRIDS = Path(__file__).with_name("grids")
SOLVED = json.loads((GRIDS / "solved.json").read_text())


@pytest.mark.parametrize("found", SOLVED, ids=lambda found: found["by"])
def test_flows_and_prices_are_the_other_programs(found):
    count, mw, price = differences(GRIDS, found)
    assert count >= 5
    assert mw < 1e-6
    assert (price or 0) < 1e-4


def net(folder, **changes):
    """The pandapower yard. A dict sets columns in a table's first row, and None drops the table."""
    top = json.loads((GRIDS / "yard.json").read_text())
    content = top["_object"]
    for name, change in changes.items():
        if isinstance(change, dict):
            empty = {"_class": "DataFrame", "_object": '{"columns":[],"index":[0],"data":[[]]}'}
            frame = json.loads(content.setdefault(name, empty)["_object"])
            rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
            rows[0] |= change
            frame |= {"columns": [*rows[0]], "data": [[*map(row.get, rows[0])] for row in rows]}
            change = content[name] | {"_object": json.dumps(frame)}
        content[name] = change
    (path := folder / "net.json").write_text(json.dumps(top))
    return path


def test_pandapowers_names_ratings_and_switches(tmp_path):
    report = sim("import", "pandapower", GRIDS / "yard.json", "--out", tmp_path).out
    case = Case.read(tmp_path)
    node, line = case.network.nodes[1], next(b for b in case.network.branches if b.name == "Ridge")
    assert (node.name, node.zone, node.kv) == ("Yard 1", "HV", 380)
    assert (node.latitude, node.longitude) == (50.95, 9.1)
    assert line.normal_mw == pytest.approx(3**0.5 * 380 * 0.8 * 2 * 0.8)
    assert set(case.snapshot.branches_out) == {"line_2", "line_4", "switch_2", "trafo3w_1_lv"}
    assert "branches at isolated buses, left out: 1 (line_5)" in report


def test_pandapowers_dc_lines_piecewise_costs_and_unread_tables(tmp_path):
    dcline = {"from_bus": 0, "to_bus": 4, "p_mw": 5, "max_p_mw": 30, "loss_percent": 2}
    pwl_cost = {"et": "gen", "element": 0, "points": [[0, 100, 40], [100, 300, 65]]}
    case = import_grid(net(tmp_path, dcline=dcline, pwl_cost=pwl_cost, tcsc={"from_bus": 0}))
    [link] = case.snapshot.links
    assert (link.to_node, link.min_mw, link.max_mw, link.loss_percent) == ("4", 0, 30, 2)
    offer = case.snapshot.resources[1].offer
    assert [(block.up_to_mw, block.price) for block in offer] == [(100, 40), (300, 65)]
    assert "rows of tcsc, left out: 1" in case.report()
    assert isinstance(import_grid(net(tmp_path, poly_cost=None)), NetworkAlone)


def test_a_tap_table_replaces_the_nameplate(tmp_path):
    trafo = {"tap_dependency_table": True, "id_characteristic_table": 0, "i0_percent": 0}
    step = {"id_characteristic": 0, "step": 2, "voltage_ratio": 1.1, "angle_deg": 3}
    step |= {"vk_percent": 10, "vkr_percent": 0}
    path = net(tmp_path, trafo=trafo | {"pfe_kw": 0}, trafo_characteristic_table=step)
    branch = next(b for b in import_grid(path).network.branches if b.id == "trafo_0")
    assert branch.reactance_pu == pytest.approx(0.1 * 100 / 400 * 400 / 380 * 1.1 * 115 / 110)
    assert branch.shift_degrees == pytest.approx(-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": "1.6.1"}, "format 1.6.1, which could be misread"),
        ({"line": {"to_bus": 55}}, "line 0: to_bus 55 is not among the buses"),
        ({"line": {"x_ohm_per_km": None}}, "line 0: x_ohm_per_km is missing"),
        ({"load": {"p_mw": "lots"}}, "load 0: p_mw is 'lots', not a number"),
        ({"trafo": {"tap_dependent_impedance": True}}, "trafo 0: its impedance follows a spline"),
        ({"pwl_cost": {"et": "gen", "element": 0, "points": 3}}, "not laid out as pandapower's"),
    ],
)
def test_a_faulty_pandapower_file_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"net.json: .*{cause}"):
        import_grid(net(tmp_path, **changes))


@pytest.fixture
def yard(tmp_path):
    return shutil.copytree(GRIDS / "yard", tmp_path / "yard")


def test_pypsas_snapshots(yard, tmp_path):
    (yard / "storage_units.csv").write_text("name,bus,p_nom\nLake,Hill,50\n")
    report = sim("import", "pypsa", yard, "--out", tmp_path).out
    case = Case.read(tmp_path)
    assert case.snapshot.loads == {"Town": 200, "Port": 180}
    assert [(r.id, r.min_mw, r.max_mw, r.offer[0].price) for r in case.snapshot.resources] == [
        ("Wind", 0, 720, 0),
        ("Coal", 40, 400, 30),
        ("Gas", 0, 400, 50),
    ]
    assert (case.network.branches[0].normal_mw, case.snapshot.branches_out) == (630, ["Spare"])
    assert (case.network.nodes[0].latitude, case.network.nodes[0].longitude) == (54, 9)
    assert "this one is night" in report
    assert "storage_units, left out, so prices can differ from PyPSA's: 1 (Lake)" in report
    with pytest.raises(InputError, match="no snapshot 2: they count from 0 to 1"):
        import_grid(yard, snapshot=2)


def test_piecewise_costs_do_not_pass_for_none(yard):
    (yard / "generators-marginal_cost-pw.csv").write_text("name,Wind,Wind\n")
    assert isinstance(import_grid(yard), NetworkAlone)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("lines", "name,bus0,bus1,type\nA,Town,Port,Al", "calculate_dependent_values"),
        ("loads", "name,bus,p_set\nA,Moon,1", "loads.csv: A: bus 'Moon' is not among the buses"),
        ("loads", "name;bus;p_set\nA;Town;1", "loads.csv: has no commas"),
        ("loads", "name,bus,p_set\nA,Town,1,5", "loads.csv: line 2 has 4 cells"),
        ("investment_periods", "period,years\n2030,10", "investment_periods, which would be"),
    ],
)
def test_a_faulty_pypsa_folder_is_refused(yard, name, text, cause):
    (yard / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        import_grid(yard)
