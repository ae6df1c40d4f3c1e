"""Converter counts to millivolts, in one pass: on so few samples, each call of numpy is dear."""

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats, kernel

_INVALID = np.iinfo(np.int16).min


@kernel
def calibrate(
    counts: NDArray[np.int16],
    column: int,
    scale: tuple[float, float, float, float],
    millivolts: Floats,
) -> int:
    """Fill `millivolts` from a column, and return how many counts were saturated or invalid.

    `scale` is the gain, the baseline, and the low and high counts at which the converter saturates.
    """
    if column >= counts.shape[1] or len(millivolts) > len(counts):  # a kernel checks no index
        raise IndexError("the samples have no such lead or length")
    gain, baseline, low, high = scale
    outside = 0
    for row in range(len(millivolts)):
        count = counts[row, column]
        millivolts[row] = np.nan if count == _INVALID else (count - baseline) / gain
        outside += count <= low or count >= high  # the invalid count lies below every range
    return outside
