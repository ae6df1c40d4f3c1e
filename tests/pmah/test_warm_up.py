import subprocess
import sys

from tests.needs import ROOT

RUN = """
import gc
from numba.core.dispatcher import Dispatcher
from pmah.config import BedSection
from pmah.ward.nodes import warm_up
from tests.pmah.test_pacing import CAPTURED_S, DRAW, PULSES, PULSES_S, run

def loaded():
    kernels = (it for it in gc.get_objects() if isinstance(it, Dispatcher))
    return {(it.py_func.__name__, len(it.overloads)) for it in kernels if "pacing" in it.__module__}

warm_up([BedSection(id=1)])
before = loaded()
run(DRAW.qrs(CAPTURED_S) + DRAW.qrs(PULSES_S, 1.5, 0.024), PULSES)
assert before and loaded() == before, loaded() - before
"""


def test_the_first_pulse_of_a_ward_stalls_no_cycle_to_load_a_kernel():
    subprocess.run([sys.executable, "-c", RUN], cwd=ROOT, check=True)
