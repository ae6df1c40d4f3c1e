"""The filter stage of Pan and Tompkins: band-pass, derivative, rectifier, moving average."""

from dataclasses import dataclass

import numpy as np

from dsp import filters
from dsp.kernel import Floats

BAND_PASS_SPAN_S = 0.2


@dataclass(frozen=True)
class SlopeFilter:
    """The mean size of the slope within a band, over `window_s`; or its mean square."""

    band_hz: tuple[float, float] = (5.0, 20.0)
    mains_hz: float | None = None
    window_s: float = 0.12
    squared: bool = False

    def __post_init__(self) -> None:
        if self.mains_hz not in (None, 50, 60):
            raise ValueError(f"mains_hz must be 50, 60 or None, not {self.mains_hz!r}")
        if not 0 < self.window_s <= 1:
            raise ValueError(f"window_s must be above 0 and at most 1, not {self.window_s!r}")

    def start(self, rate: float) -> "_RunningSlope":
        band = filters.band_pass(rate, *self.band_hz, BAND_PASS_SPAN_S)
        taps = np.convolve(band, filters.derivative(rate))
        if self.mains_hz:
            taps = np.convolve(taps, filters.notch(rate, self.mains_hz))
        return _RunningSlope(taps, self.squared, filters.moving_average(rate, self.window_s))


class _RunningSlope:
    def __init__(self, slope: Floats, squared: bool, average: Floats) -> None:
        self._slope, self._average = filters.Fir(slope), filters.Fir(average)
        self._rectify = np.square if squared else np.abs
        self.delay = self._slope.delay + self._average.delay

    def push(self, signal: Floats) -> Floats:
        return self._average.push(self._rectify(self._slope.push(signal)))
