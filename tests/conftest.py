import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where every service is installed, a skipped test is a failed one."""
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")  # pytest reports both as skipped
    if skipped and os.environ.get("RTSCED_TESTS_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, but skips are forbidden: {report.longrepr}"
    return report
