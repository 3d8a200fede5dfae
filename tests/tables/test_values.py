import json
import shutil

import pytest

from tests.support.tables import CLEAN, EXAMPLES, EXPECTED, advice

A, B = "2025-09-01 04:00", "2025-09-01 04:05"


@pytest.mark.parametrize(
    ("saved", "note"),
    [
        (f"time_utc,EAST,WEST\n,GW,kW\n{A},1.4,100500\n{B},0.7,200000", "in GW are converted"),
        (f"time,EAST,WEST\nUTC,[GW],(MW)\n{A},1.4,100.5\n{B},0.7,200", "in GW"),
        (f",EAST,WEST\nunit,GW,MW\n{A}Z,1.4,100.5\n{B}Z,0.7,200", "in GW"),
        (f"time_utc,EAST (GW),WEST_kW\n{A},1.4,100500\n{B},0.7,200000", "in kW"),
        (f"Load in GW\ntime_utc,EAST,WEST MW\n{A},1.4,100.5\n{B},0.7,200", "in GW"),
        (f"time_utc,EAST,WEST MW\n{A},1.4,100.5\n{B},0.7,200\nValues in GW", "in GW"),
        (
            f"time_utc,zone,value,unit\n{A},EAST,1.4,GW\n{B},EAST,0.7,GW\n"
            f"{A},WEST,100.5,MW\n{B},WEST,200,MW",
            "in GW",
        ),
        (f"time_utc,EAST,West (K W)\n{A},1400,100500\n{B},700,200000", "in kW"),
        ("Peak of 1.5 GW\n" + CLEAN, "title"),
        (CLEAN.replace("WEST", "WEST\n,-,-"), ""),
        (CLEAN.replace("WEST", "WEST,Remarks").replace("100.5", "100.5,estimated"), "remarks"),
        (CLEAN.replace("WEST", "WEST,Hinweis").replace("100.5", "100.5,ok"), "'Hinweis' holds no"),
        (CLEAN + "Total,2100,300.5\nAverage,1050,150.25\nSource: meters", "line 4 is a row of"),
        (f",time_utc,EAST,WEST\n0,{A},1400,100.5\n1,{B},700,200", "only numbers the rows"),
    ],
)
def test_units_remarks_and_totals(build, saved, note):
    done = build(saved)
    assert done.loads == EXPECTED
    assert note in done.err


@pytest.mark.parametrize("flags", [[], ["--rename=load (kW)=mw"]])
def test_a_new_name_does_not_turn_kw_into_mw(build, flags):
    assert build(f"time_utc,zone,load (kW)\n{A},WEST,460000", flags=flags).west == {"04:00": 460}


def test_energy_is_spread_over_its_step(build):
    assert build(f"time_utc,WEST MWh\n{A},10\n{B},20").west == {"04:00": 120, "04:05": 240}
    assert "how long it lasts" in build(f"time_utc,WEST MWh\n{A},10", status=2).err


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("WEST (MVAr)", "is in MVAr"),
        ("WEST ($/MWh)", "is in a price per MWh"),
        ("WEST %", "is in %"),
        ("WEST kW\n,MW", "said to be in MW and in kW"),
    ],
)
def test_other_units_are_refused_under_any_name(build, heading, cause):
    rename = f"--rename={heading.splitlines()[0]}=WEST"
    assert cause in build(f"time_utc,{heading}\n{A},1", flags=[rename], status=2).err


def test_availability_as_a_share(build):
    assert "write pu in a row of units" in build(availability=f"time_utc,Alta\n{A},0.5").err
    for unit, value in (("pu", "0.5"), ("%", "50%")):
        done = build(availability=f"time_utc,Alta\n,{unit}\n{A},{value}")
        assert done.snapshots[0]["resources"][0]["max_mw"] == 20  # of 40


@pytest.mark.parametrize(("mark", "number"), [(";", "1,060"), (",", "1.060")])
def test_three_decimals_or_thousands(build, mark, number):
    text = f"time_utc{mark}WEST{mark}EAST\n{A}{mark}{number}{mark}190"
    done = build(text)
    assert done.west == {"04:00": 1.06}
    assert build(text, flags=advice(done.err)).west == {"04:00": 1060}


def test_a_quote_that_is_left_open_does_not_swallow_the_rows_below(build):
    saved = f'time_utc,WEST,Note\n{A},100,"see memo\n{B},200,'
    assert "line 2: not CSV, or a quote is left open" in build(saved, status=2).err


def test_an_unquoted_thousand_does_not_spill_into_the_remarks(build):
    assert "if 1,160 is one number" in build(f"time_utc,WEST,Note\n{A},1,160", status=2).err


@pytest.mark.parametrize(
    ("saved", "west"),
    [
        (f"time_utc,zone,load_area,mw\n{A},RTO,RTO,100", 30),  # 300 of the case's 1,000 MW
        (f"time_utc,ERCOT\n{A},100", 30),
        (f"time_utc,PJM's kW\n{A},100000", 30),
    ],
)
def test_advice_for_the_systems_load(build, saved, west):
    assert build(saved, flags=advice(build(saved, status=2).err, 1)).west == {"04:00": west}


@pytest.mark.parametrize(
    "saved",
    [
        f"time_utc,region,mw\n{A},WEST,100",
        f"time_utc,zone,demand\n{A},WEST,100",
        f"time_utc,zone,demand\n,,kW\n{A},WEST,100000",
        f"time_utc,zone,price ($/MWh),mw\n{A},WEST,25,100",
    ],
)
def test_advice_for_an_unknown_column(build, saved):
    assert build(saved, flags=advice(build(saved, status=2).err)).west == {"04:00": 100}


@pytest.mark.parametrize(
    ("loads", "columns", "values", "expected"),
    [
        ({"C": 150, "D": -40}, "total", "110", {"C": 150, "D": -40}),
        ({"C": 150, "D": -40}, "EAST", "220", {"C": 260, "D": -40}),
        ({"C": 40, "D": -40}, "EAST", "-10", {"C": 30, "D": -40}),
        ({"C": -10, "D": -40}, "EAST", "-25", {"C": -5, "D": -20}),
        ({"B": 50, "C": 150, "D": -40}, "total,EAST", "200,60", {"B": 140, "C": 100, "D": -40}),
        ({"B": -20, "C": 150, "D": 50}, "total,D", "100,-30", {"B": -20, "C": 150, "D": -30}),
    ],
)
def test_totals_hold_with_negative_loads(build, tmp_path, loads, columns, values, expected):
    case = shutil.copytree(EXAMPLES / "case", tmp_path / "case")
    content = json.loads((case / "snapshot.json").read_text())
    (case / "snapshot.json").write_text(json.dumps(content | {"loads": loads}))
    assert build(f"time_utc,{columns}\n{A},{values}", case=case).snapshots[0]["loads"] == expected


def test_negative_availability_takes_nothing_from_its_zone(build):
    done = build(availability=f"time_utc,Sundance,EAST\n{A},-10,100")
    limits = {r["id"]: r["max_mw"] for r in done.snapshots[0]["resources"]}
    assert (limits["SUNDANCE"], limits["SOLITUDE"]) == (0, 100)


def test_a_zone_may_be_called_as_a_time_or_a_unit_is(build, tmp_path):
    case = shutil.copytree(EXAMPLES / "case", tmp_path / "case")
    network = (case / "network.json").read_text()
    (case / "network.json").write_text(network.replace("EAST", "DAY").replace("WEST", "KW"))
    assert build(CLEAN.replace("EAST,WEST", "DAY,KW"), case=case).loads == EXPECTED
