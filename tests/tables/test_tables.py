import json
import shutil

import pytest

from tests.support.studies import rows, sim
from tests.support.tables import CLEAN, EXAMPLES, EXPECTED

DATA_MINER = """\ufeffdatetime_beginning_utc,datetime_beginning_ept,nerc_region,zone,load_area,mw
9/1/2025 4:05:01 AM,9/1/2025 12:05:01 AM,RFC,EAST,ONE,"700"
9/1/2025 3:59:59 AM,8/31/2025 11:59:59 PM,RFC,EAST,ONE,"1,000.0"
9/1/2025 4:00:00 AM,9/1/2025 12:00:00 AM,RFC,EAST,TWO,400
9/1/2025 4:05:00 AM,9/1/2025 12:05:00 AM,RFC,east,TWO,0
9/1/2025 4:05:00 AM,9/1/2025 12:05:00 AM,RFC,WEST,W,200
9/1/2025 4:00:00 AM,9/1/2025 12:00:00 AM,RFC,WEST,W,100.5
9/1/2025 4:00:00 AM,9/1/2025 12:00:00 AM,RTO,RTO,RTO,1500.5
"""


@pytest.mark.parametrize(
    ("saved", "flags"),
    [
        (CLEAN, []),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), []),
        ("Load, by zone\nDate: 9/1/2025,,\n\n" + CLEAN.swapcase().replace("\n", ",\n,,\n"), []),
        (CLEAN + CLEAN, []),
        (CLEAN.replace("WEST", "WEST\n,MW,[MW]"), []),
        (DATA_MINER, ["--ignore=rto"]),
        (
            "sep=;\nDate;Time (UTC);East [MW];zone west\n"
            "01.09.2025;04:05;700;200\n01.09.2025;04:00;1.400,0;100,5",
            [],
        ),
        ("Time EPT,C,D,b\n1-Sep-25 12:00 AM,600,800,100.5\n1-Sep-25 12:05 AM,300,400,2e2", []),
        ("time end,total,B\n2025-09-01T06:05+02:00,1500.5,100.5\n2025-09-01T04:10Z,900,200", []),
        (
            "Zeit;Österreich;WEST\n"
            "01/09/2025 06:00;1 400;100,5\n01/09/2025 06:05;700;200".encode("cp1252"),
            ["--encoding=cp1252", "--rename=zeit=time", "--rename=österreich=EAST",
             "--date-order=dmy", "--timezone=Europe/Vienna"],
        ),
    ],
)  # fmt: skip
def test_however_it_is_saved(build, saved, flags):
    assert build(saved, flags=flags).loads == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2025-09-01", "01/09/2025", "line 2: the date '01/09/2025 04:00' is ambiguous"),
        ("WEST", "WETS", "column 'WETS' names no zone or node"),
        ("WEST", "east", "two columns are for zone 'EAST'"),
        (",WEST", "", "line 2 has 3 cells"),
        ("time_utc", "time", "pass --timezone"),
        ("2025-09-01 ", "", "is not a time such as"),
        ("1400,100.5", '"1,400",100', "line 2: '1,400' could have three decimals"),
        ("700", "n/a", "line 3: EAST: 'n/a' is not a number"),
        ("WEST", "WEST\n,MW,kV", "'WEST' is in 'kV'"),
        (CLEAN, "time_utc,EAST\n", "has no rows below its header"),
        ("2025-09-01 04:00", "45901.1667", "format it as a date"),
        ("700", "NaN", "'NaN' is not a number"),
        ("700", '"700,5"', "is not a number with a decimal"),
        ("700", "", "line 3: zone 'EAST' has no value for 2025-09-01T04:05:00Z"),
        ("04:05", "04:00", "lines 2 and 3 give zone 'EAST' different values"),
        ("04:05", "04:05:30", "more than 5 seconds off"),
        ("09-01 04:05", "09-31 04:05", "line 3"),
        ("200\n", "200\nlater,2100,300.5", "line 4: 'later' is not a time"),
        (
            "EAST,WEST",
            "C,EAST",
            "load of zone 'EAST' at 2025-09-01T04:00:00Z is less than its parts",
        ),
    ],
)
def test_what_is_unclear_is_named(build, old, new, cause):
    assert cause in build(CLEAN.replace(old, new), status=2).err


def test_a_long_table_names_what_it_does_not_know(build):
    priced = DATA_MINER.replace("nerc_region", "price").replace("RFC", "25")
    assert "line 8: 'RTO' names no zone" in build(DATA_MINER, status=2).err
    assert "unknown column 'price'" in build(priced, status=2).err
    assert "'nerc_region'" in build(DATA_MINER, flags=["--ignore=RTO"]).err
    assert "both whole and by" in build(DATA_MINER, CLEAN, flags=["--ignore=RTO"], status=2).err


