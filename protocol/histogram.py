"""Percentiles of any number of durations, in bounded memory."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

SHORTEST_S = 1e-6
_LOG_STEP = math.log(1.01)  # each bucket ends 1% above the last


class Histogram:
    """A percentile is never below the true one, and at most 1% or 1 µs above it."""

    def __init__(self) -> None:
        self.count = 0
        self.max_s = 0.0
        self._buckets: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        """Take in one duration. A negative one counts as 0."""
        self._buckets[math.ceil(math.log(max(seconds, SHORTEST_S)) / _LOG_STEP)] += 1
        self.count += 1
        self.max_s = max(self.max_s, seconds)

    def add_all(self, seconds: NDArray[np.float64]) -> None:
        """Take in one or more durations."""
        buckets = np.ceil(np.log(np.maximum(seconds, SHORTEST_S)) / _LOG_STEP)
        self._buckets.update(buckets.astype(int).tolist())
        self.count += len(seconds)
        self.max_s = max(self.max_s, float(seconds.max()))

    def quantile_s(self, share: float) -> float:
        """Return the duration that this share of them did not exceed."""
        left = share * self.count
        for bucket, count in sorted(self._buckets.items()):
            left -= count
            if left <= 0:
                return min(math.exp(bucket * _LOG_STEP), self.max_s)
        return self.max_s
