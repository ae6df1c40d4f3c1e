"""The filter stages that are made of a band-pass, a derivative and a rectifier."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters
from dsp.numerics.filters import Cascade, Fir
from dsp.qrs.stages import RunningFilter

BAND_SPAN_S = 0.2
# The two filters of Lima et al. in one. At their 240 Hz every other tap is zero: these suit 120 Hz.
TAPS, TAPS_RATE_HZ = (1, 3, 3, 0, -3, -3, -1), 120.0
REACH_S = 0.035  # the taps, once interpolated to another rate, have died away by here


@dataclass(frozen=True)
class Prefilter:
    """The band and the mains notch that a user may put before a filter stage's own work."""

    band_hz: tuple[float, float] | None
    mains_hz: float | None = None

    def __post_init__(self) -> None:
        """Refuse settings that are wrong at any rate."""
        band_hz = self.band_hz
        if band_hz is not None and not (len(band_hz) == 2 and 0 < band_hz[0] < band_hz[1]):
            raise ValueError(f"band_hz must be two rising frequencies above 0, not {band_hz!r}")
        if self.mains_hz not in (None, 50, 60):
            raise ValueError(f"mains_hz must be 50, 60 or None, not {self.mains_hz!r}")

    def taps(self, rate: float) -> Floats:
        """Return the taps of both. With neither, they pass the signal unchanged."""
        taps = filters.band_pass(rate, *self.band_hz, BAND_SPAN_S) if self.band_hz else np.ones(1)
        return np.convolve(taps, filters.notch(rate, self.mains_hz)) if self.mains_hz else taps


@dataclass(frozen=True)
class DerivativeFilter(Prefilter):
    """The size of the slope within a band. Each flank of a complex makes a lobe of its own."""

    band_hz: tuple[float, float] = (5.0, 22.0)

    def start(self, rate: float) -> RunningFilter:
        return Cascade(self._slope(rate), np.abs)

    def _slope(self, rate: float) -> Fir:
        return Fir(np.convolve(self.taps(rate), filters.derivative(rate)))


@dataclass(frozen=True)
class _AveragedSlope(DerivativeFilter):
    window_s: float = 0.12

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.window_s <= 1:
            raise ValueError(f"window_s must be above 0 and at most 1, not {self.window_s!r}")

    def _average(self, rate: float) -> Fir:
        return Fir(filters.moving_average(rate, self.window_s))


@dataclass(frozen=True)
class SlopeFilter(_AveragedSlope):
    """The mean size of the slope within a band, over `window_s`; or its mean square."""

    band_hz: tuple[float, float] = (5.0, 20.0)
    squared: bool = False

    def start(self, rate: float) -> RunningFilter:
        rectify = np.square if self.squared else np.abs
        return Cascade(self._slope(rate), rectify, self._average(rate))


@dataclass(frozen=True)
class EnergyFilter(_AveragedSlope):
    """The root mean square of the slope within a band, over `window_s`."""

    band_hz: tuple[float, float] = (5.0, 15.0)
    window_s: float = 0.15

    def start(self, rate: float) -> RunningFilter:
        return Cascade(self._slope(rate), np.square, self._average(rate), np.sqrt)


@dataclass(frozen=True)
class FlankFilter(Prefilter):
    """The size of Lima's smoothed slope, greatest near 16 Hz. Each flank makes its own peak."""

    band_hz: tuple[float, float] | None = (0.5, 40.0)  # that of the paper's amplifier

    def start(self, rate: float) -> RunningFilter:
        reach = round(REACH_S * rate)
        lags = np.arange(-reach, reach + 1) * TAPS_RATE_HZ / rate + len(TAPS) // 2
        taps = np.sinc(lags[:, None] - np.arange(len(TAPS))) @ TAPS * (TAPS_RATE_HZ / rate)
        return Cascade(Fir(np.convolve(taps, self.taps(rate))), np.abs)
