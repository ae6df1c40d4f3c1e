"""Running averages of like beats, in which a small wave stands clear of the noise."""

from typing import Annotated

import numpy as np

from dsp.kernel import Floats, Records, Struct, kernel, new_records
from dsp.signal.beat_view import LENGTH, R_INDEX

SHAPES = 4  # of QRS, kept at one time
MEMORY_BEATS = 8  # the time constant
STALE_S = 30.0  # an average unused for this long may be of another rate or rhythm
MAX_DIFFERENCE = 0.08  # between like complexes: the energy of their difference over their own
QRS_FIRST, QRS_END = R_INDEX - 20, R_INDEX + 25  # 80 ms before the R peak to 100 ms after


class Average(Struct):
    signal: Annotated[Floats, LENGTH]
    beats: int
    used_s: float


def new_averages() -> Records[Average]:
    """Return the state for one lead."""
    averages = new_records(Average, SHAPES)
    averages["used_s"] = -np.inf
    return averages


@kernel
def join(averages: Records[Average], signal: Floats, time_s: float) -> Floats:
    """Add a beat to the average most like it, or start one in place of the oldest. Return it."""
    nearest, least, oldest = -1, MAX_DIFFERENCE, 0
    for index in range(len(averages)):
        if averages[index].used_s < averages[oldest].used_s:
            oldest = index
        if time_s - averages[index].used_s < STALE_S:
            difference = _difference(signal, averages[index].signal)
            if difference < least:
                nearest, least = index, difference
    average = averages[oldest if nearest < 0 else nearest]
    average.beats = 1 if nearest < 0 else min(average.beats + 1, MEMORY_BEATS)
    average.used_s = time_s
    mean = average.signal
    share = 1 / average.beats
    for index in range(LENGTH):
        mean[index] = share * signal[index] + (1 - share) * mean[index]
    return mean


@kernel
def _difference(signal: Floats, other: Floats) -> float:
    first, second = signal[QRS_FIRST:QRS_END], other[QRS_FIRST:QRS_END]
    first_mean, second_mean = first.mean(), second.mean()
    apart, energy = 0.0, 0.0
    for index in range(len(first)):
        a, b = first[index] - first_mean, second[index] - second_mean
        apart += (a - b) ** 2
        energy += a * a + b * b
    return apart / energy
