"""Tables that could be misread without an error."""

import io

import openpyxl
import pytest

from tests.support.tables import CLEAN, EXPECTED

A = "2025-09-01 04:00"


def test_the_narrowest_names_are_read(build):
    done = build(f"time_utc,zone,node,mw\n{A},EAST,C,310")
    assert done.loads == {"2025-09-01T04:00:00Z": {"B": 300, "C": 310, "D": 400}}
    assert "both hold names" in build(f"time_utc,zone,site,mw\n{A},EAST,C,310", status=2).err


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("head", "mark"), [("Date,Hour Ending", ","), ("Interval Ending", " ")])
@pytest.mark.parametrize("date", ["13", "14"])
def test_midnight_ends_the_day(build, head, mark, order, date):
    rows = [f"2026-07-13{mark}22:00,1", f"2026-07-13{mark}23:00,2", f"2026-07-{date}{mark}00:00,3"]
    flags = ["--timezone=UTC", "--interval-minutes=60"]
    done = build("\n".join([f"{head},WEST", *rows[::order]]), flags=flags)
    assert {start: loads["B"] for start, loads in done.loads.items()} == {
        "2026-07-13T21:00:00Z": 1,
        "2026-07-13T22:00:00Z": 2,
        "2026-07-13T23:00:00Z": 3,
    }


@pytest.mark.parametrize(
    "title",
    ["Load; energy (GWh): 412", "Zones: East (E) and West (W)", "Load in MW. Capacity (GW): 1.5"],
)
def test_a_title_s_unit_of_something_else(build, title):
    assert build(f"{title}\n{CLEAN}").loads == EXPECTED


def test_units_in_headings(build):
    done = build(f"time_utc,LoadKw\n{A},460000", flags=["--rename=LoadKw=WEST"])
    assert done.west == {"04:00": 460}
    assert "multiples" in build(f"time_utc,zone,load (1000 MW)\n{A},WEST,0.46", status=2).err


def test_units_in_a_workbook(build):
    book, formatted, merged = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    sheet = book.active
    for row in (["time_utc", "EAST", "WEST"], [None, "kW"], [A, 700000, 460000]):
        sheet.append(row)
    sheet.merge_cells("B2:C2")
    book.save(merged)
    assert "merged" in build(merged.getvalue(), status=2).err
    sheet["C3"].number_format = '#,##0 "kW"'
    book.save(formatted)
    assert build(formatted.getvalue()).west == {"04:00": 460}


@pytest.mark.parametrize(
    "saved",
    [
        "Interval,GMTIntervalEnd,WEST\n2025-08-31 23:05,2025-09-01 04:05,400",
        f"Time,Interval Start,WEST\n2025-09-01 04:05Z,{A}Z,400",
        "Load (interval ending)\ntime_utc,WEST\n2025-09-01 04:05,400",
    ],
)
def test_a_stated_side_outranks_a_plain_time(build, saved):
    assert build(saved, flags=["--timezone=America/Chicago"]).west == {"04:00": 400}


def test_a_price_is_not_offered_as_the_load(build):
    error = build(f"time_utc,zone,price ($/MWh),mw\n{A},EAST,30,460", status=2).err
    assert "--ignore 'price ($/MWh)'" in error
    assert "--ignore 'mw'" not in error


def test_a_clock_under_an_unknown_heading_is_not_passed_over(build):
    text, utc = "Datum;Uhrzeit;WEST\n13.07.2026;04:00;460,5\n13.07.2026;05:00;470", "--timezone=UTC"
    assert "--rename 'Uhrzeit=time'" in build(text, flags=[utc], status=2).err
    assert build(text, flags=[utc, "--rename=Uhrzeit=time"]).west == {"04:00": 460.5, "05:00": 470}


def test_availability_goes_to_the_unit_and_not_its_bus(build):
    done = build(
        f"time_utc,WEST\n{A},300", availability=f"time_utc,bus,generator,mw\n{A},A,ALTA,20"
    )
    max_mw = {unit["id"]: unit["max_mw"] for unit in done.snapshots[0]["resources"]}
    assert (max_mw["ALTA"], max_mw["PARK-CITY"]) == (20, 170)


@pytest.mark.parametrize(
    ("side", "hours"), [("start", ["05:00", "06:00"]), ("end", ["04:00", "05:00"])]
)
def test_a_plain_utc_time_beside_a_local_end_may_be_either(build, side, hours):
    rows = [f"2026-07-13 0{n + 4}:00,2026-07-13 0{n}:00,{n}" for n in (1, 2)]
    text, advice = "\n".join(["time_utc,Interval Ending,WEST", *rows]), f"time_utc=time utc {side}"
    assert advice in build(text, status=2).err
    assert build(text, flags=["--rename", advice]).west == dict(zip(hours, (1, 2), strict=True))
