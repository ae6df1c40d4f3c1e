"""The filter stage: the size of the slope, from filters that are short so as to answer soon."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters

BAND_HZ = (5.0, 22.0)
BAND_SPAN_S = 0.13
WINDOW_S = 0.09


@dataclass(frozen=True)
class Envelope:
    """The feature that the network was trained on, which is why it has no settings."""

    def start(self, rate: float) -> "_RunningEnvelope":
        return _RunningEnvelope(rate)


class _RunningEnvelope:
    def __init__(self, rate: float) -> None:
        band = filters.band_pass(rate, *BAND_HZ, BAND_SPAN_S)
        self._slope = filters.Fir(np.convolve(band, filters.derivative(rate)))
        self._average = filters.Fir(filters.moving_average(rate, WINDOW_S))
        self.delay = self._slope.delay + self._average.delay

    def push(self, signal: Floats) -> Floats:
        return self._average.push(np.abs(self._slope.push(signal)))
