"""MATPOWER's DC lines and interface limits, against its own published results and by hand."""

import pytest
from scipy.io import savemat

from benchmarks import dc_opf
from rtsced import Engine
from rtsced.inputs.importers.case import Case
from rtsced_schemas import InputError
from rtsced_sim import import_grid
from rtsced_sim.feeds import synthetic
from tests.support.matpower import CONGESTED, PUBLIC, priced, two_bus

MATPOWERS_TESTS = PUBLIC.parent / "lib" / "t"
OPEN = ("0 0 1 -360", "0 0 0 -360")


def dc_line(ends="1 2", status=1, limits="-40 40", losses="0 0", cost=None):
    text = f"mpc.dcline = [{ends} {status} 0 0 0 0 1 1 {limits} 0 0 0 0 {losses}];\n"
    return text + (f"mpc.dclinecost = [{cost}];\n" if cost else "")


def interface(members="7 1", limits="7 -50 30"):
    return f"mpc.if.map = [{members}];\nmpc.if.lims = [{limits}];\n"


def solved(case):
    return Engine(network=case.network).solve(case.snapshot)


def doubts(case):
    return [note for note in case.notes if "can differ" in note]


def test_dc_lines_give_matpowers_published_flows_and_shadow_prices(tmp_path):
    """The case and the values of "DC OPF (with DC lines)" in MATPOWER's t_dcline.m."""
    text = (MATPOWERS_TESTS / "t_case9_dcline.m").read_text().partition("mpc.dclinecost")[0]
    path = tmp_path / "case.m"
    path.write_text(text.replace("250\t90", "250\t10").replace("0.209\t40", "0.209\t100"))
    result = solved(import_grid(path))
    assert {link.id: link.mw for link in result.links} == {"DC1": 10, "DC2": 2, "DC4": 10}
    lmp = {price.node: price.lmp for price in result.lmps}
    # A limit's shadow price is what a MW fetches on arrival, less what it costs to send.
    margins = 0.99 * lmp["4"] - lmp["30"], lmp["9"] - lmp["7"], 0.95 * lmp["9"] - lmp["5"]
    assert margins == pytest.approx((1.8602, -1.8507, 0.2681), abs=1e-3)
    assert sum(unit.mw for unit in result.resources) == pytest.approx(315 + 1.1 + 0.5)


def test_interfaces_give_matpowers_published_flows_and_shadow_prices():
    """The values of "interface flow lims (DC)" in MATPOWER's t_opf_userfcns.m."""
    rows = solved(import_grid(MATPOWERS_TESTS / "t_case30_userfcns.m")).constraints
    assert [(row.monitored_facility, row.direction, abs(row.flow_mw)) for row in rows] == [
        ("IF1", "reverse", 15),
        ("IF2", "forward", 20),
    ]
    assert [row.marginal_value for row in rows] == pytest.approx([0.048427, 0.132573], abs=1e-4)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (dc_line(), (100 * 10 + 50 * 50, [10, 50])),
        (dc_line(ends="2 1"), (100 * 10 + 50 * 50, [10, 50])),
        (dc_line(ends="2 1", limits="0 40"), CONGESTED),
        (dc_line(status=0, limits="NaN NaN"), CONGESTED),
        (dc_line(limits="-Inf Inf"), (1500, [10, 10])),
        # 90 MW and the fixed 5 arrive, of 100 sent.
        (dc_line(limits="0 200", losses="5 0.05"), (1600, [10, round(10 / 0.95, 2)])),
        # The 40 MW leave bus 1, which is the to bus, and 37 arrive.
        (dc_line(ends="2 1", losses="3 0"), (100 * 10 + 53 * 50, [10, 50])),
        (dc_line(limits="0 200", cost="2 0 0 2 7 0"), (1500, [10, 17])),
        (dc_line(ends="2 1", limits="-200 0", cost="2 0 0 2 -7 0"), (1500, [10, 17])),
        (dc_line("2 1", limits="-200 200", cost="1 0 0 3 -1 7 0 0 1 7"), (1500, [10, 17])),
    ],
    ids=lambda value: value[14:70] if isinstance(value, str) else "",
)
def test_a_dc_line_that_a_link_models_exactly(tmp_path, line, expected):
    case = import_grid(two_bus(tmp_path, then=line))
    assert (priced(case), doubts(case)) == (expected, [])


