"""The MATPOWER importer, on a case small enough to work by hand."""

import pytest

from rtsced import Engine
from rtsced.inputs.importers.case import Case
from rtsced.inputs.importers.offers import OfferCurve
from rtsced_schemas import InputError
from rtsced_sim import import_grid
from tests.support.matpower import PUBLIC, THREE_BUS

TEXT = THREE_BUS.read_text(encoding="utf-8")


@pytest.fixture
def imported(tmp_path):
    def run(old="", new="", **options):
        assert old in TEXT
        path = tmp_path / THREE_BUS.name
        path.write_text(TEXT.replace(old, new, 1), encoding="utf-8")
        return import_grid(path, **options)

    return run


def blocks(resource):
    return [(block.up_to_mw, block.price) for block in resource.offer]


def test_network_follows_matpowers_dc_conventions(imported):
    case = imported()
    assert [(n.id, n.zone, n.kv) for n in case.network.nodes] == [
        ("1", "1", 230),
        ("2", "1", 230),
        ("3", "2", 115),
    ]
    assert [
        (b.id, b.shift_degrees, b.normal_mw, b.emergency_mw) for b in case.network.branches
    ] == [
        ("1-2", 0, None, None),
        ("1-3", -3, 80, 100),
        ("2-3", 0, 120, None),
        ("2-3-2", 0, 120, 120),
    ]
    assert [b.reactance_pu for b in case.network.branches] == pytest.approx([0.1, 0.21, 0.1, 0.1])
    assert case.snapshot.branches_out == ["2-3-2"]
    assert case.snapshot.loads == {"2": -5, "3": 140.5 + 9.5}


def test_costs_become_offers(imported):
    case = imported(segments=2)
    quadratic, piecewise, offline = case.snapshot.resources
    # 0.1 P^2 + 10 P + 50: the mean slope from a to b is 0.1 (a + b) + 10.
    assert blocks(quadratic) == [(70, 19), (120, 29)]
    # The points run from 10 to 80 MW, and the unit from 0 to 100.
    assert blocks(piecewise) == [(40, 30), (100, 40)]
    assert (blocks(offline), offline.online) == ([(50, 60)], False)
    # At 20 MW the first costs 290 and its offer 380; the second's curve meets the origin.
    assert case.snapshot.meta["fixed_cost_per_hour"] == pytest.approx(-90)


def test_a_dispatchable_load_is_negative_output():
    cost = OfferCurve.piecewise([(-30, -3000), (-10, -1500), (0, 0)], min_mw=-30, max_mw=0)
    assert (cost.points, cost.fixed_cost) == ([(-10, 75), (0, 150)], 0)


def test_a_fixed_unit_offers_its_incremental_cost():
    cost = OfferCurve.stepped([0.1, 10, 50], min_mw=40, max_mw=40, segments=10)
    assert cost.points == [(40, 18)]
    assert cost.fixed_cost == pytest.approx(610 - 18 * 40)


def test_a_cost_that_is_not_convex_gets_its_hull_and_a_note(imported):
    case = imported("40\t1200", "40\t2100")  # slopes 60, then 17.5: from -300 to 3,150 $/h
    assert blocks(case.snapshot.resources[1]) == [(100, 34.5)]
    assert "costs that are not convex, replaced by their hull: 1" in case.notes


def test_what_is_left_out_is_reported(imported):
    report = imported("mpc.gencost", "mpc.areas = [1 3];\nmpc.gencost").report()
    for line in (
        "isolated buses, left out: 1 (9)",
        "loads at isolated buses, left out: 1 (12 MW at 9)",
        "branches at isolated buses, left out: 1",
        "generators at isolated buses, left out: 1",
        "rows of mpc.areas, left out: 1",
        "cost at 0 MW, which no offer carries",
    ):
        assert line in report
    assert "angle" not in report


