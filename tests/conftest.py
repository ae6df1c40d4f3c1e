"""What every test shares: seeded property tests, their order, and a ban on skips in CI."""

import os

import pytest
from hypothesis import settings

_WAITING = {"station", "release", "faults", "deploy"}  # the slowest folders, which start first

settings.register_profile("pmah", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("pmah")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file's tests together, and the browser's in two lanes, lest they starve each other."""
    browsing = sorted({item.path for item in items if item.path.parent.name == "station"})
    for item in items:
        is_browsing = item.path in browsing
        group = (
            f"lane{browsing.index(item.path) % 2}" if is_browsing else item.nodeid.split("::")[0]
        )
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: not any(part in _WAITING for part in item.path.parts))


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
