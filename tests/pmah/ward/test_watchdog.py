import asyncio
import socket
import time
from contextlib import suppress

import pytest

from pmah.ward import watchdog


@pytest.fixture
def feed(monkeypatch, tmp_path):
    """Feed for a round at each of some ages of the last progress."""
    monkeypatch.chdir(tmp_path)  # as a socket's path must be short
    monkeypatch.setattr(watchdog, "PERIOD_S", 0)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("PMAH_HEARTBEAT_FILE", "heartbeat")

    def run(*ages_s):
        waiting = list(ages_s)
        with suppress(IndexError):
            asyncio.run(watchdog.feed(lambda: time.monotonic() - waiting.pop(0), recent_s=60))

    return run


@pytest.fixture
def heard(feed):
    def drain():
        with suppress(BlockingIOError):
            while True:
                yield manager.recv(99, socket.MSG_DONTWAIT).decode()

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")
        yield lambda: list(drain())


def test_nothing_is_said_without_progress(feed, heard, tmp_path):
    feed(float("inf"), 61)
    assert (heard(), (tmp_path / "heartbeat").exists()) == ([], False)


def test_it_is_ready_once_and_alive_while_progress_is_recent(feed, heard, tmp_path):
    feed(float("inf"), 0, 50, 61, 62, 0)
    assert heard() == ["READY=1\nWATCHDOG=1", "WATCHDOG=1", "WATCHDOG=1"]
    assert (tmp_path / "heartbeat").exists()


def test_a_manager_that_is_gone_is_logged_once_and_stops_nothing(feed, caplog):
    feed(0, 0, 0)
    assert caplog.messages == ["cannot feed the watchdog: [Errno 2] No such file or directory"]
