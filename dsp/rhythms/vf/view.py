"""What the network sees of a window, and the gate that spares it the plain ones."""

import math

import numpy as np

from dsp.kernel import Floats, Singles, kernel
from dsp.signal.buffer import RATE

WINDOW_S = 4.0
VIEW_RATE = RATE // 2
VIEW_LENGTH = round(WINDOW_S * VIEW_RATE)

MIN_VALID = 0.5  # coarse fibrillation can overrun the converter, and its tips are then invalid
MIN_SIZE_MV = 0.02  # mean magnitude; about 0.1 mV from peak to peak, below which it is asystole
MIN_FULLNESS = 0.62  # mean magnitude over RMS: 0.9 for a sine, 0.8 for noise, 0.5 for beats

_PULL = 1 - math.exp(-2 * math.pi * 1.0 / VIEW_RATE)  # of each of two high-pass poles at 1 Hz
_SLOPE_LAG = 6  # 48 ms: a QRS stands out in this slope, and a pacing spike no more than before
_LIMIT = 5.0  # in mean magnitudes, so that a spike or a shock does not swamp the rest


@kernel
def fill_view(window: Floats, view: Singles) -> float:
    """Fill `view` with the window at half the rate, without its baseline and of unit size.

    Return the size in mV, or 0 if the window is too small or too spiky to be fibrillation.
    """
    baseline, drift = window[:8].mean(), 0.0
    for index in range(VIEW_LENGTH):
        value = (window[2 * index] + window[2 * index + 1]) / 2 - baseline
        baseline += _PULL * value
        value -= drift
        drift += _PULL * value
        view[index] = value
    size, fullness = _size_and_fullness(view)
    _, slope_fullness = _size_and_fullness(view[_SLOPE_LAG:] - view[:-_SLOPE_LAG])
    if not (size >= MIN_SIZE_MV and fullness >= MIN_FULLNESS and slope_fullness >= MIN_FULLNESS):
        return 0.0
    gain, limit = np.float32(1 / size), np.float32(_LIMIT)
    for index in range(VIEW_LENGTH):
        view[index] = max(-limit, min(limit, gain * view[index]))
    return size


@kernel
def _size_and_fullness(values: Singles) -> tuple[float, float]:
    magnitude, power = 0.0, 0.0
    for value in values:
        magnitude += abs(value)
        power += value * value
    return magnitude / len(values), magnitude / math.sqrt(power * len(values))
