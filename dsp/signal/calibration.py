"""Converter counts to values, in one pass: on so few samples, each call of numpy is dear."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import Floats, kernel

_INVALID = np.iinfo(np.int16).min


class Calibration(NamedTuple):
    """Of one column of counts. The converter saturates at `low` and `high`."""

    column: int
    gain: float
    baseline: int
    low: int
    high: int

    def apply(self, counts: NDArray[np.int16]) -> tuple[Floats, int]:
        """Return the values, and how many counts were saturated or invalid."""
        column, gain, baseline, low, high = self
        values = np.empty(len(counts))
        # Always one kind of array, or the kernel would be compiled again in the middle of a cycle.
        own = counts[:, column].astype(np.int16)
        return values, _calibrate(own, float(gain), float(baseline), int(low), int(high), values)


@kernel
def _calibrate(
    counts: NDArray[np.int16], gain: float, baseline: float, low: int, high: int, values: Floats
) -> int:
    outside = 0
    for row in range(len(values)):
        count = counts[row]
        values[row] = np.nan if count == _INVALID else (count - baseline) / gain
        outside += count <= low or count >= high  # the invalid count lies below every range
    return outside
