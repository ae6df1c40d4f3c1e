"""The real command, beside a real ward on loopback."""

import json
import shutil
import signal
import socket
import time
from contextlib import closing

import pytest

from pmah.scaffold import create
from pmah.sniff.tap import Tap
from protocol.io.multicast import Network, open_socket
from tests.programs import PMAH, api, eventually, free_port, pmah, started

# Ends the process with status 99 if it tries to send anything.
WITHOUT_SENDING = """
import os, sys
from pmah.cli import main
SENDING = ("socket.sendto", "socket.sendmsg", "socket.connect")
sys.addaudithook(lambda event, _: event in SENDING and os._exit(99))
sys.argv = sys.argv[4:]
sys.argv.insert(0, "pmah")
main()
"""


def ward_file(folder, port):
    path = folder / "ward.toml"
    path.write_text(f"[network]\nport = {port}\n[[beds]]\nid = 1\n[[beds]]\nid = 2\n")
    list(create(path, 2))
    return path


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Yields the ward's file and its UDP port."""
    port, http = free_port(socket.SOCK_DGRAM), free_port()
    path = ward_file(tmp_path_factory.mktemp("ward"), port)
    with started("ward", "--config", path, "--port", http) as process:
        eventually(lambda: [bool(b["beats"]) for b in api(http, "beds")] == [True, True])
        yield path, port
        process.terminate()
        process.communicate()


def test_it_reports_and_draws_a_ward_and_sends_nothing(ward, tmp_path):
    picture = tmp_path / "timeline.png"
    options = ("--duration", 2, "--json", "--out", picture, "--max-latency-ms", 60_000)
    done = pmah("sniff", "--config", ward[0], *options, prefix=[PMAH[0], "-c", WITHOUT_SENDING])
    assert (done.returncode, done.stderr) == (0, "")
    *datagrams, report = map(json.loads, done.stdout.splitlines())
    assert {"token", "status", "data"} <= {f["frame"] for d in datagrams for f in d["frames"]}
    assert [(bed["bed"], bed["cycle_ms"]) for bed in report["beds"]] == [(1, 50), (2, 50)]
    assert abs(report["beds"][0]["devices"][0]["clock_offset_s"]) < 0.05  # it is the same clock
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_beds_key_is_enough_and_ctrl_c_reports(ward, tmp_path):
    (tmp_path / "keys").mkdir()
    shutil.copy(ward[0], tmp_path)
    shutil.copy(ward[0].parent / "keys/bed2.key", tmp_path / "keys")
    with started("sniff", "--max-latency-ms", 0, cwd=tmp_path) as sniffer:
        for _ in range(10):
            assert any("DATA channel=0" in line for line in sniffer.stdout)
        sniffer.send_signal(signal.SIGINT)
        report, error = sniffer.stdout.read(), sniffer.stderr.read()
        assert sniffer.wait() == 1
    assert "window needed, by equation 2" in report
    assert error.startswith("pmah: bed 2: device 1: sample latency p99 is ")
    assert error.count("\n") == 1


def test_another_wards_key_is_named_as_the_cause(ward, tmp_path):
    done = pmah("sniff", "--config", ward_file(tmp_path, ward[1]), "--bed", 1, "--duration", 1)
    assert done.returncode == 1
    assert done.stderr.startswith("pmah: bed 1: the key opened none of the datagrams")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--duration", 0.1), "bed 1: heard nothing"),
        (("--bed", 9), "no bed 9"),
        (("--min-in-slot", 99), "--min-in-slot must be from 0 to 1"),
        (("--out", "missing/timeline.png"), "cannot be written"),
    ],
)
def test_a_failure_is_one_line(tmp_path, options, words):
    ward_file(tmp_path, free_port(socket.SOCK_DGRAM))
    done = pmah("sniff", *options, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert words in done.stderr


def test_a_datagram_is_stamped_when_it_comes_and_not_when_it_is_read():
    network = Network(port=free_port(socket.SOCK_DGRAM))
    with closing(Tap(network, [1])) as listener, open_socket(network, 1) as sender:
        if not listener.kernel_timestamps:
            pytest.skip("this system has no receive timestamps")

        def stamped_early():  # the kernel turns its stamping on a moment after it is asked
            before = time.monotonic()
            sender.sendto(b"x", (network.group(1), network.port))
            after = time.monotonic()
            time.sleep(0.02)
            return before - 1e-4 < next(listener.captured(after + 60)).at < after + 0.01

        assert eventually(stamped_early)
