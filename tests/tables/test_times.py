import pytest

from tests.support.tables import advice

NEW_YORK = ["--timezone=America/New_York"]
SPRING, AUTUMN = "2025-03-09", "2025-11-02"


def table(heading, labels, before=""):
    """WEST's load is 1 in the first row, 2 in the second, and so on."""
    return "\n".join([f"{heading},WEST", *(f"{before}{x},{n}" for n, x in enumerate(labels, 1))])


def in_a_row(done):
    """The first start, if the values came out in the order of the rows."""
    assert [loads["B"] for loads in done.loads.values()] == list(range(1, len(done.loads) + 1))
    return next(iter(done.loads))


@pytest.mark.parametrize(
    ("heading", "labels", "flags"),
    [
        ("Hour Ending", ["07/13/2026 23:00", "07/13/2026 24:00"], []),
        ("Hour Ending", ["07/13/2026 23:00", "07/14/2026 00:00"], ["--rename=Hour Ending=time"]),
        ("Hour_End", ["07/13/2026 23:00"], []),
        ("Date,Hour Ending", ["07/13/2026,23", "07/13/2026,24", "07/14/2026,1"], []),
        ("Date,Hour Ending", ["07/13/2026,23", "07/13/2026,24"], ["--rename=Hour Ending=time"]),
        ("DeliveryDate,HourEnding", ["07/13/2026,23:00", "07/13/2026,24:00"], []),
        ("Date,HE", ["7/13/2026 12:00:00 AM,2300", "7/13/2026 12:00:00 AM,2400"], []),
        ("OPR_DT,OPR_HR", ["2026-07-13,23", "2026-07-13,24"], []),
        ("Market Day,Hour", ["20260713,HE23"], []),
        ("Date,Hour", ["2026-07-13,22", "2026-07-13,23", "2026-07-14,0"], []),
        ("Year,Month,Day,Hour beginning", ["2026,7,13,22", "2026,7,13,23"], []),
        ("Date,Hour ending (EST)", ["2026-07-13,23"], []),
        ("Time Stamp,Time Zone", ["07/13/2026 23:00:00,EDT"], []),
        ("snapshot", ["2026-07-13 22:00:00"], []),
        ("", ["2026-07-14 03:00:00+00:00"], []),
    ],
)
def test_the_hour_from_ten_at_night_in_chicago(build, heading, labels, flags):
    done = build(table(heading, labels), flags=["--timezone=America/Chicago", *flags])
    assert in_a_row(done) == "2026-07-14T03:00:00Z"
    assert len(done.loads) == len(labels)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [1, *range(3, 25)]),
        (SPRING, range(1, 24)),
        (AUTUMN, [1, 2, *range(2, 25)]),
        (AUTUMN, [1, *range(1, 25)]),
        (AUTUMN, ["01", "02", "02X", *range(3, 25)]),
        (AUTUMN, [1, 2, "2*", *range(3, 25)]),
        (AUTUMN, [1, "2A", "2B", *range(3, 25)]),
        (AUTUMN, [1, 2, 25, *range(3, 25)]),
        (AUTUMN, range(1, 26)),
    ],
)
def test_hour_numbers_across_a_clock_change(build, day, hours, order):
    heading, *rows = table("Date,HE", hours, f"{day},").split("\n")
    done = build("\n".join([heading, *rows[::order]]), flags=NEW_YORK)
    first, count = ("T05:00:00Z", 23) if day == SPRING else ("T04:00:00Z", 25)
    assert (in_a_row(done), len(done.loads)) == (day + first, count)


@pytest.mark.parametrize(
    ("day", "labels", "first"),
    [
        (SPRING, "01:00 02:00 04:00", "05:00"),
        (SPRING, "01:00 03:00 04:00", "05:00"),
        (SPRING, "01:00 03:00", "05:00"),
        (SPRING, "01:30 01:45 02:00 03:15", "06:15"),
        (SPRING, "01:30 01:45 03:00 03:15", "06:15"),
        (AUTUMN, "01:00 02:00 02:00 03:00", "04:00"),
        (AUTUMN, "01:00 02:00 02:00", "04:00"),
        (AUTUMN, "01:00 02:00", "04:00"),
        (AUTUMN, "01:00 01:00 02:00 03:00", "04:00"),
        (AUTUMN, "01:00 02:00 02:00DST 03:00", "04:00"),
        (AUTUMN, "01:00 01:30 02:00 01:30 02:00 02:30", "04:30"),
        (AUTUMN, "00:30 01:00 01:30 01:00 01:30 02:00 02:30", "04:00"),
        (AUTUMN, "01:00EDT 01:00EST 02:00EST", "04:00"),
    ],
)
def test_ending_stamps_across_a_clock_change(build, day, labels, first):
    done = build(table("datetime_ending_ept", labels.split(), f"{day} "))
    assert (in_a_row(done), len(done.loads)) == (f"{day}T{first}:00Z", len(labels.split()))


