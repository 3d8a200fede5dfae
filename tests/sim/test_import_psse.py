"""RAW and .con files. The valley's values are worked by hand from examples/import."""

import re
import sys
from pathlib import Path

import powerio
import pytest
from pypower.api import case300, ppoption, rundcpf

from benchmarks.importers.compare import dc_flows
from rtsced import Engine
from rtsced.store import ResultSet, Window
from rtsced_schemas import InputError
from rtsced_sim import Case, NetworkAlone, import_grid
from tests.support.matpower import PUBLIC
from tests.support.studies import sim

EXAMPLES = Path(__file__).parents[2] / "examples/import"
VALLEY, OFFERS, OUTAGES = (EXAMPLES / name for name in ("valley.raw", "offers.csv", "valley.con"))
BANK = "201-202-203-1"


def changed(folder, *changes, source=VALLEY):
    text = source.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (path := folder / source.name).write_text(text)
    return path


def adding(section, lines):
    return f"0 / END OF {section} DATA", f"{lines}\n0 / END OF {section} DATA"


def by_id(parts):
    return {part.id: part for part in parts}


def test_the_valley():
    case = import_grid(VALLEY, offers=OFFERS, contingencies=OUTAGES)
    nodes, branches = by_id(case.network.nodes), by_id(case.network.branches)
    assert nodes["202"].model_dump() == {
        **{"id": "202", "name": "CITY 138", "zone": "SOUTH", "kv": 138},
        **{"latitude": 40.2, "longitude": -77.1},
    }
    assert "205" not in nodes
    # Each arm is half of its two pairs less the third, times its tap.
    arms = [branches[f"{BANK}-W{n}"].reactance_pu for n in (1, 2, 3)]
    assert arms == pytest.approx([0.02 * 1.025, 0.01, 0.08])
    river = branches["101-201-1"]
    assert (river.name, river.normal_mw, river.emergency_mw) == ("RIVER LINE", 300, 360)
    assert branches["201-204-1"].shift_degrees == -2
    assert case.snapshot.branches_out == ["101-201-2"]
    assert case.snapshot.loads == {"102": 100, "202": 350, "204": 150}
    # 50 MW at 250 kV is 0.2 kA, which loses 1 MW in 25 ohms.
    [link] = case.snapshot.links
    assert (link.id, link.min_mw, link.max_mw, link.loss_percent) == ("SEA LINK", 50, 50, 2)
    # Without the river line the pass carries 300 MW, so the south makes 500 - 300 - 49.
    result = Engine(case.network).solve(case.snapshot)
    assert {r.id: r.mw for r in result.resources if r.mw} == {"101_1": 450, "204_1": 151}
    assert {row.node: row.lmp for row in result.lmps if row.node in ("101", "202")} == {
        "101": 18,
        "202": 56,
    }


@pytest.mark.slow
def test_a_raw_file_becomes_a_priced_day(tmp_path):
    grid, day = tmp_path / "grid", tmp_path / "day.jsonl.gz"
    sim("import", "psse", VALLEY, "--contingencies", OUTAGES, "--offers", OFFERS, "--out", grid)
    assert "LMPs from 18.00 to 56.00" in sim("generate", grid, "--price", "--out", day).out
    with ResultSet(Window()) as results:
        intervals = list(results.read(day))
    assert len(intervals) == 288
    assert {row["lmp"] for row in intervals[12 * 18].lists["lmps"]} == {18, 56}


def test_without_offers_the_units_are_a_table_to_fill_in(tmp_path):
    assert "fill in the prices in units.csv" in sim("import", "psse", VALLEY, "--out", tmp_path).out
    assert not (tmp_path / "snapshot.json").exists()
    assert "202,350" in (tmp_path / "loads.csv").read_text()
    table = tmp_path / "units.csv"
    filled = table.read_text().replace(",,\n", ",,31.5\n")
    table.write_text(filled)
    assert "units.csv, kept" in sim("import", "psse", VALLEY, "--out", tmp_path).out
    assert table.read_text() == filled
    sim("import", "psse", VALLEY, "--offers", table, "--out", tmp_path)
    unit = by_id(Case.read(tmp_path).snapshot.resources)["204_2"]
    assert (unit.online, unit.min_mw, unit.max_mw, unit.offer[0].price) == (False, 10, 100, 31.5)


def test_a_name_stays_text_in_the_table_of_units(tmp_path):
    import_grid(changed(tmp_path, ("'DAM',  ", "'=1+1',  "))).write(tmp_path)
    assert "101_1,'=1+1," in (tmp_path / "units.csv").read_text()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("revision", ["psse", "psse34", "psse35"])
