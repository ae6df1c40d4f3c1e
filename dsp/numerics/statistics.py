"""Compiled statistics of a few values. NumPy's take seconds to compile."""

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats, Singles, kernel

Flags = NDArray[np.bool_]
TINY = 1e-9  # keeps a ratio finite on a flat line


@kernel
def sort(values: Floats) -> None:
    """Sort in place, by insertion."""
    for index in range(1, len(values)):
        value, place = values[index], index
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@kernel
def quartiles(values: Floats) -> tuple[float, float, float]:
    """Sort one or more values in place, and return their three quartiles."""
    sort(values)
    last = len(values) - 1
    middle = (values[last // 2] + values[(last + 1) // 2]) / 2
    return values[last // 4], middle, values[last - last // 4]


@kernel
def dot(first: Floats | Singles, second: Floats | Singles) -> float:
    """Return the inner product."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def detrend(values: Floats, unit: Floats) -> float:
    """Fill `unit` with `values` less their straight line, at unit length. Return their RMS."""
    count = len(values)
    centre, mean, slope = (count - 1) / 2, 0.0, 0.0
    for index in range(count):
        mean += values[index]
        slope += values[index] * (index - centre)
    mean, slope = mean / count, slope * 12 / (count * (count * count - 1))
    for index in range(count):
        unit[index] = values[index] - mean - slope * (index - centre)
    length = np.sqrt(dot(unit, unit)) + TINY
    scale = 1 / length
    for index in range(count):
        unit[index] *= scale
    return float(length / np.sqrt(count))
