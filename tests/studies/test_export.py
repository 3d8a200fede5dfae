import csv
import io
import json
import subprocess
import sys
from datetime import datetime

import openpyxl
import pyarrow.parquet as pq
import pytest

from tests.support.cases import case, solve
from tests.support.coast import as_first_released, coast
from tests.support.market import override, snapshot
from tests.support.studies import export, five_bus, recorded, sim

LMPS = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
    "system_energy_price_rt,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt,"
    "row_is_current,version_nbr"
)


def priced(sent, network=None, **changes):
    parts = solve({"snapshot": sent, "network": network}).parts().items()
    results = [(name, part.model_dump(mode="json") | changes) for name, part in parts]
    return [*([("network", network)] if network else []), ("snapshot", sent), *results]


def table(source, *flags):
    return list(csv.DictReader(io.StringIO(export(source, *flags).out)))


@pytest.fixture
def zoned():
    network = case(12)["network"]
    for node in network["nodes"]:
        node |= {"zone": "EAST" if node["id"] in "CD" else "WEST", "kv": 230}
    return network


def test_marginal_values_through_the_repeated_hour(tmp_path):
    sent = snapshot(0, interval_start="2025-11-02T05:55:00Z")
    sent["constraints"][0] |= {"control_percent": 95, "monitored_facility": "=1+1"}
    sent["constraints"].append(sent["constraints"][0] | {"id": "SLACK", "limit_mw": 999})
    assert export(recorded(tmp_path / "r", priced(sent)), "--feed=rt_marginal_value").out == (
        "datetime_beginning_utc,datetime_beginning_ept,datetime_ending_utc,datetime_ending_ept,"
        "monitored_facility,contingency_facility,transmission_constraint_penalty_factor,"
        "limit_control_percentage,shadow_price\n"
        "11/2/2025 5:55:00 AM,11/2/2025 1:55:00 AM,11/2/2025 6:00:00 AM,11/2/2025 1:00:00 AM,"
        "'=1+1,BASE,2000,95,-2000\n"
    )
    export(tmp_path / "r", "--feed=rt_marginal_value", "--out", tmp_path / "values.parquet")
    [row] = pq.read_table(tmp_path / "values.parquet").to_pylist()
    assert (row["monitored_facility"], row["shadow_price"]) == ("=1+1", -2000)
    assert row["datetime_ending_ept"] == datetime.fromisoformat("2025-11-02T01:00")


@pytest.mark.parametrize("release", [dict, as_first_released])
def test_zones_are_weighted_by_the_load_that_was_priced(tmp_path, zoned, release):
    refused = ("snapshot", five_bus(0, loads={"C": 900, "Z": 1}))
    messages = [(name, release(message)) for name, message in priced(five_bus(0), zoned)]
    source = recorded(tmp_path / "r", [refused, *messages])
    assert export(source).out.splitlines()[0] == LMPS
    by_name = {row["pnode_name"]: row for row in table(source)}
    east, b = by_name["EAST"], by_name["B"]
    assert float(east["total_lmp_rt"]) == pytest.approx((300 * 30 + 400 * 39.943) / 700, abs=1e-3)
    assert float(east["congestion_price_rt"]) == pytest.approx(35.682 - 32.892, abs=1e-3)
    assert by_name["WEST"]["total_lmp_rt"] == b["total_lmp_rt"]
    assert (b["voltage"], b["type"], b["zone"], east["type"]) == ("230 KV", "LOAD", "WEST", "ZONE")
    assert len({int(row["pnode_id"]) for row in by_name.values()}) == 7


def test_every_source_gives_the_same_rows(tmp_path, zoned):
    recording = recorded(tmp_path / "r.json", priced(five_bus(0), zoned))
    sim("backtest", recording, "--out", tmp_path / "backtest")
    result = solve({"snapshot": five_bus(0), "network": zoned}).model_dump(mode="json")
    for name, content in {"result": result, "snapshot": five_bus(0), "network": zoned}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content, indent=1))
    flags = [f"--{name}={tmp_path / name}.json" for name in ("snapshot", "network")]
    assert (
        table(tmp_path / "backtest") == table(tmp_path / "result.json", *flags) == table(recording)
    )
    east = table(tmp_path / "result.json")[5]
    assert (east["pnode_name"], east["type"]) == (
        "EAST",
        "",
    )  # only the network tells it from a hub
    assert east["pnode_id"] == table(recording)[5]["pnode_id"]
    (tmp_path / "result.json").write_text(json.dumps(as_first_released(result)))
    assert "no zone rows" in export(tmp_path / "result.json").err


@pytest.mark.parametrize(
    ("feed", "columns", "rows"),
    [
        (
            "rt_fivemin_hrl_lmps",
            "pnode_name type total_lmp_rt",
            ["MILL LOAD 30", "EAST ZONE 60.223133", "HUB HUB 52.5", "WEST ZONE 30"],
        ),
        ("rt_reserves", "requirement price clearing_price", ["PRIMARY 2 2", "SYNC 3 5"]),
        ("rt_resources", "resource mw lmp", ["COAL 400 30", "GAS 200 37.5", "PEAKER 50 60"]),
        ("rt_links", "link mw loss_mw row_is_current", ["CABLE 50 1 True"]),
        ("rt_phase_shifters", "branch degrees flow_mw", ["SOUTH -5.729578 100"]),
    ],
)
def test_hubs_reserves_links_and_shifters(tmp_path, feed, columns, rows):
    recording = recorded(tmp_path / "r", priced(coast()["snapshot"], coast()["network"]))
    sim("backtest", recording, "--out", tmp_path / "backtest")
    found = table(recording, "--feed", feed)
    assert [" ".join(map(row.get, columns.split())) for row in found[-len(rows) :]] == rows
    assert table(tmp_path / "backtest", "--feed", feed) == found


