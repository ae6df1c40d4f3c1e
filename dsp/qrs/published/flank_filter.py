"""The filter stage of Lima et al.: a low-pass and a derivative that peak near 16 Hz, rectified."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters
from dsp.qrs.published.prefilter import check_prefilter, prefilter

# The paper's two filters in one. At its 240 Hz every other tap is zero, so these are for 120 Hz.
TAPS, TAPS_RATE_HZ = (1, 3, 3, 0, -3, -3, -1), 120.0
REACH_S = 0.035  # the taps, once interpolated to another rate, have died away by here


@dataclass(frozen=True)
class FlankFilter:
    """The size of the smoothed slope. It is not averaged, so each flank makes its own peak."""

    band_hz: tuple[float, float] | None = (0.5, 40.0)  # that of the paper's amplifier
    mains_hz: float | None = None

    def __post_init__(self) -> None:
        check_prefilter(self.band_hz, self.mains_hz)

    def start(self, rate: float) -> "_RunningFlanks":
        reach = round(REACH_S * rate)
        lags = np.arange(-reach, reach + 1) * TAPS_RATE_HZ / rate + len(TAPS) // 2
        taps = np.sinc(lags[:, None] - np.arange(len(TAPS))) @ TAPS * (TAPS_RATE_HZ / rate)
        return _RunningFlanks(np.convolve(taps, prefilter(rate, self.band_hz, self.mains_hz)))


class _RunningFlanks:
    def __init__(self, taps: Floats) -> None:
        self._slope = filters.Fir(taps)
        self.delay = self._slope.delay

    def push(self, signal: Floats) -> Floats:
        return np.abs(self._slope.push(signal))
