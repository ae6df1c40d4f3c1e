"""What every test shares: seeded property tests, and a ban on skips in CI."""

import os

import pytest
from hypothesis import settings

settings.register_profile("pmah", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("pmah")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


def _fail_a_skip_in_ci(report):
    """CI has the databases and the system programs, so a skip there hides a broken set-up."""
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr}"
    return report
