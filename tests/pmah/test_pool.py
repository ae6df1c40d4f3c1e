import os
import signal
import subprocess
import sys
from functools import partial

import pytest

from pmah.errors import explain
from pmah.pool import on_all_cores
from tests.programs import alive, children, eventually


def after_the_next(folder, number):
    """The first finishes only when another process has done the second."""
    (folder / str(number)).touch()
    eventually((folder / "1").exists)
    return number, os.getpid()


def test_results_keep_their_order_whichever_process_finishes_first(tmp_path):
    results = list(on_all_cores(partial(after_the_next, tmp_path), range(20), "testing", jobs=2))
    assert [number for number, _ in results] == list(range(20))
    assert len({pid for _, pid in results} - {os.getpid()}) == 2


def test_a_killed_process_is_an_error_of_one_line():
    with pytest.raises(ChildProcessError) as caught:
        list(on_all_cores(signal.raise_signal, [signal.SIGKILL] * 2, "testing", jobs=2))
    assert "was killed" in explain(caught.value)


def test_no_process_outlives_a_killed_parent():
    run = "import time, pmah.pool as p; list(p.on_all_cores(time.sleep, [600] * 2, '', 2))"
    with subprocess.Popen([sys.executable, "-c", run]) as parent:
        workers = eventually(lambda: len(found := children(parent.pid)) == 2 and found)
        parent.kill()
    eventually(lambda: not any(map(alive, workers)))
