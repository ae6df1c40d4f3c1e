"""The band and the mains notch that a user may put before a filter stage's own work."""

import numpy as np

from dsp.kernel import Floats
from dsp.numerics import filters

BAND_PASS_SPAN_S = 0.2


def check_prefilter(band_hz: tuple[float, float] | None, mains_hz: float | None) -> None:
    """Refuse settings that are wrong at any rate."""
    if band_hz is not None and not (len(band_hz) == 2 and 0 < band_hz[0] < band_hz[1]):
        raise ValueError(f"band_hz must be two rising frequencies above 0, not {band_hz!r}")
    if mains_hz not in (None, 50, 60):
        raise ValueError(f"mains_hz must be 50, 60 or None, not {mains_hz!r}")


def prefilter(rate: float, band_hz: tuple[float, float] | None, mains_hz: float | None) -> Floats:
    """Return the taps of both. With neither, they pass the signal unchanged."""
    taps = filters.band_pass(rate, *band_hz, BAND_PASS_SPAN_S) if band_hz else np.ones(1)
    return np.convolve(taps, filters.notch(rate, mains_hz)) if mains_hz else taps