def test_flows_are_pypowers_on_a_public_case(tmp_path, revision):
    solved = rundcpf(case300(), ppoption(VERBOSE=0, OUT_ALL=0))[0]
    raw = tmp_path / "case300.raw"
    raw.write_text(
        powerio.emit(powerio.PioModule.from_value(powerio.from_ppc(solved)), revision).text
    )
    (table := tmp_path / "none.csv").write_text(f"bus,price\n{solved['gen'][0, 0]:.0f},\n")
    case = import_grid(raw, offers=table, without_offer="fixed")
    flows = dc_flows(case, {})
    ours = sorted((b.from_node, b.to_node, flows[b.id]) for b in case.network.branches)
    theirs = sorted((f"{row[0]:.0f}", f"{row[1]:.0f}", row[13]) for row in solved["branch"])
    assert [mw for *_, mw in ours] == pytest.approx([mw for *_, mw in theirs], abs=1e-6)


def test_matpowers_raw_files():
    folder = PUBLIC.parent / "lib/t"
    alone = import_grid(folder / "t_case9_save2psse.raw")
    assert isinstance(alone, NetworkAlone)
    assert by_id(alone.network.branches)["8-9-1"].reactance_pu == pytest.approx(0.161 * 0.935)
    for name, cause in (("t_psse_case2", "states no revision"), ("t_psse_case3", "revision 30")):
        with pytest.raises(InputError, match=f"{cause}.* revision 32 to 35"):
            import_grid(folder / f"{name}.raw")


