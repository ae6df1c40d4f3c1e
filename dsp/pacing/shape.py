"""What tells a pacing pulse from a QRS complex, in any unit and at any rate.

A sample's *bend* is how far it lies from the mean of the samples a lag before and after it. A pulse
is over within the lag, so it bends by its whole height. A QRS of 40 ms bends by 0.4 of its height,
and the narrowest real ones by 0.7; their bend bends by less again, and a pulse's does not.
"""

import numpy as np

from dsp.kernel import Floats, kernel

LAG_S = 0.008  # holds a pulse that a recorder has limited to 60 Hz
FINE_LAG_S = 0.003  # holds one lobe of a pulse that was recorded in full
BEFORE_LAGS, AFTER_LAGS = 4, 3  # the stretch about its peak whose range is a pulse's height
RUN_UP_LAGS = 8

SHARP = 0.69  # the least bend of a pulse, as a share of its height
FINE_SHARP = 0.47  # or at the fine lag: a pulse of two lobes, or a clipped one, bends by half
SPLIT_SHARP = 0.45  # or split between two samples; the first then has at least
SPLIT_LEAP, SPLIT_FOOT = 0.1, 0.15  # this share of the height, and the one before this share of it
ROUGH = 0.25  # of the rise over two lags: a pulse's ringing bends by more, and a wave by less


@kernel
def bend(signal: Floats, at: int, lag: int) -> float:
    """Return a sample's signed bend, which is NaN beside an invalid sample."""
    sides = signal[np.uint64(at - lag)] + signal[np.uint64(at + lag)]
    return float(signal[np.uint64(at)] - sides / 2)


@kernel
def level(signal: Floats, at: int, lag: int) -> float:
    """Return a sample without a pulse's ringing: half its bend is a notch filter near 60 Hz."""
    ringing = bend(signal, at, lag) / 2
    return float(signal[at] if np.isnan(ringing) else signal[at] - ringing)


@kernel
def height(signal: Floats, peak: int, lag: int) -> float:
    """Return the range of the samples about a peak, or NaN if a gap cuts it short."""
    low, high = signal[peak - BEFORE_LAGS * lag], signal[peak + AFTER_LAGS * lag]
    for at in range(peak - BEFORE_LAGS * lag, peak + AFTER_LAGS * lag + 1):
        value = signal[np.uint64(at)]
        low, high = (value if value < low else low), (value if value > high else high)
    return float(high - low)


@kernel
def run_up(signal: Floats, peak: int, lag: int) -> float:
    """Return how far the signal moved just before a peak, but for any ringing."""
    low, high = np.inf, -np.inf
    for lags in range(2, RUN_UP_LAGS + 1):
        value = level(signal, peak - lags * lag, lag)
        low, high = (value if value < low else low), (value if value > high else high)
    return float(high - low)


@kernel
def is_sharp(signal: Floats, peak: int, lag: int, fine_lag: int, size: float, least: float) -> bool:
    """Tell whether a peak of the bend, of this height, is too sharp for a heart to have made it."""
    if fine_lag < lag:
        for at in range(peak - lag, peak + lag + 1):
            if abs(bend(signal, at, fine_lag)) >= FINE_SHARP * size:
                return True
    once = bend(signal, peak, lag)
    twice = once - (bend(signal, peak - lag, lag) + bend(signal, peak + lag, lag)) / 2
    return min(abs(once), abs(twice) / 1.5) >= least * size  # a lone sample's bend bends by 1.5


@kernel
def is_split(signal: Floats, peak: int, size: float) -> bool:
    """Tell whether a few samples may share a pulse, at a rate so low that a lag is one sample.

    They are as blunt as a narrow QRS, but leap from a level baseline, with no foot and no Q wave.
    """
    for first in range(peak - 3, peak + 1):
        baseline = signal[first - 1]
        foot = abs(baseline - signal[first - 2])
        leap = signal[first] - baseline
        if abs(leap) > max(SPLIT_LEAP * size, foot / SPLIT_FOOT):
            return abs(bend(signal, peak, 1)) >= SPLIT_SHARP * size
    return False


@kernel
def edge(signal: Floats, peak: int, limit: int, lag: int, noise: float) -> int:
    """Go from a peak towards a limit, and return where a lag of smooth signal begins, if any."""
    step = 1 if limit > peak else -1
    last_rough = peak
    for at in range(peak + step, limit + step, step):
        rise = abs(signal[at + lag] - signal[at - lag])
        if abs(bend(signal, at, lag)) > max(noise, ROUGH * rise):
            last_rough = at
        elif abs(at - last_rough) >= max(lag, 2):  # one sample may lie where the bend turns
            return last_rough + step
    return limit
