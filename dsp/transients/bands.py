"""The recent power of a signal in three bands: below the ECG's, within it, and above it."""

import numpy as np

from dsp.kernel import Floats, kernel, slot
from dsp.numerics import filters
from dsp.signal.front_end import FrontEnd, ring_length

HISS_BAND_HZ = (25.0, 45.0)  # muscles reach it; P, T and f waves do not
HISS_SPAN_S = 0.12  # short, so that a QRS complex does not ring into the gap after it
HEART_BAND_HZ = (2.5, 10.0)  # holds most of a QRS complex, of flutter and of fibrillation
WANDER_FROM_HZ = 0.5  # above most breathing
SLOW_SPAN_S = 0.6  # a mean this long ends the wander band near 1.7 Hz; half of it is look-ahead
FAST_RATE_HZ, SLOW_RATE_HZ = 120.0, 30.0  # the least working rates


class Bands:
    """Keeps three rings: `hiss` at `rate`, and `heart` and `wander` at one `slow_step`-th of it.

    Hiss and heart are squared Hilbert envelopes. Wander is too slow for a transform with little
    delay, and is squared as it is. The filters' delays are taken out, so a position in a ring is
    the input's sample over the steps.
    """

    def __init__(self, fs: float) -> None:
        self._fast = FrontEnd(fs, FAST_RATE_HZ)
        self._slow = FrontEnd(self._fast.rate, SLOW_RATE_HZ)
        self.rate, self.step, self.slow_step = self._fast.rate, self._fast.step, self._slow.step
        slow_rate = self._slow.rate
        self._hiss = filters.analytic(self.rate, *HISS_BAND_HZ, HISS_SPAN_S)
        self._heart = filters.analytic(slow_rate, *HEART_BAND_HZ, SLOW_SPAN_S)
        self._smoothing = filters.Fir(filters.low_pass(slow_rate, 0.0, SLOW_SPAN_S))
        self._coupling = filters.HighPass(slow_rate, WANDER_FROM_HZ)
        self._hiss_end, self._slow_end = -self._hiss[0].delay, -self._smoothing.delay
        self.hiss = np.zeros(ring_length(self.rate))
        self.heart, self.wander = np.zeros((2, ring_length(slow_rate)))
        self.look_ahead = (self._smoothing.delay + 1) * self.slow_step * self.step

    def push(self, millivolts: Floats) -> None:
        """Take one of `front_end.blocks`."""
        fast = self._fast.push(millivolts)
        _keep_power(self.hiss, self._hiss_end, self._hiss[0].push(fast), self._hiss[1].push(fast))
        self._hiss_end += len(fast)
        slow = self._slow.push(fast)
        if len(slow):
            real, imaginary = self._heart[0].push(slow), self._heart[1].push(slow)
            drift = self._coupling.push(self._smoothing.push(slow))
            _keep_slow(self.heart, self.wander, self._slow_end, real, imaginary, drift)
            self._slow_end += len(slow)


@kernel
def _keep_power(ring: Floats, start: int, real: Floats, imaginary: Floats) -> None:
    for index in range(len(real)):
        ring[slot(ring, start + index)] = real[index] ** 2 + imaginary[index] ** 2


@kernel
def _keep_slow(
    heart: Floats, wander: Floats, start: int, real: Floats, imaginary: Floats, drift: Floats
) -> None:
    _keep_power(heart, start, real, imaginary)
    for index in range(len(drift)):
        wander[slot(wander, start + index)] = drift[index] ** 2