@pytest.mark.parametrize(("degrees", "reported"), [(6, True), (7, False)])
def test_an_angle_limit_is_reported_if_it_could_bind(imported, degrees, reported):
    # 120 MW over 0.1 pu is 0.12 rad, or 6.9 degrees.
    case = imported("120\t0\t0\t0\t0\t1\t-360\t360", f"120\t0\t0\t0\t0\t1\t-360\t{degrees}")
    assert any("angle" in note for note in case.notes) == reported


def test_a_unit_without_a_limit_gets_an_ample_one(imported):
    case = imported("1\t100\t0;", "1\tInf\t-Inf;")
    unit = case.snapshot.resources[1]
    assert (unit.min_mw, unit.max_mw) == (-355, 355)  # 155 MW of load, 200 of limits in the grid
    assert "generators without a limit, held within 355 MW: 1" in case.notes


def test_the_emergency_multiple_spares_ratings_of_their_own(imported):
    branches = imported(emergency_multiple=1.5).network.branches
    assert [branch.emergency_mw for branch in branches] == [None, 100, 180, 180]


def test_a_changed_network_gets_a_new_id(imported):
    ids = [imported(contingencies=which).network.id for which in ("none", "all", "all")]
    assert ids[0] != ids[1] == ids[2]


def test_all_contingencies_are_the_closed_branches(imported):
    listed = imported(contingencies="all").network.contingencies
    assert [(c.id, c.branches) for c in listed] == [(b, [b]) for b in ("1-2", "1-3", "2-3")]


def test_a_change_table_keeps_whole_branch_outages_only(imported, tmp_path):
    table = tmp_path / "contab.m"
    table.write_text(
        """function chgtab = contab
        define_constants;
        chgtab = [
            1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
            2 0 CT_TBRCH 3 BR_STATUS CT_REP 0;
            2 0 3 4 11 1 0;
            3 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
            3 0 CT_TGEN 1 GEN_STATUS CT_REP 0;
            4 0 CT_TBRCH 4 BR_STATUS CT_REP 1;
            5 0 CT_TBRCH 5 BR_STATUS CT_REP 0;
        ];"""
    )
    case = imported(contingencies=table)
    listed = {c.id: c.branches for c in case.network.contingencies}
    assert listed == {"1": ["1-3"], "2": ["2-3", "2-3-2"]}
    assert "contingencies that are not branch outages alone, left out: 2 (3, 4)" in case.notes
    assert "contingencies that name nothing in service, left out: 1 (5)" in case.notes

    table.write_text("chgtab = [\n1 0 CT_TBRCH 6 BR_STATUS CT_REP 0];")
    with pytest.raises(InputError, match=r"contab\.m: line 2: .* row 6 is not among the case's 5"):
        imported(contingencies=table)


def test_an_activsg_grid_with_its_own_contingencies_solves(tmp_path):
    table = PUBLIC / "contab_ACTIVSg500.m"
    case = import_grid(PUBLIC / "case_ACTIVSg500.m", contingencies=table)
    case.write(tmp_path)
    assert len(case.network.contingencies) == table.read_text().count("CT_TBRCH") == 591
    assert "contingencies that are not branch outages alone, left out: 90 (" in case.report()
    read = Case.read(tmp_path)
    assert read.network.digest() == case.network.digest()
    result = Engine(network=read.network).solve(read.snapshot)
    assert sum(r.mw for r in result.resources) == pytest.approx(7750.66)


