"""What a release stored opens whole: each command makes of it what that release did."""

import re

import pytest

from benchmarks.differences import Differences
from tests.release import readings, second_solve
from tests.release.stored import FIRST, READINGS, in_a_copy_of_the_files, releases, stored

# Where the release's explanation was wrong: the MW that each marginal resource moves, and the MW of
# relief used. Relief is from a solve without the constraint. The release split one resource's move
# with another that cannot move at that price.
CORRECTED = {
    "explain --node 16": ({"G0": 1.0028, "G1": 0.0004}, None),
    "explain --constraint B12": ({"G1": -1.0002, "G0": 0.4991 + 0.4991}, 23.8042),
    "explain --interval 2020-07-01T18:20:00Z --revision 0 --constraint B12": ({}, 25.9479),
    "explain --day-ahead --node 16": ({"G3": 1.1143, "G4": -0.0565 - 0.0565, "G1": 0.0002}, None),
}


# These start services or a cluster, load the test system, or repeat what another reading does.
SLOW = "worker|replay|console|study|demo|afresh|recording.jsonl.gz|explain|--price|what-if"
EACH = [
    pytest.param(release, name, marks=[pytest.mark.slow] * bool(re.search(SLOW, name)))
    for release in releases()
    for name in stored(release, READINGS)
]


@pytest.mark.parametrize(("release", "name"), EACH)
def test_a_reading_is_the_same(release, name):
    with in_a_copy_of_the_files(release):
        released, found = stored(release, READINGS)[name], readings.READINGS[name]()
    if release == FIRST and name in CORRECTED:
        moves_mw, used_mw = CORRECTED[name]
        moved = {each["resource"]: each["moves_mw"] for each in found["marginal_resources"]}
        assert moved == pytest.approx(moves_mw, abs=2e-4)
        assert found.get("relief_mw", {}).get("used") == pytest.approx(used_mw, abs=1e-4)
        released, found = (_apart_from_corrections(each, moves_mw) for each in (released, found))
    faults = Differences(released, found).faults
    assert not faults, "\n".join(faults[:20])


@pytest.mark.slow
@pytest.mark.parametrize("name", CORRECTED)
def test_a_second_solve_gives_the_corrections(name):
    released, (moves_mw, used_mw) = stored(FIRST, READINGS)[name], CORRECTED[name]
    with in_a_copy_of_the_files(FIRST):
        case = second_solve.case_of(released)
    if released["subject"] == "node":
        moved, relief_mw = second_solve.moves_for_load(case, released["id"]), None
    else:
        moved = second_solve.moves_for_relief(case, released["row"])
        relief_mw = second_solve.relief_used(case, released["row"])
    assert moved == pytest.approx(moves_mw, abs=2e-4)
    assert relief_mw == pytest.approx(used_mw, abs=1e-4)


def _apart_from_corrections(explanation, moving):
    marginal = {
        each["resource"]: each | {"moves_mw": None}
        for each in explanation["marginal_resources"]
        if each["resource"] in moving
    }
    rest = explanation | {"marginal_resources": marginal}
    if "ladder" in rest:
        rest["ladder"] = [block for block in rest["ladder"] if block["state"] != "used"]
        rest["relief_mw"] = rest["relief_mw"] | {"used": None}
    return rest
