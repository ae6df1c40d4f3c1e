"""What a user can get wrong ends in one line that names the cause."""

import shutil
import socket

import pytest

from tests.hosts import inside, namespace
from tests.needs import database
from tests.programs import free_port, pmah, started


def assert_refused(done, cause):
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert cause in line


@pytest.fixture
def ward(tmp_path):
    path = tmp_path / "ward.toml"
    path.write_text(f"[network]\nport = {free_port(socket.SOCK_DGRAM)}\n[[beds]]\nid = 1\n")
    assert pmah("init", "--config", path).returncode == 0
    return path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ward nowhere/100 --port 0", "nowhere/100"),
        ("ward --speed 0", "replay.speed"),
        ("ward --beds 100000", "1 to 1024 beds"),
        ("ward --detector psychic --port 0", "hamilton-tompkins"),
        ("provider", "ward.toml: No such file"),
    ],
)
def test_a_bad_argument(tmp_path, arguments, cause):
    assert_refused(pmah(*arguments.split(), cwd=tmp_path), cause)


def test_a_truncated_record_does_not_stop_the_others(tmp_path):
    whole = database("mitdb") / "100"
    shutil.copy(whole.with_suffix(".hea"), tmp_path)
    (tmp_path / "100.dat").write_bytes(whole.with_suffix(".dat").read_bytes()[:5000])
    done = pmah("analyze", tmp_path / "100", whole)
    assert_refused(done, "truncated")
    assert "2,273 beats" in done.stdout


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        assert_refused(pmah("ward", "--port", holder.getsockname()[1]), "in use")


def test_a_host_without_multicast():
    with namespace() as name:
        assert_refused(pmah("ward", prefix=inside(name)), "multicast")


def test_a_window_that_cannot_fit(ward):
    ward.write_text(ward.read_text().replace("[network]", "[network]\nlink_mbit = 0.01"))
    assert_refused(pmah("ward", "--config", ward, "--port", 0), "window")


def test_the_key_of_another_ward(ward, tmp_path):
    other = tmp_path / "other" / "ward.toml"
    other.parent.mkdir()
    shutil.copy(ward, other)
    pmah("init", "--config", other)
    with started("provider", "--config", ward, "--port", 0):
        assert_refused(pmah("sensor", "--config", other, "--bed", 1), "wrong key")


def test_a_damaged_key(ward, tmp_path):
    (tmp_path / "keys/ward.key").write_text("hello")
    assert_refused(pmah("provider", "--config", ward, "--port", 0), "ward.key")
