"""The last seconds of a lead, read at one rate whatever the input's, as the models need."""

import math
from functools import cache

import numpy as np

from dsp.kernel import Floats, Records, kernel, slot
from dsp.signal.front_end import FrontEnd, Instant

RATE = 250  # of every window, in Hz
REACH_S = 20.0  # how far back a window may start

_PHASES = 64
_LOBES = 4  # of the interpolating sinc, on each side


class SignalBuffer:
    """Takes a lead in mV, and gives windows of it with the gaps bridged and any offset."""

    def __init__(self, fs: float, start: int = 0) -> None:
        self._start = start  # the number of the first sample
        self._front_end = FrontEnd(fs, RATE)
        self._taps = _interpolator(self._front_end.rate)
        self.fs = self._front_end.fs

    @property
    def end(self) -> int:
        """The number of the next sample."""
        return self._start + self._front_end.received

    def push(self, millivolts: Floats) -> None:
        """Take the next samples, a few seconds at most, with NaN for an invalid one."""
        self._front_end.push(millivolts)

    def window(self, first: float, length: int) -> tuple[Floats, float]:
        """Return `length` values from the input's sample `first` on, and the share that is valid.

        Before the start and after the end the signal is held, and counts as invalid.
        """
        front_end = self._front_end
        start = (first - self._start - (front_end.step - 1) / 2) / front_end.step
        known = front_end.received // front_end.step
        output = np.empty(length)  # made here, since a kernel is slow to return an array
        step = front_end.rate / RATE
        return output, _resample(front_end.trace, known, self._taps, start, step, output)

    def latest(self, seconds: float) -> tuple[Floats, float]:
        """Return the window that ends now."""
        return self.window(self.end - seconds * self.fs, round(seconds * RATE))


@cache
def _interpolator(rate: float) -> Floats:
    """Return a row of taps for each fraction of a sample: a Lanczos low-pass at the lower rate."""
    stretch = max(1.0, rate / RATE)
    half = math.ceil(_LOBES * stretch)
    fractions = np.arange(_PHASES)[:, np.newaxis] / _PHASES
    lags = (np.arange(1 - half, half + 1) - fractions) / stretch
    taps = np.sinc(lags) * np.sinc(lags / _LOBES) * (np.abs(lags) < _LOBES)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


@kernel
def _resample(
    trace: Records[Instant], known: int, taps: Floats, start: float, step: float, output: Floats
) -> float:
    width, length = taps.shape[1], len(output)
    first = math.floor(start) + 1 - width // 2
    source = np.empty(int(length * step) + width + 2)
    valid = 0
    for index in range(len(source)):
        position = first + index
        point = trace[slot(trace, max(0, min(position, known - 1)))]
        source[index] = point.signal
        valid += point.valid and 0 <= position < known
    for index in range(length):
        phases = int((start - math.floor(start) + index * step) * _PHASES + 0.5)
        base, phase, total = np.uint64(phases // _PHASES), np.uint64(phases % _PHASES), 0.0
        for tap in range(width):
            total += taps[phase, tap] * source[base + np.uint64(tap)]
        output[index] = total
    return valid / len(source)
