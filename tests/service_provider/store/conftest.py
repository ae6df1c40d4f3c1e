import pytest

from service_provider.store import Reader
from tests.service_provider.store.entries import Clock, driven


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def store(tmp_path, clock):
    with driven(tmp_path / "data", clock) as store:
        yield store


@pytest.fixture
def reader(store):
    with Reader(store.data_dir) as reader:
        yield reader
