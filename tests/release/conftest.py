"""Each ward runs once, however many tests and processes look at what it did."""

import json
import os

import pytest

from tests.release import live, stored
from tests.release.released import alone


@pytest.fixture(scope="session")
def seen(tmp_path_factory):
    """What a running ward and its central station said."""
    return _once(live.tour, tmp_path_factory)


@pytest.fixture(scope="session")
def reopened(tmp_path_factory):
    """What a provider made of the release's record and outbox."""
    return _once(stored.reopen, tmp_path_factory)


def _once(observe, folders):
    own = folders.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    result = shared / f"{observe.__name__}.json"
    with alone(result.with_suffix(".lock")):
        if not result.exists():
            result.write_text(json.dumps(observe(folders.mktemp(observe.__name__))))
    return json.loads(result.read_text())