@pytest.mark.parametrize(
    "save",
    [
        pytest.param(lambda text: re.sub(r"(?m)^ *0 /.*", "0", text).encode(), id="no comments"),
        pytest.param(lambda text: text.replace(",", " ").encode(), id="blanks between fields"),
        pytest.param(lambda text: text.replace("101, 102,", "101, -102,").encode(), id="metered"),
        pytest.param(lambda text: text.replace("1.000, 0.0", ",0").encode(), id="default taps"),
        pytest.param(lambda text: text.replace("\n", "\r\n").encode("utf-16"), id="UTF-16"),
        pytest.param(lambda text: text.replace("cheap", "ch\u00e8ap").encode("cp1252"), id="1252"),
    ],
)
def test_a_file_as_others_save_it_gives_the_same_case(tmp_path, save):
    (path := tmp_path / VALLEY.name).write_bytes(save(VALLEY.read_text()))
    case, clean = (import_grid(each, offers=OFFERS) for each in (path, VALLEY))
    assert (case.network, case.snapshot) == (clean.network, clean.snapshot)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (", 35,", ", 36,", "revision 36, which would be misread"),
        (", 35,", ", 34,", "line 22: generator data of revision 34|MBASE and GTAP|minimum of"),
        (", 35,", ", 33,", "line 4: load data begins|bus data begins"),
        ("0, 100.00", "1, 100.00", "changes to another case"),
        ("0.002, 0.02,", "0.002, 0.O2,", "line 29: branch data .* X is 0.O2"),
        ("101, 102,", "101, 'RIDGE',", "line 29: .* bus numbers in place of names"),
        ("101, 102,", "101, 109,", "line 29: 101-109-1 is at bus 109, which is not among"),
        ("101, 201,   '2'", "201, 101,   '1'", "line 31: circuit 201-101-1 is given twice"),
        ("204,  '2',   0", "204,  '1',   0", "line 26: generator 204_1 is given twice"),
        ("1.000, 0.0\n0 /", "1e308, 0.0\n0 /", "overflows"),
        ("500, 50", "500, 550", "line 22: generator 101_1 has a minimum of 550"),
        ("1.000, 0.0, 0.0, 100, 110, 120\n", "", "line 41: winding data|lacks one of its lines"),
        ("'DAM',  ", "'DAM,  ", "line 6: a quote is never closed"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", "generator data begins where"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        import_grid(changed(tmp_path, (old, new)))


def test_taps_in_kilovolts_need_the_buses_voltages(tmp_path):
    windings = Path(__file__).with_name("grids") / "windings.raw"
    with pytest.raises(InputError, match=r"line 18: .* bus 3, which has no BASKV"):
        import_grid(changed(tmp_path, ("'THREE',138.0", "'THREE',0"), source=windings))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    lines = VALLEY.read_text().splitlines()
    for count in range(1, lines.index("0 / END OF OWNER DATA, BEGIN FACTS DEVICE DATA")):
        (path := tmp_path / "cut.raw").write_text("\n".join(lines[:count]))
        with pytest.raises(InputError, match="cut short"):
            import_grid(path)


def test_rating_sets_zones_and_shifters_can_be_chosen():
    choices = {"normal_rating": "b", "emergency_rating": 3, "zones": "zone", "free_shifters": True}
    case = import_grid(VALLEY, offers=OFFERS, **choices)
    winding = by_id(case.network.branches)[f"{BANK}-W3"]
    assert (winding.normal_mw, winding.emergency_mw) == (110, 120)
    assert {node.zone for node in case.network.nodes} == {"LAKES", "HILLS", "CITY", "COAST"}
    [shifter] = case.snapshot.phase_shifters
    assert (shifter.branch, shifter.min_degrees, shifter.max_degrees) == ("201-204-1", -20, 20)
    with pytest.raises(InputError, match="no rating set '13'"):
        import_grid(VALLEY, normal_rating=13)


def test_other_equipment(tmp_path):
    converters = "102,2,2,-40,1.0\n202,1,2,300,1.0"
    path = changed(
        tmp_path,
        ("150.0, 30.0", "150.0, 30.0, 4, 0, 3, 0, 1, 1, 0, 20, 0, 1"),
        adding("FIXED SHUNT", "102,'1',1,2.5,0\n102,'2',0,9,0"),
        adding("SYSTEM SWITCHING DEVICE", "202,204,'@1',0.0001,90,95,0,0,0,0,0,0,0,0,0,0,0"),
        adding("VSC DC LINE", f"'TIE',1,0.7\n{converters}\n'OFF',0,0.7\n{converters}"),
        ("90.0, 33, 0", "90.0, 33, 1"),
        adding("IMPEDANCE CORRECTION", "1, -20,1.5,0, 0,1,0, 20,1.5,0, 0,0,0"),
        adding("FACTS DEVICE", "'STATCOM',202,0,1"),
        ("80,  0\n", "80\n"),
    )
    case = import_grid(path, offers=OFFERS)
    assert case.snapshot.loads == {"102": 102.5, "202": 350, "204": 150 + 4 + 3 - 20}
    assert "202-204-@1" in case.snapshot.branches_out
    tie = case.snapshot.links[1]
    assert (tie.from_node, tie.to_node, tie.min_mw, tie.max_mw) == ("102", "202", 40, 40)
    # At -2 degrees the factor is a tenth of the way from 1 to 1.5.
    assert by_id(case.network.branches)["201-204-1"].reactance_pu == pytest.approx(0.08 * 1.05)
    assert by_id(case.snapshot.resources)["203_1"].min_mw == 0
    for note in (
        "blocked, left out: 1 (OFF)",
        "FACTS devices, left out",
        "read as 0 MW: 1 (203_1)",
    ):
        assert note in case.report()


def outages(folder, text, raw=VALLEY, **options):
    (path := folder / "list.con").write_text(text)
    case = import_grid(raw, contingencies=path, **options)
    lost = {c.id: {*c.branches, *c.resources, *c.links} for c in case.network.contingencies}
    return lost, case.report()


def test_contingencies(tmp_path):
    actions = {
        "BACKWARDS": "TRIP LINE FROM BUS 201 TO BUS 101",
        "BANK": "OPEN BRANCH FROM BUS 203 TO BUS 201 TO BUS 202 CKT 1",
        "TERTIARY": "TRIP THREEWINDING AT BUS 203 TO BUS 201 TO BUS 202 CKT '1 ' / 13.8 kV",
        "UNIT": "REMOVE MACHINE 1 FROM BUS 204\nBLOCK TWOTERMDC 'SEA LINK'",
        "BUS": "DISCONNECT BUS 102",
        "WHOLE LINE": "OPEN BRANCH FROM BUS 101 TO BUS 201 CKT &1",
        "BASE": "OPEN BRANCH FROM BUS 101 TO BUS 102 CKT 1",
        "SPARE": "OPEN BRANCH FROM BUS 101 TO BUS 201 CKT 2",
        "EMPTY": "",
        "HALF KNOWN": "REMOVE MACHINE 1 FROM BUS 204\nOPEN BRANCH FROM BUS 101 TO BUS 204 CKT 1",
        "SHED": "REMOVE MACHINE 1 FROM BUS 204\nSET BUS 202 LOAD TO 10 MW",
    }
    text = "".join(f"CONTINGENCY '{name}'\n{lines}\nEND\n" for name, lines in actions.items())
    raw = changed(tmp_path, adding("MULTI-SECTION LINE", "101, 201, '&1', 1, 102"))
    lost, report = outages(tmp_path, text + "END\n", raw)
    assert lost == {
        "BACKWARDS": {"101-201-1"},
        "BANK": {f"{BANK}-W1", f"{BANK}-W2", f"{BANK}-W3"},
        "TERTIARY": {f"{BANK}-W3"},
        "UNIT": {"204_1", "SEA LINK"},
        "BUS": {"101-102-1", "102-201-1", "102_1"},
        "WHOLE LINE": {"101-102-1", "102-201-1"},
        "BASE-2": {"101-102-1"},
    }
    for note in (
        "service, left out: 2 (SPARE, EMPTY)",
        "lacks, left out: 1 (HALF KNOWN)",
        "1 (SHED)",
    ):
        assert note in report


def test_a_contingency_loses_the_units_that_the_offers_leave_online(tmp_path):
    text = (
        "CONTINGENCY ONE\nREMOVE MACHINE 1 FROM BUS 204\nEND\n"
        "CONTINGENCY TWO\nREMOVE MACHINE 2 FROM BUS 204\nEND\n"
        "CONTINGENCY BOTH\nREMOVE MACHINE 1 FROM BUS 204\nREMOVE MACHINE 2 FROM BUS 204\nEND\nEND\n"
    )
    assert outages(tmp_path, text)[0] == {"ONE": {"204_1"}, "BOTH": {"204_1"}}
    (table := tmp_path / "offers.csv").write_text("unit,price,online\n204_1,9,no\n204_2,9,yes\n")
    lost, report = outages(tmp_path, text, offers=table, without_offer="fixed")
    assert lost == {"TWO": {"204_2"}, "BOTH": {"204_2"}}
    assert "nothing in service, left out: 1 (ONE)" in report


def test_a_subsystem_gives_its_single_outages(tmp_path):
    rule = "SINGLE BRANCH IN SUBSYSTEM 'UP'\nSINGLE UNIT IN SUBSYSTEM 'UP'\nEND\n"
    with pytest.raises(InputError, match=r"subsystem 'UP'; .* --subsystems"):
        outages(tmp_path, rule)
    (groups := tmp_path / "list.sub").write_text("SUBSYSTEM 'UP'\n AREA 1\nEND\nEND\n")
    one = "CONTINGENCY W\nOPEN THREEWINDING AT BUS 202 TO BUS 201 TO BUS 203\nEND\n"
    lost, _ = outages(tmp_path, one + rule, subsystems=groups)
    assert lost.pop("W") == {f"{BANK}-W2"}
    assert sorted(map(sorted, lost.values())) == [["101-102-1"], ["101_1"], ["102_1"]]


def test_a_list_that_is_cut_short_or_misspelt_is_not_passed_over(tmp_path):
    whole = OUTAGES.read_text()
    with pytest.raises(InputError, match=r"list.con: .*END"):
        outages(tmp_path, whole[: whole.index("END")])
    lost, report = outages(tmp_path, whole.replace("CONTINGENCY 'SHIFTER'", "CONTINGNCY 'SHIFTER'"))
    assert set(lost) == {"RIVER", "PASS"}
    assert "CONTINGNCY" in report


def test_all_takes_a_transformers_windings_out_together():
    lost = by_id(import_grid(VALLEY, contingencies="all").network.contingencies)
    assert set(lost) == {"101-102-1", "101-201-1", "102-201-1", "202-204-1", "201-204-1", BANK}
    assert len(lost[BANK].branches) == 3


def test_no_extra_is_needed(tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("rtsced.inputs.importers.psse.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "powerio", None)
    assert "Network valley" in sim("import", "psse", VALLEY, "--out", tmp_path).out


@pytest.mark.parametrize(
    ("table", "factor"),
    [("1, 0.9,1.2, 1.1,0.8", 0.9), ("1, -20,1.5, 0,1, 20,1.4", 1.1), ("2, 0.9,1.2, 1.1,0.8", 1)],
    ids=["by the first winding's ratio", "by its angle", "absent"],
)
def test_a_correction_table_is_read_at_the_windings_own_setting(tmp_path, table, factor):
    """The winding is at a ratio of 1.05 and 5 degrees, and the other is at 0.9."""
    lines = ["0,100,33", "", "", "1,'A',100", "2,'B',50", *"00000", "1,2,0,'1'", "0,0.1"]
    lines += ["1.05,0,5,100,100,100,0,0,1.1,0.9,1.1,0.9,33,1", "0.9", *"0000", table, "0", "Q"]
    (path := tmp_path / "one.raw").write_text("\n".join(lines))
    imported = import_grid(path)
    assert imported.network.branches[0].reactance_pu == pytest.approx(0.1 * 1.05 * 0.9 * factor)
    assert ("whose table the file lacks" in imported.report()) == (factor == 1)


def test_rules_give_double_outages_and_ties_and_pass_over_skipped_lines(tmp_path):
    (groups := tmp_path / "list.sub").write_text(
        "SYSTEM UP AREA 1 END\nSUBSYSTEM 'HIGH'\nJOIN X\nAREAS 2 2\nKVRANGE 300 400\nEND\n"
        "BUS 102\nKV 345\nEND\nEND\n"
    )
    text = (
        "COM two rules\nDOUBLE UNIT IN SUBSYSTEM up\nSINGLE TIE FROM SUBSYSTEM HIGH / comment\n"
        "SKIP\n102 TO 101\nEND\nEND\n"
    )
    lost, report = outages(tmp_path, text, subsystems=groups)
    assert lost == {
        "G_101_1+G_102_1": {"101_1", "102_1"},
        "L_101_201_1": {"101-201-1"},
        "L_201_204_1": {"201-204-1"},
    }
    assert "not understood, left out: 1 ('KV 345')" in report
    with pytest.raises(InputError, match=r"names the subsystem 'DOWN', which .*list\.sub lacks"):
        outages(tmp_path, "SINGLE UNIT IN SUBSYSTEM DOWN\nEND\n", subsystems=groups)


def test_short_forms_and_comments_that_touch_a_quote(tmp_path):
    text = "CONTINGENCY 'A'/c\nOPEN BRANCH FROM 101 TO 201 CKT '1'/* c */\n"
    lost, _ = outages(tmp_path, f"{text}REMOVE MACHINE 1 FROM 101\nEND\nEND\n")
    assert lost == {"A": {"101-201-1", "101_1"}}


def test_a_subsystem_is_only_what_its_own_conditions_choose(tmp_path):
    rule, groups = "SINGLE BRANCH IN SUBSYSTEM A\nEND\n", tmp_path / "list.sub"
    groups.write_text("SUBSYSTEM 'A'/c\nAREA 1\nPARTICIPATE\nBUS 201 1\nEND\nEND\nEND\n")
    assert outages(tmp_path, rule, subsystems=groups)[0] == {"L_101_102_1": {"101-102-1"}}
    groups.write_text("SUBSYSTEM A\nAREA 1\nSUBSYSTEM B\nAREA 2\nEND\nEND\n")
    with pytest.raises(InputError, match="line 1: SUBSYSTEM 'A' has no END"):
        outages(tmp_path, rule, subsystems=groups)


def test_a_negative_impedance_keeps_its_sign_beside_a_load_loss(tmp_path):
    """3 MW of loss on 100 MVA is 0.03 pu of a size of 0.05, which leaves a reactance of 0.04."""
    lines = ["0,100,33", "", "", "1,'A',100", "2,'B',50", *"00000", "1,2,0,'1',1,3"]
    (path := tmp_path / "one.raw").write_text("\n".join([*lines, "3e6,-0.05,100", *"110Q"]))
    assert import_grid(path).network.branches[0].reactance_pu == pytest.approx(-0.04)


def test_a_short_correction_table_needs_no_closing_zeros(tmp_path):
    """The shifter is at -2 degrees, 28/60 of the way from a factor of 1.5 to one of 1.6."""
    tables = "1, -30,1.5,0, 30,1.6,0\n2, 0.9,1.2,0, 1.1,0.8,0"
    plain = by_id(import_grid(VALLEY).network.branches)["201-204-1"].reactance_pu
    raw = changed(
        tmp_path,
        adding("IMPEDANCE CORRECTION", tables),
        ("110.0, 90.0, 33, 0", "110.0, 90.0, 33, 1"),
    )
    corrected = by_id(import_grid(raw).network.branches)["201-204-1"]
    assert corrected.reactance_pu == pytest.approx(plain * (1.5 + 0.1 * 28 / 60))


def test_a_dc_line_that_is_set_at_its_inverter_still_runs_toward_it(tmp_path):
    """A negative setting only says where the MW are measured. Without a voltage it has no loss."""
    raw = changed(tmp_path, ("25.0, 50.0, 250.0", "25.0, -50.0, 0.0"))
    [link] = import_grid(raw, offers=OFFERS).snapshot.links
    assert (link.min_mw, link.max_mw) == (50, 50)
