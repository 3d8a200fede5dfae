import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from rtsced import Engine
from rtsced.store.results import USUAL_LISTS
from rtsced_schemas import Snapshot
from rtsced_sim.loop import GridState
from rtsced_sim.studies.backtest.folder import Folder
from rtsced_sim.studies.backtest.study import Study
from tests.release import reading
from tests.release.driving import output
from tests.release.stored import in_a_copy_of_the_files
from tests.support.cases import case, solve
from tests.support.coast import coast
from tests.support.market import START, at, snapshot
from tests.support.studies import awkward_hour, five_bus, intervals, recorded, rows, sim


def backtest(tmp_path, messages, *flags, out="out", status=0):
    recording = recorded(tmp_path / "r.jsonl.gz", messages)
    return sim("backtest", recording, "--out", tmp_path / out, "--workers=0", *flags, status=status)


def lmps(folder, node):
    return {
        ((row["interval_start"] - START).seconds // 300, row["revision"]): round(row["lmp"], 2)
        for row in rows(folder, "lmps", node=node)
    }


@pytest.mark.parametrize("content", [*map(case, (12, 25, 28, 30, 37)), coast()])
def test_the_datasets_hold_the_results_rows(tmp_path, content):
    content["snapshot"]["interval_start"] = at(0)
    backtest(tmp_path, [(n, content[n]) for n in ("network", "snapshot") if content.get(n)])
    result = solve(content).model_dump()
    for name in (*USUAL_LISTS, "stability_limits"):
        for row, expected in zip(rows(tmp_path / "out", name), result.get(name, []), strict=True):
            expected |= {f"{p}_mw": mw for p, mw in expected.pop("reserves", {}).items()}
            assert row.items() >= expected.items() | {("interval_start", START)}


@pytest.mark.parametrize("batch_size", [1, 144])
def test_inputs_are_taken_as_a_worker_takes_them(tmp_path, batch_size):
    done = backtest(tmp_path, awkward_hour(), "--batch-size", batch_size)
    out = tmp_path / "out"
    assert "8 solved, 9 refused, 2 duplicates" in done.out
    assert lmps(out, "POCKET") == {
        (0, 0): 225, (0, 1): 250, (2, 0): 250, (3, 0): 250, (4, 0): 75, (5, 0): 75,
    }  # fmt: skip
    values = [round(row["marginal_value"], 2) for row in rows(out, "constraints", id="DE")]
    assert values == [62.32, 20]
    reasons = {row["line"]: row["reason"] for row in rows(out, "rejected")}
    causes = {
        8: "resources differs", 10: "given twice", 16: "not valid JSON", 17: "'loads'",
        18: "'elsewhere'", 19: "too far in the future", 20: "needs a new id", 21: "required",
        22: "'Z'",
    }  # fmt: skip
    assert reasons.keys() == causes.keys()
    for line, cause in causes.items():
        assert cause in reasons[line]
        assert f"line {line}" in done.err


def test_a_bad_line_a_missing_network_and_a_crash_are_reported(tmp_path, monkeypatch):
    def failing(engine, given):
        return 1 / 0 if given.interval_start == START else working(engine, given)

    working = Engine.solve
    monkeypatch.setattr(Engine, "solve", failing)
    path = recorded(tmp_path / "r.jsonl", [*intervals(3), ("snapshot", five_bus(3))])
    path.write_text(path.read_text().replace("\n", "\nnonsense\n", 1))
    sim("backtest", path, "--out", tmp_path / "out")
    assert lmps(tmp_path / "out", "HUB") == {(1, 0): 25.01, (2, 0): 25.02}
    crash, line, network = (row["reason"] for row in rows(tmp_path / "out", "rejected"))
    assert "ZeroDivisionError" in crash
    assert "not valid JSON" in line
    assert "needs the network 'five-bus'" in network


def test_a_window_keeps_the_overrides_before_it(tmp_path):
    backtest(tmp_path, awkward_hour(), "--from", at(3), "--until", at(5))
    assert lmps(tmp_path / "out", "POCKET") == {(3, 0): 250, (4, 0): 75}


def test_nothing_to_solve_is_an_error(tmp_path):
    done = backtest(tmp_path, intervals(2), "--from", "2021-01-01", status=2)
    assert "no snapshot in the window" in done.err


def ramping(count):
    """RELIEF is worth running to 100 MW, gains 30 MW an interval, and is always recorded at 0."""
    for n in range(count):
        content = snapshot(n, price=100)
        content["resources"][1]["ramp_up_mw_per_min"] = 6
        yield "snapshot", content


@pytest.mark.parametrize(
    ("start_from", "relief_mw", "flow_mw"),
    [
        ("recorded", [30] * 5, [107] * 5),
        ("simulated", [30, 60, 90, 100, 30], [107, 104, 101, 100, 107]),
    ],
)
def test_where_an_interval_starts(tmp_path, start_from, relief_mw, flow_mw):
    messages = list(ramping(6))
    del messages[4]  # after a gap, the recorded state is all there is
    backtest(tmp_path, messages, "--start-from", start_from, "--batch-size=2")
    assert [r["mw"] for r in rows(tmp_path / "out", "resources", id="RELIEF")] == relief_mw
    assert [r["flow_mw"] for r in rows(tmp_path / "out", "constraints")] == flow_mw


@pytest.mark.parametrize("direction", [1, -1])
def test_a_simulated_link_moves_the_supplied_flows(tmp_path, direction):
    """It is recorded at 20 MW, and sends 50. POCKET gets 27 MW more, which is 2.7 off LINE."""
    ends = dict(zip(("from_node", "to_node")[::direction], ("HUB", "POCKET"), strict=True))
    fixed = {"min_mw": 50 * direction, "max_mw": 50 * direction, "initial_mw": 20 * direction}
    link = {"id": "DC", "loss_percent": 10, **ends, **fixed}
    first, second = (Snapshot(**snapshot(n, links=[link])) for n in (0, 1))
    state = GridState()
    state.remember(first, Engine().solve(first))
    started = GridState(json.loads(json.dumps(state.ends))).continued(second)
    assert started.links[0].initial_mw == 50 * direction
    assert started.constraints[0].initial_flow_mw == pytest.approx(110 - 2.7)


def test_a_folder_of_the_first_release_keeps_one_set_of_columns():
    with in_a_copy_of_the_files("2188905"):
        before = len(rows(Path("interrupted"), "intervals"))
        output(reading.INTERRUPTED)
        manifest = json.loads(Path("interrupted/backtest.json").read_text())
        assert 0 < manifest["aggregates_not_kept"] == before < manifest["solved"]
        for name in USUAL_LISTS:
            parts = Path("interrupted", name).glob("*.parquet")
            assert len({tuple(pq.read_schema(part).names) for part in parts}) == 1
        assert len(list(Path("interrupted/reserves").iterdir())) > 1


@pytest.mark.parametrize("start_from", ["recorded", "simulated"])
def test_it_resumes_where_it_was_interrupted(tmp_path, monkeypatch, start_from):
    messages = [*ramping(6), *ramping(1)]
    flags = "--batch-size=2", "--start-from", start_from
    backtest(tmp_path, messages, *flags, out="whole")
    solved, working = [], Engine.solve

    def interrupted(engine, given: Snapshot):
        solved.append((given.interval_start - START).seconds // 300)
        if solved == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return working(engine, given)

    monkeypatch.setattr(Engine, "solve", interrupted)
    backtest(tmp_path, messages, *flags, status=130)
    assert "not finished" in sim("compare", tmp_path / "out", tmp_path / "whole", status=2).err
    assert "resuming after 2 intervals" in backtest(tmp_path, messages, *flags).err
    assert solved == [0, 1, 2, 3, 2, 3, 4, 5, 0]
    for name in ("lmps", "resources", "constraints", "intervals"):
        assert rows(tmp_path / "out", name) == rows(tmp_path / "whole", name)


def test_it_never_resumes_another_study(tmp_path):
    backtest(tmp_path, intervals(3), "--batch-size=1")
    (tmp_path / "rules.json").write_text(json.dumps({"penalty_factors": {"real_time": 100}}))
    flags = "--batch-size=1", "--rules", tmp_path / "rules.json"
    assert "different recording and rules" in backtest(tmp_path, intervals(1), *flags, status=2).err
    backtest(tmp_path, intervals(1), *flags, "--overwrite")
    assert lmps(tmp_path / "out", "POCKET") == {(0, 0): 35}


def test_it_removes_nothing_that_it_did_not_write(tmp_path):
    (tmp_path / "out/lmps").mkdir(parents=True)
    assert "is in the way" in backtest(tmp_path, intervals(1), "--overwrite", status=2).err


def test_one_at_a_time_in_a_folder(tmp_path):
    with Folder(tmp_path / "out", Study(recorded(tmp_path / "x", intervals(1))), False):
        assert "another back-test" in backtest(tmp_path, intervals(1), status=2).err
