"""Compiled statistics of a few values. NumPy's take seconds to compile."""

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats, kernel

Flags = NDArray[np.bool_]
TINY = 1e-9  # keeps a ratio finite on a flat line


@kernel
def quartiles(values: Floats) -> tuple[float, float, float]:
    """Sort `values` in place and return their three quartiles, or zeros if there are none."""
    if len(values) == 0:
        return 0.0, 0.0, 0.0
    for index in range(1, len(values)):
        value, place = values[index], index
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    last = len(values) - 1
    middle = (values[last // 2] + values[(last + 1) // 2]) / 2
    return values[last // 4], middle, values[last - last // 4]


@kernel
def dot(first: Floats, second: Floats) -> float:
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


@kernel
def put(features: Floats, values: tuple[float, ...]) -> Floats:
    """Write values at the front of `features`, and return the room that is left."""
    for index, value in enumerate(values):
        features[index] = value
    return features[len(values) :]
