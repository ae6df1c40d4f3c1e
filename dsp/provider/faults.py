"""Faults of a signal under which a detector gives a plausible rate that is wrong.

A converter may overflow and wrap round. A QRS can do so in several samples running, so the true
signal cannot be had back safely. And a heart may be faster than any detector follows, as a mouse's
is, so that only every third or fourth beat counts.
"""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, median, new_state, remember
from dsp.signal.buffer import RATE, SignalBuffer

MEMORY = 12  # epochs
WRAPPING_EPOCHS, RACING_EPOCHS = 3, 4  # of those, that make a fault

MIN_JUMP, SLOPE_TOLERANCE = 0.6, 0.15  # of the signal's range, from one sample to the next
MIN_RANGE_MV = 0.15  # no converter has less, and the noise on a flat line jumps about too
GOES_ON = 0.2  # of its slope, which the signal keeps beyond the flanks
FLANK_S = 0.0025  # longer than a pacing pulse, whose other edge then gives it away

MAX_RATE_BPM = 300  # as stated; the default detector follows a little more
RACING_BPM = (330, 1100)
WINDOW_S = 1.5
EDGE_SHARE = 0.45  # of the steepest slope
EDGE_APART_S = 0.04
MAX_MEAN_SLOPE = 0.25  # of the edges': a sine, as of flutter or tremor, has 0.64
EVEN, EVEN_SHARE = 0.15, 0.8  # this share of the intervals lie so near their median


class _Recent(Struct):
    """Each holds a value for an epoch, newest first."""

    highs: Annotated[Floats, MEMORY]
    lows: Annotated[Floats, MEMORY]
    wraps: Annotated[Floats, MEMORY]  # 1 or 0
    rates: Annotated[Floats, MEMORY]  # 0 unless it is racing


class Faults:
    """Watches one lead."""

    def __init__(self, buffer: SignalBuffer) -> None:
        self._buffer = buffer
        self._recent = new_state(_Recent, highs=[-np.inf] * MEMORY, lows=[np.inf] * MEMORY)

    def update(self, millivolts: Floats) -> str | None:
        """Take the epoch that the buffer has just been given. Return any fault, in words."""
        window, _ = self._buffer.latest(WINDOW_S)
        wrapping, bpm = _update(self._recent, millivolts, self._buffer.fs, window)
        if wrapping:
            return "the signal overflows its range and wraps round"
        if bpm:
            return f"a rate of about {bpm:.0f}/min is beyond the limit of {MAX_RATE_BPM}"
        return None


@kernel
def _update(
    states: Records[_Recent], millivolts: Floats, fs: float, window: Floats
) -> tuple[bool, float]:
    recent, high, low = states[0], -np.inf, np.inf
    for value in millivolts:  # NaN fails both comparisons
        high, low = value if value > high else high, value if value < low else low
    remember(recent.highs, high)
    remember(recent.lows, low)
    span_mv = recent.highs.max() - recent.lows.min()
    remember(
        recent.wraps, 1.0 if span_mv >= MIN_RANGE_MV and _wraps(millivolts, span_mv, fs) else 0.0
    )
    remember(recent.rates, _racing_bpm(window))
    racing = np.count_nonzero(recent.rates)
    bpm = recent.rates.sum() / racing if racing >= RACING_EPOCHS else 0.0
    return bool(recent.wraps.sum() >= WRAPPING_EPOCHS), float(bpm)


@kernel
def _wraps(millivolts: Floats, span_mv: float, fs: float) -> bool:
    """Tell whether the signal jumps across its range, against a slope that goes on unbroken."""
    flank = max(1, round(FLANK_S * fs))
    for place in range(flank + 3, len(millivolts) - flank - 2):
        jump = millivolts[place] - millivolts[place - 1]
        if abs(jump) > MIN_JUMP * span_mv:
            slope, unbroken = jump - np.sign(jump) * span_mv, True
            for near in range(place - flank, place + flank + 1):
                step = millivolts[near] - millivolts[near - 1]
                fits = step * jump < 0 and abs(step - slope) < SLOPE_TOLERANCE * span_mv
                unbroken &= fits or near == place
            if unbroken and _goes_on(millivolts, place, flank, slope, span_mv):
                return True
    return False


@kernel
def _goes_on(millivolts: Floats, place: int, flank: int, slope: float, span_mv: float) -> bool:
    """Tell whether a slope lasts two more steps beyond a jump's flanks, as no ringing does."""
    steps = 0
    for side in (-1, 1):
        for beyond in (1, 2):
            near = place + side * (flank + beyond)
            step = millivolts[near] - millivolts[near - 1]
            if not (step / slope > GOES_ON and abs(step) < span_mv / 2):
                break
            steps += 1
    return steps >= 2


@kernel
def _racing_bpm(window: Floats) -> float:
    """Return the rate of a train of sharp, even complexes within `RACING_BPM`, or else 0."""
    steepest, total = 0.0, 0.0
    for place in range(1, len(window)):
        slope = abs(window[place] - window[place - 1])
        steepest, total = max(steepest, slope), total + slope
    if not total < MAX_MEAN_SLOPE * steepest * len(window):
        return 0.0
    intervals, count, last = np.empty(len(window)), 0, 0
    for place in range(1, len(window)):
        steep = abs(window[place] - window[place - 1]) > EDGE_SHARE * steepest
        if steep and (not last or place - last > EDGE_APART_S * RATE):
            if last:
                intervals[count], count = place - last, count + 1
            last = place
    if count < WINDOW_S * RACING_BPM[0] / 60 - 2:
        return 0.0
    usual = median(intervals[:count])
    even = intervals[:count][np.abs(intervals[:count] - usual) <= EVEN * usual]
    bpm = 60 * RATE / even.mean() if len(even) >= EVEN_SHARE * count else 0.0
    return bpm if RACING_BPM[0] < bpm < RACING_BPM[1] else 0.0
