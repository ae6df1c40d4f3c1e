"""Parts for decision stages: finding the peaks of a feature, and telling what a peak is."""

import numpy as np

from dsp.kernel import Floats, Struct, kernel, slot
from dsp.numerics.statistics import sort
from dsp.qrs.stages import Instants

FLANK_S = 0.1  # both flanks of a complex lie this close to its peak
BACKGROUND_QUANTILE = 0.25  # lies between the complexes even at a fast rate
RIPPLE_S = 0.06  # a narrower dip lies between the lobes of a feature, and is no background
SLOPE_SPAN_S = 0.025
MIN_PERIOD_S, MAX_PERIOD_S = 0.17, 0.6  # of a tachycardia; mains hum repeats far sooner
MIN_LIKENESS = 0.75  # the correlation of a regular rhythm with itself, one period on
MIN_RETURN_SLOPE = 1 / 8  # of the steeper flank


class Picker(Struct):
    hold: int
    cursor: int  # the next position to read
    position: int
    height: float  # 0 if no peak is being held


@kernel
def next_peak(picker: Picker, trace: Instants, stop: int) -> float:
    """Read on until a peak has stood unbeaten for `picker.hold` samples, or until `stop`.

    Return its height, with its place in `picker.position`; or 0 if `stop` came first.
    """
    cursor, position, height = picker.cursor, picker.position, picker.height
    before, top = trace[slot(trace, cursor - 2)].feature, trace[slot(trace, cursor - 1)].feature
    found = 0.0
    while cursor < stop and not found:
        after = trace[slot(trace, cursor)].feature
        if top > height and top > before and top >= after and cursor > 0:
            position, height = cursor - 1, top
        elif height and cursor - position >= picker.hold:
            found, height = height, 0.0
        before, top, cursor = top, after, cursor + 1
    picker.cursor, picker.position, picker.height = cursor, position, height
    return found


@kernel
def rewind(picker: Picker, position: int) -> None:
    """Read again from `position`."""
    picker.cursor, picker.height = position, 0.0


@kernel
def background(trace: Instants, start: int, stop: int, ripple: int = 0) -> float:
    """Return the level of the feature between its peaks, or infinity if all of it is a gap.

    Dips of up to `ripple` samples are filled first.
    """
    values, count = _envelope(trace, start, stop, ripple), 0
    for index in range(stop - start):
        if trace[slot(trace, start + index)].valid:
            values[count] = values[index]
            count += 1
    sort(values[:count])
    return values[int(BACKGROUND_QUANTILE * count)] if count else np.inf


@kernel
def _envelope(trace: Instants, start: int, stop: int, ripple: int) -> Floats:
    """The morphological closing: the least, at each sample, of the maxima of windows over it."""
    envelope = np.full(stop - start, np.inf)
    for first in range(max(1, stop - start - ripple)):
        window, highest = range(first, min(first + ripple + 1, stop - start)), 0.0
        for index in window:
            highest = max(highest, trace[slot(trace, start + index)].feature)
        for index in window:
            envelope[index] = min(envelope[index], highest)
    return envelope


@kernel
def is_fast_rhythm(trace: Instants, start: int, stop: int, rate: float) -> bool:
    """Tell whether the signal's slope first repeats itself at the period of a tachycardia."""
    span, longest = round(SLOPE_SPAN_S * rate), int(MAX_PERIOD_S * rate)
    if stop - start < 2 * longest:
        return False
    slopes = np.empty(stop - start - span)
    for index in range(len(slopes)):
        before = trace[slot(trace, start + index)].signal
        slopes[index] = trace[slot(trace, start + index + span)].signal - before
    turned = False
    for lag in range(1, longest):
        likeness = _correlation(slopes, lag)
        if turned and likeness > MIN_LIKENESS:
            return lag >= MIN_PERIOD_S * rate
        turned = turned or likeness < 0
    return False


@kernel
def _correlation(values: Floats, lag: int) -> float:
    product, energy = 0.0, 0.0
    for index in range(len(values) - lag):
        early, late = values[index], values[index + lag]
        product, energy = product + early * late, energy + early * early + late * late
    return 2 * product / energy if energy else 0.0


@kernel
def flanks(trace: Instants, position: int, rate: float) -> tuple[float, float]:
    """Return the steepest rise and the steepest fall of the signal near a position."""
    reach, rise, fall = int(FLANK_S * rate), 0.0, 0.0
    for place in range(position - reach, position + reach):
        slope = trace[slot(trace, place + 1)].signal - trace[slot(trace, place - 1)].signal
        rise, fall = max(rise, slope), max(fall, -slope)
    return rise, fall


@kernel
def is_baseline_shift(trace: Instants, position: int, rate: float) -> bool:
    """A complex goes and comes back. A shift of the baseline has a steep flank one way only."""
    rise, fall = flanks(trace, position, rate)
    return min(rise, fall) <= MIN_RETURN_SLOPE * max(rise, fall)
