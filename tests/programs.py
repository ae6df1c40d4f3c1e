"""Runs pmah as a user does, and waits on conditions instead of the clock."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

BIN = Path(sys.executable).parent
PMAH = [sys.executable, "-m", "pmah"]
PATIENCE_S = 120
ECG_ALONE = ("--lead", 0, "--lead", 1)  # of the built-in patients, which costs a third as much


def _command(arguments):
    """A ward file that names no network is given a port, or the wards of two tests would meet."""
    words = [*map(str, arguments)]
    if words[:1] == ["ward"] and "--config" in words:
        path = Path(words[words.index("--config") + 1])
        if path.is_file() and b"network" not in (text := path.read_bytes()):
            path.write_bytes(text + b"\n[network]\nport = %d\n" % free_port(socket.SOCK_DGRAM))
    return [*PMAH, *words]


def pmah(*arguments, prefix=(), **options):
    """Run a command to its end."""
    command = [*prefix, *_command(arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def pmah_json(*arguments, **options):
    """Run a command that must succeed, and return its lines of JSON."""
    done = pmah(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@contextmanager
def started(*arguments, **options):
    """Run a command in the background, in a process group of its own."""
    command = _command(arguments)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def eventually(condition, what="the condition"):
    """Return the condition's first true value. A server that is not up yet counts as false."""
    deadline, pause_s = time.monotonic() + PATIENCE_S, 0.02
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        time.sleep(pause_s := min(1.3 * pause_s, 0.25))  # asking costs both sides CPU
    raise AssertionError(f"gave up waiting for {what}")


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def free_port_pair():
    """Return the first of two, from below the range in which clients are given theirs."""
    while True:
        port = 20000 + 2 * secrets.randbelow(6000)
        with suppress(OSError), socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", port))
            second.bind(("127.0.0.1", port + 1))
            return port


def fetch(port, path, method="GET"):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", method=method)
    with opener.open(request, timeout=10) as response:
        return response.read().decode()


def api(port, path, method="GET"):
    return json.loads(fetch(port, f"/api/{path}", method))


def children(pid):
    """Return the ids of a process's children, the oldest first."""
    listing = subprocess.run(
        ["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True, check=True
    )
    pairs = (map(int, line.split()) for line in listing.stdout.splitlines())
    return [child for child, parent in pairs if parent == pid]


def descendants(pid):
    return [each for child in children(pid) for each in (child, *descendants(child))]


def alive(pid):
    """A process that has ended but that nobody has reaped is not alive."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def environment():
    """Return an environment in which `pmah` is on the path."""
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
