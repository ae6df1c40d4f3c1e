"""Things outside the repository that a test may need. Without one, the test skips and says why."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PMAH_TEST_DATA", ROOT.parent / "shared" / "data"))


def database(name):
    """Return the folder of a PhysioNet database."""
    if not (DATA / name).exists():
        pytest.skip(f"needs {name} in the folder that PMAH_TEST_DATA names")
    return DATA / name


def program(name):
    """Return the path of a system program."""
    return shutil.which(name) or pytest.skip(f"needs the program {name}")


def unprivileged():
    """Return a prefix under which a command must heed the modes of files, even if we are root."""
    if os.geteuid():
        return ()
    if not shutil.which("setpriv"):
        pytest.skip("needs setpriv, or a user other than root")
    return "setpriv", "--inh-caps=-all", "--bounding-set=-all"
