"""What a release stored opens whole: each command makes of it what that release did."""

import pytest

from benchmarks.differences import Differences
from tests.release import reading
from tests.release.stored import READINGS, in_a_copy_of_the_files, releases, stored


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in releases() for name in stored(r, READINGS)]
)
def test_a_reading_is_the_same(release, name):
    with in_a_copy_of_the_files(release):
        faults = Differences(stored(release, READINGS)[name], reading.READINGS[name]()).faults
    assert not faults, "\n".join(faults[:20])
