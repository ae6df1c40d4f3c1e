"""Every test talks to a server of its own, on this machine."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from sensor_node.sources.opening import physionet
from tests.sensor_node.sources.files import pulses, read, refusal, write_edf

FOLDER = "/files/db/1.0.2/"
HEADER = b"r 1 360 2\nr.dat 16 100/mV II\n"
DATA = np.array([100, 200], "<i2").tobytes()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path)
        if self.path == "/content/db/":
            self.send_response(302)
            self.send_header("Location", "/content/db/1.0.2/")
        else:
            self.send_response(404 if body is None else 200)
        if length := self.server.lengths.get(self.path, len(body or b"")):
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body or b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {"/content/db/1.0.2/": b"", FOLDER + "r.hea": HEADER, FOLDER + "r.dat": DATA}
        server.asked, server.lengths = [], {}
        monkeypatch.setenv("PMAH_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def stored(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_record_is_downloaded_once_with_progress(server, tmp_path, capsys):
    assert read("physionet:db/r").tolist() == [[1, 2]]
    out, err = capsys.readouterr()
    assert not out
    assert "Downloading r.dat" in err
    assert stored(tmp_path / "cache/pmah/physionet/db/1.0.2") == ["r.dat", "r.hea"]
    server.asked.clear()
    for name in ("db/r", "db/r.hea", "db/r.dat", "db/1.0.2/r"):
        assert read(f"physionet:{name}").tolist() == [[1, 2]]
    assert not server.asked


def test_segments_come_too(server):
    server.files[FOLDER + "m.hea"] = b"m/3 1 360 5\nr 2\n~ 1\nr 2\n"
    np.testing.assert_array_equal(read("physionet:db/m"), [[1, 2, np.nan, 1, 2]])
    assert server.asked.count(FOLDER + "r.dat") == 1


def test_numerics_come_with_the_record_of_a_bedside_monitor(server, tmp_path):
    server.files[FOLDER + "r.hea"] = HEADER.replace(b"II", b"PLETH")
    server.files[FOLDER + "rn.hea"] = b"rn 1 1 2\nrn.dat 16 2/% SpO2\n"
    server.files[FOLDER + "rn.dat"] = DATA
    physionet.fetch("db/r")
    assert stored(tmp_path) == ["r.dat", "r.hea", "rn.dat", "rn.hea"]


def test_a_single_file_in_a_folder_of_a_named_version(server, tmp_path):
    edf = write_edf(tmp_path / "r.edf", {"ECG": pulses() * 1000})
    server.files["/files/db/0.9/a/r.edf"] = edf.read_bytes()
    np.testing.assert_array_equal(read("physionet:db/0.9/a/r.edf"), [pulses()])


def test_a_download_that_is_cut_off_leaves_nothing_and_can_be_repeated(server, tmp_path):
    server.lengths[FOLDER + "r.dat"] = 99
    assert "cut off" in refusal("physionet:db/r")
    assert not stored(tmp_path)
    server.lengths.clear()
    assert read("physionet:db/r").tolist() == [[1, 2]]


@pytest.mark.parametrize("length", [0, 10**12])
def test_sizes_are_bounded_whether_announced_or_not(server, tmp_path, monkeypatch, length):
    monkeypatch.setattr(physionet, "MAX_RECORD_BYTES", len(HEADER) + len(DATA) - 1)
    server.lengths[FOLDER + "r.dat"] = length
    assert "r.dat is larger than" in refusal("physionet:db/r")
    assert not stored(tmp_path)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (HEADER.replace(b"r.dat", b"../r.dat"), "no plain file name"),
        (HEADER.replace(b"r.dat", b"..\\r.dat"), "no plain file name"),
        (b"r/1 1 360 2\n../r 2", "no plain file name"),
        (b"r/1 1 360 2\nr 2", "segments of its own"),
        (b"<html>", "malformed"),
        (None, "404"),
    ],
)
def test_a_bad_answer_leaves_nothing(server, tmp_path, header, cause):
    server.files[FOLDER + "r.hea"] = header
    assert cause in refusal("physionet:db/r")
    assert not stored(tmp_path)


@pytest.mark.parametrize("name", ["", "db", "db/", "db/../r", "/db/r", "db/r?x", "db/*"])
def test_a_bad_name_asks_for_nothing(server, name):
    assert "physionet:DATABASE/RECORD" in refusal(f"physionet:{name}")
    assert not server.asked


def test_a_server_that_is_down_or_silent_is_one_line(monkeypatch):
    monkeypatch.setattr(physionet, "TIMEOUT_S", 0.05)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PMAH_PHYSIONET_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert "cannot download" in refusal("physionet:db/r")
        silent.listen()
        assert "timed out" in refusal("physionet:db/r")


def test_a_cache_that_cannot_be_written_names_its_variable(tmp_path):
    (tmp_path / "cache").touch()
    assert "XDG_CACHE_HOME" in refusal("physionet:db/r")