AUTUMN = [f"11/2/2025 {hour}:00:00 AM,{mw}" for mw, hour in enumerate((12, 1, 1, 2, 3), 1)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_follows_the_rows(build, order):
    done = build("\n".join(["datetime_beginning_ept,WEST", *AUTUMN[::order]]))
    assert done.west == {"04:00": 1, "05:00": 2, "06:00": 3, "07:00": 4, "08:00": 5}


def test_a_table_may_start_or_end_in_the_repeated_hour(build):
    assert build("\n".join(["time ept,WEST", *AUTUMN[:3]])).west == {
        "04:00": 1,
        "05:00": 2,
        "06:00": 3,
    }
    assert build("\n".join(["time ept,WEST", *AUTUMN[2:]])).west == {
        "06:00": 3,
        "07:00": 4,
        "08:00": 5,
    }


def test_clock_changes_that_cannot_be_told_are_refused(build):
    shuffled = "\n".join(["time ept,WEST", *(AUTUMN[n] for n in (3, 1, 0, 2, 4))])
    assert "line 3: '11/2/2025 1:00:00 AM' is in the repeated" in build(shuffled, status=2).err
    assert "skip this time" in build("time ept,WEST\n2025-03-09 02:30,1", status=2).err


def test_gaps_are_filled_only_on_request(build):
    text = "time utc,WEST\n2025-09-01 04:00,1\n2025-09-01 04:05,2\n2025-09-01 04:15,4"
    assert "no value for 2025-09-01T04:10:00Z" in build(text, status=2).err
    done = build(text, flags=["--fill-gaps"])
    assert list(done.west.values()) == [1, 2, 2, 4]
    assert "1 gaps filled" in done.err
    assert "2 nodes in no table keep the case's load" in done.err


def test_steps_are_held_or_averaged_and_files_join(build):
    later = CLEAN.replace("04:00", "04:10").replace("04:05", "04:15").replace("200", "99.5")
    assert build(later, CLEAN, flags=["--interval-minutes=10"]).west == {
        "04:00": 150.25,
        "04:10": 100,
    }
    hourly = "time utc,Alta\n2025-09-01 03:00,10\n2025-09-01 04:00,20"
    done = build(CLEAN, availability=hourly)
    assert [s["resources"][0]["max_mw"] for s in done.snapshots] == [20, 20]
    assert "is in every series" in done.err


def test_availability_by_resource_node_and_zone(build):
    done = build(availability="time utc,A,sundance,EAST,Brighton\n2025-09-01 04:00,105,50,450,700")
    limits = {r["id"]: r["max_mw"] for r in done.snapshots[0]["resources"]}
    assert limits == {"ALTA": 20, "PARK-CITY": 85, "SOLITUDE": 400, "SUNDANCE": 50, "BRIGHTON": 600}
    assert "held to it, such as 'BRIGHTON'" in done.err
    night = build(availability="time utc,Alta\n2025-09-01 04:00,-0.3")
    assert night.snapshots[0]["resources"][0]["max_mw"] == 0
    assert "counts as 0" in night.err


def test_a_name_that_is_both_zone_and_node_must_say_which(build, tmp_path):
    case = shutil.copytree(EXAMPLES / "case", tmp_path / "case")
    (case / "network.json").write_text((case / "network.json").read_text().replace("EAST", "C"))
    assert "'C' could be" in build(CLEAN.replace("EAST", "C"), case=case, status=2).err
    assert build(CLEAN.replace("EAST", "zone C"), case=case).loads == EXPECTED


def test_the_cases_own_instant_limits_no_ramp(build, tmp_path):
    case = shutil.copytree(EXAMPLES / "case", tmp_path / "case")
    content = json.loads((case / "snapshot.json").read_text())
    content["resources"] = [resource | {"initial_mw": 0} for resource in content["resources"]]
    (case / "snapshot.json").write_text(json.dumps(content))
    build(CLEAN, case=case)
    sim("backtest", tmp_path / "r", "--out", tmp_path / "out")
    solved = [(row["load_mw"], row["shortage_mw"]) for row in rows(tmp_path / "out", "intervals")]
    assert solved == [(1500.5, 0), (900, 0)]


@pytest.mark.parametrize("has_supplied_flows", [False, True])
def test_slopes_links_and_hubs_reach_every_snapshot(build, tmp_path, has_supplied_flows):
    """A link's initial state stays only where supplied flows are measured from it."""
    case = shutil.copytree(EXAMPLES / "case", tmp_path / "case")
    content = json.loads((case / "snapshot.json").read_text())
    content["resources"] = [resource | {"offer_slope": True} for resource in content["resources"]]
    link = {"id": "DC", "from_node": "A", "to_node": "B", "min_mw": 0, "max_mw": 9, "initial_mw": 5}
    content |= {"links": [link], "aggregates": [{"id": "HUB", "weights": {"A": 1}}]}
    if has_supplied_flows:
        content["constraints"] = [
            {"id": "C", "limit_mw": 9, "initial_flow_mw": 1, "dfax": {"B": 1}}
        ]
    (case / "snapshot.json").write_text(json.dumps(content))
    first, second = build(CLEAN, case=case).snapshots
    for snapshot in (first, second):
        assert all(resource["offer_slope"] for resource in snapshot["resources"])
        assert snapshot["aggregates"] == content["aggregates"]
        [kept] = snapshot["links"]
        assert (kept["max_mw"], kept.get("initial_mw")) == (9, 5 if has_supplied_flows else None)
