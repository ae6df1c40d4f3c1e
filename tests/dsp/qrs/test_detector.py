import os
import subprocess
import sys

import numpy as np
import pytest

import pmah
from dsp.kernel import slot
from dsp.qrs import Method, RPeak, names, register, registry
from dsp.qrs.stages import announce, resolve
from dsp.sensor.beat_finder import BeatFinder, Judgement
from tests.dsp.signals import FS, assert_beats, ecg


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


@pytest.mark.parametrize("fs", [0, -360, 99, 2001, float("nan"), "360", None])
def test_a_bad_rate_is_refused(fs):
    with pytest.raises(ValueError, match="100 to 2000 Hz"):
        pmah.Detector(fs)


@pytest.mark.parametrize("samples", [np.zeros((9, 2)), "ecg", None, [1j]])
def test_bad_samples_are_refused(samples):
    with pytest.raises(ValueError, match="samples must be"):
        pmah.Detector(FS).push(samples)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="hamilton-tompkins"):
        pmah.detect_beats([], FS, "hamilton")


def test_flush_ends_the_signal():
    detector = pmah.Detector(FS)
    detector.push(ecg()[0])
    detector.flush()
    assert detector.flush() == []
    with pytest.raises(ValueError, match="flush"):
        detector.push(0.0)


def test_any_array_of_numbers_will_do():
    signal, times = ecg()
    counts = (200 * signal + 1024).astype(np.uint16)
    for samples in (counts, counts.tolist(), np.c_[signal, signal][:, 0], signal.astype(">f4")):
        assert_beats(pmah.detect_beats(samples, FS), times)
    masked = np.ma.masked_array(signal, np.arange(len(signal)) > 20 * FS)
    assert_beats(pmah.detect_beats(masked, FS), times[times < 20])


class Unfiltered:
    delay = 0

    def start(self, rate):
        return self

    def push(self, signal):
        return signal


class Doubter:
    """Announces each rise through 0.6 mV, and confirms every other one when the next comes."""

    def __init__(self):
        self.cursor = self.count = 0

    def start(self, rate):
        return Doubter()

    def decide(self, trace, end, final, marks):
        for now in range(self.cursor, end):
            if trace["feature"][slot(trace, now - 1)] <= 0.6 < trace["feature"][slot(trace, now)]:
                if self.count:
                    resolve(marks, self.count % 2 == 1, now)
                announce(marks, now, now)
                self.count += 1
        self.cursor = end
        return end


def test_a_user_registers_a_detector_that_withdraws(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    register("doubter", Method(Unfiltered(), Doubter()))
    assert "doubter" in names()
    with pytest.raises(ValueError, match="already"):
        register("doubter", Method(Unfiltered(), Doubter()))

    signal, times = ecg(4)
    assert_beats(pmah.detect_beats(signal, FS, "doubter"), times[[0, 2]])
    finder = BeatFinder(FS, "doubter")
    events = finder.push(signal)
    assert finder.settled == events[-1].sample
    events += finder.flush()
    assert [type(event) for event in events] == [RPeak, Judgement] * 5
    assert [event.withdrawn for event in events[1::2]] == [False, True, False, True, True]


def test_importing_pmah_loads_nothing_heavy():
    assert python("import sys, pmah; print({'numpy', 'numba'} & set(sys.modules))") == "set()"
    assert pmah.__version__[0].isdigit()
    assert not hasattr(pmah, "nothing")


def test_a_second_start_compiles_nothing():
    run = """
import sys
from numba.core import event
from dsp.sensor.beat_finder import BeatFinder
with event.install_recorder("numba:compile") as compiled:
    assert BeatFinder(360).push([max(0, 15 - abs(n - 150)) for n in range(300)] * 20)
print(len(compiled.buffer), "scipy.signal" in sys.modules)
"""
    python(run)
    assert python(run) == "0 False"


def test_kernels_run_where_no_cache_can_be_written():
    # Code given with -c has no file, so numba finds no place for a cache, as on a read-only disk.
    assert python("from dsp.kernel import kernel; print(kernel(lambda x: x + 1)(1))") == "2"
