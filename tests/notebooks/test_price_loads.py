"""A table of loads, priced by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rtsced.frames import result_frame, snapshot_from_frames
from rtsced.verify import Verifier
from rtsced_schemas import InputError, Rules
from rtsced_sim import Case, price_loads

STUDIES = Path(__file__).parents[2] / "examples/studies"
TIMES = pd.date_range("2026-07-01 18:00", periods=3, freq="5min", tz="UTC")
SLOW = {"id": "SLOW", "price": 20, "ramp_up_mw_per_min": 2, "initial_mw": 0}
PEAKER = {"id": "PEAKER", "price": 90, "initial_mw": 0}
LOOSE = pd.DataFrame({"id": ["K"], "limit_mw": 999, "initial_flow_mw": 0, "dfax.N": 0.1})


def market(*resources, **fields):
    frame = pd.DataFrame([{"node": "N", "max_mw": 200} | each for each in resources])
    return snapshot_from_frames(interval_start=TIMES[0], loads={"N": 1}, resources=frame, **fields)


def table(run, column):
    frame = result_frame(run, "resources")
    return frame.pivot(index="interval_start", columns="id", values=column).to_dict("list")


@pytest.mark.parametrize("constraints", [None, LOOSE])
def test_each_interval_ramps_from_the_one_before(constraints):
    run = price_loads(
        market(SLOW, PEAKER, constraints=constraints), pd.Series([100, 130, 115], TIMES)
    )
    assert table(run, "mw") == {"SLOW": [100, 110, 115], "PEAKER": [0, 20, 0]}
    assert [result.energy_price for result in run] == [20, 90, 20]
    for snapshot, result in zip(run.snapshots, run, strict=True):
        Verifier(None).check(snapshot, result, Rules())


def test_stored_energy_is_carried():
    """60 MW for five minutes is 5 MWh."""
    battery = {"id": "B", "price": 5, "storage.energy_mwh": 8, "storage.max_energy_mwh": 8}
    run = price_loads(market(battery, PEAKER), pd.Series(60, TIMES))
    assert table(run, "mw")["B"] == [60, 36, 0]
    assert table(run, "energy_mwh")["B"] == [3, 0, 0]


def test_the_look_ahead_is_the_tables_and_never_the_cases():
    stale = market(PEAKER, look_ahead=[{"loads": {"N": 7}}])
    loads = pd.Series([10, 20, 30], TIMES)
    assert [s.look_ahead for s in price_loads(stale, loads).snapshots] == [[], [], []]
    ahead = price_loads(stale, loads, look_ahead=2).snapshots
    assert [[step.loads["N"] for step in s.look_ahead] for s in ahead] == [[20, 30], [30], []]


def test_availability_and_the_progress_bar(capsys):
    available = pd.DataFrame({"SLOW": [200, 40, 40]}, TIMES)
    run = price_loads(market(SLOW, PEAKER), pd.Series(50, TIMES), available)
    assert table(run, "mw")["PEAKER"] == [0, 10, 10]
    assert "3/3" in capsys.readouterr().err
    price_loads(market(PEAKER), pd.Series(50, TIMES), progress=False)
    assert capsys.readouterr().err == ""


WIDE = pd.DataFrame({"EAST": [462.1, 441, 450], "WEST": [198, 189, 170]}, TIMES)
NEW_YORK = "America/New_York"


@pytest.mark.parametrize(
    ("loads", "options"),
    [
        (WIDE, {}),
        (WIDE.astype("float32")[::-1], {}),
        (WIDE.convert_dtypes().tz_convert(NEW_YORK), {}),
        (WIDE.tz_convert(NEW_YORK).tz_localize(None), {"timezone": NEW_YORK}),
        (WIDE.tz_localize(None).to_period(), {"timezone": "UTC"}),
        (WIDE.rename_axis("time").reset_index(), {}),
        (WIDE.reset_index(), {}),
        (WIDE.stack(), {}),
        (WIDE.melt(var_name="zone", value_name="mw", ignore_index=False), {}),
        (
            WIDE.set_axis([1, 2], axis=1).assign(x=0),
            {"rename": {1: "EAST", 2: "WEST"}, "ignore": "x"},
        ),
        ((WIDE * 1000).add_suffix(" (kW)"), {}),
    ],
)
def test_a_table_in_any_usual_form(loads, options):
    case = Case.read(STUDIES / "case")
    east = {node.id for node in case.network.nodes if node.zone == "EAST"}
    run = price_loads(case, loads, **options)
    assert [snapshot.interval_start for snapshot in run.snapshots] == list(TIMES)
    for snapshot, (east_mw, west_mw) in zip(run.snapshots, WIDE.to_numpy(), strict=True):
        assert sum(snapshot.loads.values()) == pytest.approx(east_mw + west_mw, abs=1e-5)
        assert sum(snapshot.loads.get(node, 0) for node in east) == pytest.approx(east_mw, abs=1e-5)


def test_a_series_named_0_is_that_nodes_load():
    both = market(PEAKER).model_copy(update={"loads": {"0": 1.0, "N": 1.0}})
    assert price_loads(both, pd.Series(5, TIMES, name=0)).snapshots[0].loads == {"0": 5, "N": 1}


def test_a_file_and_its_frame_agree():
    case, file = Case.read(STUDIES / "case"), STUDIES / "load.csv"
    assert price_loads(case, pd.read_csv(file)).results == price_loads(case, file).results


def test_the_repeated_autumn_hour_is_priced_twice():
    times = pd.date_range("2026-11-01 00:00", periods=4, freq="h", tz=NEW_YORK)
    run = price_loads(market(PEAKER), pd.Series([1, 2, 3, 4], times))
    assert {s.interval_start.hour: s.loads["N"] for s in run.snapshots} == {4: 1, 5: 2, 6: 3, 7: 4}


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        (pd.Series([1, np.nan, 3], TIMES), r"loads: row 1: .* no value for .*fill_gaps=True"),
        (pd.Series([1, 2, np.nan], TIMES), r"loads: row 2: .* no value for"),
        (pd.Series([1, 2, np.inf], TIMES), r"loads: row 2: load: 'inf' is not a number"),
        (pd.Series(1, TIMES.tz_localize(None)), r"loads: row 0: .*pass timezone, such as"),
        (pd.DataFrame({"M": 1}, TIMES), r"'M' names no zone or node.*rename=\{'M': 'ID'\}"),
        (pd.Series(["1,234", "2", "3"], TIMES), "pass decimal='point' if it is 1234"),
        (pd.Series([1, 2]), "loads: needs a time column"),
        (pd.Series([1.0, 2.0], [TIMES[0], pd.NaT]), "loads: row 1"),
        (pd.DataFrame(), "loads: has no rows"),
        ([1, 2], "should be a data frame or a path"),
    ],
)
def test_a_fault_is_named_in_pythons_words(loads, message):
    with pytest.raises(InputError, match=message):
        price_loads(market(PEAKER), loads)


def test_a_snapshot_needs_its_network():
    with pytest.raises(InputError, match=r"give Case\(network, snapshot\)"):
        price_loads(Case.read(STUDIES / "case").snapshot, WIDE)
