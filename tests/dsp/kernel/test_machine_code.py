import os
import shutil
import subprocess
import sys

import pytest

from tests.needs import ROOT

USER = """
from dsp.kernel import kernel
from dsp.setting import VALUE

@kernel
def read():
    return VALUE
"""
PROBE = (
    "from dsp.user import read; print(read(), 'loaded' if read.stats.cache_hits else 'compiled')"
)


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "dsp"
    shutil.copytree(ROOT / "dsp/kernel", package / "kernel", ignore=lambda *_: ["__pycache__"])
    (package / "__init__.py").touch()
    (package / "user.py").write_text(USER)
    (package / "setting.py").write_text("VALUE = 1\n")
    return package


def probe(package, before="", **variables):
    ours = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    command = [sys.executable, "-Bc", before + PROBE]
    return subprocess.check_output(command, cwd=package.parent, text=True, env=ours | variables)


def test_it_is_reused_until_it_is_damaged_or_a_file_that_it_imports_changes(package):
    assert [probe(package), probe(package)] == ["1 compiled\n", "1 loaded\n"]
    [file] = package.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-100])
    assert probe(package) == "1 compiled\n"
    (package / "setting.py").write_text("VALUE = 2\n")
    assert probe(package) == "2 compiled\n"


def test_code_is_stale_if_its_source_changed_between_the_import_and_the_first_call(package):
    upgrade = "import dsp.user, pathlib; pathlib.Path('dsp/setting.py').write_text('VALUE = 2'); "
    assert [probe(package, before=upgrade), probe(package)] == ["1 compiled\n", "2 compiled\n"]


def test_what_came_in_a_wheel_is_used_on_any_processor_but_with_its_own_numba_alone(package):
    probe(package, NUMBA_CPU_NAME="generic")
    (package / "kernel/__pycache__").rename(package / "kernel/shipped")
    assert probe(package) == "1 loaded\n"
    assert probe(package, before="import numba; numba.__version__ += '.1'; ") == "1 compiled\n"