@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(TEXT.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(TEXT.encode("utf-16"), id="UTF-16"),
        pytest.param(TEXT.encode("cp1252"), id="code page"),
        pytest.param(TEXT.replace("\n", "\r\n").encode(), id="CRLF"),
        pytest.param(TEXT.replace("\n", "\r").encode(), id="CR"),
        pytest.param(TEXT.replace("\t0\t", ", 0,").encode(), id="commas"),
        pytest.param(TEXT.replace(";\n\t", "\n\t").encode(), id="no semicolons"),
        pytest.param(TEXT.replace(";\n\t", "; ").encode(), id="rows on one line"),
        pytest.param(TEXT.replace("\t99\t", " ... it's long\n 99 ").encode(), id="continued"),
        pytest.param(TEXT.replace("0.9;", "0.9; % don't [x];").encode(), id="comments"),
        pytest.param(f"%{{\nmpc.bus = [];\n%}}\n{TEXT}\nend".encode(), id="block comment"),
        pytest.param(TEXT.replace("140.5", "1.405D+02").encode(), id="Fortran exponent"),
        pytest.param(TEXT.replace("mpc.", "").encode(), id="version 1"),
        pytest.param(TEXT.replace("50\t0\t0\t0;", "50;").encode(), id="unpadded costs"),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, saved):
    path = tmp_path / THREE_BUS.name
    path.write_bytes(saved)
    assert import_grid(path) == import_grid(THREE_BUS)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("= 100;", "= 0;", "line 4: mpc.baseMVA: should be above 0"),
        ("= 100;", "= rand(1);", "line 4: .* MATLAB code is not run"),
        ("mpc.gencost", "mpc.bus(:, 3) = 0;\nmpc.gencost", "line 31: .* MATLAB code is not run"),
        ("];\n\nmpc.gencost", "]';\n\nmpc.gencost", "line 23: .* MATLAB code is not run"),
        ("mpc.gencost", "mpc.gen = [];\nmpc.gencost", "mpc.gen is assigned a second time"),
        ("0.9;\n];", "0.9;", "line 7: mpc.bus is never closed"),
        (TEXT, "", "not a MATPOWER case"),
        ("140.5", "NaN", "line 10: mpc.bus: column 3: 'NaN' is not a finite number"),
        ("140.5", "1_40", "column 3: '1_40' is not a number"),
        ("140.5", "140,5", "line 10: mpc.bus: 14 columns, but line 8 has 13"),
        ("140.5", "1e200", "loads.3: input should be less than"),
        ("0.1\t10\t50", "0,1\t10\t50", "line 32: mpc.gencost: column 4 calls for 3 values"),
        ("\t9\t4\t", "\t3\t4\t", "bus 3 is given twice"),
        ("\t9\t4\t", "\t9.5\t4\t", "9.5 should be a whole number"),
        ("\t3\t9\t", "\t3\t8\t", "mpc.branch row 5: bus 8 is not in mpc.bus"),
        ("0\t80\t90", "0\tNaN\t90", "RATE_A is NaN; give the rating, or 0 for no limit"),
        ("0.02\t0.2", "0.02\tNaN", "line 25: mpc.branch: column 4: 'NaN' is not a finite"),
        ("120\t20", "NaN\t20", "line 16: mpc.gen: column 9: 'NaN' is not a finite"),
        ("99\t-99", "1:2\t-99", "line 16: mpc.gen: column 4: '1:2' is not a number"),
        ("3\t10\t300\t40\t1200\t80\t2800", "2\t10\t300\t10\t300\t0\t0", "two different points"),
        ("140.5", "2^3^2", "is not a number"),
        ("140.5", "1/0", "is not a number"),
        ("140.5", "0x10", "is not a number"),
        ("80\t90", "-80\t90", "a rating of -80 is negative"),
        ("120\t20", "10\t20", r"G1 has a minimum of 20 MW, above its maximum of 10"),
        ("40\t1200", "10\t1200", "the MW of the points must rise"),
        ("3\t10\t300", "4\t10\t300", "column 4 says 4 points"),
        ("\t2\t0\t0\t2\t1\t0\t0\t0\t0\t0;", "", "mpc.gencost has 3 rows for 4 generators"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_case_is_refused_with_its_cause(imported, old, new, cause):
    with pytest.raises(InputError, match=rf"three_bus\.m: .*{cause}"):
        imported(old, new)


def test_lines_are_counted_through_continuations(imported):
    with pytest.raises(InputError, match="line 300005: 'oops'"):
        imported("= 100;", "= " + "...\n" * 300_000 + "100;\noops")
