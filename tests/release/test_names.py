"""Programs that were written against the release's Python names still run."""

from importlib.util import find_spec

import numpy as np
import pytest

import pmah
from pmah.stages import accept, announce, resolve, slot
from tests.release import names, signals
from tests.release.compare import losses
from tests.release.released import pinned

SCRIPTS = [
    *(f"benchmarks.{name}" for name in ("bad_datagrams", "central", "faults")),
    *(f"training.{name}" for name in ("af", "beat_types", "detector", "vf", "waves")),
    "fuzz.receive_path",
]


class Steepness:
    """The filter stage of the released manual."""

    delay = 0

    def __init__(self):
        self.last = 0.0

    def start(self, rate):
        return Steepness()

    def push(self, signal):
        steps, self.last = np.diff(signal, prepend=self.last), signal[-1]
        return np.abs(steps)


class Threshold:
    """A decision stage that marks beats in both ways, and withdraws a mark after each."""

    def __init__(self, rest=0):
        self.rest, self.position, self.beats = rest, 0, 0

    def start(self, rate):
        return Threshold(round(0.4 * rate))

    def decide(self, trace, end, final, marks):
        while self.position < end:
            now = trace[slot(trace, self.position)]
            if now["valid"] and now["feature"] > 150 and np.isfinite(now["signal"]):
                self._mark(marks, self.position, end - 1)
                self.position += self.rest
            self.position += 1
        return end

    def _mark(self, marks, position, time):
        self.beats += 1
        if self.beats % 2:
            accept(marks, position, time)
        else:
            announce(marks, position, time)
            resolve(marks, True, time)
        announce(marks, position, time)
        resolve(marks, False, time)


METHOD = pmah.Method(Steepness(), pmah.detector_method("hamilton-tompkins").decision)


def test_names_keep_their_signatures_and_members(tmp_path):
    assert losses(pinned("names"), names.described(tmp_path)) == []


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_scripts_of_the_manual_remain(script):
    assert find_spec(script)


@pytest.mark.parametrize(
    "method",
    [
        "default",
        "pan-tompkins+hamilton-tompkins",
        "hamilton-tompkins,mains_hz=50,band_hz=8-25,threshold=0.3",
        f"{__name__}:METHOD",
        pmah.Method(Steepness(), Threshold()),
    ],
    ids=["a name", "two names", "settings", "own filter", "own decision"],
)
def test_each_way_to_choose_a_detector_finds_the_beats(method):
    counts, truth = signals.patient(sinus=20)
    found = pmah.detect_beats(counts[:, 0], signals.FS, method)
    assert signals.distance_s(found[-15:] / signals.FS, truth[-15:]) < 0.02

    detector = pmah.Detector(signals.FS, method=method)
    beats = [*detector.push(counts[0, 0]), *detector.push(counts[1:, 0]), *detector.flush()]
    assert [beat.sample for beat in beats] == found.tolist()
