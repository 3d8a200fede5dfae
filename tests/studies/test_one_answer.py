"""Every reader takes the same result from one recording, and every closed loop gives one price."""

import json
from itertools import permutations
from pathlib import Path

import pytest

from rtsced import Engine
from rtsced.console.viewer.loading import fill
from rtsced.frames import result_frame
from rtsced.inputs.importers.case import Case
from rtsced.store import RecordingWriter, ResultSet, Window
from rtsced.store.assembly import assemble
from rtsced.store.history import History
from rtsced.version import VERSION
from rtsced_schemas import Network, Snapshot, load, topic
from rtsced_sim import price_loads
from tests.support.commands import run
from tests.support.markets import line, market, unit
from tests.support.studies import export, sim

SNAPSHOT = load(Snapshot, Path(__file__).parents[2] / "examples/evening/snapshot.json")
WHOLE = Engine().solve(SNAPSHOT)
DROPPED = Engine().solve(SNAPSHOT.first_interval()).model_copy(update={"look_ahead_dropped": True})
OF_THE_RELEASE = WHOLE.model_copy(update={"engine_version": None})


def parts(result, *names):
    return [(name, part) for name, part in result.parts().items() if name in names or not names]


def recorded(folder, *messages):
    with RecordingWriter(path := folder / "bus.jsonl") as writer:
        for name, message in [("snapshot", SNAPSHOT), *messages]:
            writer.write(SNAPSHOT.interval_start, topic(SNAPSHOT.market, name), message)
    return path


def in_the_console(path):
    told = []
    fill(folder := path.with_name("journal"), path, None, None, lambda *said: told.append(said))
    with History.open(folder) as history:
        [entry] = history.entries()
        assert history.newest() == entry
        return history.result(entry), [text for kind, text in told if kind == "warning"]


ORDERS = {
    "dropped first": parts(DROPPED) + parts(WHOLE),
    "whole first": parts(WHOLE) + parts(DROPPED),
    "interleaved": [
        *parts(WHOLE, "lmp"),
        *parts(DROPPED, "lmp", "marginal-values"),
        *parts(WHOLE, "marginal-values", "dispatch", "advisory", "look-ahead"),
        *parts(DROPPED, "dispatch"),
    ],
}


@pytest.mark.parametrize("order", ORDERS)
def test_a_whole_horizon_counts_for_every_reader_unmixed(tmp_path, order):
    assert (WHOLE.energy_price, DROPPED.energy_price) == (0, 30)
    path = recorded(tmp_path, *ORDERS[order])
    shown, warnings = in_the_console(path)
    assert (shown.model_dump(), warnings) == (WHOLE.model_dump(), [])
    assert set(result_frame(path)["lmp_usd_per_mwh"]) == {0}
    assert export(path).out == export(recorded(tmp_path / "alone", *parts(WHOLE))).out


def test_no_order_of_two_replicas_parts_mixes_them():
    both = parts(WHOLE, "lmp", "dispatch", "look-ahead") + parts(DROPPED)
    for order in permutations((name, part.model_dump()) for name, part in both):
        best, other = assemble(order)
        assert (best.fields["energy_price"], best.complete) == (0, False)
        assert "constraints" not in best.fields
        assert other.result().model_dump() == DROPPED.model_dump()


def test_the_console_says_when_the_result_that_counts_is_incomplete(tmp_path):
    shown, [warning] = in_the_console(recorded(tmp_path, *parts(WHOLE, "lmp"), *parts(DROPPED)))
    assert shown.look_ahead_dropped
    assert "where a result that it outranks is shown" in warning


def test_replicas_of_two_versions_agree(tmp_path):
    """The later one may warn of more."""
    warning = {"code": "new", "message": "a later version says this"}
    later = type(WHOLE).model_validate(WHOLE.model_dump() | {"warnings": [warning]})
    pairs = zip(parts(OF_THE_RELEASE), parts(later), strict=True)
    path = recorded(tmp_path, *(message for pair in pairs for message in pair))
    assert in_the_console(path)[0].model_dump() == OF_THE_RELEASE.model_dump()
    assert result_frame(path, "intervals")["engine_version"].tolist() == ["0.1.0"]
    assert json.loads(sim("compare", path, "--format=json", "--workers=0").out)["differing"] == 0


def test_replicas_of_two_versions_that_price_otherwise_are_caught(tmp_path):
    other = WHOLE.model_copy(update={"lmps": DROPPED.lmps})
    with ResultSet(Window()) as results:
        assert results.read(recorded(tmp_path, *parts(OF_THE_RELEASE), *parts(other))).contradicted


@pytest.mark.parametrize(("result", "noted"), [(OF_THE_RELEASE, True), (WHOLE, False)])
def test_a_result_of_another_version_is_said_to_be_so(tmp_path, result, noted):
    path, snapshot, answer = (
        recorded(tmp_path, *parts(result)),
        tmp_path / "s.json",
        tmp_path / "r.json",
    )
    snapshot.write_text(SNAPSHOT.model_dump_json(exclude_unset=True))
    answer.write_text(result.model_dump_json())
    said = [
        run("rtsced", "verify", snapshot, answer).err,
        sim("backtest", path, "--out", tmp_path / "out", "--workers=0").err,
        sim("compare", path, tmp_path / "out").out,
    ]
    assert ["priced by rtsced 0.1.0" in text for text in said] == [noted] * 3
    assert result_frame(tmp_path / "out", "intervals")["engine_version"].tolist() == [VERSION]


@pytest.mark.parametrize("constrained", [False, True])
def test_a_table_is_priced_alike_by_the_command_and_the_function(tmp_path, constrained):
    """Load rises by 60 MW and SLOW can ramp 10, so FAST sets the second price."""
    slow = unit("SLOW", "A", 300, 20, initial_mw=100, ramp_up_mw_per_min=2, ramp_down_mw_per_min=2)
    slack = {"id": "SLACK", "limit_mw": 5000, "initial_flow_mw": 0, "dfax": {"A": 0.1}}
    given = market(
        {"B": 100},
        [slow, unit("FAST", "B", 100, 70)],
        [line("L", "A", "B")],
        constraints=[slack] * constrained,
    )
    case = Case(Network(**given["network"]), Snapshot(**given["snapshot"]))
    case.write(tmp_path)
    (table := tmp_path / "load.csv").write_text(
        "time,load\n2026-07-01T12:00Z,100\n2026-07-01T12:05Z,160\n"
    )
    command = "tables", tmp_path, "--load", table, "--out", tmp_path / "day.jsonl"
    assert ("the ramp rates are left out" in sim(*command).err) == constrained
    sim(*command, "--price")
    assert result_frame(command[-1], "intervals")["energy_price_usd_per_mwh"].tolist() == [20, 70]
    assert [each.energy_price for each in price_loads(case, table, progress=False)] == [20, 70]
