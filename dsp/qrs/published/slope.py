"""Filter stages made of a band-pass, a derivative, a rectifier and perhaps a moving average."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters
from dsp.qrs.published.prefilter import check_prefilter, prefilter


@dataclass(frozen=True)
class SlopeFilter:
    """The mean size of the slope within a band, over `window_s`; or its mean square."""

    band_hz: tuple[float, float] = (5.0, 20.0)
    mains_hz: float | None = None
    window_s: float = 0.12
    squared: bool = False

    def __post_init__(self) -> None:
        check_prefilter(self.band_hz, self.mains_hz)
        if not 0 < self.window_s <= 1:
            raise ValueError(f"window_s must be above 0 and at most 1, not {self.window_s!r}")

    def start(self, rate: float) -> "_RunningSlope":
        taps = _slope_taps(rate, self.band_hz, self.mains_hz)
        return _RunningSlope(taps, self.squared, filters.moving_average(rate, self.window_s))


@dataclass(frozen=True)
class DerivativeFilter:
    """The size of the slope within a band. Each flank of a complex makes a lobe of its own."""

    band_hz: tuple[float, float] = (5.0, 22.0)
    mains_hz: float | None = None

    def __post_init__(self) -> None:
        check_prefilter(self.band_hz, self.mains_hz)

    def start(self, rate: float) -> "_RunningDerivative":
        return _RunningDerivative(_slope_taps(rate, self.band_hz, self.mains_hz))


def _slope_taps(rate: float, band_hz: tuple[float, float], mains_hz: float | None) -> Floats:
    return np.convolve(prefilter(rate, band_hz, mains_hz), filters.derivative(rate))


class _RunningDerivative:
    def __init__(self, taps: Floats) -> None:
        self._slope = filters.Fir(taps)
        self.delay = self._slope.delay

    def push(self, signal: Floats) -> Floats:
        return np.abs(self._slope.push(signal))


class _RunningSlope:
    def __init__(self, slope: Floats, squared: bool, average: Floats) -> None:
        self._slope, self._average = filters.Fir(slope), filters.Fir(average)
        self._rectify = np.square if squared else np.abs
        self.delay = self._slope.delay + self._average.delay

    def push(self, signal: Floats) -> Floats:
        return self._average.push(self._rectify(self._slope.push(signal)))
