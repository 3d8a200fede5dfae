"""Results as frames: the same from memory, a recording, a journal and a back-test."""

from datetime import timedelta

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rtsced.explain import explain_journal
from rtsced.frames import advisory_frame, result_frame
from rtsced.frames.results import ADVISORY_PARTS, PARTS
from rtsced.store import RecordingWriter, Window
from rtsced.store.journal import Journal
from rtsced_schemas import InputError, topic
from rtsced_sim.studies.backtest.rows import DATASETS
from tests.support.cases import case, inputs, solve
from tests.support.journals import enter
from tests.support.studies import sim

FIVE_MINUTES = timedelta(minutes=5)
UNITS = ("mw", "mwh", "usd_per_h", "percent", "degrees")


def recorded(path, results, topics=None):
    with RecordingWriter(path) as writer:
        for result in results:
            for name, message in result.parts().items():
                if not topics or name in topics:
                    writer.write(result.interval_start, topic(result.market, name), message)
    return path


def later(result, intervals=1, **changes):
    start = result.interval_start + intervals * FIVE_MINUTES
    return result.model_copy(update={"interval_start": start} | changes)


@pytest.fixture(scope="module")
def violated():
    return solve(case(4))


def test_pjms_violated_constraint(violated):
    prices = result_frame(violated).set_index("node")
    assert prices.filter(like="usd").loc["POCKET"].to_dict() == {
        "lmp_usd_per_mwh": 2037.5,
        "energy_usd_per_mwh": 40,
        "congestion_usd_per_mwh": 1996,
        "loss_usd_per_mwh": 1.5,
    }
    assert prices["interval_start"].dt.tz_convert("UTC").eq(violated.interval_start).all()
    [row] = result_frame(violated, "constraints").itertuples()
    assert (row.outcome, row.marginal_value_usd_per_mwh) == ("violated", 2000)


def test_every_column_of_figures_has_a_unit_even_with_no_rows():
    frames = [result_frame([], part) for part in PARTS]
    frames += [advisory_frame([], part) for part in ADVISORY_PARTS]
    headings = {name for frame in frames for name in frame.select_dtypes("float")}
    assert len(headings) > 30
    assert {name for name in headings if not name.endswith(UNITS)} == set()


def test_reserves_have_a_column_for_each_product():
    result = solve(case(30))
    held = result_frame(result, "resources")
    assert held["synchronized_mw"].sum() == result.reserves[0].cleared_mw > 0
    assert held["thirty_minute_mw"].sum() == 0


def test_advisory_figures_are_apart():
    content = case(50)
    result, expected = solve(content), content["expect"]["look_ahead"]
    assert list(result_frame(result, "intervals")["interval_start"]) == [result.interval_start]
    advisory = advisory_frame(result, "resources")
    assert "interval_start" not in advisory
    assert set(advisory["binding_interval_start"]) == {result.interval_start}
    first = advisory[advisory["advisory_start"] == result.interval_start + FIVE_MINUTES]
    mw = {name: row["mw"] for name, row in expected[0]["resources"].items()}
    assert first.set_index("id")["mw"][list(mw)].to_dict() == mw


@pytest.mark.parametrize("number", [19, 27, 39, 41, 47, 48, 49, 51])
@pytest.mark.slow
def test_a_recording_gives_the_same_frames(number, tmp_path):
    result = solve(case(number))
    path = recorded(tmp_path / "day.jsonl.gz", [later(result), result])
    for read, parts in ((result_frame, PARTS), (advisory_frame, ADVISORY_PARTS)):
        for part in parts:
            assert_frame_equal(read(str(path), part), read([result, later(result)], part))


def test_a_journal_gives_the_same_prices_and_explains_them(violated, tmp_path):
    with Journal(tmp_path, violated.market) as journal:
        enter(journal, case(4))
    assert_frame_equal(result_frame(tmp_path), result_frame(violated))
    during = pd.Timestamp(violated.interval_start + timedelta(minutes=2))
    assert explain_journal(tmp_path, interval=during, node="POCKET").lmp == 2037.5
    with pytest.raises(InputError, match="the journal has no result for"):
        explain_journal(tmp_path, interval=during + FIVE_MINUTES, node="POCKET")


def test_a_back_test_gives_the_same_frames_or_says_what_it_lacks(tmp_path):
    snapshot, result = inputs(case(51))[0], solve(case(51))
    with RecordingWriter(tmp_path / "day.jsonl") as writer:
        writer.write(snapshot.interval_start, topic(snapshot.market, "snapshot"), snapshot)
    sim("backtest", tmp_path / "day.jsonl", "--out", tmp_path / "study")
    for read, parts, prefix in (
        (result_frame, PARTS, ""),
        (advisory_frame, ADVISORY_PARTS, "advisory_"),
    ):
        for part in parts:
            if prefix + part in DATASETS:
                kept, given = read(tmp_path / "study", part), read(result, part)
                same = [name for name in given if not name.startswith("look_ahead")]
                assert_frame_equal(kept[same], given[same])
            else:
                with pytest.raises(InputError, match="a back-test does not keep"):
                    read(tmp_path / "study", part)


@pytest.mark.parametrize("stored", [False, True])
def test_an_interval_counts_once_in_its_current_revision(violated, stored, tmp_path):
    carried = {"status": "carried_forward", "carried_from": violated.interval_start}
    results = [violated, later(violated, 0, revision=1), later(violated, 0, revision=2, **carried)]
    results.append(later(violated, **carried))
    source = recorded(tmp_path / "day.jsonl", results) if stored else results
    current = result_frame(source, "intervals")[["revision", "status"]]
    assert current.to_numpy().tolist() == [[1, "solved"], [0, "carried_forward"]]
    assert list(result_frame(source, "intervals", revisions="all")["revision"]) == [0, 1, 2, 0]
    window = Window(pd.Timestamp(violated.interval_start) + FIVE_MINUTES)
    assert set(result_frame(source, window=window)["status"]) == {"carried_forward"}


def test_what_is_missing_or_in_doubt_is_never_silent(violated, tmp_path):
    public = recorded(tmp_path / "public.jsonl", [later(violated), solve(case(50))], ["lmp"])
    with pytest.raises(InputError, match="not the messages with their resources"):
        result_frame(public, "resources")
    with pytest.raises(InputError, match="not the messages with their intervals"):
        advisory_frame(public)
    whole = recorded(tmp_path / "whole.jsonl", [later(violated)])
    lines = whole.read_text().splitlines(keepends=True)
    whole.write_text(recorded(tmp_path / "a.jsonl", [violated]).read_text() + "".join(lines[:-1]))
    with pytest.warns(UserWarning, match="1 results lack their resources"):
        result_frame(whole, "resources")
    other = violated.model_copy(update={"lmps": solve(case(2)).lmps})
    with pytest.raises(InputError, match="two results of one revision differ"):
        result_frame(recorded(tmp_path / "two.jsonl", [violated, other]))
    with pytest.raises(InputError, match="two results are for"):
        result_frame([violated, other])
    with pytest.raises(InputError, match="did you mean 'lmps'"):
        result_frame(violated, "lmp")
    with pytest.raises(InputError, match="was given a Snapshot"):
        result_frame(inputs(case(4))[0])
