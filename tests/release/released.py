"""The release: its source, from the repository's history, and what was pinned of it."""

import fcntl
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.needs import ROOT, program

COMMIT = "67a5bda"
PACKAGES = ("dsp", "pmah", "protocol", "sensor_node", "service_provider")
DATA = Path(__file__).with_name("data")
CACHE = ROOT / ".release_cache"


def pinned(name):
    """Return what `python -m tests.release.pin` saw the release do."""
    return json.loads((DATA / f"{name}.json").read_text())


def tree():
    """Return a folder with the release's packages, compiled. It is kept for the next run."""
    git = [program("git"), "-C", ROOT]
    if subprocess.run([*git, "cat-file", "-e", COMMIT], capture_output=True).returncode:
        pytest.skip(f"needs the commit {COMMIT} in the checkout's history")
    folder = CACHE / COMMIT
    folder.mkdir(parents=True, exist_ok=True)
    ready = folder / "ready"
    with alone(CACHE / "lock"):
        if not ready.exists():
            archive = subprocess.check_output([*git, "archive", COMMIT, *PACKAGES])
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            subprocess.run([sys.executable, "-m", "pmah.precompile"], check=True, **within(folder))
            ready.touch()
    return folder


def within(folder):
    """Return the options of a process that runs the pmah of this folder."""
    variables = {"PYTHONPATH": str(folder)}
    if folder != ROOT:
        variables["NUMBA_OPT"] = "1"  # compiles sooner; at 0, numba cannot cache the kernels
    return {"cwd": folder, "env": os.environ | variables}


@contextmanager
def alone(lock):
    """Keep pytest's other processes out."""
    with lock.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
