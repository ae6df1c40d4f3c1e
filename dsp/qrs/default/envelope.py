"""The filter stage: the size of the slope, from filters that are short so as to answer soon."""

from dataclasses import dataclass

import numpy as np

from dsp.numerics import filters

BAND_HZ = (5.0, 22.0)
BAND_SPAN_S = 0.13
WINDOW_S = 0.09


@dataclass(frozen=True)
class Envelope:
    """The feature that the network was trained on, which is why it has no settings."""

    def start(self, rate: float) -> filters.Cascade:
        band = filters.band_pass(rate, *BAND_HZ, BAND_SPAN_S)
        slope = filters.Fir(np.convolve(band, filters.derivative(rate)))
        return filters.Cascade(slope, np.abs, filters.Fir(filters.moving_average(rate, WINDOW_S)))
