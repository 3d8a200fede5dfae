from datetime import date, timedelta

import pytest

from tests.support.limits import refusal_under_a_cap
from tests.support.tables import EXAMPLES

HEADER = "time_utc,EAST\n"
TYPO = HEADER + "2026-07-13 00:00,460\n2026-07-13 00:05,460\n2206-07-13 00:10,470"


def days(count, apart):
    return "".join(f"{date(2026, 1, 1) + timedelta(n * apart)} 00:00,1\n" for n in range(count))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        # 180 years of 365 days, and 43 leap days
        (TYPO, "line 4: 2206-07-13T00:10:00Z comes 65,743 days after 2026-07-13T00:05:00Z"),
        (TYPO.replace("2026-07-13 00:05,460\n", ""), "line 3: 2206-07-13T00:10:00Z comes 65,743"),
        (HEADER + days(5000, 30), "is 43,200,000 intervals"),
        (
            HEADER + days(5000, 30) + days(5000, 30).replace("00:00", "00:01"),
            "with its gaps it is over the limit",
        ),
        (HEADER.strip() + ",x" * 50_000 + "\n" + days(50_000, 1), "30,000,000 cells"),
    ],
    ids=["mistyped year", "of two rows", "long steps", "many gaps", "short rows"],
)
def test_a_small_table_cannot_fill_the_machine(tmp_path, text, cause):
    (load := tmp_path / "load.csv").write_text(text)
    flags = ["--load", load, "--fill-gaps", "--interval-minutes=5", "--out", tmp_path / "r"]
    assert cause in refusal_under_a_cap("rtsced_sim", "tables", EXAMPLES / "case", *flags)
    assert not (tmp_path / "r").exists()


def test_filling_is_advised_only_for_a_gap_that_it_fills(build):
    assert "--fill-gaps" not in build(TYPO, status=2).err
    day_late = TYPO.replace("2206-07-13", "2026-07-14")
    assert "line 4: zone 'EAST' has no value" in (message := build(day_late, status=2).err)
    assert "a gap of 24 hours" in message
    assert len(build(day_late, flags=["--fill-gaps"]).loads) == 288 + 3
