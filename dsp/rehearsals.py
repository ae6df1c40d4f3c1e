"""Short runs that between them call every kernel of the default analysis, which compiles it.

None needs another's results, so each can have a core of its own.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.beat_types import BeatTyper, Sighting
from dsp.breathing import BreathFinder
from dsp.findings import Label, Waves
from dsp.kernel import Floats, machine_code
from dsp.pacing import Blanker
from dsp.provider.lead import Detection, Epoch, Lead
from dsp.pulse import PulseFinder
from dsp.rhythms.af import AfDetector
from dsp.rhythms.vf import VfDetector
from dsp.sensor.beat_finder import BeatFinder
from dsp.signal.beat_view import LENGTH, R_INDEX, BeatView
from dsp.signal.buffer import RATE, SignalBuffer
from dsp.signal.calibration import Calibration
from dsp.signal.templates import forget, new_bank
from dsp.waves import Delineator


def are_compiled() -> bool:
    """Tell whether the kernels of all the rehearsals are on disk."""
    return machine_code.load(__name__, Path(__file__)) is not None


def note_compiled() -> None:
    """Take note that all the rehearsals have been run."""
    machine_code.save(__name__, Path(__file__))


def _ecg(seconds: int) -> Floats:
    """Return a spike in the middle of each second."""
    return np.tile(np.maximum(0, 1 - np.abs(np.arange(RATE) - RATE // 2) / 8), seconds)


def _view() -> BeatView:
    signal = np.roll(_ecg(2), R_INDEX - RATE // 2)[:LENGTH]
    return BeatView(signal, 1.0, RATE, float(RATE), False, 1.0, 1.0)


def _detection() -> None:
    finder = BeatFinder(RATE)
    finder.push(_ecg(4))
    _ = finder.settled
    finder.flush()
    Blanker(RATE).is_sharp(_ecg(1), RATE // 2)


def _beat_types() -> None:
    BeatTyper([new_bank()]).classify([Sighting(0, _view())])


def _waves() -> None:
    Delineator().delineate(_view(), _view().signal)


def _atrial_fibrillation() -> None:
    detector = AfDetector()
    for second in range(60):
        detector.add_time(second)
    detector.add(_view(), Label.NORMAL, Waves())


def _lead() -> None:
    Calibration(0, 1.0, 0, -1, 1).apply(np.zeros((1, 1), np.int16))
    lead = Lead(0, RATE)
    for second in range(3):
        beat = Detection(second * RATE + RATE // 2, 1.0, False, 0.0)
        lead.advance(Epoch(_ecg(1), _ecg(1), True, [beat]))
    for _ in range(4):
        lead.advance(Epoch(np.zeros(RATE), np.zeros(RATE), True, []))
    forget(lead.bank)


def _ventricular_fibrillation() -> None:
    detector, buffer = VfDetector(), SignalBuffer(RATE)
    for _ in range(8):
        buffer.push(np.sin(2 * np.pi * 5 * np.arange(RATE) / RATE))
        detector.update(buffer)


def _pulses_and_breaths() -> None:
    PulseFinder(RATE).flush()
    BreathFinder(RATE).flush()


# The slowest to compile come first, so that the cores finish together.
REHEARSALS: tuple[Callable[[], None], ...] = (
    _detection,
    _beat_types,
    _waves,
    _lead,
    _atrial_fibrillation,
    _pulses_and_breaths,
    _ventricular_fibrillation,
)
