"""Heart rate variability over clean normal beats, and Souza's class of a rate.

The measures and bands are those of the 1996 Task Force standard.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dsp.findings import Beat, Label
from dsp.kernel import Floats

NN_RANGE_S = (0.25, 2.0)  # a longer interval is a pause or a missed beat
MIN_INTERVALS = 20
SEGMENT_S = 300.0
MIN_SPECTRUM_S = 120.0  # of intervals in a segment: about five cycles of the slowest LF
MIN_COVERAGE = 0.8  # of the stretch that they span
LF_HZ, HF_HZ = (0.04, 0.15), (0.15, 0.4)
_STEP_HZ = 0.0025
_FREQUENCIES_HZ = np.arange(LF_HZ[0] + _STEP_HZ / 2, HF_HZ[1], _STEP_HZ)

SLOW_BPM, FAST_BPM = 60, 100


class Variability(NamedTuple):
    """A measure is None where there are too few intervals for it."""

    intervals: int
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50_pct: float | None = None
    lf_ms2: float | None = None
    hf_ms2: float | None = None


def rate_class(rate: float | None) -> str | None:
    """Name a rate in beats a minute."""
    if rate is None:
        return None
    rate = round(rate)  # as it is shown beside its name
    return "bradycardia" if rate < SLOW_BPM else "tachycardia" if rate > FAST_BPM else "normal"


def variability(
    beats: Sequence[Beat], fs: float, episodes: Iterable[tuple[float, float]] = ()
) -> Variability:
    """Measure successive beats, but not the episodes (in seconds) of another rhythm."""
    times_s = np.array([beat.sample / fs for beat in beats])
    rr_s = np.array([beat.rr_s or np.nan for beat in beats])
    normal = np.array([beat.label is Label.NORMAL for beat in beats], dtype=np.bool_)
    for start_s, end_s in episodes:
        normal[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, end_s, "right")] = False
    clean = np.array([not beat.transient for beat in beats], dtype=np.bool_)
    kept = normal[1:] & normal[:-1] & clean[1:]
    kept &= (rr_s[1:] >= NN_RANGE_S[0]) & (rr_s[1:] <= NN_RANGE_S[1])
    nn_ms = 1e3 * rr_s[1:][kept]
    steps_ms = 1e3 * np.diff(rr_s[1:])[kept[1:] & kept[:-1]]
    if len(steps_ms) < MIN_INTERVALS:
        return Variability(len(nn_ms))
    return Variability(
        len(nn_ms),
        round(float(nn_ms.std(ddof=1)), 1),
        round(float(np.sqrt(np.mean(steps_ms**2))), 1),
        round(100 * float(np.mean(np.abs(steps_ms).round(6) > 50)), 1),
        *_band_powers(times_s[1:][kept], nn_ms),
    )


def _band_powers(times_s: Floats, nn_ms: Floats) -> tuple[float | None, float | None]:
    """Return LF and HF, as the mean over the five-minute segments that are whole enough."""
    edges = np.searchsorted(times_s, np.arange(times_s[0], times_s[-1], SEGMENT_S)[1:])
    spectra = [
        _spectrum(times, values)
        for times, values in zip(np.split(times_s, edges), np.split(nn_ms, edges), strict=True)
        if len(times) and values.sum() / 1e3 >= max(MIN_SPECTRUM_S, MIN_COVERAGE * np.ptp(times))
    ]
    if not spectra:
        return None, None
    power, low = np.mean(spectra, axis=0) * _STEP_HZ, LF_HZ[1] > _FREQUENCIES_HZ
    return round(float(power[low].sum()), 1), round(float(power[~low].sum()), 1)


def _spectrum(times_s: Floats, nn_ms: Floats) -> Floats:
    """A Hann periodogram at the beats' own times, so no gap is filled with invented intervals."""
    elapsed_s, widths_s = times_s - times_s[0], nn_ms / 1e3
    taper = np.sin(np.pi * elapsed_s / elapsed_s[-1]) ** 2
    deviations = nn_ms - np.average(nn_ms, weights=taper * widths_s)
    waves = np.exp(-2j * np.pi * np.outer(_FREQUENCIES_HZ, elapsed_s))
    transform = (waves * (taper * widths_s * deviations)).sum(axis=1)
    return np.asarray(2 * np.abs(transform) ** 2 / np.sum(taper**2 * widths_s))
