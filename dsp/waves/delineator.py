"""The waves of each beat of a lead, kept clear of its neighbours' and of the signal's ends."""

import math
from pathlib import Path

import numpy as np

from dsp.findings import Waves
from dsp.kernel import Floats, Records, kernel
from dsp.numerics.network import load_weights
from dsp.signal.beat_view import LENGTH, R_INDEX, BeatView
from dsp.signal.buffer import RATE
from dsp.signal.templates import Bank, average_of_its_like, new_bank
from dsp.waves.features import describe, qrs_height
from dsp.waves.marks import place_marks
from dsp.waves.network import MARKS, WEIGHTS_FILE, WaveWeights, run

NEXT_QRS_LEAD = 15  # a beat's waves end at least these 60 ms before the next R peak
STEADY_CHANGE = 0.1  # at most, from one RR interval to the next
RINGING = 8  # resampling spreads the signal's last sample this far
FLAT_MV = 1e-9  # a change below this is rounding


class Delineator:
    """Finds the waves of one lead's beats, which it must be given in order."""

    def __init__(self, weights: Path = WEIGHTS_FILE) -> None:
        self._weights = load_weights(weights, WaveWeights)
        self._bank: Records[Bank] | None = None
        self._last_qrs_off = 0
        self._last_mark = 0

    def delineate(self, view: BeatView, average: Floats | None = None) -> Waves:
        """Return a beat's waves. A flat view has none, and any other has at least a QRS.

        `average` is that of the beat's template. Without it, the delineator keeps a bank itself.
        """
        if average is None:
            self._bank = new_bank() if self._bank is None else self._bank
            average = average_of_its_like(self._bank, view.signal, view.time_s)
        sample, step = view.sample, view.fs / RATE
        places = _delineate(
            self._weights,
            view.signal,
            average,
            *neighbours(view),
            R_INDEX + (self._last_qrs_off - sample) / step,
            R_INDEX + (self._last_mark - sample) / step,
        )
        waves = Waves._make(
            [None if math.isnan(at) else view.sample_at(at) for at in places.tolist()]
        )
        if waves.qrs_off is not None:
            self._last_qrs_off, self._last_mark = waves.qrs_off, waves.t_off or waves.qrs_off
        return waves


def neighbours(view: BeatView) -> tuple[float, float]:
    """Return how far the R peaks before and after are, in samples of the view, or infinity."""
    return (view.rr_before_s or math.inf) * RATE, (view.rr_after_s or math.inf) * RATE


@kernel
def _delineate(
    weights: Records[WaveWeights],
    signal: Floats,
    average: Floats,
    before: float,
    after: float,
    p_from: float,
    qrs_from: float,
) -> Floats:
    if not (math.isfinite(signal.sum()) and abs(qrs_height(signal)) > FLAT_MV):
        return np.full(MARKS, np.nan)
    if not (math.isfinite(average.sum()) and abs(qrs_height(average)) > FLAT_MV):
        average = signal
    outputs = run(weights[0], describe(signal, average, before, after))
    last = max(R_INDEX, min(_last_change(signal), R_INDEX + after - NEXT_QRS_LEAD))
    steady = abs(before / after - 1) < STEADY_CHANGE
    return place_marks(outputs, min(max(p_from, 0), R_INDEX), min(qrs_from, R_INDEX), last, steady)


@kernel
def _last_change(signal: Floats) -> int:
    """Return where a view stops changing, since it is held past the end of the signal."""
    index = LENGTH - 1
    while index > R_INDEX and abs(signal[index] - signal[index - 1]) < FLAT_MV:
        index -= 1
    return index if index == LENGTH - 1 else index - RINGING
