import shutil
import subprocess
import sys

from tests.needs import ROOT

USER = """
from dsp.kernel import kernel
from dsp.setting import VALUE

@kernel
def read():
    return VALUE
"""
PAIR = """
from collections import namedtuple
from dsp.kernel import kernel

{0} = namedtuple("{0}", "a b")

@kernel
def total(pair):
    return pair.a + pair.b
"""
PROBE = "from dsp.user import read; print(read(), sum(read.stats.cache_hits.values()))"


def test_machine_code_is_reused_until_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "dsp"
    shutil.copytree(ROOT / "dsp" / "kernel", package / "kernel")
    (package / "__init__.py").touch()
    (package / "user.py").write_text(USER)

    def value_and_hits(setting):
        (package / "setting.py").write_text(f"VALUE = {setting}\n")
        return subprocess.check_output([sys.executable, "-Bc", PROBE], cwd=tmp_path, text=True)

    assert [value_and_hits(setting) for setting in (1, 1, 2)] == ["1 0\n", "1 1\n", "2 0\n"]


def test_machine_code_that_names_a_class_which_is_gone_is_made_again(tmp_path):
    package = tmp_path / "dsp"
    shutil.copytree(ROOT / "dsp" / "kernel", package / "kernel")
    (package / "__init__.py").touch()
    for name in ("Old", "New"):
        (package / "user.py").write_text(PAIR.format(name))
        probe = f"from dsp.user import *; print(total({name}(1, 2)))"
        assert subprocess.check_output([sys.executable, "-Bc", probe], cwd=tmp_path) == b"3\n"
