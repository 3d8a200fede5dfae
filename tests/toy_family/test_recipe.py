"""A family that follows the recipe reaches every consumer of results, with no edit to any.

COAL offers 100 MW at 20 and GAS at 50, for 120 MW of load. A cap of 60 MW on COAL leaves GAS to set
the price, so a MW more of the cap is worth 30.
"""

import json
import os
import subprocess
import sys

import pytest

from tests.toy_family.recipe import EDITS, HERE, NEW_FILES, with_the_toy_family


@pytest.fixture(scope="module")
def uses(tmp_path_factory):
    paths = with_the_toy_family(tmp_path_factory.mktemp("source"))
    folder, env = (
        tmp_path_factory.mktemp("work"),
        os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
    )
    subprocess.run([sys.executable, "-P", HERE / "use.py"], cwd=folder, env=env, check=True)
    return json.loads((folder / "uses.json").read_text())


def test_the_recipe_names_every_file_that_it_takes():
    recipe = (HERE.parents[1] / "docs/architecture.md").read_text().split("## Adding a family")[1]
    for path in (*NEW_FILES, *EDITS):
        assert f"`{path.split('/', 2)[2].replace('emission_caps', 'NAME')}`" in recipe


def test_it_is_verified(uses):
    as_solved, tampered = uses["verify"]
    assert as_solved is None
    assert "emission cap NOX" in tampered


def test_it_words_its_own_rows(uses):
    assert uses["explain"]["position"] == "emission_cap"
    assert uses["explain"]["headline"] == (
        "COAL runs at 60 MW because emission cap NOX holds it back, though its next MW is offered "
        "at 20.00, below A's price of 50.00."
    )


def test_advice_does_not_count_on_what_it_holds_back(uses):
    assert uses["advised"] == [[], ["COAL"]]


def test_it_is_in_the_frames_of_a_result_a_recording_a_backtest_and_a_journal(uses):
    assert uses["frames"] == uses["advisory"] == [[["NOX", 60, 30]]] * 4


def test_it_has_a_feed(uses):
    header = (
        "datetime_beginning_utc,datetime_beginning_ept,id,used_mw,price,row_is_current,version_nbr"
    )
    row = "2026-07-01T18:00:00,2026-07-01T14:00:00,NOX,60,30,True,1"
    assert uses["export"] == [f"{header}\n{row}\n"] * 3


def test_solve_prints_it(uses):
    assert uses["csv"] == "interval_start,id,used_mw,price\n2026-07-01T18:00:00Z,NOX,60.0,30.0\n"
    assert ["NOX", "60.00", "30.00"] in [line.split() for line in uses["terminal"].splitlines()]


def test_it_is_compared(uses):
    """The other run has a cap of 70 MW, and GAS at 55."""
    same, other = uses["compare"]
    assert same["differing"] == same["errors"]["emission_caps.price"]["largest"] == 0
    for rows in ("emission_caps", "advisory_emission_caps"):
        assert other["errors"][f"{rows}.used_mw"]["largest"] == 10
        assert other["errors"][f"{rows}.price"]["largest"] == 5


def test_the_console_has_its_table(uses):
    columns, rows = ["Id", ">Used, MW", ">Price, $/MWh"], [["NOX", "60.00", "30.00"]]
    assert uses["console"] == [
        {"title": "Emission caps", "columns": columns, "rows": rows, "count": 1}
    ]
