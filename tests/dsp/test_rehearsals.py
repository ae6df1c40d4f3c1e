import subprocess
import sys

from tests.needs import ROOT

RUN = """
import gc
import numpy as np
from numba.core.dispatcher import Dispatcher
from dsp.qrs import detect_beats
from dsp.rehearsals import REHEARSALS
from pmah.analysis import analyze
from pmah.config import BedSection
from pmah.inputs import open_acquisitions
from service_provider.alarms.limits import Limits

def loaded():
    kernels = (it for it in gc.get_objects() if isinstance(it, Dispatcher))
    return {(it.py_func.__qualname__, each) for it in kernels for each in it.overloads}

for rehearsal in REHEARSALS:
    rehearsal()
before = loaded()
rhythms = "sinus", "paced", "no_capture", "af", "vt", "vf", "asystole", "noise", "lead_off", "sinus"
scenario = [{"rhythm": rhythm, "seconds": 15} for rhythm in rhythms]
for bed in BedSection(id=1), BedSection(id=2, scenario=scenario):
    assert analyze(open_acquisitions(bed, 150), Limits()).beats
detect_beats(np.arange(3000) % 250 // 240, 250)
assert before and loaded() == before, [name for name, _ in loaded() - before]
"""


def test_they_call_every_kernel_so_that_no_rhythm_stalls_a_ward_to_compile_one():
    subprocess.run([sys.executable, "-c", RUN], cwd=ROOT, check=True)
