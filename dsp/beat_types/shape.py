"""What one beat shows by itself: its outline, and traits that need no other beat's shape."""

import math
from typing import NamedTuple

import numpy as np

from dsp.kernel import Floats, Singles, kernel
from dsp.signal.beat_view import LENGTH

# A wave is every second value of a smoothed view: 8 ms apart, from 320 ms before R to 448 ms after.
WAVE, WAVE_R = 96, 40
P_START, QRS_START, QRS_END, T_END = 8, 29, 57, 88
OUTLINE = QRS_END - QRS_START + (QRS_START - 1 + WAVE - QRS_END - 3) // 4
BASELINE_HALF = 62  # values of a view: half a second in all
TINY_MV = 1e-3


class Traits(NamedTuple):
    """All are about unit size. Sizes are logarithms and, but for the first, relative to the QRS."""

    height: float
    area: float
    steepest: float
    slope: float
    curvature: float
    path: float  # the length of the QRS's trace, which notches add to
    spread: float  # of the slopes in time: a width that needs no onset and end
    early: float  # the slope at the start of a wide QRS, and below at its end
    late: float
    balance: float  # +1 for a QRS that is all above the baseline, -1 for all below
    t_wave: float  # its mean, which is negative if it opposes the QRS
    t_size: float
    p_size: float
    spike: float  # the sharpest corner before R, as a pacemaker makes
    hiss: float
    unrest: float  # the median slope of the whole view


TRAITS = len(Traits._fields)


@kernel
def smooth(signal: Floats, smoothed: Singles) -> None:
    """Fill `smoothed` with a view's band from about 1 to 30 Hz."""
    total, count = 0.0, BASELINE_HALF
    for index in range(BASELINE_HALF):
        total += signal[index]
    for index in range(LENGTH):
        if index + BASELINE_HALF < LENGTH:
            total, count = total + signal[index + BASELINE_HALF], count + 1
        if index > BASELINE_HALF:
            total, count = total - signal[index - BASELINE_HALF - 1], count - 1
        at = min(max(index, 2), LENGTH - 3)
        inner = signal[at - 1] + signal[at] + signal[at + 1]
        smoothed[index] = (2 * inner + signal[at - 2] + signal[at + 2]) / 8 - total / count


@kernel
def cut(smoothed: Singles, middle: int, wave: Singles) -> None:
    """Fill `wave` from around a place in a view. Past the view's end it holds the last value."""
    for index in range(WAVE):
        wave[index] = smoothed[np.uint64(min(middle + 2 * (index - WAVE_R), LENGTH - 1))]


@kernel
def mean(wave: Singles, start: int, end: int) -> float:
    total = 0.0
    for index in range(start, end):
        total += wave[np.uint64(index)]
    return total / (end - start)


@kernel
def extent(wave: Singles) -> tuple[float, float]:
    """Return the height of the QRS from top to bottom, and +1 or -1 for its main direction."""
    low = high = wave[WAVE_R]
    for index in range(QRS_START, QRS_END):
        low, high = min(low, wave[index]), max(high, wave[index])
    return high - low + TINY_MV, 1.0 if high + low >= 0 else -1.0


@kernel
def outline(wave: Singles, scale: float, values: Singles) -> None:
    """Fill `OUTLINE` values: the QRS in full, and the rest at a quarter of the rate."""
    index = 1
    for place in range(OUTLINE):
        count = 1 if QRS_START <= index < QRS_END else 4
        values[place] = min(max(scale * mean(wave, index, index + count), -4.0), 4.0)
        index += count


@kernel
def size(part: float, whole: float) -> float:
    """Return the logarithm of a ratio, kept within bounds."""
    return math.log(min(part / whole, 20.0) + 0.02)


@kernel
def _travel(wave: Singles, start: int, end: int) -> float:
    total = 0.0
    for index in range(start, end):
        total += abs(wave[np.uint64(index + 1)] - wave[np.uint64(index)])
    return total


@kernel
def _sharpness(signal: Floats, start: int, end: int) -> tuple[float, float]:
    """Return the mean and the largest second difference."""
    total = largest = 0.0
    for index in range(start, end):
        corner = abs(signal[index - 1] - 2 * signal[index] + signal[index + 1])
        total, largest = total + corner, max(largest, corner)
    return total / (end - start), largest


@kernel
def _unrest(smoothed: Singles) -> float:
    """Return a soft median of the slopes: their mean root, squared, which plays down peaks."""
    total = 0.0
    for index in range(0, LENGTH - 6, 6):
        total += math.sqrt(abs(smoothed[index + 6] - smoothed[index]))
    return (6 * total / LENGTH) ** 2


@kernel
def measure(signal: Floats, smoothed: Singles, middle: int, wave: Singles) -> Traits:
    """Return the traits of the beat whose `wave` was cut at `middle`."""
    height, sign = extent(wave)
    level = mean(wave, QRS_START - 3, QRS_START + 1)
    area = net = steepest = energy = bends = spread = 0.0
    for index in range(QRS_START, QRS_END):
        slope = wave[index + 1] - wave[index]
        area, net = area + abs(wave[index] - level), net + wave[index] - level
        steepest, energy = max(steepest, abs(slope)), energy + slope**2
        bends += (slope - wave[index] + wave[index - 1]) ** 2
        spread += slope**2 * abs(index + 0.5 - WAVE_R)
    energy += TINY_MV**2
    hiss = min(_sharpness(signal, 100, 150)[0], _sharpness(signal, 205, 255)[0])
    return Traits(
        height=math.log(height),
        area=2 * size(area, 6 * height),
        steepest=3 * size(steepest, 0.35 * height),
        slope=4 * size(math.sqrt(energy), 0.65 * height),
        curvature=2 * size(bends, 0.4 * energy),
        path=4 * size(_travel(wave, QRS_START, QRS_END), 2.2 * height),
        spread=3 * size(spread, 2.5 * energy),
        early=size(_travel(wave, WAVE_R - 10, WAVE_R - 5), 0.15 * height),
        late=size(_travel(wave, WAVE_R + 5, WAVE_R + 12), 0.2 * height),
        balance=net / (area + TINY_MV),
        t_wave=math.tanh(4 * sign * (mean(wave, QRS_END, T_END - 8) - level) / height),
        t_size=size(_travel(wave, QRS_END, T_END), 0.5 * height),
        p_size=size(_travel(wave, P_START, QRS_START), 0.3 * height),
        spike=size(_sharpness(signal, middle - 30, middle - 6)[1], 0.15 * height),
        hiss=size(4 * hiss, height) + 2,
        unrest=size(4 * _unrest(smoothed), height) + 1.5,
    )


@kernel
def compare(wave: Singles, other: Singles, start: int, end: int) -> tuple[float, float, float]:
    """Return two waves' correlation over a span, the RMS of their difference, and the other's."""
    a = b = aa = bb = ab = 0.0
    for index in range(start, end):
        x, y = float(wave[np.uint64(index)]), float(other[np.uint64(index)])
        a, b, aa, bb, ab = a + x, b + y, aa + x * x, bb + y * y, ab + x * y
    count = end - start
    aa, bb, ab = max(aa - a * a / count, 0.0), max(bb - b * b / count, 0.0), ab - a * b / count
    correlation = min(max(ab / math.sqrt(aa * bb + 1e-12), -1.0), 1.0)
    return correlation, math.sqrt(max(aa + bb - 2 * ab, 0.0) / count), math.sqrt(bb / count)