def test_an_unlimited_source_covers_the_losses_to_an_island(tmp_path):
    alone = OPEN, ("400 0;", "Inf 0;"), ("1 500 0;", "0 0 0;")
    case = import_grid(two_bus(tmp_path, *alone, then=dc_line(limits="0 Inf", losses="10 0.2")))
    assert priced(case) == (2000, [10, 12.5])


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (dc_line(losses="0 0.02"), "in reverse too"),
        (dc_line(losses="0 -0.02"), "negative LOSS1, read as 0"),
        (dc_line(cost="2 0 0 2 7 0"), "DC1 at 7 $/MWh"),
        (dc_line(limits="0 40", cost="2 0 0 3 0.1 7 0"), "DC1 at 7 $/MWh"),
        (dc_line(limits="0 40", cost="1 0 0 3 0 0 20 60 40 200"), "DC1 at 3 $/MWh"),
        (interface(limits="7 10 30"), "require a least flow"),
    ],
)
def test_what_cannot_be_modelled_exactly_is_named(tmp_path, tables, note):
    [doubt] = doubts(import_grid(two_bus(tmp_path, then=tables)))
    assert note in doubt
    assert ("DC1" if "dcline" in tables else "IF7") in doubt


@pytest.mark.parametrize(
    ("tables", "flow_mw"),
    [
        (interface(), 30),
        (interface(members="7 -1"), 50),
        (interface(members="7 -1", limits="7 -Inf 30"), 60),
        (interface(limits="7 -50 0"), 0),
        (interface(members="7 1; 7 -1"), 60),
        (interface(members="7 1; 8 1", limits=""), 60),
    ],
)
def test_an_interface_limits_each_direction(tmp_path, tables, flow_mw):
    case = import_grid(two_bus(tmp_path, then=tables))
    assert priced(case) == (flow_mw * 10 + (150 - flow_mw) * 50, [10, 50])


def test_the_emergency_multiple_applies_to_interfaces(tmp_path):
    path = two_bus(tmp_path, then=interface())
    [limit] = import_grid(path, emergency_multiple=1.5).network.interfaces
    assert (limit.emergency_mw, limit.reverse_emergency_mw) == (45, 75)


def test_a_changed_interface_gets_a_new_network_id(tmp_path):
    tables = "", interface(), interface(limits="7 -50 31")
    assert len({import_grid(two_bus(tmp_path, then=text)).network.id for text in tables}) == 3


def test_a_mat_file_gives_the_same_links_and_interfaces(tmp_path):
    path = two_bus(tmp_path, then=dc_line() + interface())
    case = dc_opf.read(path) | {"if": {"map": [[7, 1]], "lims": [[7, -50, 30]]}}
    case["dcline"] = [[1, 2, 1, 0, 0, 0, 0, 1, 1, -40, 40, 0, 0, 0, 0, 0, 0]]
    savemat(path.with_suffix(".mat"), {"mpc": case})
    assert priced(import_grid(path.with_suffix(".mat"))) == (70 * 10 + 80 * 50, [10, 50])


def test_a_synthetic_day_keeps_slopes_links_and_interfaces(tmp_path):
    sloped = "2 0 0 2 10 0;", "2 0 0 3 0.05 10 0;"
    import_grid(two_bus(tmp_path, sloped, then=dc_line() + interface())).write(tmp_path)
    case = Case.read(tmp_path)
    [snapshot] = synthetic.snapshots(case, intervals=1)
    assert priced(Case(case.network, snapshot))[1] == [10 + 0.1 * 70, 50]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ("mpc.dcline = [1 2 1 10];", "line 19: mpc.dcline: 4 columns, but at least 17"),
        (dc_line(ends="1 5"), "mpc.dcline row 1: bus 5 is not in mpc.bus"),
        (dc_line(limits="50 40"), "mpc.dcline: PMIN 50 is above PMAX 40"),
        (dc_line(limits="NaN 40"), "column 10: 'NaN' is not a finite number"),
        (dc_line(limits="Inf Inf"), "mpc.dcline: PMIN inf and PMAX inf leave no flow"),
        (dc_line(losses="0 2"), "LOSS1 is in MW per MW"),
        (dc_line(cost="2 0 0 1 0; 2 0 0 1 0"), "mpc.dclinecost has 2 rows for 1 DC lines"),
        (dc_line(cost="3 0 0 1 0"), "line 20: mpc.dclinecost: column 1: the model"),
        (interface(members="7 -2"), "mpc.if.map: branch row 2 is not among the case's 1"),
        (interface(members="8 1"), "mpc.if.lims: interface 7 .* has no branch"),
        (interface(limits="7 -1 1; 7 -2 2"), "interface 7 is given twice"),
        (interface(limits="7 30 -50"), "the lower limit 30 is above the upper -50"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        import_grid(two_bus(tmp_path, then=tables))
