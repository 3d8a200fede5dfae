import json

import pytest

from tests.support.cases import solve
from tests.support.coast import as_first_released, coast
from tests.support.market import at, snapshot
from tests.support.studies import intervals, recorded, sim


def published(content, rules=None, **changes):
    parts = solve({"snapshot": content, "rules": rules}).parts()
    return [(name, part.model_dump(mode="json") | changes) for name, part in parts.items()]


def run(numbers, rules=None):
    return [
        message
        for n in numbers
        for message in [("snapshot", snapshot(n)), *published(snapshot(n), rules)]
    ]


@pytest.fixture
def compare(tmp_path):
    def compared(*runs, flags=(), status):
        files = [recorded(tmp_path / f"{n}.jsonl", messages) for n, messages in enumerate(runs)]
        done = sim("compare", *files, "--format=json", *flags, status=status)
        return json.loads(done.out) if done.out else done.err

    return compared


def differences(report):
    return {entry["interval"]: entry["difference"] for entry in report["intervals"]}


def test_errors_are_measured_and_located(compare):
    lower = {"penalty_factors": {"real_time": 1900}}
    a, b = run([0, 1]), run([1], lower) + run([0])
    report = compare(a, b, status=1)
    # 100 $/MWh on LINE is 10 at POCKET and nothing at HUB, in one interval of two.
    assert report["errors"]["LMP"] == {"largest": 10, "mean": 2.5, "at": f"POCKET, example {at(1)}"}
    assert report["constraints"] == {"LINE": {"intervals": 1, "largest": 100}}
    assert differences(report) == {
        f"example {at(1)}": "LMP of POCKET: 225 in A, 215 in B; "
        "marginal value of LINE: 2000 in A, 1900 in B"
    }
    assert (report["compared"], report["under_other_rules"]) == (2, 1)
    compare(a, b, flags=["--tolerance=99.99"], status=1)
    compare(a, b, flags=["--tolerance=100"], status=0)
    compare(a, b, flags=["--until", at(1)], status=0)


def test_a_fresh_solve_is_a_gate(tmp_path):
    rules = {"penalty_factors": {"real_time": 1999}}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    recording = recorded(tmp_path / "r.jsonl", run([0, 1], rules))
    shown = sim("compare", recording, status=1).out
    assert "Different: 2 intervals" in shown
    assert "LINE: 1999 in A, 2000 in B" in shown
    assert "Same: 2 intervals" in sim("compare", recording, "--rules", tmp_path / "rules.json").out


@pytest.mark.parametrize(
    ("second", "difference"),
    [
        ([], "B has no result"),
        (published(snapshot(1))[1:], "B has no lmps or reserves"),
        (published(snapshot(1), status="carried_forward"), "B only carried prices forward"),
        (run([1]) + published(snapshot(1, 26)), "B has two solved results that differ"),
    ],
)
def test_what_is_missing_or_contradictory_differs(compare, second, difference):
    report = compare(run([0, 1]), run([0]) + second, status=1)
    assert differences(report) == {f"example {at(1)}": difference}


@pytest.mark.parametrize(
    ("part", "rows", "change", "words"),
    [(0, "lmps", {"lmp": None}, "none in B"), (2, "resources", {"mw": 799.9}, "dispatch of BASE")],
)
def test_a_null_price_and_other_dispatch_differ(compare, part, rows, change, words):
    changed = published(snapshot(0))
    changed[part][1][rows][0] |= change
    assert words in compare(run([0]), changed, status=1)["intervals"][0]["difference"]


@pytest.fixture
def coast_result():
    return {name: part.model_dump(mode="json") for name, part in solve(coast()).parts().items()}


@pytest.mark.parametrize(
    ("part", "rows", "change", "difference"),
    [
        ("lmp", "aggregates", {"lmp": 31}, "hub or zone price of WEST: 30 in A, 31 in B"),
        ("lmp", "aggregates", None, "hub or zone price of WEST: 30 in A, none in B"),
        ("lmp", "reserves", {"clearing_price": 3}, "clearing price of SYNC: 5 in A, 3 in B"),
        ("dispatch", "resources", {"lmp": 61}, "resource's LMP of PEAKER: 60 in A, 61 in B"),
        ("dispatch", "links", {"mw": -50}, "link flow of CABLE: 50 in A, -50 in B"),
        ("dispatch", "links", None, "link flow of CABLE: 50 in A, none in B"),
        ("dispatch", "phase_shifters", {"flow_mw": 9}, "flow of SOUTH: 100 in A, 9 in B"),
        ("dispatch", "phase_shifters", {"degrees": 0}, "angle of SOUTH: -5.729578 in A, 0 in B"),
    ],
)
def test_hubs_clearing_prices_links_and_shifters(
    compare, coast_result, part, rows, change, difference
):
    first = json.loads(json.dumps(coast_result))
    last = coast_result[part][rows].pop()
    coast_result[part][rows] += [last | change] if change else []
    [found] = differences(compare(first.items(), coast_result.items(), status=1)).values()
    assert found.endswith(difference) and ";" not in found
    both = [*first.items(), *coast_result.items()]
    [found] = differences(compare(first.items(), both, status=1)).values()
    assert found == "B has two solved results that differ"


def test_prices_that_the_first_release_lacked_are_no_difference(compare, coast_result):
    whole = list(coast_result.items())
    released = [(name, as_first_released(message)) for name, message in whole]
    assert compare(released, whole, status=0)["not_compared"] == {
        "in hub or zone prices, which only one side has": 1,
        "in clearing prices, which only one side has": 1,
    }
    assert compare(whole + released, whole, status=0)["not_compared"] == {}  # a replica of each


def test_solved_outranks_carried_forward_in_either_order(compare):
    carried = published(snapshot(0, 99), status="carried_forward")
    assert compare(carried + run([0]), run([0]) + carried, status=0)["compared"] == 1


def test_only_a_recordings_edges_are_excused(compare):
    unanswered = [("snapshot", snapshot(2))]
    report = compare(published(snapshot(0)) + run([1]) + unanswered, status=0)
    assert (report["compared"], list(report["not_compared"].values())) == (1, [1, 1])
    report = compare(run([1]) + unanswered + run([3]), status=1)
    assert differences(report) == {f"example {at(2)}": "A has no result"}


def test_a_recorded_result_whose_snapshot_is_now_refused_differs(compare):
    refused = [("snapshot", snapshot(0, lodes={})), *published(snapshot(0))]
    assert differences(compare(refused + run([1]), status=1)) == {
        f"example {at(0)}": "B has no result"
    }


def test_comparing_nothing_never_passes(compare):
    assert "has no results" in compare(intervals(2), status=2)
    parts = published(snapshot(0))
    assert "nothing was compared" in compare(parts[:1], parts[1:], status=2)