def test_a_market_without_links_has_no_rows_but_a_source_without_dispatch_is_refused(tmp_path):
    assert table(recorded(tmp_path / "all", priced(snapshot(0))), "--feed=rt_links") == []
    public = recorded(tmp_path / "public", priced(snapshot(0))[:-1])
    assert "no result with links" in export(public, "--feed=rt_links", status=2).err


def test_revisions_carried_prices_and_day_ahead(tmp_path):
    messages = [
        *priced(snapshot(0, 30, revision=1)),
        *priced(snapshot(0, 99), status="carried_forward"),
        *priced(snapshot(0, 20)),
        *priced(snapshot(1, 30), status="carried_forward"),
        *priced(snapshot(1, market_type="day_ahead")),
    ]
    source = recorded(tmp_path / "r", messages)
    columns = "datetime_beginning_ept", "total_lmp_rt", "row_is_current", "version_nbr"
    hub = [row for row in table(source, "--iso-dates") if row["pnode_name"] == "HUB"]
    assert [tuple(map(row.get, columns)) for row in hub] == [
        ("2020-07-01T14:00:00", "20", "False", "1"),
        ("2020-07-01T14:00:00", "30", "True", "2"),
        ("2020-07-01T14:05:00", "30", "True", "1"),
    ]
    assert len(table(source, "--feed=rt_marginal_value")) == 2
    warnings = export(source).err
    assert "1 intervals have prices that were carried forward" in warnings
    assert "1 day-ahead results are left out" in warnings


def test_overrides_stand_as_last_revised(tmp_path):
    messages = [
        override("A", 2800, constraint="L|C"),
        override("A", 900, constraint="L|C", revision=1, effective_until="2020-07-04T04:00:00Z"),
        override("B", 500, start=1, issued_at="2020-06-30T02:00:00Z"),
        override("B", 1, start=1),
        override("WITHDRAWN", effective_until=override()["effective_from"]),
        override("AHEAD", market_type="day_ahead"),
    ]
    source = recorded(tmp_path / "r", [("override", message) for message in messages])
    assert export(source, "--feed=rt_default_mv_override").out.replace(" 12:00:00 AM", "") == (
        "constraint_name,contingency_description,default_transmission_constraint_penalty_factor,"
        "effective_day,terminate_day,posted_day\n"
        "L,C,900,7/1/2020,7/3/2020,7/1/2020\n"
        "LINE,BASE,500,7/1/2020,,6/29/2020\n"
    )
    assert len(table(source, "--feed=rt_default_mv_override", "--from=2020-07-05")) == 1


@pytest.mark.slow
def test_csv_needs_neither_pyarrow_nor_the_simulator(tmp_path):
    script = (
        "import sys; sys.modules.update(pyarrow=None, rtsced_sim=None, distributed=None)\n"
        "from rtsced.commands import main; main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "export",
        recorded(tmp_path / "r", priced(snapshot(0))),
    ]
    assert subprocess.check_output(command, text=True).startswith(LMPS)
    refused = subprocess.run([*command, "--out", tmp_path / "x.parquet"], capture_output=True)
    assert (refused.returncode, b"extra 'studies'" in refused.stderr) == (2, True)


def test_refusals(tmp_path):
    inputs = recorded(tmp_path / "r", [("snapshot", snapshot(0))])
    assert "rtsced-sim backtest" in export(inputs, status=2).err
    assert "is the source itself" in export(inputs, "--out", inputs, status=2).err
    assert "neither" in export(tmp_path, status=2).err
    two = recorded(tmp_path / "r", priced(snapshot(0)) + priced(snapshot(0, market="other")))
    assert "--market: example, other" in export(two, status=2).err


@pytest.mark.parametrize("name", ["=1+1", "#N/A", "007", "1-2"])
def test_in_a_workbook_text_stays_text(tmp_path, name):
    sent = snapshot(0, interval_start="2025-11-02T05:55:00Z")
    sent["constraints"][0] |= {"monitored_facility": name}
    out = tmp_path / "values.xlsx"
    export(recorded(tmp_path / "r", priced(sent)), "--feed=rt_marginal_value", "--out", out)
    header, row = openpyxl.load_workbook(out)["rt_marginal_value"].rows
    cells = {heading.value: cell for heading, cell in zip(header, row, strict=True)}
    assert (cells["monitored_facility"].value, cells["monitored_facility"].data_type) == (name, "s")
    assert cells["datetime_beginning_ept"].value.isoformat() == "2025-11-02T01:55:00"
    assert cells["shadow_price"].value == -2000


def test_a_workbook_is_whole_or_not_written(tmp_path, monkeypatch):
    source, out = recorded(tmp_path / "r", priced(snapshot(0))), tmp_path / "lmps.xlsx"
    assert "should end in .xlsx" in export(source, "--out", out.with_suffix(".xls"), status=2).err
    monkeypatch.setattr("rtsced.export.writers._ROWS_IN_A_SHEET", 2)
    assert "a sheet holds 2 rows" in export(source, "--out", out, status=2).err
    assert not out.exists()
