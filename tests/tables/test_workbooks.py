import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from tests.support.studies import sim
from tests.support.tables import EXAMPLES, EXPECTED, advice

START = datetime.fromisoformat("2025-09-01T04:00")
LOAD = [["time_utc", "EAST", "WEST"], [START, 1400, 100.5], [START.replace(minute=5), "700", 200]]


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_workbook_with_a_cover_sheet_a_title_and_a_total(build):
    rows = [["Load"], [], *([None, *row] for row in [*LOAD, ["Total", 2100, 300.5]])]
    done = build(workbook(About=[["Metered load"]], Load=rows))
    assert done.loads == EXPECTED
    assert "'About' has none" in done.err


@pytest.mark.parametrize("hours", [(23, 24), (time(23), timedelta(hours=24))])
def test_dates_hours_and_numbers_keep_their_meaning(build, hours):
    rows = [["Date UTC", "HE", "WEST"], *([date(2025, 9, 1), hour, 1.234] for hour in hours)]
    done = build(workbook(Load=rows), flags=["--decimal=comma"])
    assert done.west == {"22:00": 1.234, "23:00": 1.234}


def test_one_of_several_sheets_is_chosen_by_name(tmp_path):
    (book := tmp_path / "book.xlsx").write_bytes(workbook(Now=LOAD[:2], Both=LOAD))
    command = ["tables", EXAMPLES / "case", "--out"]
    flags = advice(sim(*command, tmp_path / "0", "--load", book, status=2).err)
    assert sim(*command, tmp_path / "1", *flags).out.startswith("1 intervals")
    assert sim(*command, tmp_path / "2", "--load", f"{book}#Both").out.startswith("2 intervals")
    assert "no sheet 'X'" in sim(*command, tmp_path / "3", "--load", f"{book}#X", status=2).err


def test_what_cannot_be_read_is_named(build):
    unsaved = workbook(Load=[*LOAD[:2], [LOAD[2][0], "=B2/2", 200]])
    assert "cell B3 of 'Load' is a formula" in build(unsaved, flags=["--fill-gaps"], status=2).err
    assert "cannot be read as an .xlsx" in build(workbook(Load=LOAD)[:900], status=2).err
    assert "is an .xls workbook" in build(b"\xd0\xcf\x11\xe0" + bytes(99), status=2).err


def test_a_workbook_is_measured_before_it_is_unpacked(build):
    file = io.BytesIO(workbook(Load=LOAD))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(2**27))
    assert "unpacks to more than the limit" in build(file.getvalue(), status=2).err