def test_a_flag_tells_the_repeated_hour_in_any_order(build):
    rows = ["02:00,3,Y", "03:00,4,N", "01:00,1,N", "02:00,2,N"]
    text = "\n".join(["OperDay,HourEnding,WEST,DSTFlag", *(f"{AUTUMN},{row}" for row in rows)])
    assert in_a_row(build(text, flags=["--timezone=America/Chicago"])) == f"{AUTUMN}T05:00:00Z"


def test_a_flag_for_daylight_time_is_not_taken_for_the_repeated_hour(build):
    text = table("Date,HE,DST", ["1,Y", "2,Y", "2,N", "3,N"], f"{AUTUMN},")
    assert in_a_row(build(text, flags=NEW_YORK)) == f"{AUTUMN}T04:00:00Z"


@pytest.mark.parametrize("rows", ["1,1 2,2 3, 4,3 25,", "1,1 2, 3,2 4,3"])
def test_an_empty_row_for_an_hour_that_the_day_lacks(build, rows):
    text = "\n".join(["Date,HE,WEST", *(f"{SPRING},{row}" for row in rows.split())])
    assert build(text, flags=NEW_YORK).west == {"05:00": 1, "06:00": 2, "07:00": 3}


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_a_table_in_standard_time_is_told_its_zone(build, day):
    text = table("Date,HE", range(1, 25), f"{day},")
    flags = advice(build(text, flags=NEW_YORK, status=2).err)
    assert in_a_row(build(text, flags=flags)) == f"{day}T05:00:00Z"


def test_the_25th_hour(build):
    text = table("Date,HE", range(1, 26), f"{AUTUMN},")
    flags = advice(build(text, flags=NEW_YORK).err.splitlines()[0])
    assert build(text, flags=NEW_YORK + flags).west["06:00"] == 25
    as_text = table("Date,HE", sorted(map(str, range(1, 26))), f"{AUTUMN},")
    assert "--hour-25 last" in build(as_text, flags=NEW_YORK, status=2).err
    july = text.replace(AUTUMN, "2025-07-01")
    assert "line 26: '2025-07-01 25': that day has 24" in build(july, flags=NEW_YORK, status=2).err


def test_hours_that_could_begin_or_end(build):
    text = table("Date UTC,Hour", [1, 2], "2026-07-13,")
    message = build(text, status=2).err
    assert build(text, flags=advice(message, 0)).west == {"00:00": 1, "01:00": 2}
    assert build(text, flags=advice(message, 1)).west == {"01:00": 1, "02:00": 2}


@pytest.mark.parametrize("numbers", [range(24), range(1, 25)])
def test_periods_that_are_hours(build, numbers):
    text = table("Date UTC,Period", numbers, "2026-07-13,")
    assert in_a_row(build(text, flags=advice(build(text, status=2).err))) == "2026-07-13T00:00:00Z"


@pytest.mark.parametrize("heading", ["bis", "time"])
def test_times_that_may_be_ends_get_a_note(build, heading):
    text = table(heading, ["23:00", "24:00"], "2026-07-13 ")
    flags = advice(build(text, flags=["--timezone=UTC"]).err.splitlines()[0])
    assert build(text, flags=["--timezone=UTC", *flags]).west == {"22:00": 1, "23:00": 2}


@pytest.mark.parametrize(
    ("date", "year"),
    [("7/13/98", 1998), ("13-Jul-69", 1969), ("13.07.05", 2005), ("98-07-13", 1998)],
)
def test_two_digit_years(build, date, year):
    done = build(table("datetime_beginning_ept", [f"{date} 0:00"]))
    assert in_a_row(done) == f"{year}-07-13T04:00:00Z"
    assert f"is read as {year}-07-13" in done.err


def test_a_two_digit_year_may_come_first(build):
    text = table("time utc", ["26-07-13 00:00"])
    assert in_a_row(build(text, flags=advice(build(text, status=2).err))).startswith("2026-07-13")
    assert in_a_row(build(text, flags=["--date-order=dmy"])).startswith("2013-07-26")
