import pytest

from service_provider.store import Reader, Store
from tests.service_provider.store.entries import Clock


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def store(tmp_path, clock):
    with Store(tmp_path / "data", retention_h=1, clock=clock, monotonic=clock.monotonic) as store:
        yield store


@pytest.fixture
def reader(store):
    with Reader(store.data_dir) as reader:
        yield reader
